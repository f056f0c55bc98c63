"""What a market becomes before it is priced: coefficients, which name no contract."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, Column
from fdx._curves import Integral, LocalVol, RateCurve, VolCurve, _VolTable
from fdx._market import Market
from fdx._models import Heston, Jumps
from fdx._two_asset_market import TwoAssetMarket


@dataclass(frozen=True)
class VolGrid:
    """A table of local volatilities."""

    times: Array
    spots: Array
    vols: Array  # [time][spot]
    totals: Array  # [time][spot]: the integral of the variance from today


@dataclass(frozen=True)
class SecondAsset:
    """The events then see one spot: "min", "max" or "basket", of both times their weights."""

    spot: Column
    vol: Column
    div_yield: Column
    correlation: Column
    on: str
    weights: tuple[Column, Column]


@dataclass(slots=True)
class Dynamics:
    """dS = (rate - div_yield) S dt + vol S dW between dividends. Each curve adds to the number of its kind."""

    spot: Column
    vol: Column
    rate: Column
    div_yield: Column
    dividends: tuple[tuple[Column, Column], ...]
    dividend_model: str
    rate_curve: Integral | None = None
    yield_curve: Integral | None = None
    variance_curve: Integral | None = None
    vol_slope_curve: Integral | None = None  # how the variance moves when every implied volatility rises alike
    vol_table: VolGrid | None = None
    vol_function: Callable[[Array, Array], ArrayLike] | None = None
    vol_breaks: tuple[float, ...] = ()  # the times at which that function has a kink or a jump
    heston: Heston | None = None
    second: SecondAsset | None = None
    jumps: Jumps | None = None
    hazard: Column | None = None  # the rate of default
    hazard_curve: Integral | None = None  # `rate_curve` includes it

    def knots(self) -> list[float]:
        """The times at which a curve or a table changes its slope."""
        parts = (self.rate_curve, self.yield_curve, self.variance_curve, self.vol_table)
        return [time for part in parts if part for time in part.times.tolist()]


def dynamics_of(market: Market) -> Dynamics:
    vol, rate, div_yield = market.vol, market.rate, market.div_yield
    dynamics = Dynamics(market.spot, vol, rate, div_yield, market.dividends, market.dividend_model)
    if type(vol) is type(rate) is type(div_yield) is float and market.jumps is None and not market._defaults:
        return dynamics
    if isinstance(rate, RateCurve):
        dynamics.rate, dynamics.rate_curve = 0.0, rate._integral
    if isinstance(div_yield, RateCurve):
        dynamics.div_yield, dynamics.yield_curve = 0.0, div_yield._integral
    if isinstance(vol, VolCurve):
        dynamics.vol, dynamics.variance_curve = 0.0, vol._integral
        times = dynamics.variance_curve.times
        dynamics.vol_slope_curve = Integral(times, 2 * times * np.array((0.0, *vol.implied_vols)))
    elif isinstance(vol, LocalVol) and isinstance(vol.function, _VolTable):
        dynamics.vol, dynamics.vol_table = 0.0, _grid(vol.function)
    elif isinstance(vol, LocalVol):
        dynamics.vol, dynamics.vol_function, dynamics.vol_breaks = 0.0, vol.function, vol._knots
    elif isinstance(vol, Heston):
        dynamics.vol, dynamics.heston = 0.0, vol
    dynamics.jumps, hazard = market.jumps, market.hazard
    if isinstance(hazard, RateCurve):
        dynamics.hazard, dynamics.hazard_curve = 0.0, hazard._integral
        dynamics.rate_curve = _sum(rate, hazard) if isinstance(rate, RateCurve) else dynamics.hazard_curve
    elif market._defaults:
        dynamics.hazard = hazard
    return dynamics


def dynamics_of_two(market: TwoAssetMarket, on: str, weights: tuple[Column, Column]) -> Dynamics:
    second = SecondAsset(market.spot[1], market.vol[1], market.div_yield[1], market.correlation, on, weights)
    return Dynamics(market.spot[0], market.vol[0], market.rate, market.div_yield[0], (), "cash", second=second)


def _sum(one: RateCurve, other: RateCurve) -> Integral:
    times = np.union1d((0.0, *one.times), other.times)
    return Integral(times, one._total(times) + other._total(times))


def _grid(table: _VolTable) -> VolGrid:
    if "_grid" not in vars(table):
        times, vols = np.array(table.times), np.array(table.vols)
        before = np.vstack((vols[:1], vols[:-1]))
        variances = (before * before + before * vols + vols * vols) / 3
        totals = np.cumsum(variances * np.diff(times, prepend=0)[:, None], axis=0)
        vars(table)["_grid"] = VolGrid(times, np.array(table.spots), vols, totals)
    grid: VolGrid = vars(table)["_grid"]
    return grid
