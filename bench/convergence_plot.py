"""Draw docs/convergence.png: the error of several methods on a European call, as their grids are refined.

python bench/convergence_plot.py
"""

from pathlib import Path

import fdx
from fdx.analysis import convergence

CALL, MARKET = fdx.Vanilla("call", 103, 1.0), fdx.Market(100, 0.25, 0.06, 0.02)
EXACT = fdx.price(CALL, MARKET, tol=1e-9).price
METHODS = {
    "crr tree": (fdx.Lattice("crr", 10), {}),
    "implicit": (fdx.Method("implicit", 21, 5), {}),
    "crank-nicolson": (fdx.Method("crank-nicolson", 21, 10), {}),
    "the same, not smoothed": (fdx.Method("crank-nicolson", 21, 10, smoothing="none"), {}),
    "compact, many steps": (fdx.Method("compact", 21, 40_000), {"refine": "nodes"}),
}


def main(path=Path(__file__).parents[1] / "docs" / "convergence.png"):
    first, *others = (
        convergence(CALL, MARKET, method, 5 if options else 6, exact=EXACT, name=name, **options)
        for name, (method, options) in METHODS.items()
    )
    figure = first.plot(*others)
    figure.set_size_inches(9.5, 3.4)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main()
