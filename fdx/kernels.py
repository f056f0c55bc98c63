"""The building blocks of a finite-difference method on NumPy arrays, run by the kernels that price.

Row j of a matrix is `lower[j] * u[j - 1] + diagonal[j] * u[j] + upper[j] * u[j + 1]`, so `lower[0]` and `upper[-1]`
count for nothing. Arguments broadcast. The last axis runs along the grid, and any others count independent systems.
"""

from __future__ import annotations

import warnings
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, at_row, number, numbers, sequence, whole, word
from fdx._contracts.digital import Digital
from fdx._contracts.vanilla import Vanilla
from fdx._engine.chunks import carry_on
from fdx._engine.host import Host
from fdx._engine.job import passing
from fdx._kernels.binding import average_cells, run_systems
from fdx._status import AccuracyWarning, Status
from fdx._types import Counts, Flags

__all__ = ["PsorResult", "cell_average", "explicit_step", "psor", "solve_tridiagonal"]


class PsorResult(NamedTuple):
    """What `psor` returns.

    values: the last iterate.
    iterations, converged: for each system, the sweeps that it took, and whether they met `tol`.

    >>> values, iterations, converged = fdx.kernels.psor(-1, 2, -1, known=[1, 0, 1])
    >>> converged
    True
    """

    values: Array
    iterations: Counts
    converged: Flags


def solve_tridiagonal(
    lower: ArrayLike, diagonal: ArrayLike, upper: ArrayLike, known: ArrayLike, floor: ArrayLike | None = None
) -> Array:
    """Solve `matrix u = known` by the Thomas algorithm or, given a floor, `min(matrix u - known, u - floor) = 0`.

    The floor is applied by Brennan-Schwartz sweeps, and by policy iteration where it binds on several intervals.
    There is no pivoting: a matrix that needs it raises `numpy.linalg.LinAlgError`. Returns u.

    >>> fdx.kernels.solve_tridiagonal(-1, 2, -1, known=[1, 0, 1]).round(6).tolist()
    [1.0, 1.0, 1.0]
    """
    values, statuses, _ = _run("solve", _checked(floor, lower=lower, diagonal=diagonal, upper=upper, known=known))
    if statuses.any():
        where = at_row(int(statuses.argmax()), statuses.shape)
        raise np.linalg.LinAlgError(f"the matrix{where} is singular, or too far from diagonally dominant")
    return values


def psor(
    lower: ArrayLike,
    diagonal: ArrayLike,
    upper: ArrayLike,
    known: ArrayLike,
    floor: ArrayLike | None = None,
    *,
    start: ArrayLike | None = None,
    relaxation: float | None = None,
    tol: float = 1e-10,
    max_iterations: int = 10_000,
) -> PsorResult:
    """Solve `min(matrix u - known, u - floor) = 0` by projected successive over-relaxation.

    start: the first iterate; `known` by default.
    relaxation: between 0 and 2, where 1 is Gauss-Seidel. By default it is estimated from the matrix.
    tol: the iteration stops when the 2-norm of a sweep's change is below this.
    max_iterations: after so many sweeps the system is marked as not converged, with an `AccuracyWarning`.

    Returns a `PsorResult`, whose `values` are u.

    >>> fdx.kernels.psor(-1, 2, -1, known=[1, 0, 1], floor=[0, 2, 0]).values.round(6).tolist()
    [1.5, 2.0, 1.5]
    """
    if relaxation is not None and not 0 < (relaxation := number("relaxation", relaxation)) < 2:
        raise ValueError(f"relaxation must be between 0 and 2, got {relaxation}")
    if not (tol := number("tol", tol)) > 1e-150:
        raise ValueError(f"tol must be above 1e-150, got {tol}")
    turns = whole("max_iterations", max_iterations, 1, 1_000_000_000)
    start = known if start is None else start
    arrays = _checked(floor, lower=lower, diagonal=diagonal, upper=upper, known=known, start=start)
    passing([("diagonal", arrays["diagonal"], arrays["diagonal"] > 0, "positive")], arrays["known"].shape, "raise")
    values, statuses, iterations = _run("relax", arrays, relaxation or 0.0, tol, turns)
    converged = statuses == Status.OK
    if not converged.all():
        where = at_row(int(converged.argmin()), converged.shape)
        message = f"PSOR did not converge{where} within max_iterations={turns:,}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return PsorResult(values, *(x if x.ndim else x.item() for x in (iterations, converged)))


def explicit_step(
    lower: ArrayLike, diagonal: ArrayLike, upper: ArrayLike, values: ArrayLike, floor: ArrayLike | None = None
) -> Array:
    """Returns `matrix values`, raised to the floor if there is one. The end nodes see no neighbour beyond the grid.

    >>> fdx.kernels.explicit_step(0.25, 0.5, 0.25, values=[0, 4, 0]).tolist()
    [1.0, 2.0, 1.0]
    """
    return _run("step", _checked(floor, lower=lower, diagonal=diagonal, upper=upper, values=values))[0]


def cell_average(option: Vanilla | Digital, spots: ArrayLike, coordinate: Literal["log", "spot"] = "log") -> Array:
    """The exact mean of an option's payoff over the cell of each spot, in `coordinate`: "log" or "spot".

    A cell reaches halfway to each neighbour, and as far outwards as inwards at the two ends.
    The result has the option's shape, and then one axis along `spots`.

    >>> fdx.kernels.cell_average(fdx.Vanilla("call", 100, 1.0), [90, 100, 110], "spot").tolist()
    [0.0, 1.25, 10.0]
    """
    if not isinstance(option, Vanilla | Digital):
        raise TypeError(f"option must be a Vanilla or a Digital, got {option!r:.80}")
    if option._dated:
        raise ValueError("option must have its times in years here, not dates")
    passing(option._rules(None), option._shape, "raise")
    in_spot = word("coordinate", coordinate, ("log", "spot")) == "spot"
    (payment,), given = option._problem(1.0).events[-1:], np.array(sequence("spots", spots))
    with np.errstate(all="ignore"):
        nodes, strike = (given, option.strike) if in_spot else (np.log(given), np.log(option.strike))
        if len(nodes) < 2 or not (np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
            raise ValueError(f"spots must be at least two that rise strictly, above 0 in 'log', got {given[:8]}")
    ends = np.concatenate([[2 * nodes[0] - nodes[1]], nodes, [2 * nodes[-1] - nodes[-2]]])
    walls = (ends[:-1] + ends[1:]) / 2
    terms = (payment.cash, payment.shares, strike, option._side > 0)
    cash, shares, strike, call = (np.broadcast_to(x, option._shape)[..., None] for x in terms)

    def mean_below(end: Any) -> Array:
        cells = {"constant": cash, "slope": shares, "low": walls[:-1], "high": walls[1:], "end": end}
        means = np.empty((*option._shape, len(nodes)))
        arrays = {name: np.ascontiguousarray(np.broadcast_to(x, means.shape), np.float64) for name, x in cells.items()}
        average_cells(**arrays, means=means, in_log=not in_spot)
        return means

    return np.where(call, mean_below(np.inf) - mean_below(strike), mean_below(strike))


def _checked(floor: ArrayLike | None, **given: ArrayLike) -> dict[str, Array]:
    """The arguments as arrays of one shape."""
    given = given if floor is None else {**given, "floor": floor}
    arrays = {name: np.asarray(numbers(name, value)) for name, value in given.items()}
    shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        raise ValueError(f"shapes do not broadcast: {shapes}. The three diagonals are of one length") from None
    if not shape or not shape[-1]:
        raise ValueError(f"the last axis must have at least one node: {shapes}")
    for name, array in arrays.items():
        array = np.broadcast_to(array, array.shape[:-1] + shape[-1:])
        allowed = array < np.inf if name == "floor" else np.isfinite(array)
        if name in ("lower", "upper"):
            allowed[..., 0 if name == "lower" else -1] = True
        if not allowed.all():
            index = tuple(map(int, np.argwhere(~allowed)[0]))
            raise ValueError(f"{name} must be finite, got {array[index]} at index {', '.join(map(str, index))}")
        arrays[name] = np.broadcast_to(np.ascontiguousarray(array), shape)
    return arrays


def _run(
    operation: str, arrays: dict[str, Array], relaxation: float = 0.0, tol: float = 0.0, turns: int = 0
) -> tuple[Array, Any, Any]:
    """The values, statuses and iteration counts."""
    shape = arrays["diagonal"].shape
    values = np.array(arrays.pop("start"), order="C") if "start" in arrays else np.empty(shape)
    statuses, iterations = np.empty(shape[:-1], np.intc), np.empty(shape[:-1], np.intc)
    given = {"known" if name == "values" else name: x.reshape(-1, shape[-1]) for name, x in arrays.items()}
    flat = values.reshape(-1, shape[-1])
    run_systems(operation, given, flat, statuses, iterations, relaxation, tol, turns, Host(carry_on))
    return values, statuses, iterations
