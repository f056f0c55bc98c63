"""The tables that go to a two-asset solver and come back: arrays of records, with one row an option.

The kernels declare and describe their fields, as the structs `Option` and `Reading`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._kernels import load

Records = NDArray[np.void]
Indices = NDArray[np.intp]


class Solver(Protocol):
    """Solves the options of one table, on a ladder of ever finer levels."""

    options: Records
    ladders: Records  # [row, level]: the reading of each grid that `solve` went through

    def solve(self) -> tuple[Records, Any]:
        """Each row's last reading, with the value extrapolated and its whole error; and the statuses."""

    def on_levels(self, rows: Indices, levels: Indices, options: Records) -> Records:
        """The readings of these rows, each on one of its own grids, with terms that may be slightly different."""


@cache
def dtype_of(struct: str) -> np.dtype[np.void]:
    fields = load("two_asset").records()[struct]
    return np.dtype([(name, np.float64, np.shape(blank)) for name, blank in fields.items()])


def blank_readings(*shape: int) -> Records:
    dtype = dtype_of("Reading")
    return np.full((*shape, dtype.itemsize // 8), np.nan).view(dtype)[..., 0]


def tabulate(job: Any) -> Records:
    contract, market, shapes = job.contract, job.market, load("two_asset").SHAPES
    options = np.empty(job._shape[0] if job._shape else 1, dtype_of("Option"))
    side = contract._side * 1.0
    if callable(contract.on):
        options["shape"], amount = shapes["function"], market.spot
    else:
        options["shape"] = shapes["sum"]
        if contract.on in ("max", "min"):  # -max(p, q) = min(-p, -q)
            options["shape"] = np.where((side > 0) == (contract.on == "max"), shapes["larger"], shapes["smaller"])
        first, second = (side * weight * spot for weight, spot in zip(contract.weights, market.spot, strict=True))
        amount = first, -second if contract.on == "spread" else second
    for name, pair in (("amount", amount), ("vol", market.vol), ("div_yield", market.div_yield)):
        options[name][:, 0], options[name][:, 1] = pair
    options["cash"], options["expiry"], options["tol"] = -side * contract.strike, contract.expiry, job.tolerance()
    options["correlation"], options["rate"] = market.correlation, market.rate
    return options


def payoff(option: np.void, first: Array, second: Array, function: Callable[..., Any] | None, side: float) -> Array:
    """What exercise pays, given what the two amounts have grown to."""
    if function is None:
        shapes = load("two_asset").SHAPES
        combine = {shapes["sum"]: np.add, shapes["larger"]: np.maximum, shapes["smaller"]: np.minimum}
        value = combine[option["shape"]](first, second)
    else:
        value = side * _checked(function, first, second)
    paid: Array = np.maximum(value + option["cash"], 0, dtype=np.float64)
    return paid


def _checked(function: Callable[..., Any], first: Array, second: Array) -> Array:
    values = np.asarray(function(first, second))
    if values.dtype.kind not in "fiub" or values.shape not in ((), first.shape):
        raise TypeError(
            f"on must return one number for each pair of spots: given arrays of shape {first.shape}, "
            f"it returned {values.dtype} of shape {values.shape}"
        )
    values = np.broadcast_to(values, first.shape)
    if not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        raise ValueError(f"on must be finite, got {values.flat[at]} at spots {first.flat[at]} and {second.flat[at]}")
    return values
