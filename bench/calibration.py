"""`calibrate` beside QuantLib's Andreasen-Huge method, and on a chain as large as an index's.

python bench/calibration.py [quotes.csv]

A file has the columns spot, expiry, strike and vol, with rates and yields of zero, and joins the first table.
"""

import sys
import time
import tracemalloc

import numpy as np
import QuantLib as ql
from common import TODAY

import fdx

from smiles import black, ssvi  # isort: skip (`common` puts the tests on the path)

SPOT, TURNS = 100.0, 7
DAYS = ql.Actual365Fixed()


def in_turns(*works):
    """The least CPU time of each, and what it returns."""
    times, results = np.zeros((TURNS, len(works))), [None] * len(works)
    for turn, i in np.ndindex(times.shape):
        start = time.process_time()
        results[i] = works[i]()
        times[turn, i] = time.process_time() - start
    return zip(times.min(axis=0), results, strict=True)


def broker_quotes(noise=0.0, stale=0.0):
    """156 volatilities on 12 expiries, rounded to 1e-4. All have `noise`, and one is too high by `stale`."""
    expiry = np.array([9, 37, 72, 100, 191, 282, 646, 827, 1016, 1380, 1744, 2108])[:, None] / 365
    strike = SPOT * np.exp(0.22 * np.sqrt(expiry) * np.linspace(-2, 1.2, 13))
    vol = ssvi(0.22)(strike / SPOT, expiry) + np.random.default_rng(1).normal(0, noise, strike.shape)
    vol[9, 4] += stale
    return SPOT, *(np.ravel(x) for x in np.broadcast_arrays(expiry, strike, vol.round(4)))


def andreasen_huge(spot, expiry, strike, vol):
    """A function that fits QuantLib's surface at its default settings, and one that prices the quotes on the result."""
    curve, quotes, options = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, DAYS)), ql.CalibrationSet(), []
    for t, k, v in zip(expiry, strike, vol, strict=True):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if k > spot else ql.Option.Put, k)
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + round(365 * t))))
        quotes.append((options[-1], ql.SimpleQuote(v)))
    today = ql.QuoteHandle(ql.SimpleQuote(spot))

    def fit():
        surface = ql.AndreasenHugeVolatilityInterpl(quotes, today, curve, curve)
        surface.calibrationError()
        return surface

    def prices(surface):
        implied = ql.BlackVolTermStructureHandle(ql.AndreasenHugeVolatilityAdapter(surface))
        local = ql.LocalVolTermStructureHandle(ql.AndreasenHugeLocalVolAdapter(surface))
        process = ql.GeneralizedBlackScholesProcess(today, curve, curve, implied, local)
        engine = ql.FdBlackScholesVanillaEngine(process, 200, 400, 2, ql.FdmSchemeDesc.Douglas(), True)
        for option in options:
            option.setPricingEngine(engine)
        return np.array([option.NPV() for option in options])

    return fit, prices


def compare(name, spot, expiry, strike, vol):
    """Each fit is judged as a model: its own library prices the quotes again on its local volatility."""
    expiry = np.round(365 * expiry) / 365  # QuantLib counts whole days
    options, market = fdx.Vanilla(np.where(strike > spot, "call", "put"), strike, expiry), fdx.Market(spot)
    quoted = fdx.price(options, fdx.Market(spot, vol), tol=1e-9 * spot, greeks="vega")
    peer_fit, peer_prices = andreasen_huge(spot, expiry, strike, vol)
    (own_time, own), (peer_time, peer) = in_turns(lambda: fdx.calibrate(options, market, vol=vol), peer_fit)
    own_misses = abs(fdx.price(options, own.market, tol=2e-5 * quoted.vega).price - quoted.price) / quoted.vega
    peer_misses = abs(peer_prices(peer) - quoted.price) / quoted.vega
    print(
        f"{name:16} {len(vol):6} {own_time * 1e3:7.0f} {own_misses.mean():9.1e} {own_misses.max():9.1e} |"
        f" {peer_time * 1e3:11.0f} {peer_misses.mean():9.1e} {peer_misses.max():9.1e} {peer_time / own_time:7.1f}x"
    )


def chain(expiries, strikes, exercise="european"):
    """Calls and puts, bid and asked in whole ticks around a smile. An American's premium is that at its own vol."""
    days = np.unique(np.geomspace(7, 1900 if expiries > 20 else 365, expiries).round())
    expiry, kind = days[:, None, None] / 365, np.array(["call", "put"])
    strike = (SPOT * np.exp(0.17 * np.sqrt(expiry) * np.linspace(-5, 2, strikes)[:, None])).round(2)
    options = fdx.Vanilla(kind, strike, expiry, exercise)
    vol = ssvi(0.17)(strike / (SPOT * np.exp(0.035 * expiry)), expiry)
    if exercise == "european":
        mid = black(kind, strike, expiry, vol, fdx.Market(SPOT, None, 0.05, 0.015))
    else:
        mid = fdx.price(options, fdx.Market(SPOT, vol, 0.05, 0.015)).price
    tick, half = 0.002, 0.001 + 0.006 * mid
    mid = mid + half * np.random.default_rng(2).uniform(-0.5, 0.5, mid.shape)
    return options, np.floor(np.maximum(mid - half, 0) / tick) * tick, np.ceil((mid + half) / tick) * tick


def whole_chain(name, options, bid, ask):
    def fit():
        return fdx.calibrate(options, fdx.Market(SPOT, rate=0.045), bid=bid, ask=ask, forwards=True)

    start = time.process_time()
    found = fit()
    seconds = time.process_time() - start
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    columns = np.broadcast_arrays(options.kind, options.strike, options.expiry, bid, ask)
    kind, strike, expiry, bid, ask = (np.ravel(column)[:: 1 + bid.size // 2000 * 2] for column in columns)
    again = fdx.price(fdx.Vanilla(kind, strike, expiry, options.exercise), found.market, tol=2e-4).price
    inside = np.mean((again >= bid - 2e-4) & (again <= ask + 2e-4))
    print(f"{name:16} {found.price.size:6} {seconds:7.2f} {peak / 1e6:7.0f} {inside:14.2%}")


def main():
    fdx.show_config()
    print(f"\n{'':16} quotes  fdx ms mean miss     worst | QuantLib ms mean miss     worst  faster")
    compare("smooth", *broker_quotes())
    compare("noisy", *broker_quotes(2e-4))
    compare("an arbitrage", *broker_quotes(2e-4, 0.01))
    for path in sys.argv[1:]:
        table = np.genfromtxt(path, delimiter=",", names=True)
        compare("file", table["spot"][0], table["expiry"], table["strike"], table["vol"])
    print(f"\n{'':16} quotes       s      MB inside spreads")
    whole_chain("European index", *chain(46, 155))
    whole_chain("American stock", *chain(8, 30, "american"))


if __name__ == "__main__":
    main()
