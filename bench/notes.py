"""Snowballs beside kiyosi, and Asian options beside QuantLib, at equal error.

python bench/notes.py
"""

from datetime import date
from functools import partial

import numpy as np
import QuantLib as ql
from common import TODAY, YEAR_ON, best_time, payoff, process, rms
from kiyosi import instruments, market, pricing

import fdx

from asian_truth import Case, value_of  # isort: skip  (`common` puts the tests on the path)

START, END = date(2025, 1, 2), date(2026, 1, 2)
MARKETS = [(100, 0.25, 0.03, 0.01), (96, 0.2, 0.02, 0.04), (102, 0.32, 0.045, 0.0), (88, 0.28, 0.01, 0.02)]
STRIKES = np.linspace(80, 120, 8)


def race(name, peer, own, expected):
    """`peer()` and `own(tol)` price the same rows. fdx takes the loosest tolerance that is as accurate."""
    error = rms(peer() - expected)
    tol = next((tol for tol in 10 ** np.arange(-1, -9, -1 / 4) if rms(own(tol) - expected) <= error), 1e-9)
    turns = [[best_time(work, 0.1)[0] / len(expected) for work in (peer, partial(own, tol))] for _ in range(2)]
    (theirs, ours), reached = np.min(turns, axis=0) * 1e6, rms(own(tol) - expected)
    print(f"| {name} | {theirs:,.0f} µs | {error:.1e} | {ours:,.1f} µs | {reached:.1e} | {theirs / ours:,.1f} |")


def snowballs():
    """One year, a knock-in at 80 on each weekday, and monthly calls at 103 after three months, with 15% a year."""
    calls = fdx.date_schedule(START, END, "1m")[2:]
    times, days = (np.array([(day - START).days for day in x]) / 365 for x in (calls, fdx.date_schedule(START, END)))
    note = fdx.Autocallable(times, 100, 1.03, 0.15 * times, knock_in=0.8, monitoring=days, final_premium=0.15)
    theirs = instruments.standard_snowball(
        coupon_rate=0.15,
        initial_spot=100,
        knock_in_level=80,
        knock_out_level=103,
        observation_dates=calls,
        effective_date=START,
        expiry_date=END,
        barrier_state="none",
    )
    markets, contexts = [fdx.Market(*terms) for terms in MARKETS], []
    for spot, vol, rate, div_yield in MARKETS:
        model = market.BlackScholesMertonParameters(risk_free_rate=rate, dividend_yield=div_yield, volatility=vol)
        contexts.append(market.PricingContext(model_parameters=model, spot_price=spot, valuation_time=START))

    def peer(engine):
        return 100 * np.array([engine.price(theirs, context) for context in contexts])

    def own(tol):
        return np.array([fdx.price(note, one, tol=tol, threads=1).price for one in markets])

    expected = peer(pricing.QuadratureAutocallableEngine(asset_step_count=1024))
    print(f"fdx at tol=1e-7 and kiyosi's quadrature on 1,024 nodes differ by {rms(own(1e-7) - expected):.1e}")
    for name, engine in {
        "finite differences, 800 x 2,000 (its default)": pricing.FiniteDifferenceAutocallableEngine(),
        "finite differences, 200 x 500": pricing.FiniteDifferenceAutocallableEngine(
            asset_step_count=200, time_step_count=500
        ),
        "quadrature, 512 (its default)": pricing.QuadratureAutocallableEngine(),
    }.items():
        race(f"Snowball, kiyosi's {name}", partial(peer, engine), own, expected)


def asians(count, engines):
    """Calls of one year on `count` fixings. fdx is timed with one call for each row, and then with one for all."""
    offsets = np.round(365 * np.arange(1, count + 1) / count).astype(int)
    times, terms = tuple(offsets / 365), {"spot": 100.0, "vol": 0.3, "rate": 0.05, "div_yield": 0.02}
    expected = np.array([value_of(Case("call", strike, 1.0, times, (), 0.0, **terms)) for strike in STRIKES])
    dates, flat = [TODAY + int(offset) for offset in offsets], fdx.Market(**terms)
    options = [
        ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic,
            0.0,
            0,
            dates,
            payoff({"kind": "call", "strike": strike}),
            ql.EuropeanExercise(YEAR_ON),
        )
        for strike in STRIKES
    ]
    singles, book = (
        [fdx.Asian("call", strike, 1.0, times) for strike in STRIKES],
        fdx.Asian("call", STRIKES, 1.0, times),
    )

    def peer():
        return np.array([option.recalculate() or option.NPV() for option in options])

    def alone(tol):
        return np.array([fdx.price(single, flat, tol=tol).price for single in singles])

    for name, engine in engines.items():
        for option in options:
            option.setPricingEngine(engine(process(terms | {"expiry": 1.0})))
        race(f"{count} fixings, {name}", peer, alone, expected)
        race("the same, eight rows a call", peer, lambda tol: fdx.price(book, flat, tol=tol, threads=1).price, expected)


if __name__ == "__main__":
    print("| Peer | Time | Error | fdx's time | fdx's error | Faster by |")
    snowballs()
    peers = {
        "finite differences, 100 x 100 x 50": lambda process: ql.FdBlackScholesAsianEngine(process, 100, 100, 50),
        "Turnbull and Wakeman's approximation": ql.TurnbullWakemanAsianEngine,
    }
    asians(12, peers | {"Choi's quadrature": ql.ChoiAsianEngine})
    asians(52, peers)
