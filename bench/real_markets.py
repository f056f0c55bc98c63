"""Dividends, curves, daily dates and local volatility, beside QuantLib's finite differences where it has the contract.

python bench/real_markets.py [words of a work's name]

A chain is priced in one call; otherwise each of five strikes has a call of its own. The truth is from the tests' plain
grids, on five rows. QuantLib takes its first grid whose error is at most fdx's default tolerance, or else the last.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from common import TODAY
from report import duration, heading, in_turns, print_row, rms, small, two_digits

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from closed_forms import dupire
from plain_grid import judge
from rough_tables import RATE, YIELD, from_noisy_quotes, plain_put
from smiles import ssvi

GRIDS = (100, 200, 400, 800)  # nodes, and as many steps
DAYS = ql.Actual365Fixed()  # every time below is a whole number of days, since QuantLib's are
TENORS = np.array([7, 30, 61, 91, 182, 274, 365, 548, 730, 1095, 1826]) / 365
STRIKES = (86.0, 93.0, 100.0, 107.0, 114.0)
CHAIN = list(
    product(
        ["call", "put"], np.linspace(70, 130, 40), np.array([7, 14, 30, 45, 60, 91, 120, 182, 274, 365, 548, 730]) / 365
    )
)
JUDGED = [k for k, (_, strike, expiry) in enumerate(CHAIN) if 85 < strike < 115 and expiry > 0.2][::57]
SURFACE = dupire(ssvi(curvature=0.8), 100, 0.02)


class Work(NamedTuple):
    market: fdx.Market
    make: object = partial(fdx.Vanilla, exercise="american")  # from kind, strike and expiry
    chain: bool = False
    rough: bool = False  # European puts on a table that the plain grid cannot resolve


def with_dividends(model="cash"):
    curve = fdx.RateCurve(TENORS, 0.038 + 0.007 * np.exp(-TENORS))
    return fdx.Market(100, 0.25, curve, dividends=[((40 + 91 * k) / 365, 0.8) for k in range(8)], dividend_model=model)


def daily_curve():
    days = np.arange(1, 366) / 365
    return fdx.Market(100, 0.25, fdx.RateCurve(days, 0.038 + 0.007 * np.exp(-days)))


def table(columns, times, noise=0.0):
    spots = 100 * np.exp(0.12 * np.sinh(np.linspace(-3.3, 2.8, columns)))
    vols = SURFACE(spots, times[:, None]) * np.exp(np.random.default_rng(0).normal(0, noise, (len(times), columns)))
    return fdx.Market(100, fdx.LocalVol.from_table(spots, times, vols), RATE, YIELD)


def wrapped(wrapper, exercise, **terms):
    return lambda *option: wrapper(fdx.Vanilla(*option, exercise), **terms)


FLAT = fdx.Market(100, 0.25, 0.045)
WORKS = {
    "A chain of Americans, with cash dividends and a curve": Work(with_dividends(), chain=True),
    "... with escrowed dividends": Work(with_dividends("escrowed"), chain=True),
    "One American put, with cash dividends and a curve": Work(with_dividends()),
    "... on a daily curve": Work(daily_curve()),
    "... on a table of 41 spots and 11 times": Work(table(41, TENORS)),
    "A chain of Americans on that table": Work(table(41, TENORS), chain=True),
    "One European put, on a table of 101 by 51": Work(table(101, np.linspace(0.01, 1, 51)), fdx.Vanilla),
    "... on a table of 200 by 100, with 20% noise": Work(
        table(200, np.linspace(0.01, 1, 100), 0.2), fdx.Vanilla, rough=True
    ),
    "... on Dupire's table of that size, from noisy quotes": Work(
        fdx.Market(100, from_noisy_quotes(2e-3, 0), RATE, YIELD), fdx.Vanilla, rough=True
    ),
    "... on a Python function": Work(fdx.Market(100, SURFACE, 0.045, 0.025), fdx.Vanilla),
    "One daily barrier": Work(FLAT, wrapped(fdx.Barrier, "european", lower=80, monitoring=252)),
    "... American": Work(FLAT, wrapped(fdx.Barrier, "american", upper=120, monitoring=252)),
    "One American step": Work(FLAT, wrapped(fdx.ProportionalStep, "american", penalty=10, lower=85)),
}


def day(time):
    return TODAY + round(365 * time)


def peer_curve(rate):
    if not isinstance(rate, fdx.RateCurve):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))
    factors = np.exp(-np.multiply(rate.times, rate.zero_rates))
    return ql.YieldTermStructureHandle(ql.DiscountCurve([TODAY, *map(day, rate.times)], [1, *factors], DAYS))


def peer_process(market):
    """With a table, the constant volatility only sets the grid's reach."""
    local = isinstance(market.vol, fdx.LocalVol)
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.25 if local else market.vol, DAYS)
    parts = [ql.makeQuoteHandle(market.spot), peer_curve(market.div_yield), peer_curve(market.rate)]
    parts.append(ql.BlackVolTermStructureHandle(flat))
    if local:
        given = market.vol.function
        surface = ql.FixedLocalVolSurface(
            TODAY, given.times, given.spots, ql.Matrix(np.transpose(given.vols).tolist()), DAYS
        )
        parts.append(ql.LocalVolTermStructureHandle(surface))
    return ql.GeneralizedBlackScholesProcess(*parts)


def peer_option(contract, market, size):
    """The option with its engine, and its dividends."""
    expiry, engine = day(contract.expiry), ql.FdBlackScholesVanillaEngine
    exercise = ql.AmericanExercise(TODAY, expiry) if contract.exercise == "american" else ql.EuropeanExercise(expiry)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(getattr(ql.Option, contract.kind.title()), contract.strike), exercise
    )
    dividends = [ql.FixedDividend(amount, day(time)) for time, amount in market.dividends if time <= contract.expiry]
    model = engine.Escrowed if market.dividend_model == "escrowed" else engine.Spot
    local, scheme = isinstance(market.vol, fdx.LocalVol), ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(engine(peer_process(market), dividends, size, size, 0, scheme, local, 0.25, model))
    return option, dividends


def peer_prices(options):
    for option in options:
        option.recalculate()
    return np.array([option.NPV() for option in options])


def loosest(own, true, error):
    """Of four tolerances a decade, the first at which fdx's error is at most this."""
    return next((tol for tol in 10 ** np.arange(-1, -5, -0.25) if rms(own(tol) - true) <= error), 1e-5)


def compare(name, work):
    terms = [CHAIN[k] for k in JUDGED] if work.chain else [("put", strike, 1.0) for strike in STRIKES]
    contracts, market = [work.make(*option) for option in terms], work.market
    calls = [work.make(*map(np.array, zip(*CHAIN, strict=True)))] if work.chain else contracts
    if work.rough:
        true = np.array([plain_put(market.vol, expiry, market.spot, strike) for _, strike, expiry in terms])
    else:
        true = np.array([judge(contract, market, work=2e5).values[0] for contract in contracts])

    def own(tol=None):
        prices = np.ravel([fdx.price(contract, market, tol=tol, threads=1).price for contract in calls])
        return prices[JUDGED] if work.chain else prices

    rows, beside = len(CHAIN if work.chain else contracts), [""] * 5
    if isinstance(contracts[0], fdx.Vanilla) and getattr(market.vol, "function", None) is not SURFACE:
        for size in GRIDS:
            peer = partial(peer_prices, [peer_option(contract, market, size)[0] for contract in contracts])
            if (error := rms(peer() - true)) <= 1e-3:
                break
        theirs, ours = in_turns(peer, partial(own, loosest(own, true, error)), seconds=1) / [len(contracts), rows]
        beside = [size, duration(theirs), small(error), duration(ours), two_digits(theirs / ours)]
    print_row(name, duration(in_turns(own)[0] / rows), small(rms(own() - true)), *beside)


def implied_volatilities():
    """QuantLib's search has one grid, of 100 by 100."""
    market, american = with_dividends(), partial(fdx.Vanilla, exercise="american")
    contracts, chain = [american(*CHAIN[k]) for k in JUDGED], american(*map(np.array, zip(*CHAIN, strict=True)))
    quotes, process = fdx.price(chain, market).price.copy(), peer_process(market)
    quotes[JUDGED] = [judge(contract, market).values[0] for contract in contracts]
    options = [peer_option(contract, market, 100) for contract in contracts]

    def own():
        return fdx.implied_vol(chain, market, quotes, threads=1).vol[JUDGED]

    def peer():
        return np.array(
            [
                x.impliedVolatility(quote, process, paid)
                for (x, paid), quote in zip(options, quotes[JUDGED], strict=True)
            ]
        )

    ours, theirs = in_turns(own, peer) / [len(CHAIN), len(options)]
    beside = 100, duration(theirs), small(rms(peer() - market.vol)), duration(ours), two_digits(theirs / ours)
    print_row(
        "Implied volatilities of the first chain (errors in volatility)",
        duration(ours),
        small(rms(own() - market.vol)),
        *beside,
    )


def main(words=""):
    fdx.show_config()
    heading("Work", "Time a row", "Error", "QuantLib's grid", "Its time", "Its error", "fdx at that error", "Faster by")
    for name, work in WORKS.items():
        if words in name:
            compare(name, work)
    if words in "Implied volatilities":
        implied_volatilities()


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]))
