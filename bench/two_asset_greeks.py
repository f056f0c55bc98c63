"""Do the estimates of two-asset Greeks cover their errors, and what does refining for them cost?

    python bench/two_asset_greeks.py [options of each kind] [tol]

Each option gives ten Greeks: first from the grids of the price alone, then refined for all of them.
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from two_asset_cases import KINDS, draw, misses_and_estimates, outputs

from fdx._engine.two_asset.pricer import TwoAssetPricer


def judge(cases, asked, tol):
    rows = []
    for contract, market, *truth in cases:
        start = time.process_time()
        found = outputs(contract, market, asked, tol)
        rows.append((time.process_time() - start, found["status"] != 0, *misses_and_estimates(found, *truth)))
    seconds, warned, misses, estimates = map(np.array, zip(*rows, strict=True))
    worst = (misses / np.maximum(estimates, 1e-300)).max()
    median, slowest = 1e3 * np.percentile(seconds, [50, 100])
    return f"{np.mean(misses <= estimates):8.1%} {worst:14.2f} {warned.sum():7} {median:10.1f} {slowest:9.0f}"


def main(count=60, tol=1e-3):
    print(f"{count} options of each kind, on a first spot of 100, with tol {tol:g}")
    print(f"{'':27} {'covered':>8} {'worst/estimate':>14} {'warned':>7} {'median ms':>10} {'worst ms':>9}")
    for kind in KINDS:
        cases = [draw(kind, seed) for seed in range(1000, 1000 + count)]
        print(f"{kind:18} {'':8} {judge(cases, (), tol)}")
        print(f"{'':18} {'refined':8} {judge(cases, TwoAssetPricer.free_greeks + TwoAssetPricer.other_greeks, tol)}")


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, float), sys.argv[1:], strict=False)))
