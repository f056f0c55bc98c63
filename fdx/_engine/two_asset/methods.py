"""Which of a `Method`'s choices mean something for two assets, and which solver they ask for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fdx._method import PLANE_SCHEMES, Method
from fdx._terms import Rule

MAX_NODES = 2001  # a side
EXPLICIT = ("explicit", *PLANE_SCHEMES)
MEANINGLESS = {
    "exercise_solver": "exercise follows each step, and no system is solved for it",
    "rannacher": "long steps are damped by TR-BDF2",
    "concentration": "the grid is uniform",
    "domain": "the grid reaches five standard deviations from the spots",
    "placement": "a kink is a curve, which cannot lie on nodes or midway",
    "reflection": "it belongs to lookbacks",
}
ALLOWED = {
    "scheme": ("compact", *EXPLICIT),
    "coordinate": ("log",),
    "boundary": ("dirichlet", "skew"),
    "smoothing": ("none", "cell-average", "high-order"),
}


def checked(method: Any) -> Method | None:
    """The method, or None if it asks for nothing but the default."""
    if method is None:
        return None
    if not isinstance(method, Method):
        raise TypeError(
            f"method must be a Method for two assets (their lattice is scheme='kamrad-ritchken'), got {method!r:.80}"
        )
    for name, reason in MEANINGLESS.items():
        if getattr(method, name) is not None:
            raise ValueError(f"{name} has no meaning for two assets: {reason}")
    for name, allowed in ALLOWED.items():
        if getattr(method, name) not in (None, *allowed):
            raise ValueError(f"{name} must be one of {allowed} for two assets, got {getattr(method, name)!r}")
    if isinstance(method.nodes, tuple) or (method.nodes or 0) > MAX_NODES:
        raise ValueError(
            f"nodes must be the count along each side for two assets, at most {MAX_NODES:,}, got {method.nodes!r:.80}"
        )
    if not is_explicit(method):
        return method if method.nodes or method.steps else None
    if method.scheme == "compact" or method.smoothing == "high-order":
        raise ValueError(
            "the compact scheme for two assets always has high-order smoothing, exact forwards and a Dirichlet "
            f"boundary; the other choices belong to the explicit schemes. Got {method!r}"
        )
    return method


def rules(method: Method | None, contract: Any, market: Any) -> Iterator[Rule]:
    """The values that a method can do anything with."""
    if method is None:
        return
    root = abs(contract.expiry) ** 0.5
    deviation = np.maximum(*market.vol) * root
    if is_explicit(method):
        for k, vol in enumerate(market.vol):
            resolved = (vol > 0) & (100 * vol >= abs(market.rate - market.div_yield[k]) * root)
            wanted = "positive for an explicit scheme, and at least abs(rate - div_yield) sqrt(expiry) / 100"
            yield f"vol[{k}]", vol, (deviation == 0) | resolved, wanted
        return
    # On coarser grids the spots grow faster from node to node than an implicit step's weights fall.
    for name, count, least, formula in (
        ("nodes", method.nodes, 1 + deviation * (7 + 1.5 * deviation), "1 + 7 d + 1.5 d^2"),
        ("steps", method.steps, 1.5 * deviation**2, "1.5 d^2"),
    ):
        if count:
            yield name, count, count >= least, f"at least {formula}, where d is the larger vol * sqrt(expiry)"


def is_explicit(method: Method | None) -> bool:
    return method is not None and (
        method.scheme in EXPLICIT
        or method.boundary == "skew"
        or method.corner is not None
        or method.smoothing in ("none", "cell-average")
        or not method.exact_forward
    )
