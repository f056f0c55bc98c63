"""How often is the price within `tol`, and does `error` cover the truth? Random contracts with closed forms.

python bench/trust.py [contracts] [tol as a fraction of spot] [seed]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_contracts import KINDS, ROUNDING, draw


def judge(name, count, fraction, seed):
    contract, market, truth, scale = draw(name, count, seed)
    tol, start = fraction * scale, time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdx.AccuracyWarning)
        result = fdx.price(contract, market, tol=tol)
    seconds = time.process_time() - start
    miss = np.nan_to_num(abs(result.price - truth), nan=np.inf)
    flagged = result.status != fdx.Status.OK
    covered = miss <= result.error + ROUNDING * np.maximum(scale, abs(truth))
    worst = (miss / tol)[~flagged].max()
    return count, (miss <= tol).sum(), covered.sum(), flagged.sum(), ((miss > tol) & ~flagged).sum(), worst, seconds


def main(count=100_000, fraction=1e-5, seed=1):
    print(f"{count:,} contracts, tol {fraction:g} of spot")
    print(f"{'':18} {'within tol':>11} {'covered':>9} {'warned':>7} {'silent':>7} {'worst/tol':>10} {'us a row':>9}")
    lines = {name: judge(name, count // len(KINDS), fraction, seed) for name in KINDS}
    total = np.sum(list(lines.values()), axis=0)
    total[5] = max(line[5] for line in lines.values())
    for name, (rows, within, covered, flagged, silent, worst, seconds) in (lines | {"all": total}).items():
        print(
            f"{name:18} {within / rows:11.3%} {covered / rows:9.3%} {flagged:7.0f} {silent:7.0f} {worst:10.2f} "
            f"{seconds / rows * 1e6:9.1f}"
        )


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, float, int), sys.argv[1:], strict=False)))
