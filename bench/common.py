"""What the benchmarks share: the reference books, a clock, and QuantLib's side of a comparison."""

import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from report import duration, in_turns, rms, small

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference_books import NAMES, joined, load

__all__ = ["NAMES", "TODAY", "YEAR_ON", "load", "rms"]

TODAY = ql.Date(2, 1, 2025)
YEAR_ON = TODAY + 365
ql.Settings.instance().evaluationDate = TODAY


def best_time(work, seconds=0.3):
    """The least time that `work` takes, of at least two runs, and what it returns."""
    best, runs, end = np.inf, 0, time.perf_counter() + seconds
    while runs < 2 or time.perf_counter() < end:
        start = time.perf_counter()
        result = work()
        best, runs = min(best, time.perf_counter() - start), runs + 1
    return best, result


def clock_rate():
    """In GHz, or NaN where the system does not say."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"cpu MHz\s*:\s*([\d.]+)", info.read_text() if info.exists() else "")
    return float(found[1]) / 1000 if found else np.nan


def figures(microseconds, error):
    """Two cells of a table."""
    return duration(microseconds / 1e6), small(error)


class Work(NamedTuple):
    """A way to price some rows, with its RMS error."""

    run: Callable
    rows: int
    error: float


def race(*works, seconds=3):
    """For each, the microseconds a row when they take turns, and the error."""
    times = in_turns(*(work.run for work in works), seconds=seconds)
    return [(time / work.rows * 1e6, work.error) for time, work in zip(times, works, strict=True)]


def own_work(groups, fraction=1e-5):
    """On one thread, with `tol` a fraction of the spot."""
    tols = [fraction * group.columns["spot"] for group in groups]

    def run():
        return [fdx.price(*group[:2], tol=tol, threads=1).price for group, tol in zip(groups, tols, strict=True)]

    errors = np.concatenate(run()) - joined(groups, "expected")
    return Work(run, len(errors), rms(errors))


def time_fdx(groups, fraction=1e-5):
    return race(own_work(groups, fraction), seconds=0.5)[0]


def at_error(groups, error):
    """At the loosest tolerance, of 32 a decade, whose RMS error is at most `error`."""
    for fraction in 10 ** np.arange(-3, -9, -1 / 32):
        if (work := own_work(groups, fraction)).error <= error:
            break
    return work


def process(row):
    """QuantLib counts whole days. A year at rates and a variance scaled by the expiry has exactly the same prices."""
    days, expiry = ql.Actual365Fixed(), row["expiry"]
    rates = (ql.FlatForward(TODAY, row[name] * expiry, days) for name in ("div_yield", "rate"))
    vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), row["vol"] * expiry**0.5, days)
    spot = ql.QuoteHandle(ql.SimpleQuote(row["spot"]))
    return ql.BlackScholesMertonProcess(
        spot, *map(ql.YieldTermStructureHandle, rates), ql.BlackVolTermStructureHandle(vol)
    )


def payoff(row):
    return ql.PlainVanillaPayoff(ql.Option.Call if row["kind"] == "call" else ql.Option.Put, row["strike"])


def peer_work(groups, instrument, engine, every=1):
    """QuantLib's, on every `every`-th row. Its objects are built before the clock starts."""
    options, expected = [], []
    for group in groups:
        for i in range(0, len(group.columns["spot"]), every):
            row = {name: x[i].item() if isinstance(x, np.ndarray) else x for name, x in group.columns.items()}
            options.append(instrument(row))
            options[-1].setPricingEngine(engine(process(row)))
            expected.append(row["expected"])
    return work_of(options, expected)


def work_of(options, expected):
    error = rms(np.subtract([option.NPV() for option in options], expected))
    return Work(lambda: [option.recalculate() for option in options], len(options), error)
