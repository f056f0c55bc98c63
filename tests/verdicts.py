"""The plain grid's stored verdicts on seeded contracts, and fdx's results beside them.

To compute them afresh: python tests/verdicts.py combinations|claims|models [count] [first seed]
"""

import sys
import time
import warnings
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np
from plain_grid import FIGURES, Verdict, allowances, judge

import fdx

FOLDER = Path(__file__).parent / "reference"
GENERATORS = {
    "combinations": ("combinations", 2400),
    "claims": ("random_claims", 600),
    "models": ("random_models", 200),
}
ARGUMENTS = {
    "Vanilla": "kind strike expiry exercise exercise_from",
    "Digital": "kind strike expiry pays cash",
    "Custom": "payoff expiry exercise breaks exercise_from",
    "Barrier": "option lower upper knock rebate monitoring defer_rebate",
    "ProportionalStep": "option penalty lower upper",
    "Claim": "events start",
    "When": "dates above below cash shares state then",
    "Choice": "dates by above below cash shares state then",
    "During": "start end",
    "Market": "spot vol rate div_yield dividends dividend_model jumps hazard",
    "Merton": "intensity mean stdev",
    "Kou": "intensity p_up mean_up mean_down",
    "Heston": "v0 kappa theta sigma rho",
    "RateCurve": "times zero_rates",
    "VolCurve": "times implied_vols",
    "LocalVol": "function times",
}


def draw(book, seed):
    return import_module(GENERATORS[book][0]).draw(seed)


def spell(term):
    """Python that rebuilds a drawn term in full, given the names of fdx and of `combinations`."""
    name = type(term).__name__
    if isinstance(term, tuple | list):
        return f"[{', '.join(map(spell, term))}]"
    if name == "LocalVol" and hasattr(table := term.function, "vols"):
        return f"LocalVol.from_table({spell(table.spots)}, {spell(table.times)}, {spell(table.vols)})"
    if name in ARGUMENTS or is_dataclass(term):
        names = ARGUMENTS[name].split() if name in ARGUMENTS else [field.name for field in fields(term)]
        given = (x for x in names if getattr(term, x) is not None and (x != "hazard" or term.hazard))
        return f"{name}({', '.join(f'{x}={spell(getattr(term, x))}' for x in given)})"
    return repr(float(term) + 0.0 if isinstance(term, float) else term)


def fingerprint(contract, market):
    return crc32(spell([contract, market]).encode())


def scale_of(contract, market):
    """The amount of which `tol` is a fraction."""
    option = getattr(contract, "option", contract)
    return option.cash if isinstance(option, fdx.Digital) and option.pays == "cash" else market.spot


def load(book):
    """By seed: the fingerprint of what was judged, and the verdict."""
    rows = np.loadtxt(FOLDER / f"{book}.txt", ndmin=2)
    return {int(row[0]): (int(row[1]), Verdict(row[2::2], row[3::2])) for row in rows}


def verdict_on(contract, market):
    """A claim may have five states, so it is given more work."""
    return judge(contract, market, scale_of(contract, market), work=6e6 if isinstance(contract, fdx.Claim) else 2e6)


def store(book, seeds):
    """Judge these seeds, and keep the other lines of the file."""
    path, lines = FOLDER / f"{book}.txt", {}
    for seed in seeds:
        contract, market = draw(book, seed)
        values, errors = verdict_on(contract, market)
        errors = 1.05 * (errors + abs(values) * [5e-10, *[5e-7] * 5])  # for the digits that are dropped
        cells = (f"{x:.{digits}g} {e:.2g}" for x, e, digits in zip(values, errors, [10, *[7] * 5], strict=True))
        lines[seed] = f"{seed} {fingerprint(contract, market)} {' '.join(cells)}\n"
    old = path.read_text().splitlines(keepends=True)[1:] if path.exists() else []
    lines = {int(line.split()[0]): line for line in old} | lines
    heading = f"# seed fingerprint {' '.join(f'{name} {name}_error' for name in FIGURES)}\n"
    path.write_text(heading + "".join(lines[seed] for seed in sorted(lines)))


class Trial(NamedTuple):
    """One call of `fdx.price`. The arrays run along the `FIGURES`, with NaN for what fdx did not give."""

    values: np.ndarray
    estimates: np.ndarray
    misses: np.ndarray  # the distance to the verdict, less the verdict's own error
    allowed: np.ndarray  # what fdx aims at
    limits: np.ndarray  # what it must not pass without a warning
    warned: bool
    seconds: float


def trial(contract, market, verdict, fraction=1e-5, greeks=(), same=None):
    """`same` is a market that amounts to the judged one, for fdx to price in instead."""
    scale, start = scale_of(contract, market), time.process_time()
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        result = fdx.price(contract, same or market, tol=fraction * scale, greeks=greeks, threads=1)
    seconds = time.process_time() - start
    values = np.array([getattr(result, name, np.nan) for name in FIGURES])
    estimates = np.array([result.error, *(getattr(result, f"{name}_error", np.nan) for name in FIGURES[1:])])
    misses = np.maximum(np.nan_to_num(abs(values - verdict.values), nan=1e300) - verdict.errors, 0)
    allowed = allowances(contract, market, verdict.values, fraction * scale, scale)
    limits = allowances(contract, market, verdict.values, fraction * scale, scale, share=1) * [1, *[10] * 5]
    warned = any(issubclass(warning.category, fdx.AccuracyWarning) for warning in told)
    return Trial(values, estimates, misses, allowed, limits, warned, seconds)


if __name__ == "__main__":
    book, *numbers = sys.argv[1:]
    count, first = (*map(int, numbers), *(GENERATORS[book][1], 0)[len(numbers) :])
    for start in range(first, first + count, 10):
        store(book, range(start, min(start + 10, first + count)))
