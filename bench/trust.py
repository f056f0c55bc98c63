"""How often is the price within `tol`, and do the estimates cover the true errors? Random contracts with closed forms.

python bench/trust.py [contracts] [seed]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from report import TRUST, heading, print_row, share, trust

import fdx

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_contracts import GREEKS, KINDS, ROUNDING, draw, true_greeks

FRACTIONS = (1e-3, 1e-5, 1e-7)


def prices(contract, market, truth, scale, fraction):
    """The misses and their estimates, as multiples of tol, and which rows warned."""
    tol, rounding = fraction * scale, ROUNDING * np.maximum(scale, abs(truth))
    result = fdx.price(contract, market, tol=tol)
    return (
        np.nan_to_num(abs(result.price - truth), nan=np.inf) / tol,
        (result.error + rounding) / tol,
        result.status > 0,
    )


def greeks(contract, market, _, scale):
    """[Greek][row]: each miss as a multiple of its estimate."""
    result = fdx.price(contract, market, greeks=list(GREEKS))
    return [
        (abs(getattr(result, name) - true) - slack) / (getattr(result, f"{name}_error") + 1e-300)
        for name, (true, slack) in true_greeks(contract, market, scale).items()
    ]


def main(count=100_000, seed=1):
    warnings.simplefilter("ignore", fdx.AccuracyWarning)
    books = [draw(name, count // len(KINDS), seed) for name in KINDS]
    heading("`tol`, as a fraction of the spot", *TRUST)
    for fraction in FRACTIONS:
        found = zip(*(prices(*book, fraction) for book in books), strict=True)
        print_row(f"{fraction:.0e}".replace("e-0", "e-"), *trust(*map(np.concatenate, found)))
    with np.errstate(over="ignore"):
        ratios = np.hstack([greeks(*draw(name, count // len(KINDS) // 10, seed)) for name in KINDS])
    heading("True error", *(f"`{name}`" for name in GREEKS))
    print_row("At most the estimate", *map(share, ratios <= 1))
    print_row("At most three times it", *map(share, ratios <= 3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
