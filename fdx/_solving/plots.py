"""Pictures of a solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fdx._arguments import word
from fdx._figures import new_figure
from fdx._models import Heston
from fdx._solving.events import levels_today

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fdx._solving.solution import Solution

PANELS = ("value", "delta", "gamma", "theta", "surface", "boundary")
HESTON_PANELS = ("variance", "variance-boundary")
WIDEST = 2.5  # times today's spot: a lognormal's long tail would squeeze the rest of the picture


def plot_solution(solution: Solution, panels: tuple[str, ...]) -> Figure:
    more = HESTON_PANELS if isinstance(solution._job.market.vol, Heston) else ()
    panels = tuple(word("panels", panel, PANELS + more) for panel in panels)
    if more and len(solution.variances) < 2:
        if set(panels) & set(more):
            raise ValueError("panels: with no time or no variance left there is nothing to draw over the variance")
        more = ()
    if len(solution.times) < 2 and set(panels) & set(PANELS[4:]):
        raise ValueError("panels: with no time left there is neither a surface nor a boundary")
    exercised = bool(solution.exercised.any())
    panels = panels or PANELS[: 4 if len(solution.times) < 2 else 5 + exercised] + more[: 1 + exercised]
    figure, axes = new_figure(len(panels))
    top = max(WIDEST * solution._job.market.spot, 1.3 * np.nan_to_num(solution.boundaries).max())
    shown = slice(max(np.searchsorted(solution.spots, top), 3))
    for ax, panel in zip(axes, panels, strict=True):
        if panel == "surface":
            _surface(ax, solution, shown)
        elif panel == "boundary":
            _boundary(ax, solution)
        elif panel == "variance":
            _over_variance(ax, solution, shown)
        elif panel == "variance-boundary":
            _boundary_over_variance(ax, solution)
        else:
            _against_spot(ax, solution, panel, shown)
    return figure


def _against_spot(ax: Any, solution: Solution, name: str, shown: slice) -> None:
    spots, problem = solution.spots[shown], solution._problem
    here = getattr(solution.result, "price" if name == "value" else name)
    ax.plot(spots, (solution.values[0] if name == "value" else getattr(solution, name + "s"))[shown], label="today")
    ax.plot(solution._job.market.spot, here, "o", color="C3", markersize=4)
    if name == "value":
        ax.plot(spots, solution.values[-1, shown], "--", color="grey", linewidth=1, label="at expiry")
        ax.legend(frameon=False)
    for level in levels_today(problem):
        if spots[0] <= level <= spots[-1]:
            ax.axvline(level, color="black", linewidth=0.8, linestyle=":")
    ax.set(xlabel="spot", title=f"{name} {here:.6g}")
    ax.grid(alpha=0.25)


def _surface(ax: Any, solution: Solution, shown: slice) -> None:
    values = np.ma.masked_invalid(solution.values[:, shown].T)
    filled = ax.contourf(solution.times, solution.spots[shown], values, levels=20)
    ax.contour(filled, colors="white", linewidths=0.3)
    ax.figure.colorbar(filled, ax=ax)
    ax.set(xlabel="years from today", ylabel="spot", title="value")


def _over_variance(ax: Any, solution: Solution, shown: slice) -> None:
    market = solution._job.market
    filled = ax.contourf(solution.spots[shown], solution.variances, solution.values_by_variance[:, 0, shown], levels=20)
    ax.contour(filled, colors="white", linewidths=0.3)
    ax.figure.colorbar(filled, ax=ax)
    ax.plot(market.spot, market.vol.v0, "o", color="C3", markersize=4)
    ax.set(xlabel="spot", ylabel="variance", title="value today")


def _boundary_over_variance(ax: Any, solution: Solution) -> None:
    """At four of the times that have one."""
    boundary = solution.boundary_by_variance
    some = np.flatnonzero(np.isfinite(boundary).any(axis=0))
    times = solution.times[some]
    for i in np.unique(some[np.searchsorted(times, np.linspace(times[0], times[-1], 5)[:4])]) if some.size else ():
        ax.plot(boundary[:, i], solution.variances, label=f"in {solution.times[i]:.2g} years" if i else "today")
        ax.legend(frameon=False)
    ax.set(xlabel="spot", ylabel="variance", title="exercise boundary" if some.size else "no early exercise")
    ax.grid(alpha=0.25)


def _boundary(ax: Any, solution: Solution) -> None:
    """An American's region is shaded. A date that stands alone gets a line over the spots to exercise at."""
    times, spots, edges, exercised = solution.times, solution.spots, solution.boundaries, solution.exercised
    some = np.pad(exercised.any(axis=1), 1)
    alone = some[1:-1] & ~some[:-2] & ~some[2:]
    ax.pcolormesh(times, spots, np.ma.masked_equal((exercised & ~alone[:, None]).T, 0), cmap="Blues", vmin=0, vmax=4)
    for i in np.flatnonzero(alone):
        ax.plot(np.full(len(spots), times[i]), np.where(exercised[i], spots, np.nan), color="C0", alpha=0.35)
    ax.plot(times[alone], edges[alone], "o", color="C0", markersize=3)
    counts = np.isfinite(edges).sum(axis=1)
    for count in np.unique(counts):  # an edge goes on only while there are as many
        ax.plot(times, np.where(((counts == count) & ~alone)[:, None], edges, np.nan), color="C0")
    if counts.any():
        low, high = np.nanmin(edges), np.nanmax(edges)
        room = 0.15 * (high - low) + 0.08 * high
        ax.set_ylim(max(low - room, spots[0]), min(high + room, spots[-1]))
    ax.set(xlabel="years from today", ylabel="spot", xlim=(0, times[-1]))
    ax.set_title("where to exercise" if some.any() else "no early exercise")
    ax.grid(alpha=0.25)
