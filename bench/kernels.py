"""The cycles that fdx's own kernels take for one node and step of a whole vector, beside what their instructions allow.

    python bench/kernels.py

One level is marched at two sizes. The difference between them leaves out what a march costs once, and most of what a
step costs once. The clock rate is the one that the system reports; a processor that runs above it will seem to beat
the limit.
"""

import numpy as np
from common import best_time, clock_rate
from inside import price_with

import fdx
from fdx._kernels import ISA

LANES = {"avx512": 8, "avx2": 4, "portable": 2}[ISA]
PORTS, LATENCY = 2, 4  # for vector arithmetic, and the cycles that one fused multiply-add takes
ROWS = 256
MARKET = fdx.Market(np.full(ROWS, 100.0), 0.25, 0.05, 0.02)
ON_A_CURVE = fdx.Market(MARKET.spot, 0.25, fdx.RateCurve([1.0], [0.05]), 0.02)
PUT = fdx.Vanilla("put", 100, 1.0, "american")
KNOCK_OUT = fdx.Barrier(fdx.Vanilla("put", 100, 1.0), upper=130)  # without a barrier it would take one Gaussian step

# Contract, market, settings, solves a step, the levels to time, and for each sweep its arithmetic instructions and its
# chained latency.
KERNELS = {
    "flat American": (PUT, MARKET, {}, 1, (2, 3), [(8, LATENCY), (2.5, LATENCY / 2)]),
    "uniform, with a floor": (PUT, ON_A_CURVE, {}, 1, (2, 3), [(9, LATENCY), (3.5, LATENCY / 2)]),
    "uniform": (KNOCK_OUT, MARKET, {}, 5, (2, 3), [(7, LATENCY), (3, LATENCY / 2)]),
    "general": (KNOCK_OUT, MARKET, {"general": True}, 5, (2, 3), [(3, 0), (3, 0), (3, LATENCY), (2, LATENCY)]),
}


def main():
    print(f"{ISA}, {clock_rate():.1f} GHz\n{'':24} {'ns a contract':>14} {'cycles':>7} {'limit':>6}")
    for name, (put, market, settings, solves, levels, sweeps) in KERNELS.items():
        times, updates = [], []
        for level in levels:
            seconds, result = best_time(lambda: price_with(put, market, only_level=level, **settings), 1)  # noqa: B023
            times.append(seconds)
            updates.append(solves * np.sum(result.nodes * result.steps))
        cost = 1e9 * np.diff(times).item() / np.diff(updates).item()
        limit = sum(max(instructions / PORTS, chain) for instructions, chain in sweeps)
        print(f"{name:24} {cost:14.2f} {cost * LANES * clock_rate():7.1f} {limit:6.1f}")


if __name__ == "__main__":
    main()
