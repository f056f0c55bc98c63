"""What `solve` returns for one asset."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array, numbers
from fdx._contracts.lookback import Lookback
from fdx._engine.job import Job
from fdx._engine.price import price
from fdx._method import Method
from fdx._models import Heston
from fdx._problem import Problem
from fdx._result import Priced, Result
from fdx._solving.boundary import exercise_region
from fdx._solving.events import first_choice, free_today, plain_options
from fdx._solving.plots import plot_solution
from fdx._solving.surface import Surface, surfaces_of
from fdx._terms import cached

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(Priced):
    """One contract over spot and time. The arrays are computed when first used.

    result: the price and Greeks at today's spot, as `price` gives them. They are attributes of the solution too.
    spots, times: the rising nodes, and the rising times from today (0) to expiry.
    values: `values[i, j]` at `times[i]` and `spots[j]`. On a date they are those just before it.
    deltas, gammas, thetas: the grid's own Greeks at each of `spots`, today.
    exercised: where early exercise is best, in the shape of `values`.
    boundaries: `boundaries[i]` lists the edges of that region at `times[i]`, rising and padded with NaN.
    boundary: at each time, the edge nearest to the strike; NaN where there is none.
    variances: under `Heston`, rising variances from 0. The arrays above are those at a variance of `v0`.
    values_by_variance, exercised_by_variance, boundary_by_variance: under `Heston`, `values`, `exercised` and
        `boundary` with a first axis along `variances`.

    >>> solution = fdx.solve(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.2, 0.05))
    >>> solution.values.shape == (len(solution.times), len(solution.spots))
    True
    """

    def __init__(self, job: Job, greeks: tuple[str, ...], method: Method | None, threads: int | None) -> None:
        if isinstance(job.contract, Lookback) and job.contract.extreme is None:
            job = job._replace(contract=job.contract._replace(extreme=job.market.spot))
        self._job = job
        self._options: dict[str, Any] = {"greeks": greeks, "method": method, "threads": threads}
        self.result = self.at(job.market.spot)

    def at(self, spots: ArrayLike) -> Result:
        """The `Result` at any spots, to the tolerance. A spot past a lookback's extreme takes that along.

        >>> solution = fdx.solve(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.2, 0.05))
        >>> solution.at([80, 100]).price.round(2).tolist()
        [20.0, 6.09]
        """
        contract, spots = self._job.contract, numbers("spots", spots)
        if isinstance(contract, Lookback) and contract.monitoring == "continuous":
            further = np.fmin if contract._floating_side > 0 else np.fmax
            contract = contract._replace(extreme=numbers("spots", further(contract.extreme, spots)))
        return price(contract, self._job.market._replace(spot=spots), tol=self._job.tolerance(), **self._options)

    @property
    def spots(self) -> Array:
        return self._surface.spots

    @property
    def times(self) -> Array:
        return self._surface.times

    @property
    def values(self) -> Array:
        return self._surface.values

    @property
    def deltas(self) -> Array:
        return self._derivatives[0]

    @property
    def gammas(self) -> Array:
        return self._derivatives[1]

    @property
    def thetas(self) -> Array:
        return np.where(self.exercised[0], 0.0, self._surface.theta)

    @property
    def exercised(self) -> NDArray[np.bool_]:
        return self._exercise[0]

    @property
    def boundaries(self) -> Array:
        return self._exercise[1]

    @property
    def boundary(self) -> Array:
        return self._nearest(self.boundaries)

    @property
    def variances(self) -> Array:
        return np.array([surface.variance for surface in self._by_variance])

    @property
    def values_by_variance(self) -> Array:
        return np.array([surface.values for surface in self._by_variance])

    @property
    def exercised_by_variance(self) -> NDArray[np.bool_]:
        return np.array([exercised for exercised, _ in self._exercise_by_variance])

    @property
    def boundary_by_variance(self) -> Array:
        return np.array([self._nearest(edges) for _, edges in self._exercise_by_variance])

    def plot(self, *panels: str) -> Figure:
        """Draw any of "value", "delta", "gamma", "theta", "surface" and "boundary", or else all that apply.
        Under `Heston` there are also "variance", today's value over spot and variance, and "variance-boundary".

        Returns the matplotlib figure.

        >>> solution = fdx.solve(fdx.Vanilla("put", 100, 1.0, "american"), fdx.Market(100, 0.2, 0.05))
        >>> len(solution.plot("value", "boundary").axes)
        2
        """
        return plot_solution(self, panels)

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __getattr__(self, name):
            if name not in Priced.__annotations__:
                raise AttributeError(f"a Solution has no {name}")
            return getattr(self.result, name)

    def __repr__(self) -> str:
        return f"Solution of {self._job.contract!r}\n{self.result!r}"

    @property
    def _problem(self) -> Problem:
        problem: Problem = self._job.contract._problem(self._job.market.spot)
        return problem

    def _nearest(self, edges: Array) -> Array:
        strikes = [-option.cash / option.shares for option in plain_options(self._problem) if option.cash]
        distances = abs(edges - [*strikes, self._job.market.spot][0])
        nearest = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
        return np.take_along_axis(edges, nearest[:, None], axis=1)[:, 0]

    @cached
    def _surfaces(self) -> list[Surface]:
        with np.errstate(all="ignore"):  # an unstable grid may have been asked for
            return [self._tidied(surface) for surface in surfaces_of(self._job, self._options["method"])]

    @property
    def _surface(self) -> Surface:
        today = getattr(self._job.market.vol, "v0", 0.0)
        return min(self._surfaces, key=lambda surface: abs(surface.variance - today))

    @property
    def _by_variance(self) -> list[Surface]:
        if not isinstance(self._job.market.vol, Heston):
            raise AttributeError("only a solution under Heston has variances")
        return self._surfaces

    @cached
    def _exercise_by_variance(self) -> list[tuple[NDArray[np.bool_], Array]]:
        return [exercise_region(self._problem, self._job.market, surface) for surface in self._by_variance]

    def _tidied(self, surface: Surface) -> Surface:
        allowed, paid = first_choice(problem := self._problem, surface.spots, surface.times)
        if all(event.action == "holder" or (event.cash >= 0 and event.shares >= 0) for event in problem.events):
            paid = np.maximum(paid, 0 if problem.payoff is None else -np.inf)  # it is never worth less than nothing
        np.fmax(surface.values, paid, out=surface.values, where=allowed)
        for array in (surface.spots, surface.times, surface.values):
            array.flags.writeable = False
        return surface

    @cached
    def _exercise(self) -> tuple[NDArray[np.bool_], Array]:
        return exercise_region(self._problem, self._job.market, self._surface)

    @cached
    def _derivatives(self) -> tuple[Array, Array]:
        """From three nodes, on one side of a barrier. A node on the barrier belongs to the side not yet hit."""
        spots, values, (lower, upper) = self.spots, self.values[0], free_today(self._problem, continuous=True)
        cuts = [0, int(np.searchsorted(spots, lower)), int(np.searchsorted(spots, upper, "right")), len(spots)]
        found = np.zeros((2, len(spots)))
        with np.errstate(all="ignore"):
            for start, stop in pairwise(cuts):
                if stop - start >= 4:
                    found[:, start:stop] = _differences(spots[start:stop], values[start:stop])
        return found[0], found[1]


def _differences(spots: Array, values: Array) -> tuple[Array, Array]:
    bends = 2 * np.diff(np.diff(values) / np.diff(spots)) / (spots[2:] - spots[:-2])
    ends = 2 * bends[0] - bends[1], 2 * bends[-1] - bends[-2]
    return np.gradient(values, spots, edge_order=2), np.concatenate(([ends[0]], bends, [ends[1]]))
