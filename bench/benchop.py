"""The six problems of BENCHOP (von Sydow and others, 2015), each to a relative error of 1e-4 at all of its spots.

python bench/benchop.py

The values are the authors'. fdx does not know them: it prices once coarsely, and takes 1e-4 of that price as `tol`.
The time is for both calls, and for all spots together.
"""

import sys
from functools import partial

import numpy as np
from report import duration, heading, in_turns, print_row, small

import fdx
from fdx import Barrier, Market, Vanilla

TARGET = 1e-4
SPOTS = [90, 100, 110]
CALL, PUT = Vanilla("call", 100, 1.0), Vanilla("put", 100, 1.0, "american")
SHORT_CALL, SHORT_PUT = Vanilla("call", 100, 0.25), Vanilla("put", 100, 0.25, "american")
STANDARD, HARD = Market(SPOTS, 0.15, 0.03), Market([97, 98, 99], 0.01, 0.1)
PAYING = Market(SPOTS, 0.15, 0.03, dividends=[(0.4, 0.03)], dividend_model="proportional")
HARD_VALUES = [0.033913177, 0.512978189, 1.469203343]


def local_vol(spots, times):
    return 0.15 + 0.15 * (0.5 + 2 * times) * (spots / 100 - 1.2) ** 2 / ((spots / 100) ** 2 + 1.44)


PROBLEMS = {
    "1a. European call": (CALL, STANDARD, [2.758443856, 7.485087594, 14.702019670]),
    "1b. American put": (PUT, STANDARD, [10.726486710, 4.820608185, 1.828207584]),
    "1c. Up-and-out call": (Barrier(CALL, upper=125), STANDARD, [1.822512256, 3.294086516, 3.221591131]),
    "1a, with the harder terms": (SHORT_CALL, HARD, HARD_VALUES),
    "1b, with the harder terms": (SHORT_PUT, HARD, [3, 2, 1]),
    "1c, with the harder terms": (Barrier(SHORT_CALL, upper=125), HARD, HARD_VALUES),
    "2a. European call, one dividend": (Vanilla("call", 100, 0.5), PAYING, [0.623811095, 3.422712193, 9.607009110]),
    "2b. American call, one dividend": (
        Vanilla("call", 100, 0.5, "american"),
        PAYING,
        [0.837358764, 4.484034330, 11.877216587],
    ),
    "3. Local volatility": (CALL, Market(SPOTS, local_vol, 0.03), [2.95517, 7.64217, 14.78425]),
    "4. Heston": (
        CALL,
        Market(SPOTS, fdx.Heston(0.0225, 2, 0.0225, 0.25, -0.5), 0.03),
        [2.302535843, 7.379832496, 14.97400528],
    ),
    "5. Merton": (
        CALL,
        Market(SPOTS, 0.15, 0.03, jumps=fdx.Merton(0.4, -0.5, 0.4)),
        [7.542526013, 14.33625089, 22.35996957],
    ),
    "6. Spread of two assets": (
        fdx.TwoAsset("call", 0, 1.0, "spread"),
        fdx.TwoAssetMarket(([100, 100, 100, 90, 110], [90, 100, 110, 100, 100]), (0.15, 0.15), 0.5, 0.03),
        [12.021727426, 5.978528811, 2.500244807, 2.021727426, 12.500244807],
    ),
}


def to_relative_error(contract, market):
    rough = fdx.price(contract, market, tol=0.1, threads=1).price
    return fdx.price(contract, market, tol=TARGET * rough, threads=1).price


def main():
    fdx.show_config()
    heading("Problem", "Time", "Largest relative error")
    errors = []
    for name, (contract, market, true) in PROBLEMS.items():
        work = partial(to_relative_error, contract, market)
        errors.append(abs(work() / true - 1).max())
        print_row(name, duration(*in_turns(work)), small(errors[-1]))
    if not np.max(errors) <= TARGET:
        sys.exit("a problem missed its target")


if __name__ == "__main__":
    main()
