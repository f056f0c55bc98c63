"""What `price` and `implied_vol` return."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fdx._display import as_html, as_text
from fdx._status import Status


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
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


class Result(Outputs):
    """Prices, their estimated errors and their Greeks.

    `nodes` and `steps` are the size of the finest grid, zero for an exact limit, and `iterations` counts an
    iterative exercise solver's sweeps on it. Each Greek has an estimated error too, such as `vega_error`.
    For two assets `delta`, `gamma` and `vega` are pairs.
    """

    _order = (
        *("price", "error", "delta", "gamma", "cross_gamma", "theta", "vega", "rho", "yield_rho"),
        *("correlation_sensitivity", "hazard_sensitivity"),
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
    yield_rho: Any
    delta_error: Any
    gamma_error: Any
    theta_error: Any
    vega_error: Any
    rho_error: Any
    yield_rho_error: Any
    status: Any
    nodes: Any
    steps: Any
    iterations: Any

    def __getattr__(self, name: str) -> Any:
        greek, two_assets = name.removesuffix("_error"), "cross_gamma" in vars(self)
        if greek in ("vega", "rho") or (greek == "correlation_sensitivity" and two_assets):
            raise AttributeError(f"{name} was not computed: pass greeks={greek!r} or greeks='all'")
        if greek in ("yield_rho", "hazard_sensitivity") and not two_assets:
            raise AttributeError(f"{name} was not computed: name {greek!r} in greeks")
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
