"""The solver for the textbook explicit schemes."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, exp, nan
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._engine.chunks import Poll
from fdx._engine.two_asset.stencils import REACH, Scheme, Stencils
from fdx._engine.two_asset.tables import Indices, Records, blank_readings, payoff
from fdx._kernels import load
from fdx._status import Status

LEVELS = (21, 41, 81, 161, 321, 641)  # nodes a side, when the grid is refined to a tolerance
MOST_WORK = 1e10  # nodes times steps of one level
SAMPLES = 6  # a side, for the average over a cell
# The step that fdx chooses, over the time in which the variance grows by the square of the spacing.
USUAL_STEP = {"nine-point": 1 / 3, "kamrad-ritchken": 1 / 2}


class Explicit:
    def __init__(self, options: Records, sides: Array, contract: Any, method: Any, poll: Poll) -> None:
        self.options, self.sides, self.contract, self.method, self.poll = options, sides, contract, method, poll
        self.scheme = scheme_of(method)
        self.fixed = bool(method.nodes or method.steps)
        self.ladders = blank_readings(len(options), len(LEVELS))

    def solve(self) -> tuple[Records, Any]:
        rows = [(self._once if self.fixed else self._refine)(row) for row in range(len(self.options))]
        return np.array([reading for reading, _ in rows]), np.array([status for _, status in rows], dtype=int)

    def on_levels(self, rows: Indices, levels: Indices, options: Records) -> Records:
        readings = blank_readings(len(rows))
        for k, (row, level) in enumerate(zip(rows, levels.tolist(), strict=True)):
            coarsest = self.ladders[row, 0]
            nodes = int(coarsest["nodes"]) if self.fixed else LEVELS[level]
            readings[k] = self._march(row, options[k], nodes, int(coarsest["steps"]) * 4**level, level)
        return readings

    def _once(self, row: int) -> tuple[np.void, Status]:
        option, nodes, steps = self.options[row], self.method.nodes, self.method.steps
        if nodes is None:
            coarsest = Stencils(self.scheme, option, LEVELS[0])
            finer = (steps / self._usual_steps(coarsest)) ** 0.5
            nodes = int(np.clip(1 + (LEVELS[0] - 1) * finer, 7, LEVELS[-1]))
        stencils = Stencils(self.scheme, option, nodes)
        steps, fewest = steps or self._usual_steps(stencils), stencils.fewest_steps()
        if steps < fewest and not self.method.allow_unstable:
            refusal = blank_readings(1)[0]
            refusal["nodes"], refusal["steps"] = 0, fewest
            return refusal, Status.UNSTABLE
        # Nine points always have a negative corner or two. Those that finer grids would cure are the ones to report.
        weights = stencils.interior(stencils.expiry / steps)
        oscillates = (weights[1::3] if self.scheme.interior == "nine-point" else weights).min() < -1e-12
        oscillates |= weights[:, 1].min() < -1e-12
        status = Status.UNSTABLE if steps < fewest else Status.NEGATIVE_WEIGHTS if oscillates else Status.OK
        self.ladders[row, 0] = reading = self._march(row, option, nodes, steps, 0)
        return reading, status

    def _refine(self, row: int) -> tuple[np.void, Status]:
        option, ladder = self.options[row], self.ladders[row]
        steps = self._usual_steps(Stencils(self.scheme, option, LEVELS[0]))
        ladder[0] = best = self._march(row, option, LEVELS[0], steps, 0)
        for level, nodes in enumerate(LEVELS[1:], 1):
            before, best = best["value"], self._march(row, option, nodes, steps * 4**level, level)
            ladder[level] = best
            change = best["value"] - ladder[level - 1]["value"]
            best["value"] += change / (best["ratio"] - 1)
            best["error"] = max(abs(best["value"] - before), abs(change) / 8)
            if level > 1 and best["error"] <= option["tol"]:
                return best, Status.OK
            if not best["refinable"]:
                break
        return best, Status.TOL_NOT_MET

    def _usual_steps(self, stencils: Stencils) -> int:
        usual = USUAL_STEP[self.scheme.interior] * stencils.unit_step
        return max(ceil(stencils.expiry / usual), stencils.fewest_steps())

    def _march(self, row: int, option: np.void, nodes: int, steps: int, level: int) -> np.void:
        stencils, middle = Stencils(self.scheme, option, nodes), nodes // 2
        values, exercised = self.today(row, option, stencils, steps)
        fields = _differences(values, stencils) | {
            "error": nan if self.fixed else 0,
            "error_span": 1,
            "exercised": exercised[middle, middle],
            "width": max(option["vol"]) * option["expiry"] ** 0.5,
            "reach": REACH,
            "nodes": nodes,
            "steps": steps,
            "level": level,
            "ratio": nan if self.fixed else 4,
            "refinable": not self.fixed and nodes < LEVELS[-1] and 16 * nodes**2 * steps <= MOST_WORK,
        }
        reading: np.void = blank_readings(1)[0]
        for name, value in fields.items():
            reading[name] = value
        return reading

    def today(self, row: int, option: np.void, stencils: Stencils, steps: int) -> tuple[Array, Any]:
        """The values on the whole grid, and where they are exercised."""
        nodes, step = stencils.nodes, load("two_asset").explicit_step
        function = self.contract.on if callable(self.contract.on) else None
        stride = nodes + (2 - nodes) % 8
        amounts = option["amount"][:, None] * stencils.growth()
        first, second = np.repeat(amounts[0], stride), np.tile(np.pad(amounts[1], (0, stride - nodes), "edge"), nodes)

        def paid(up: float, up2: float, at: Any = slice(None)) -> Array:
            return payoff(option, first[at] * up, second[at] * up2, function, self.sides[row])

        floor = paid(1, 1)
        values, spare = np.zeros((2, nodes * stride))
        cell = self._cell(stencils)
        for up in cell[0]:
            for up2 in cell[1]:
                values += paid(up, up2) / cell.shape[1] ** 2
                self.poll()
        rows, columns = np.divmod(np.arange(nodes * stride), stride)
        ring = np.flatnonzero((rows % (nodes - 1) == 0) | (columns == 0) | (columns >= nodes - 1))

        american, tau = self.contract.exercise == "american", 0.0
        for dt, count, on_date in _intervals(self.contract.exercise, option["expiry"], steps):
            discount = exp(-option["rate"] * dt)
            weights = discount * stencils.interior(dt)
            if self.scheme.corner:
                targets, sources, skew = stencils.boundary(nodes, stride, dt)
            for _ in range(count):
                self.poll()
                step(values.reshape(nodes, stride), spare.reshape(nodes, stride), weights)
                tau += dt
                if self.scheme.corner:
                    spare[targets] = discount * (values[sources] * skew).sum(axis=1)
                else:  # what the option would be worth without volatility
                    up, up2 = np.exp(stencils.carry * tau)
                    spare[ring] = exp(-option["rate"] * tau) * paid(up, up2, ring)
                values, spare = spare, values
                if american:
                    np.maximum(values, floor, out=values)
            if on_date:
                np.maximum(values, floor, out=values)

        exercised = (floor > 0) & (values == floor) & (american or on_date)
        return values.reshape(nodes, stride)[:, :nodes], exercised.reshape(nodes, stride)[:, :nodes]

    def _cell(self, stencils: Stencils) -> Array:
        """For each asset, the points of a cell over its node. Their mean is 1, so that averaging keeps the forward."""
        samples = 1 if self.method.smoothing == "none" else SAMPLES
        points: Array = np.exp(np.outer(stencils.spacing, (np.arange(samples) + 0.5) / samples - 0.5))
        return points / points.mean(axis=1, keepdims=True) if self.scheme.exact_forward else points


def scheme_of(method: Any) -> Scheme:
    skew = method.boundary == "skew" or method.corner is not None
    return Scheme(
        "kamrad-ritchken" if method.scheme == "kamrad-ritchken" else "nine-point",
        (method.corner or "diagonal") if skew else None,
        method.exact_forward,
    )


def _intervals(exercise: Any, expiry: float, steps: int) -> Iterator[tuple[float, int, bool]]:
    """Back from expiry: the step of each interval, how many it takes, and whether it ends on an exercise date."""
    dates = np.arange(1, exercise) / exercise if isinstance(exercise, int) else np.empty(0)
    if isinstance(exercise, tuple):
        dates = np.divide(exercise, expiry)
    ends = [1.0, *dates[(dates > 0) & (dates < 1 - 1e-12)][::-1], 0.0]
    for late, early in pairwise(ends):
        count = max(ceil((late - early) * steps - 1e-9), 1)
        yield (late - early) * expiry / count, count, early > 0 or 0 in dates


def _differences(values: Array, stencils: Stencils) -> dict[str, Any]:
    """Five points leave two interleaved grids that never meet, so their differences skip a node."""
    gap = 2 if stencils.scheme.interior == "kamrad-ritchken" else 1
    around = stencils.nodes // 2 + gap * np.arange(-1, 2)
    v = values[np.ix_(around, around)]
    h, k = gap * stencils.spacing
    cross = (v[2, 2] - v[2, 0] - v[0, 2] + v[0, 0]) / (4 * h * k)
    return {
        "value": v[1, 1],
        "first": ((v[2, 1] - v[0, 1]) / (2 * h), (v[1, 2] - v[1, 0]) / (2 * k)),
        "second": ((v[2, 1] - 2 * v[1, 1] + v[0, 1]) / h**2, cross, (v[1, 2] - 2 * v[1, 1] + v[1, 0]) / k**2),
    }
