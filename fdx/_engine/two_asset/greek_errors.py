"""Each Greek's error, from how it changes over the last levels; and finer levels for the Greeks that were asked for."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from fdx._arguments import Array
from fdx._engine.two_asset.greeks import Grids
from fdx._engine.two_asset.tables import Indices, Records, Solver

COMPARED = 4  # levels behind an estimate: with fewer, erratic changes too often vanish by chance
MORE_LEVELS = 3  # beyond the price's; each takes four times as long as the last
SECOND_ORDER = ("gamma", "gamma2", "cross_gamma", "theta")
# For derivatives of first and of second order: how they magnify an error of the value that levels may not show, and
# that of cutting the grid short. Smaller factors let errors past the estimate, and larger ones refine for nothing.
DOUBT, EDGE = np.array([3.0, 20.0]), np.array([1.0, 4.0])
ROUNDING = 1e-9  # of a Greek's size


class Convergence(NamedTuple):
    extrapolate: bool
    decay: float  # the least by which a change falls from one level to the next
    safety: float  # the error over the last change


SMOOTH = Convergence(True, 4, 1.5)  # without early exercise
SLOW = Convergence(True, 2, 2.5)  # with it: differences of whole prices, and the explicit schemes
ERRATIC = Convergence(False, 2, 2.5)  # with it: differences between the compact scheme's nodes


def sizes_at_the_money(options: Records, readings: Records, spots: Array) -> dict[str, Array]:
    """Roughly, by Bachelier's formulas. They say what counts as small for a Greek that is itself near zero."""
    amount, expiry = abs(options["amount"]).sum(axis=1) / 2, options["expiry"]
    deviation = 2 * amount * readings["width"]
    curvature, vega = 0.4 * amount**2 / deviation, 0.4 * amount * np.sqrt(expiry)
    sizes = {"price": 0.4 * deviation, "cross_gamma": curvature / spots.prod(axis=1), "vega": vega, "vega2": vega}
    sizes["delta"], sizes["delta2"] = 0.5 * amount / spots.T
    sizes["gamma"], sizes["gamma2"] = curvature / spots.T**2
    carry = amount * (abs(options["rate"]) + abs(options["div_yield"]).sum(axis=1))
    sizes["theta"], sizes["rho"] = 0.2 * deviation / expiry + 0.5 * carry, 0.5 * amount * expiry
    sizes["correlation_sensitivity"] = curvature * expiry * options["vol"].max(axis=1) ** 2
    return sizes


class Refiner:
    """Takes Greeks from the levels on which the prices settled, and goes on to finer ones for those in `asked`.

    It aims at `accuracy` times a Greek's own size, or times a tenth of its size at the money if that is larger.
    `missed` marks the rows where one is off by ten times `accuracy`, even of its whole size at the money.
    """

    def __init__(
        self, solver: Solver, settled: Records, sizes: dict[str, Array], accuracy: Array, asked: Collection[str]
    ) -> None:
        self.solver, self.sizes, self.accuracy, self.asked = solver, sizes, accuracy, asked
        self.priced = np.isfinite(settled["value"]).nonzero()[0]
        self.settled = settled["level"].astype(np.intp)
        self.one_grid = bool(np.isnan(settled["ratio"]).all())
        self.missed = np.zeros(len(settled), bool)

    def find(
        self, names: Sequence[str], measure: Callable[[Grids], Array], convergence: Convergence
    ) -> dict[str, Array]:
        """The Greeks and their errors, by name. `measure` gives them on some grids, indexed [Greek, grid]."""
        values, errors = found = np.full((2, len(names), len(self.settled)), np.nan)
        rows = self.priced
        if rows.size and self.one_grid:
            values[:, rows] = measure(self._grids(rows, self.settled[rows]))
        elif rows.size:
            self._refine(names, measure, convergence, values, errors)
        labels = (*names, *(f"{name}_error" for name in names))
        return dict(zip(labels, found.reshape(len(labels), -1), strict=True))

    def _refine(
        self,
        names: Sequence[str],
        measure: Callable[[Grids], Array],
        convergence: Convergence,
        values: Array,
        errors: Array,
    ) -> None:
        rows, levels = self.priced, self.settled[self.priced]
        sizes = np.array([self.sizes[name] for name in names])
        second = np.array([[int(name in SECOND_ORDER)] for name in names])
        asked = [k for k, name in enumerate(names) if name in self.asked]
        recent = np.maximum(levels + np.arange(1 - COMPARED, 1)[:, None], 0).ravel()
        history = measure(self._grids(np.concatenate([rows] * COMPARED), recent)).reshape(len(names), COMPARED, -1)
        for more in range(MORE_LEVELS + 1):
            last, size = self._readings(rows, levels), sizes[:, rows]
            value, error = _estimate(history, last, convergence)
            doubt, lasting = _unseen_errors(last, second, size, self.sizes["price"][rows], value)
            error += doubt + lasting
            values[:, rows], errors[:, rows] = value, error
            if not asked:
                return
            own, accuracy = abs(value), self.accuracy[rows]
            far = (error > 10 * accuracy * np.fmax(own, size))[asked].any(axis=0)
            short = (error > np.fmax(accuracy * np.fmax(own, size / 10), 2 * lasting))[asked].any(axis=0)
            short &= (last["refinable"] > 0) & (more < MORE_LEVELS)
            self.missed[rows] |= far & ~short
            if not short.any():
                return
            rows, levels = rows[short], levels[short] + 1
            self._solve_if_new(rows, levels)
            newest = measure(self._grids(rows, levels)).reshape(len(names), 1, -1)
            history = np.concatenate([history[:, 1:, short], newest], axis=1)

    def _readings(self, rows: Indices, levels: Indices) -> Records:
        readings: Records = self.solver.ladders.take(rows * self.solver.ladders.shape[1] + levels)
        return readings

    def _grids(self, rows: Indices, levels: Indices) -> Grids:
        options, bump_factor = self.solver.options.take(rows), 2 ** ((self.settled[rows] - levels) / 2)
        return Grids(self.solver, rows, levels, options, self._readings(rows, levels), bump_factor)

    def _solve_if_new(self, rows: Indices, levels: Indices) -> None:
        solver = self.solver
        if (new := np.isnan(solver.ladders["level"][rows, levels])).any():
            rows, levels = rows[new], levels[new]
            solver.ladders[rows, levels] = solver.on_levels(rows, levels, solver.options.take(rows))


def _estimate(history: Array, last: Records, convergence: Convergence) -> tuple[Array, Array]:
    """From values indexed [Greek, level, row]. A small change counts only if those before it led up to it."""
    if convergence.extrapolate:
        gain = (1 - last["exercised"]) / (last["ratio"] - 1)
        history = history[:, 1:] + gain * (history[:, 1:] - history[:, :-1])
    changes = abs(history[:, 1:] - history[:, :-1])
    weights = convergence.safety * float(convergence.decay) ** np.arange(1 - changes.shape[1], 1)
    return history[:, -1], (changes * weights[:, None]).max(axis=1)


def _unseen_errors(
    last: Records, second: Indices, sizes: Array, price_size: Array, values: Array
) -> tuple[Array, Array]:
    """What the changes between levels may not show. The first part is large next to an exercise boundary, across which
    the gammas jump. No finer level removes the second, from cutting the grid short and from rounding."""
    on_grid = last["reach"] > 0  # else it is an exact limit, where a size may be infinite
    sizes, share = np.where(on_grid, sizes, 0), np.where(on_grid & (price_size > 0), last["error"] / price_size, 0)
    doubt = DOUBT[second] * share / last["error_span"] ** (1 + second)
    edge = EDGE[second] * (np.exp(last["reach"] ** 2 / -2) * on_grid)
    sizes[np.isnan(sizes)] = 0  # both weights are zero
    return doubt * sizes, (edge + ROUNDING) * np.maximum(sizes, abs(values))
