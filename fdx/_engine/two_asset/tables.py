"""The tables that go to a two-asset solver and come back, with one row an option. The kernels read them as structs."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fdx._arguments import Array

# Exercise pays max(0, shape(AMOUNT * growth, AMOUNT2 * growth2) + CASH), where growth is a spot over today's.
SHAPE, AMOUNT, AMOUNT2, CASH, VOL, VOL2, YIELD, YIELD2, CORRELATION, RATE, EXPIRY, TOL = range(12)
SUM, LARGER, SMALLER, FUNCTION = range(4)  # for a function, the amounts are the spots

# Derivatives are in the logarithms of the spots, and NaN where the grid cannot give them.
# WIDTH is how far those logarithms must move to cross the payoff's kink.
VALUE, D1, D2, D11, D12, D22, ERROR, EXERCISED, WIDTH, NODES, STEPS, LEVEL = range(12)
READING = 12


class Solver(Protocol):
    """Solves the options of one table."""

    def solve(self) -> tuple[Array, Any]:
        """Their readings and statuses."""

    def again(self, rows: Any, bumped: Array, readings: Array) -> Array:
        """The values of some rows with slightly different terms, on the grids that gave their `readings`."""


def tabulate(job: Any) -> Array:
    contract, market = job.contract, job.market
    side = contract._side * 1.0
    if callable(contract.on):
        shape: Any = FUNCTION
        first, second = market.spot
    else:
        shape = {"max": 1.5 - side / 2, "min": 1.5 + side / 2}.get(contract.on, SUM)  # -max(p, q) = min(-p, -q)
        first, second = (side * weight * spot for weight, spot in zip(contract.weights, market.spot, strict=True))
    columns = (
        *(shape, first, -second if contract.on == "spread" else second, -side * contract.strike),
        *(*market.vol, *market.div_yield, market.correlation, market.rate, contract.expiry, job.tolerance()),
    )
    options = np.empty((job._shape[0] if job._shape else 1, len(columns)))
    for k, column in enumerate(columns):
        options[:, k] = column
    return options


def payoff(option: Array, first: Array, second: Array, function: Callable[..., Any] | None, side: float) -> Array:
    """What exercise pays, given what the two amounts have grown to."""
    if function is None:
        value = (np.add, np.maximum, np.minimum)[int(option[SHAPE])](first, second)
    else:
        value = side * _checked(function, first, second)
    paid: Array = np.maximum(value + option[CASH], 0)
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
