"""Two-asset options: error and time beside QuantLib's `Fd2dBlackScholesVanillaEngine`, on one thread.

    python bench/two_asset.py [ROWS]

Times are CPU time a row. The errors of Europeans are against quadrature. American exchange options reduce to one asset,
where QuantLib's integral method gives the truth. The last book has no truth but fdx's own at a tighter tolerance.
"""

import sys
import time
import warnings

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

import fdx

TODAY = ql.Date(2, 1, 2025)
GRIDS = ((50, 25), (100, 50), (200, 100))  # nodes a side, steps


def draw(count, on, exercise, seed):
    random = np.random.default_rng(seed)
    second, level = random.uniform(80, 120, count), random.uniform(80, 125, count)
    strike = {"spread": (level - 100) / 2, "basket": level + second}.get(on, level)
    kind = random.choice(["call", "put"], count)
    if exercise == "american":
        kind, strike = np.full(count, "call"), 0 * strike if on == "spread" else strike
    contract = fdx.TwoAsset(kind, strike, random.integers(36, 730, count) / 365, on, exercise=exercise)
    vol, div_yield = random.uniform(0.1, 0.6, (2, count)), random.uniform(0, 0.05, (2, count))
    correlation, rate = random.uniform(-0.9, 0.9, count), random.uniform(0, 0.08, count)
    return contract, fdx.TwoAssetMarket((np.full(count, 100.0), second), vol, correlation, rate, div_yield)


def by_quadrature(contract, market):
    """Given the second asset, the option is made of calls on the first."""
    z, expiry, strike, rho = np.linspace(-10, 10, 40_001)[:, None], contract.expiry, contract.strike, market.correlation
    one, two = np.multiply(market.vol, np.sqrt(expiry))
    first, second = market.spot * np.exp((market.rate - np.array(market.div_yield)) * expiry)
    first, second = first * np.exp(rho * one * (z - rho * one / 2)), second * np.exp(two * (z - two / 2))

    def call(level, deviation=one * np.sqrt(1 - rho**2)):  # noqa: B008
        d = np.log(first / np.maximum(level, 1e-300)) / deviation + deviation / 2
        return first * ndtr(d) - level * ndtr(d - deviation)

    if contract.on == "max":
        value, mean = call(np.maximum(second, strike)) + np.maximum(second - strike, 0), second + call(second)
    else:
        second = second if contract.on == "basket" else -second
        value, mean = call(strike - second), first + second
    value = np.where(contract.kind == "put", value - mean + strike, value)
    density = np.exp(-z * z / 2)
    return np.exp(-market.rate * expiry) * (value * density).sum(axis=0) / density.sum()


def process(spot, vol, rate, div_yield):
    days = ql.Actual365Fixed()
    yields = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(x), days)) for x in (div_yield, rate))
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(vol), days))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(float(spot))), *yields, surface)


def exercise_of(contract, row):
    last = TODAY + round(contract.expiry[row] * 365)
    return ql.AmericanExercise(TODAY, last) if contract.exercise == "american" else ql.EuropeanExercise(last)


def by_reduction(contract, market):
    """In units of the second asset, an exchange option is a call on the ratio of the spots."""
    (vol, vol2), prices = market.vol, []
    ratio_vol = np.sqrt(vol**2 + vol2**2 - 2 * market.correlation * vol * vol2)
    for row, (first, second) in enumerate(zip(*market.spot, strict=True)):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, float(second)), exercise_of(contract, row))
        ratio = process(first, ratio_vol[row], market.div_yield[1][row], market.div_yield[0][row])
        option.setPricingEngine(ql.QdFpAmericanEngine(ratio, ql.QdFpAmericanEngine.highPrecisionScheme()))
        prices.append(option.NPV())
    return np.array(prices)


def by_tighter_tolerance(contract, market):
    return fdx.price(contract, market, tol=2e-4).price


def quantlib(contract, market, nodes, steps):
    prices = []
    for row, kind in enumerate(contract.kind):
        plain = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, float(contract.strike[row]))
        payoffs = {"spread": ql.SpreadBasketPayoff, "max": ql.MaxBasketPayoff, "min": ql.MinBasketPayoff}
        payoff = payoffs[contract.on](plain) if contract.on in payoffs else ql.AverageBasketPayoff(plain, [1.0, 1.0])
        assets = (
            process(market.spot[k][row], market.vol[k][row], market.rate[row], market.div_yield[k][row]) for k in (0, 1)
        )
        option = ql.BasketOption(payoff, exercise_of(contract, row))
        option.setPricingEngine(ql.Fd2dBlackScholesVanillaEngine(*assets, market.correlation[row], nodes, nodes, steps))
        prices.append(option.NPV())
    return np.array(prices)


def ours(contract, market, options):
    return fdx.price(contract, market, threads=1, **options).price


def measure(truth, function, *arguments):
    """RMS error, and seconds a row: the best of as many runs as fit in a third of a second."""
    times = []
    while sum(times) < 0.3:
        start = time.process_time()
        prices = function(*arguments)
        times.append(time.process_time() - start)
    return np.sqrt(np.mean((prices - truth) ** 2)), min(times) / len(truth)


def main(count=8):
    ql.Settings.instance().evaluationDate = TODAY
    warnings.simplefilter("ignore", fdx.AccuracyWarning)
    books = [(on, "european", by_quadrature) for on in ("spread", "basket", "max")]
    books += [("spread", "american", by_reduction), ("min", "american", by_tighter_tolerance)]
    choices = {
        "fdx, tol 1e-2": {"tol": 1e-2},
        "fdx, default tol 1e-3": {},
        "fdx, 200 x 200 x 100": {"method": fdx.Method(nodes=200, steps=100)},
    }
    print(f"{'book':<17}{'pricer':<27}{'RMS error':>10}{'ms a row':>10}{'speed':>9}")
    for seed, (on, exercise, truth_of) in enumerate(books):
        book = draw(count, on, exercise, seed)
        truth = truth_of(*book)
        runs = {f"QuantLib, {n} x {n} x {m}": measure(truth, quantlib, *book, n, m) for n, m in GRIDS}
        peer = list(runs.values())[-1][1]
        runs |= {name: measure(truth, ours, *book, options) for name, options in choices.items()}
        for name, (error, seconds) in runs.items():
            print(f"{f'{exercise} {on}':<17}{name:<27}{error:10.1e}{seconds * 1e3:10.3f}{peer / seconds:8,.0f}x")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
