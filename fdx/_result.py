"""What `price` and `implied_vol` return."""

from enum import IntEnum
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray


class AccuracyWarning(UserWarning):
    """Some result may be less accurate than was asked for. Its `status` says which, and why."""


class Status(IntEnum):
    """How a row ended. Arrays hold these as small integers, and the numbers never change."""

    OK = 0
    TOL_NOT_MET = 1  # the work limit came first; `error` says how close the price is
    INVALID_INPUT = 2
    UNSTABLE = 3  # too few steps for an explicit scheme
    NEGATIVE_WEIGHTS = 4  # an explicit scheme is stable on this grid, but may oscillate
    NOT_CONVERGED = 5  # an iteration ran out of turns
    BELOW_RANGE = 6  # no volatility gives so low a price
    ABOVE_RANGE = 7  # no volatility gives so high a price
    NOT_IDENTIFIABLE = 8  # a whole range of volatilities gives this price
    LOWEST_ROOT = 9  # solved, but a higher volatility may give the same price

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)


class Outputs:
    """Named outputs of one shape: plain numbers for scalar input, else arrays."""

    _order: ClassVar[tuple[str, ...]]

    def __init__(self, outputs: dict[str, Any]) -> None:
        self.__dict__ = outputs

    def to_columns(self) -> dict[str, NDArray[Any]]:
        """Flat columns that pandas, Polars and Arrow take as they are, with `status` in words.

        A pair becomes two columns, such as `delta` and `delta2`.
        """
        columns = {}
        for name in self._order:
            value = vars(self).get(name, ())
            for suffix, part in zip(("", "2"), value if isinstance(value, tuple) else (value,), strict=False):
                columns[name + suffix] = np.ravel(part)
        columns["status"] = np.array([str(status) for status in Status])[columns["status"]]
        return columns

    def __repr__(self) -> str:
        from fdx._display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from fdx._display import as_html

        return as_html(self)


class Result(Outputs):
    """Prices, their estimated errors and their Greeks.

    `nodes` and `steps` are the size of the finest grid, zero for an exact limit, and `iterations` counts an
    iterative exercise solver's sweeps on it. For two assets `delta`, `gamma` and `vega` are pairs.
    """

    _order = (
        *("price", "error", "delta", "gamma", "cross_gamma", "theta", "vega", "rho", "correlation_sensitivity"),
        *("status", "nodes", "steps"),
    )
    price: Any
    error: Any
    delta: Any
    gamma: Any
    theta: Any
    vega: Any
    rho: Any
    cross_gamma: Any
    correlation_sensitivity: Any
    status: Any
    nodes: Any
    steps: Any
    iterations: Any

    def __getattr__(self, name: str) -> Any:
        if name in ("vega", "rho") or (name == "correlation_sensitivity" and "cross_gamma" in vars(self)):
            raise AttributeError(f"{name} was not computed: pass greeks={name!r} or greeks='all'")
        raise AttributeError(f"this Result has no {name}")


class ImpliedVol(Outputs):
    """Volatilities and their estimated errors, NaN where `status` says that there is none to give.

    For a quote out of range, `lowest` and `highest` are the prices that can be attained. Elsewhere they are NaN.
    """

    _order = ("vol", "error", "status", "lowest", "highest")
    vol: Any
    error: Any
    status: Any
    lowest: Any
    highest: Any
