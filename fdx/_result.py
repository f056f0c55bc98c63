"""What `price` and `implied_vol` return."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from fdx._display import as_html, as_text
from fdx._status import Status
from fdx._types import Counts, Floats, Statuses

HESTON_GREEKS = tuple(f"{name}_sensitivity" for name in ("v0", "kappa", "theta", "sigma", "rho"))
# The Greeks, in the order in which they are shown.
GREEKS = (
    *("delta", "gamma", "cross_gamma", "theta", "vega", "rho"),
    *("yield_rho", "hazard_sensitivity", "correlation_sensitivity", *HESTON_GREEKS),
)
PAIRED = ("delta", "gamma", "vega")  # two assets have two of each
BUMPED = GREEKS[4:]  # computed only when asked for
NAMED_ONLY = ("yield_rho", "hazard_sensitivity", *HESTON_GREEKS)  # few contracts need them, so "all" leaves them out
TWO_ASSETS_ONLY = ("cross_gamma", "correlation_sensitivity")


class Outputs:
    """Named outputs of one shape: plain numbers for scalar input, else arrays."""

    _order: ClassVar[tuple[str, ...]]

    def __init__(self, outputs: dict[str, object]) -> None:
        self.__dict__ = outputs

    def to_columns(self) -> dict[str, NDArray[np.generic]]:
        """Flat columns by name, which pandas, Polars and Arrow take as they are. `status` is in words.

        >>> found = fdx.implied_vol(fdx.Vanilla("put", 100, 1.0), fdx.Market(100), [8.0, 101.0])
        >>> found.to_columns()["status"].tolist()
        ['ok', 'above-range']
        """
        return self._columns(self._order)

    def _columns(self, names: tuple[str, ...]) -> dict[str, NDArray[np.generic]]:
        columns = {}
        for name in names:
            value = vars(self).get(name, ())
            for label, part in zip((name, second(name)), value if isinstance(value, tuple) else (value,), strict=False):
                columns[label] = np.ravel(part)
        columns["status"] = np.array([str(status) for status in Status])[columns["status"]]
        return columns

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


class Priced:
    """The outputs of `price`, declared for a type checker. A `Solution` has them too."""

    price: Floats
    error: Floats
    delta: Floats
    gamma: Floats
    cross_gamma: Floats
    theta: Floats
    vega: Floats
    rho: Floats
    yield_rho: Floats
    hazard_sensitivity: Floats
    correlation_sensitivity: Floats
    v0_sensitivity: Floats
    kappa_sensitivity: Floats
    theta_sensitivity: Floats
    sigma_sensitivity: Floats
    rho_sensitivity: Floats
    delta_error: Floats
    gamma_error: Floats
    cross_gamma_error: Floats
    theta_error: Floats
    vega_error: Floats
    rho_error: Floats
    yield_rho_error: Floats
    hazard_sensitivity_error: Floats
    correlation_sensitivity_error: Floats
    v0_sensitivity_error: Floats
    kappa_sensitivity_error: Floats
    theta_sensitivity_error: Floats
    sigma_sensitivity_error: Floats
    rho_sensitivity_error: Floats
    status: Statuses
    nodes: Counts
    steps: Counts
    iterations: Counts


class Result(Outputs, Priced):
    """What `price` returns. Each output is a Python number for scalar input, and else an array of the inputs' shape.

    price, error: the price, in the units of the spot, and an estimate of its distance from the model's true price.
    delta, gamma: the first and second derivatives of the price in the spot.
    theta: the change in price a year, as time passes. Divide it by 365 for a day.
    vega, rho, yield_rho, hazard_sensitivity: the derivatives in `vol`, `rate`, `div_yield` and `hazard`, if `greeks`
        asked for them. Divide them by 100 for a change of one percentage point.
    cross_gamma, correlation_sensitivity: for two assets, the derivative in both spots and, if `greeks` asked for it,
        that in the correlation. `delta`, `gamma` and `vega` are then pairs.
    v0_sensitivity, kappa_sensitivity, theta_sensitivity, sigma_sensitivity, rho_sensitivity: the derivatives in the
        parameters of `Heston`, if `greeks` named them. Its `vega` raises sqrt(v0) and sqrt(theta) alike.
    delta_error, gamma_error, and so on: the estimated error of each Greek, in its own units.
    status: a `Status`; in an array, its number.
    nodes, steps: the size of the finest grid. Both are zero for an exact limit, which needs no grid.
    iterations: the sweeps that an iterative exercise solver took on that grid.

    >>> result = fdx.price(fdx.Vanilla("call", 100, 1.0), fdx.Market(100, 0.2), greeks="vega")
    >>> round(result.price, 3), round(result.delta, 3), round(result.vega, 1), result.error < 1e-3
    (7.966, 0.54, 39.7, True)
    """

    _order = ("price", "error", *GREEKS, "status", "nodes", "steps")

    def to_columns(self, *, greek_errors: bool = False) -> dict[str, NDArray[np.generic]]:
        """Flat columns by name, which pandas, Polars and Arrow take as they are. `status` is in words.

        A pair becomes two columns, such as `delta` and `delta2`. The errors of the Greeks come only if `greek_errors`.

        >>> list(fdx.price(fdx.Vanilla("put", [90, 100], 1.0), fdx.Market(100, 0.2)).to_columns())
        ['price', 'error', 'delta', 'gamma', 'theta', 'status', 'nodes', 'steps']
        """
        errors = [f"{greek}_error" for greek in GREEKS if greek_errors]
        return self._columns(("price", "error", *GREEKS, *errors, "status", "nodes", "steps"))

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __getattr__(self, name):
            raise not_computed(self, name)


class ImpliedVol(Outputs):
    """What `implied_vol` returns. Each output is a Python number for scalar input, and else an array.

    vol, error: the volatility, 0.2 for 20% a year, and its estimated error. Both are NaN where there is none to give.
    status: a `Status`, which then says why; in an array, its number.
    lowest, highest: for a quote out of range, the prices that can be attained. Elsewhere they are NaN.

    >>> found = fdx.implied_vol(fdx.Vanilla("put", 100, 1.0), fdx.Market(90), 9.0, errors="flag")
    >>> found.vol, str(found.status), found.lowest
    (nan, 'below-range', 10.0)
    """

    _order = ("vol", "error", "status", "lowest", "highest")
    vol: Floats
    error: Floats
    status: Statuses
    lowest: Floats
    highest: Floats


def second(name: str) -> str:
    """The column for the second asset's half of a pair."""
    return name.replace("_error", "2_error") if name.endswith("_error") else name + "2"


def not_computed(outputs: Outputs, name: str) -> AttributeError:
    """For an output that is missing. It says how to ask for a Greek."""
    greek, found = name.removesuffix("_error"), vars(outputs)
    if greek in BUMPED and greek not in found and "delta" in found:
        if greek in NAMED_ONLY:
            return AttributeError(f"{name} was not computed: name {greek!r} in greeks")
        if greek not in TWO_ASSETS_ONLY or "cross_gamma" in found:
            return AttributeError(f"{name} was not computed: pass greeks={greek!r} or greeks='all'")
    return AttributeError(f"this {type(outputs).__name__} has no {name}")
