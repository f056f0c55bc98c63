"""Choosing a scheme or a grid by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import number, sequence, whole, word
from fdx._terms import Terms

MAX_NODES = 100_000
MAX_STEPS = 10_000_000
PLANE_SCHEMES = ("nine-point", "kamrad-ritchken")  # for a TwoAsset only
ADI_SCHEMES = ("douglas", "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer")  # Heston; claims on two assets

SCHEMES = ("explicit", "implicit", "crank-nicolson", "tr-bdf2", "bdf2", "compact")
BOUNDARIES = ("dirichlet", "zero-gamma", "skew")
SOLVERS = ("psor", "brennan-schwartz", "policy-iteration")
PLACEMENTS = ("node", "midway")
SMOOTHINGS = ("none", "cell-average", "black-scholes", "high-order")
TREES = ("crr", "jarrow-rudd", "trinomial")


class Method(Terms):
    """A textbook finite-difference method. Whatever is left out, fdx chooses.

    Given `nodes` or `steps` there is one solve, and `error` is NaN. Otherwise the grid is refined until `tol` is met.

    scheme: "explicit", "implicit", "crank-nicolson", "tr-bdf2", "bdf2", or "compact" (order 2 in time, 4 in space).
        For two assets: "compact", "nine-point" (which "explicit" also means) or "kamrad-ritchken".
        For Heston and for a claim on two assets: "douglas", "craig-sneyd", "modified-craig-sneyd" (fdx's own choice)
        or "hundsdorfer-verwer". These take only `steps`, `rannacher` and a count of `nodes`, with half as many lines.
    nodes: how many, or the spots at which to put them. These must include any continuous barrier.
    steps: how many in all. Each interval between two dates gets its share, and at least one.
    coordinate: "log" or "spot": the variable in which differences are taken.
    exact_forward: fit drift and discounting so that put-call parity is exact. True by default.
    boundary: at the edges that the contract leaves open: "dirichlet", "zero-gamma" or "skew".
    smoothing: of the payoff: "none", "cell-average", "black-scholes" or "high-order".
    exercise_solver: "psor", "brennan-schwartz" or "policy-iteration".
    rannacher: how many Crank-Nicolson steps after expiry or a date become two implicit half steps. 2 by default.
    concentration: how many times denser the nodes are at the strike than at the far edge. 1 by default.
    domain: the lowest and the highest spot of the grid. It needs `nodes` or `steps`.
    placement: put barriers and levels, or else the strike, on a "node" or "midway" between two.
    reflection: a lookback's boundary: "centred" or "cheuk-vorst".
    corner: the skew stencil at the corners of a two-asset grid: "axes" or "diagonal".
    relaxation, psor_tol, max_iterations: PSOR's factor (1 is Gauss-Seidel), its bound on the 2-norm of a sweep's
        change in price units, and the most sweeps in one step.
    allow_unstable: run an unstable explicit grid instead of refusing it.

    >>> method = fdx.Method("crank-nicolson", nodes=401, steps=200, exercise_solver="psor")
    >>> round(fdx.price(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.2, 0.05), method=method).price, 2)
    6.09
    """

    _fields = (
        *("scheme", "nodes", "steps", "coordinate", "exact_forward", "boundary", "smoothing", "exercise_solver"),
        *("rannacher", "concentration", "domain", "placement", "reflection", "corner"),
        *("relaxation", "psor_tol", "max_iterations", "allow_unstable"),
    )
    scheme: str | None
    nodes: int | tuple[float, ...] | None
    steps: int | None
    coordinate: str | None
    exact_forward: bool
    boundary: str | None
    smoothing: str | None
    exercise_solver: str | None
    rannacher: int | None
    concentration: float | None
    domain: tuple[float, ...] | None
    placement: str | None
    reflection: str | None
    corner: str | None
    relaxation: float | None
    psor_tol: float | None
    max_iterations: int | None
    allow_unstable: bool

    def __init__(
        self,
        scheme: str | None = None,
        nodes: int | ArrayLike | None = None,
        steps: int | None = None,
        coordinate: str | None = None,
        exact_forward: bool = True,
        boundary: str | None = None,
        smoothing: str | None = None,
        exercise_solver: str | None = None,
        *,
        rannacher: int | None = None,
        concentration: float | None = None,
        domain: tuple[float, float] | None = None,
        placement: str | None = None,
        reflection: str | None = None,
        corner: str | None = None,
        relaxation: float | None = None,
        psor_tol: float | None = None,
        max_iterations: int | None = None,
        allow_unstable: bool = False,
    ) -> None:
        self._set(
            scheme=_optional(word, "scheme", scheme, SCHEMES + PLANE_SCHEMES + ADI_SCHEMES),
            nodes=_optional(_nodes, "nodes", nodes),
            steps=_optional(whole, "steps", steps, 1, MAX_STEPS),
            coordinate=_optional(word, "coordinate", coordinate, ("log", "spot")),
            exact_forward=_flag("exact_forward", exact_forward),
            boundary=_optional(word, "boundary", boundary, BOUNDARIES),
            smoothing=_optional(word, "smoothing", smoothing, SMOOTHINGS),
            exercise_solver=_optional(word, "exercise_solver", exercise_solver, SOLVERS),
            rannacher=_optional(whole, "rannacher", 2 * rannacher if type(rannacher) is bool else rannacher, 0, 1000),
            concentration=_optional(_inside, "concentration", concentration, 1 - 1e-15, 1e6, "from 1 to a million"),
            domain=_optional(_domain, "domain", domain),
            placement=_optional(word, "placement", placement, PLACEMENTS),
            reflection=_optional(word, "reflection", reflection, ("centred", "cheuk-vorst")),
            corner=_optional(word, "corner", corner, ("axes", "diagonal")),
            relaxation=_optional(_inside, "relaxation", relaxation, 0, 2, "between 0 and 2"),
            psor_tol=_optional(_inside, "psor_tol", psor_tol, 0, np.inf, "positive"),
            max_iterations=_optional(whole, "max_iterations", max_iterations, 1, 10_000_000),
            allow_unstable=_flag("allow_unstable", allow_unstable),
        )
        self._refuse_meaningless()

    def _refuse_meaningless(self) -> None:
        def refuse(names: tuple[str, ...], reason: str) -> None:
            for name in names:
                if getattr(self, name) is not None:
                    raise ValueError(f"{name} has no meaning here: {reason}")

        if self.scheme == "explicit":
            refuse(("exercise_solver",), "the explicit scheme solves no system, and takes the plain maximum")
        if self.boundary not in (None, "skew"):
            refuse(("corner",), "it belongs to boundary='skew'")
        if self.scheme not in (None, "crank-nicolson", "compact", *ADI_SCHEMES):
            refuse(("rannacher",), f"it damps Crank-Nicolson steps, and the scheme is {self.scheme!r}")
        if self.exercise_solver != "psor":
            refuse(("relaxation", "psor_tol"), "it belongs to exercise_solver='psor'")
        if self.exercise_solver not in ("psor", "policy-iteration"):
            refuse(("max_iterations",), "it belongs to exercise_solver='psor' or 'policy-iteration'")
        if isinstance(self.nodes, tuple):
            refuse(("concentration", "domain", "placement"), "the nodes are already given")
        lowest = self.nodes if isinstance(self.nodes, tuple) else self.domain
        if lowest and lowest[0] == 0 and self.coordinate != "spot":
            raise ValueError("a grid can reach a spot of 0 only with coordinate='spot'")


class Lattice(Terms):
    """A tree: "crr" (Cox, Ross and Rubinstein), "jarrow-rudd" or "trinomial". There is one solve, and `error` is NaN.

    smoothing: "none", "cell-average" (in log spot), or "black-scholes" values one step before expiry.
    stretch: a trinomial tree's lambda, at least 1: log spot moves by lambda vol sqrt(dt). sqrt(3 / 2) by default.

    >>> round(fdx.price(fdx.Vanilla("call", 100, 1.0), fdx.Market(100, 0.2), method=fdx.Lattice("crr", 100)).price, 3)
    7.946
    """

    _fields = ("tree", "steps", "smoothing", "stretch")
    tree: str
    steps: int
    smoothing: str
    stretch: float | None

    def __init__(self, tree: str, steps: int, smoothing: str = "none", *, stretch: float | None = None) -> None:
        self._set(
            tree=word("tree", tree, TREES),
            steps=whole("steps", steps, 1, MAX_NODES),
            smoothing=word("smoothing", smoothing, SMOOTHINGS[:3]),
            stretch=_optional(_inside, "stretch", stretch, 1 - 1e-15, 100, "from 1 to 100"),
        )
        if stretch is not None and tree != "trinomial":
            raise ValueError(f"stretch has no meaning here: a {tree!r} tree has no middle branch to widen")


def _optional(check: Callable[..., Any], name: str, value: Any, *limits: Any) -> Any:
    return None if value is None else check(name, value, *limits)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def _inside(name: str, value: Any, low: float, high: float, allowed: str) -> float:
    if not low < (result := number(name, value)) < high:
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return result


def _nodes(name: str, value: Any) -> int | tuple[float, ...]:
    if np.ndim(value) == 0:
        return whole(name, value, 7, MAX_NODES)
    spots = sequence(name, value)
    if len(spots) < 7 or spots[0] < 0 or (np.diff(spots) <= 0).any():
        raise ValueError(f"{name} must be at least 7 spots that rise strictly from 0 or above, got {spots[:8]}")
    return spots


def _domain(name: str, value: Any) -> tuple[float, ...]:
    ends = sequence(name, value)
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise ValueError(f"{name} must be a lowest and a higher highest spot, neither negative, got {value!r}")
    return ends
