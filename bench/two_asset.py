"""Two-asset options: error and time beside QuantLib's `Fd2dBlackScholesVanillaEngine`, on one thread.

    python bench/two_asset.py [ROWS]

The errors of Europeans are against quadrature. American exchange options reduce to one asset,
where QuantLib's integral method gives the truth. The last book has no truth but fdx's own at a tighter tolerance.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import QuantLib as ql
from common import TODAY, YEAR_ON, best_time, payoff, process, rms
from two_asset_truth import quadrature

import fdx

GRIDS = ((50, 25), (100, 50), (200, 100))  # nodes a side, steps
CHOICES = {
    "fdx, tol 1e-2": {"tol": 1e-2},
    "fdx, default tol 1e-3": {},
    "fdx, 200 x 200 x 100": {"method": fdx.Method(nodes=200, steps=100)},
}


def draw(count, on, exercise, seed):
    """Columns. Those of pairs have two lines."""
    random = np.random.default_rng(seed)
    second, level = random.uniform(80, 120, count), random.uniform(80, 125, count)
    american = exercise == "american"
    return {
        "kind": np.full(count, "call") if american else random.choice(["call", "put"], count),
        "strike": {"spread": 0 * level if american else (level - 100) / 2, "basket": level + second}.get(on, level),
        "expiry": random.uniform(0.1, 2, count),
        "spot": np.array([np.full(count, 100.0), second]),
        "vol": random.uniform(0.1, 0.6, (2, count)),
        "correlation": random.uniform(-0.9, 0.9, count),
        "rate": random.uniform(0, 0.08, count),
        "div_yield": random.uniform(0, 0.05, (2, count)),
    }


def rows(book):
    return [{name: column[..., k].tolist() for name, column in book.items()} for k in range(len(book["kind"]))]


def ours(book, on, exercise, **options):
    contract = fdx.TwoAsset(book["kind"], book["strike"], book["expiry"], on, exercise=exercise)
    market = fdx.TwoAssetMarket(*(book[name] for name in ("spot", "vol", "correlation", "rate", "div_yield")))
    return fdx.price(contract, market, threads=1, **options).price


def quantlib(row, on, exercise, nodes, steps):
    baskets = {"spread": ql.SpreadBasketPayoff, "max": ql.MaxBasketPayoff, "min": ql.MinBasketPayoff}
    basket = baskets[on](payoff(row)) if on in baskets else ql.AverageBasketPayoff(payoff(row), [1.0, 1.0])
    when = ql.AmericanExercise(TODAY, YEAR_ON) if exercise == "american" else ql.EuropeanExercise(YEAR_ON)
    assets = (process(row | {name: row[name][k] for name in ("spot", "vol", "div_yield")}) for k in (0, 1))
    option = ql.BasketOption(basket, when)
    option.setPricingEngine(ql.Fd2dBlackScholesVanillaEngine(*assets, row["correlation"], nodes, nodes, steps))
    return option.NPV()


def by_reduction(row):
    """In units of the second asset, an exchange option is a call on the ratio of the spots."""
    (spot, strike), (vol, vol2), (div_yield, rate) = row["spot"], row["vol"], row["div_yield"]
    ratio_vol = (vol**2 + vol2**2 - 2 * row["correlation"] * vol * vol2) ** 0.5
    call = row | {"spot": spot, "strike": strike, "vol": ratio_vol, "rate": rate, "div_yield": div_yield}
    option = ql.VanillaOption(payoff(call), ql.AmericanExercise(TODAY, YEAR_ON))
    option.setPricingEngine(ql.QdFpAmericanEngine(process(call), ql.QdFpAmericanEngine.highPrecisionScheme()))
    return option.NPV()


def truth_of(book, on, exercise):
    if exercise == "european":
        return np.array([quadrature(on=on, **row) for row in rows(book)])
    return np.array([*map(by_reduction, rows(book))]) if on == "spread" else ours(book, on, exercise, tol=2e-4)


def compare(book, on, exercise):
    """Each pricer's name, seconds and prices. QuantLib's runs are long enough to time once."""
    for nodes, steps in GRIDS:
        start = time.perf_counter()
        prices = [quantlib(row, on, exercise, nodes, steps) for row in rows(book)]
        yield f"QuantLib, {nodes} x {nodes} x {steps}", time.perf_counter() - start, prices
    for name, options in CHOICES.items():
        yield name, *best_time(partial(ours, book, on, exercise, **options))


def main(count=8):
    warnings.simplefilter("ignore", fdx.AccuracyWarning)
    books = [(on, "european") for on in ("spread", "basket", "max")] + [(on, "american") for on in ("spread", "min")]
    print(f"{'book':<17}{'pricer':<27}{'RMS error':>10}{'ms a row':>10}{'speed':>9}")
    for seed, (on, exercise) in enumerate(books):
        book = draw(count, on, exercise, seed)
        truth, runs = truth_of(book, on, exercise), list(compare(book, on, exercise))
        peer = runs[len(GRIDS) - 1][1]
        for name, seconds, prices in runs:
            figures = f"{rms(prices - truth):10.1e}{seconds / count * 1e3:10.3f}{peer / seconds:8,.0f}x"
            print(f"{exercise + ' ' + on:<17}{name:<27}{figures}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
