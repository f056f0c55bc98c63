"""European puts at eight spots on random tables of local volatility with spikes, noise and bursts, against a slow
solver that resolves every cell.

python bench/tables.py [tables] [first seed]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from report import TRUST, heading, print_row, trust

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from rough_tables import RATE, SPOTS, YIELD, draw, plain_put


def trial(seed):
    """The misses and their estimates, as multiples of tol, and which rows warned."""
    (table, expiry), tol = draw(seed), 1e-5 * SPOTS
    result = fdx.price(fdx.Vanilla("put", 100, expiry), fdx.Market(SPOTS, table, RATE, YIELD))
    return abs(result.price - plain_put(table, expiry, SPOTS)) / tol, result.error / tol, result.status > 0


def main(count=150, first=7000):
    warnings.simplefilter("ignore", fdx.AccuracyWarning)
    found = zip(*map(trial, range(first, first + count)), strict=True)
    heading("Prices", *TRUST)
    print_row(f"{count * len(SPOTS):,}", *trust(*map(np.concatenate, found)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
