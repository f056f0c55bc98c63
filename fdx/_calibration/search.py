"""The surface that best trades its misses against its roughness."""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from fdx._arguments import Array
from fdx._calibration.bands import Bands
from fdx._calibration.black import deviations, vega
from fdx._calibration.forward import Forward, extrapolated
from fdx._calibration.loss import Loss
from fdx._calibration.surface import Surface
from fdx._market import Market
from fdx._terms import cached

RADIUS = 0.4  # the longest step, as a root mean square in log volatility. Longer ones get there sooner, or overshoot.
MOST_TRIES = 8  # for one step, each within a quarter of the radius before
DAMPING = 0.03  # see `descend`. Less lets a peak swing from step to step, and more slows every step.
BLOCK = 768  # points that go into the Hessian at once. Fewer skip more zeros, in more passes over it.
SMALLEST_VALUE = 1e-25  # of a time value, so that each has a deviation


class Model:
    """The grids for some quotes. A call and a put at one strike and expiry share a point."""

    def __init__(self, market: Market, surface: Surface, bands: Bands) -> None:
        points, self.point = np.unique(bands.points, return_inverse=True)
        expiries, self.strikes, self.surface = points.real.copy(), points.imag.copy(), surface
        self.grids = {level: Forward(market, surface, expiries, self.strikes, level) for level in (1, 2, 4)}
        self._jacobian = np.zeros((len(points), surface.padded))
        widths = surface.edges[1:][np.searchsorted(surface.ends[:-1], expiries)]  # later rows do not move a point
        blocks = (slice(start, start + BLOCK) for start in range(0, len(points), BLOCK))
        self._blocks = [(rows, self._jacobian[rows, : widths[rows].max()]) for rows in blocks]

    def normal_equations(self, trial: "Trial", slopes: Array, curvatures: Array) -> tuple[Array, Array]:
        """J' slopes and J' diag(curvatures) J, where J is the Jacobian of the quotes' coarse deviations."""
        self.grids[1].derivatives(trial.vols, self._jacobian)
        size, vegas = len(trial.parameters), vega(self.strikes[self.point], trial.coarse)
        forces, scales = (
            np.bincount(self.point, slopes / vegas),
            np.sqrt(np.bincount(self.point, curvatures / vegas**2)),
        )
        vector, matrix = np.zeros(size), np.zeros((size, size))
        for points, block in self._blocks:
            rows, width = block * scales[points, None], block.shape[1]
            vector[:width] += forces[points] @ block
            matrix[:width, :width] += rows.T @ rows
        return vector, matrix


class Trial:
    """The quotes' deviations under one surface, each worked out when it is first asked for.

    `coarse` ones are nearly linear in the parameters, and steer the search. `fine` and `finest` are extrapolated.
    """

    def __init__(self, model: Model, parameters: Array) -> None:
        self._model, self.parameters, self.vols = model, parameters, model.surface.vols(parameters)
        self._first = model.grids[1].time_values(self.vols)
        self.coarse = self._deviations(np.maximum(self._first, SMALLEST_VALUE))

    @cached
    def fine(self) -> Array:
        return self._deviations(extrapolated(self._first, self._second))

    @cached
    def finest(self) -> Array:
        return self._deviations(self._best)

    @property
    def time_values(self) -> Array:
        """As `accurate_time_values` would give them."""
        return self._best[self._model.point]

    @cached
    def _second(self) -> Array:
        return self._model.grids[2].time_values(self.vols)

    @cached
    def _best(self) -> Array:
        return extrapolated(self._second, self._model.grids[4].time_values(self.vols))

    def _deviations(self, time_values: Array) -> Array:
        return deviations(self._model.strikes, time_values)[self._model.point]


def descend(model: Model, start: Trial, loss: Loss, anchor: Array, hold: Array) -> tuple[Trial, float]:
    """One step of SciPy's trust-region method, and the fraction by which it lowers the cost: zero if it finds none.

    The cost is the loss, plus the roughness, plus half of `hold` times each parameter's squared distance from `anchor`.
    """
    roughness = model.surface.roughness

    def penalty(parameters: Array) -> float:
        return float(parameters @ roughness @ parameters + hold @ (parameters - anchor) ** 2) / 2

    misses, slopes, curvatures = loss(start.coarse)
    pull, hessian = model.normal_equations(start, slopes, curvatures)
    gradient = pull + roughness @ start.parameters + hold * (start.parameters - anchor)
    hessian += roughness
    # Gauss and Newton leave out the second derivatives of the prices. Where a volatility is very high or very low, its
    # effect dies away exponentially, and they are in proportion to the first.
    np.fill_diagonal(hessian, hessian.diagonal() * (1 + 1e-12) + hold + DAMPING * abs(pull))
    trials, costs = [start], [misses + penalty(start.parameters)]

    def cost(parameters: Array) -> float:
        if np.array_equal(parameters, start.parameters):
            return costs[0]
        trials.append(Trial(model, parameters))
        costs.append(loss(trials[-1].coarse)[0] + penalty(parameters))
        return costs[-1]

    def stop(parameters: Array) -> None:
        if not np.array_equal(parameters, start.parameters):
            raise StopIteration

    radius = RADIUS * np.sqrt(len(gradient))
    limits = {"initial_trust_radius": radius, "max_trust_radius": 2 * radius, "maxiter": MOST_TRIES}
    expansion = {
        "jac": lambda _: gradient,
        "hess": lambda _: hessian,
    }  # it stops before it needs those of another point
    with suppress(StopIteration):  # SciPy before 1.11 lets it through
        minimize(cost, start.parameters, method="dogleg", callback=stop, options=limits, **expansion)
    best = int(np.nanargmin(costs))
    return trials[best], 1 - costs[best] / max(costs[0], 1e-300)
