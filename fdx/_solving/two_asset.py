"""What `solve` returns for two assets."""

from __future__ import annotations

from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array, numbers, sequence
from fdx._contracts.two_asset import TwoAsset
from fdx._engine.chunks import carry_on
from fdx._engine.job import Job
from fdx._engine.price import price
from fdx._engine.two_asset.explicit import Explicit, scheme_of
from fdx._engine.two_asset.methods import is_explicit
from fdx._engine.two_asset.pricer import TwoAssetPricer
from fdx._engine.two_asset.stencils import Stencils
from fdx._engine.two_asset.tables import payoff, tabulate
from fdx._figures import new_figure
from fdx._result import Result
from fdx._terms import cached

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS = 25  # a side
DEVIATIONS = 2  # from today's spot to either end of a side


class TwoAssetSolution:
    """One contract on two assets, over a rectangle of spots.

    result: the price and Greeks at today's spots.
    spots: the rising spots of the first asset, and those of the second.
    values: today's, with `values[i, j]` at `spots[0][i]` and `spots[1][j]`. They are computed when first used.
    exercised: where it is best to exercise today.

    An explicit scheme gives its own grid. The default's is turned and moves with time, so each point of the rectangle
    is solved to the tolerance on a grid of its own.

    >>> solution = fdx.solve(fdx.TwoAsset("call", 0, 1.0, "spread"), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5))
    >>> round(solution.result.price, 2)
    12.95
    """

    def __init__(self, job: Job, pricer: TwoAssetPricer, threads: int | None) -> None:
        self._job, self._pricer, self._threads = job, pricer, threads
        self._option = tabulate(job)[0]
        market = job.market
        self.result = self.at(*market.spot)
        self._stencils = None
        if is_explicit(pricer.method) and self.result.nodes:
            self._stencils = Stencils(scheme_of(pricer.method), self._option, self.result.nodes)
            growth = self._stencils.growth()
        else:
            reach = np.clip(DEVIATIONS * np.multiply(market.vol, job.contract.expiry**0.5), 0.02, 1.5)
            growth = np.exp(np.outer(reach, np.linspace(-1, 1, POINTS)))
        self.spots: tuple[Array, Array] = (market.spot[0] * growth[0], market.spot[1] * growth[1])

    def at(self, spot1: ArrayLike, spot2: ArrayLike) -> Result:
        """The `Result` at any spots, which broadcast.

        >>> market = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
        >>> solution = fdx.solve(fdx.TwoAsset("call", 0, 1.0, "spread"), market, tol=0.01)
        >>> solution.at([100, 110], 95).price.round().tolist()
        [13.0, 20.0]
        """
        return self._price(self._job.contract, numbers("spot1", spot1), numbers("spot2", spot2), self._pricer.named)

    @cached
    def values(self) -> Array:
        return self._on_rectangle(self._job.contract)

    @cached
    def exercised(self) -> NDArray[np.bool_]:
        contract, today = self._job.contract, self._job.market.spot
        if contract.exercise != "american" and not (isinstance(contract.exercise, tuple) and contract.exercise[0] == 0):
            return np.zeros((len(self.spots[0]), len(self.spots[1])), dtype=bool)
        first, second = np.meshgrid(
            self._option["amount"][0] / today[0] * self.spots[0],
            self._option["amount"][1] / today[1] * self.spots[1],
            indexing="ij",
        )
        paid = payoff(self._option, first, second, contract.on if callable(contract.on) else None, contract._side)
        return np.asarray((paid > 0) & (self.values <= paid + 1e-12 * (abs(first) + abs(second))))

    def surface(self, times: ArrayLike) -> Array:
        """The values on the rectangle at each of `times`, in years from today. The first axis is time.

        >>> market = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
        >>> solution = fdx.solve(fdx.TwoAsset("call", 0, 1.0, "spread"), market, tol=0.01)
        >>> solution.surface([1.0]).shape
        (1, 25, 25)
        """
        contract, when = self._job.contract, sequence("times", times, time=True)
        for time in when:
            if not 0 <= time <= contract.expiry:
                raise ValueError(f"times must be between today (0) and expiry ({contract.expiry}), got {time}")
        layers = [self._on_rectangle(_later(contract, time)) if time else self.values for time in when]
        return np.reshape(layers, (len(when), len(self.spots[0]), len(self.spots[1])))

    def plot(self) -> Figure:
        """Draw today's values as contours, with the exercise region hatched. Returns the matplotlib figure.

        >>> market = fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
        >>> solution = fdx.solve(fdx.TwoAsset("call", 0, 1.0, "spread"), market, tol=0.01)
        >>> solution.plot().axes[0].get_xlabel()
        'first spot'
        """
        figure, (ax,) = new_figure(size=(6.4, 4.8))
        figure.colorbar(ax.contourf(*self.spots, self.values.T, levels=16), ax=ax, label="value today")
        if self.exercised.any():
            region = (*self.spots, self.exercised.T.astype(float))
            ax.contourf(*region, levels=[0.5, 1.5], colors="none", hatches=["//"])
            ax.contour(*region, levels=[0.5], colors="black", linewidths=1)
            ax.fill([], [], facecolor="none", edgecolor="black", hatch="//", label="exercise now")
        spots = self._job.market.spot
        ax.plot(*spots, "o", color="white", markeredgecolor="black", label=f"today: {self.result.price:.6g}")
        ax.set(xlabel="first spot", ylabel="second spot")
        ax.legend(loc="upper right")
        return figure

    def __repr__(self) -> str:
        sides = " x ".join(f"{len(spots)} spots from {spots[0]:.4g} to {spots[-1]:.4g}" for spots in self.spots)
        return f"TwoAssetSolution on {sides}\n{self.result!r}"

    def _on_rectangle(self, contract: TwoAsset) -> Array:
        if self._stencils is None:
            return np.asarray(self._price(contract, self.spots[0][:, None], self.spots[1], ()).price)
        options = tabulate(self._job._replace(contract=contract))
        solver = Explicit(options, np.array([contract._side]), contract, self._pricer.method, carry_on)
        steps = ceil(self.result.steps * (contract.expiry / self._stencils.expiry))
        with np.errstate(all="ignore"):
            return solver.today(0, options[0], self._stencils, steps)[0]

    def _price(self, contract: TwoAsset, first: Any, second: Any, greeks: tuple[str, ...]) -> Result:
        market, tol = self._job.market._replace(spot=(first, second)), self._job.tolerance()
        return price(contract, market, tol=tol, greeks=greeks, method=self._pricer.method, threads=self._threads)


def solve_two_asset(job: Job, pricer: TwoAssetPricer, threads: int | None = None) -> TwoAssetSolution:
    if job._shape:
        raise ValueError(f"solve takes one contract in one market, got arrays of shape {job._shape}; use price")
    return TwoAssetSolution(job, pricer, threads)


def _later(contract: TwoAsset, time: float) -> TwoAsset:
    """What is left of a contract after some time."""
    exercise: Any = contract.exercise
    if isinstance(exercise, int):
        exercise = tuple(contract.expiry * k / exercise for k in range(1, exercise + 1))
    if isinstance(exercise, tuple):
        left = (min(date, contract.expiry) - time for date in exercise)
        exercise = tuple(max(date, 0.0) for date in left if date > -1e-12 * contract.expiry) or "european"
    return contract._replace(expiry=contract.expiry - time, exercise=exercise)
