"""One contract on ever finer grids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array, number, numbers, whole, word
from fdx._contracts.base import Contract
from fdx._contracts.two_asset import TwoAsset
from fdx._engine.price import prepare, price
from fdx._engine.two_asset.methods import EXPLICIT
from fdx._figures import new_figure
from fdx._market import Market
from fdx._method import Lattice, Method
from fdx._two_asset_market import TwoAssetMarket

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIRST_NODES = 41


def richardson(values: ArrayLike, order: ArrayLike, ratio: float = 2.0) -> Array:
    """Extrapolate values that were computed with ever smaller steps.

    values: the step shrinks by `ratio` from each to the next.
    order: an error proportional to `step ** order` is taken out. Several orders are taken out in turn.

    Returns the extrapolated values. Each order makes them one fewer.

    >>> fdx.analysis.richardson([5.0, 2.0, 1.25], order=2).tolist()
    [1.0, 1.0]
    """
    values, orders = np.atleast_1d(numbers("values", values)), np.atleast_1d(numbers("order", order))
    if orders.ndim > 1 or not (orders > 0).all():
        raise ValueError(f"order must be positive, or a list of such, got {order!r:.80}")
    if not number("ratio", ratio) > 1:
        raise ValueError(f"ratio must be above 1, got {ratio}")
    if len(values) <= len(orders):
        raise ValueError(f"values must be at least {len(orders) + 1}, one more than the orders, got {len(values)}")
    for power in orders:
        values = values[1:] + np.diff(values, axis=0) / (ratio**power - 1)
    return np.asarray(values)


@dataclass(frozen=True, eq=False)
class Convergence:
    """What `convergence` returns. The arrays have one entry a grid, and what needs two grids is NaN on the first.

    nodes, steps, prices: the size of each grid, and the price on it.
    exact: the price that they are compared with.
    errors: the prices less `exact`.
    ratios, orders: the error on the grid before, divided by this one's; and the logarithm of that to base 2.
    extrapolated: the prices after Richardson extrapolation of `order`.

    >>> table = fdx.analysis.convergence(fdx.Vanilla("put", 100, 1.0), fdx.Market(100, 0.2), fdx.Method("bdf2"))
    >>> bool(abs(table.extrapolated[-1] - table.exact) < abs(table.errors[-1]))
    True
    """

    name: str
    nodes: NDArray[np.int64]
    steps: NDArray[np.int64]
    prices: Array
    exact: float
    order: float

    @property
    def errors(self) -> Array:
        return self.prices - self.exact

    @property
    def ratios(self) -> Array:
        with np.errstate(all="ignore"):
            return np.append(np.nan, self.errors[:-1] / self.errors[1:])

    @property
    def orders(self) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.log2(abs(self.ratios)))

    @property
    def extrapolated(self) -> Array:
        return np.append(np.nan, richardson(self.prices, self.order))

    def plot(self, *others: Convergence) -> Figure:
        """Draw the errors, and those of other tables, before and after extrapolation. Returns the matplotlib figure.

        >>> table = fdx.analysis.convergence(fdx.Vanilla("put", 100, 1.0), fdx.Market(100, 0.2), fdx.Method("bdf2"))
        >>> [axes.get_title() for axes in table.plot().axes]
        ['error', 'error after extrapolation']
        """
        figure, axes = new_figure(2)
        tables = (self, *others)
        by_steps = any(np.ptp(table.nodes) == 0 for table in tables)
        for table in tables:
            for ax, errors in zip(axes, (table.errors, table.extrapolated - table.exact), strict=True):
                ax.loglog(table.steps if by_steps else table.nodes, abs(errors), "o-", markersize=3, label=table.name)
        axes[1].sharex(axes[0])
        axes[1].sharey(axes[0])
        for ax, title in zip(axes, ("error", "error after extrapolation"), strict=True):
            ax.set(xlabel="steps" if by_steps else "nodes", title=title)
            ax.set_xscale("log", base=2)
            ax.xaxis.set_major_formatter("{x:g}")
            ax.autoscale()
            ax.grid(alpha=0.25)
        figure.legend(*axes[0].get_legend_handles_labels(), frameon=False, loc="outside right center")
        return figure

    def __repr__(self) -> str:
        columns = {
            "nodes": (self.nodes, 7, "d"),
            "steps": (self.steps, 8, "d"),
            "price": (self.prices, 14, ".8f"),
            "error": (self.errors, 11, ".2e"),
            "ratio": (self.ratios, 8, ".2f"),
            "order": (self.orders, 7, ".2f"),
            "extrapolated": (self.extrapolated, 14, ".8f"),
            "its error": (self.extrapolated - self.exact, 11, ".2e"),
        }
        cells = (
            [f"{text:>{width}}" for text in (name, *("" if np.isnan(x) else format(x, style) for x in values))]
            for name, (values, width, style) in columns.items()
        )
        lines = ("".join(line).rstrip() for line in zip(*cells, strict=True))
        return "\n".join((f"{self.name}, against {self.exact:.8f}, extrapolated with order {self.order:g}", *lines))


def convergence(
    contract: Contract,
    market: Market | TwoAssetMarket,
    method: Method | Lattice,
    levels: int = 5,
    *,
    refine: Literal["both", "nodes", "steps"] = "both",
    exact: float | None = None,
    order: float | None = None,
    name: str | None = None,
) -> Convergence:
    """Price one contract on `levels` grids, starting from the method's own, or else from 41 nodes.

    refine: "nodes" halves the spacing and "steps" the time step. "both" halves the spacing, and with it the time step,
        or quarters that for a scheme of first order in time. A tree doubles its steps.
    exact: the true price. By default fdx's own, to 1e-7 of the spot, or 1e-6 for two assets.
    order: of the extrapolation. By default the one that the scheme should have.
    name: in the table and in its plot. By default the scheme's.

    Returns a `Convergence`, which prints as a table.

    >>> put, market = fdx.Vanilla("put", 100, 1.0), fdx.Market(100, 0.2, 0.05)
    >>> table = fdx.analysis.convergence(put, market, fdx.Method("crank-nicolson"), levels=4)
    >>> table.nodes.tolist(), round(float(table.orders[-1]))
    ([41, 81, 161, 321], 2)
    """
    if not isinstance(method, Method | Lattice):
        raise TypeError(f"method must be a Method or a Lattice, got {method!r:.80}")
    levels = whole("levels", levels, 2, 20)
    word("refine", refine, ("both", "nodes", "steps"))
    if isinstance(method, Method) and method.nodes is None:
        method = method._replace(nodes=FIRST_NODES)
    if shape := prepare(contract, market, None, (), method, "raise")[0]._shape:
        raise ValueError(f"convergence takes one contract in one market, got arrays of shape {shape}")
    first = price(contract, market, method=method)
    if not first.nodes:
        raise ValueError("the price is an exact limit, which no grid computes, so there is nothing to converge")
    methods = [method._replace(steps=method.steps or first.steps)]
    for _ in range(levels - 1):
        methods.append(_finer(methods[-1], refine))
    order = _expected_order(method, refine) if order is None else number("order", order)
    results = [price(contract, market, method=finer) for finer in methods]
    if exact is None:
        fraction = 1e-6 if isinstance(contract, TwoAsset) else 1e-7
        exact = price(contract, market, tol=fraction * contract._scale(market)).price
    own_name = f"{method.tree} tree" if isinstance(method, Lattice) else method.scheme or "default scheme"
    nodes, steps, prices = map(np.array, zip(*((each.nodes, each.steps, each.price) for each in results), strict=True))
    return Convergence(name or own_name, nodes, steps, prices, number("exact", exact), order)


def _finer(method: Any, refine: str) -> Any:
    terms = method.__getstate__()
    if isinstance(method, Lattice):
        if refine == "nodes":
            raise ValueError("refine='nodes' has no meaning here: a tree's nodes follow from its steps")
        return Lattice(**terms | {"steps": 2 * method.steps})
    if refine != "nodes":
        terms["steps"] *= 4 if refine == "both" and method.scheme in (*EXPLICIT, "implicit") else 2
    if refine != "steps" and isinstance(method.nodes, int):
        terms["nodes"] = 2 * method.nodes - 1
    elif refine != "steps":
        low, high = np.array(method.nodes[:-1]), np.array(method.nodes[1:])
        terms["nodes"] = np.union1d(
            method.nodes, (low + high) / 2 if method.coordinate == "spot" else np.sqrt(low * high)
        )
    return Method(**terms)


def _expected_order(method: Method | Lattice, refine: str) -> float:
    if isinstance(method, Lattice) or (refine == "steps" and method.scheme in (*EXPLICIT, "implicit")):
        return 1
    if refine != "steps" and method.reflection == "cheuk-vorst":
        return 1
    return 4 if refine == "nodes" and method.scheme == "compact" else 2
