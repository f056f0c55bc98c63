"""Random Europeans under jumps and stochastic variance, against prices by Fourier transform.

A miss is silent if it exceeds `tol` with no warning. The rows that warn take most of the time, which is a few minutes.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from report import TIMES, TRUST, heading, print_row, spread, trust

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_models import MODELS, draw_european
from transforms import european
from verdicts import scale_of, spell


def trial(model, seed, options):
    """The miss and the estimate, as multiples of tol; whether it warned; and the seconds taken."""
    contract, market = draw_european(model, seed)
    tol, true = options.tol * scale_of(contract, market), european(contract, market)
    start = time.process_time()
    result = fdx.price(contract, market, tol=tol)
    seconds, miss = time.process_time() - start, np.nan_to_num(abs(result.price - true), nan=np.inf)
    if options.verbose and (miss > tol or (options.verbose > 1 and (result.status or miss > result.error))):
        print(
            f"{model} {seed}: {result.price:.9g} +- {result.error:.2g} for {true:.9g}, tol {tol:.2g}, {result.status}"
        )
        print(f"    {spell(contract)}, {spell(market)}", flush=True)
    return miss / tol, result.error / tol, result.status != fdx.Status.OK, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=500, help="for each model")
    parser.add_argument("first", nargs="?", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--tol", type=float, default=1e-5, help="as a fraction of the spot, or of a digital's cash")
    parser.add_argument("-v", dest="verbose", action="count", default=0, help="list misses; twice, also doubts")
    options = parser.parse_args()
    warnings.simplefilter("ignore", fdx.AccuracyWarning)
    heading("Model", *TRUST, *TIMES)
    for model in options.only:
        seeds = range(options.first, options.first + options.count)
        misses, errors, warned, seconds = map(np.array, zip(*(trial(model, x, options) for x in seeds), strict=True))
        print_row(model, *trust(misses, errors, warned), *spread(seconds))


if __name__ == "__main__":
    main()
