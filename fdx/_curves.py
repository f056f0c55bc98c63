"""Rates and volatilities that change with time, and volatilities that change with the spot too."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array, Column, TimeLike, distinct, numbers, sequence
from fdx._breaks import find_breaks
from fdx._terms import Terms, cached, holds_dates


@dataclass(frozen=True)
class Integral:
    """Of a rate or a variance, from today to each of `times`. The first time is today."""

    times: Array
    totals: Array


class Curve(Terms):
    """Averages from today to each of `times`. What they average is constant between the times and after the last."""

    times: tuple[float, ...]

    @property
    def _knots(self) -> tuple[float, ...]:
        return self.times

    def _forwards(self) -> Array:
        """The rate, or the variance, on each interval."""
        raise NotImplementedError

    @cached
    def _integral(self) -> Integral:
        times = np.array((0.0, *self.times))
        return Integral(times, np.concatenate(((0.0,), np.cumsum(self._forwards() * np.diff(times)))))

    def _total(self, time: Column) -> Column:
        """Their integral from today to `time`."""
        knots, totals = self._integral.times, self._integral.totals
        if type(time) is float and time >= 0:  # NumPy would take as long as the price
            k = min(bisect_right(self.times, time), len(self.times) - 1)
            forward = (totals.item(k + 1) - totals.item(k)) / (knots.item(k + 1) - knots.item(k))
            return totals.item(k) + forward * (time - knots.item(k))
        last = (totals[-1] - totals[-2]) / (knots[-1] - knots[-2])
        return np.interp(time, knots, totals) + np.maximum(time - knots[-1], 0) * last

    def _forward_at(self, times: Column) -> Column:
        """On a knot, that of the interval after it."""
        forwards = self._forwards()[np.searchsorted(self.times[:-1], times, side="right")]
        return np.where(np.isnan(times), np.nan, forwards)

    def _average_to(self, times: Column) -> Column:
        first = times <= self.times[0]
        return np.where(first, self._forwards()[0], self._total(times) / np.where(first, 1, times))

    def _between(self, averages: ArrayLike) -> Array:
        """The constant on each interval that gives these averages."""
        times = np.array(self.times)
        constants: Array = np.diff(times * np.asarray(averages), prepend=0) / np.diff(times, prepend=0)
        return constants


class RateCurve(Curve):
    """A rate or a yield, from zero rates. Forward rates are flat between the times, and after the last.

    times: rising, in years or as dates.
    zero_rates: continuously compounded from today to each time, 0.05 for 5% a year.

    >>> fdx.RateCurve([0.5, 1], [0.03, 0.04])
    RateCurve(times=(0.5, 1.0), zero_rates=(0.03, 0.04))
    """

    _fields = ("times", "zero_rates")
    _per_date: ClassVar = {"times": ("zero_rates",)}
    zero_rates: tuple[float, ...]

    def __init__(self, times: TimeLike, zero_rates: ArrayLike) -> None:
        times, zero_rates = _points(times, "zero_rates", zero_rates)
        self._set(times=times, zero_rates=zero_rates)

    @classmethod
    def from_discount_factors(cls, times: TimeLike, discount_factors: ArrayLike) -> RateCurve:
        """The curve on which 1, paid at each of `times`, is worth its discount factor today.

        >>> round(fdx.RateCurve.from_discount_factors([1], [0.96]).zero_rates[0], 4)
        0.0408
        """
        times, factors = _points(times, "discount_factors", discount_factors)
        if min(factors) <= 0:
            raise ValueError(f"discount_factors must be positive, got {min(factors)}")
        return _DiscountCurve(times, factors) if holds_dates(times) else cls(times, -np.log(factors) / times)

    def zero_rate(self, times: ArrayLike) -> float | Array:
        """The continuously compounded rate from today to a time in years, or to each of an array of them.

        >>> round(fdx.RateCurve([0.5, 1], [0.03, 0.04]).zero_rate(2), 4)
        0.045
        """
        return _plain(self._average_to(_years(self, times)))

    def forward_rate(self, times: ArrayLike) -> float | Array:
        """The instantaneous rate at a time in years, or at each of an array of them.

        >>> round(fdx.RateCurve([0.5, 1], [0.03, 0.04]).forward_rate(0.75), 4)
        0.05
        """
        return _plain(self._forward_at(_years(self, times)))

    def discount_factor(self, times: ArrayLike) -> float | Array:
        """What 1 is worth today if it is paid at a time in years, or at each of an array of them.

        >>> round(fdx.RateCurve([0.5, 1], [0.03, 0.04]).discount_factor(1), 4)
        0.9608
        """
        return _plain(np.exp(-self._total(_years(self, times))))

    def _forwards(self) -> Array:
        return self._between(self.zero_rates)

    @cached
    def _farthest_rate(self) -> float:
        """The zero rate that is farthest from zero, with its sign."""
        return max(self.zero_rates, key=abs)


class _DiscountCurve(RateCurve):
    """Discount factors by date, which give zero rates only once today is known. Pickles know `fdx._DiscountCurve`."""

    _fields = ("times", "discount_factors")
    discount_factors: tuple[float, ...]

    def __init__(self, times: TimeLike, discount_factors: ArrayLike) -> None:
        times, factors = _points(times, "discount_factors", discount_factors)
        self._set(times=times, discount_factors=factors)

    def _stored(self) -> tuple[str, dict[str, Any]]:
        return "RateCurve.from_discount_factors", self.__getstate__()

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> RateCurve:
        if past["times"].any():
            raise ValueError("times must not be before as_of, since discount_factors are values today")
        return RateCurve.from_discount_factors(**terms)


class VolCurve(Curve):
    """A volatility, from implied volatilities. Total variance is linear between the times.

    times: rising, in years or as dates.
    implied_vols: of options that expire at each time, 0.2 for 20%.

    >>> market = fdx.Market(100, fdx.VolCurve([0.5, 1], [0.3, 0.25]))
    >>> round(fdx.price(fdx.Vanilla("call", 100, 1.0), market).price, 2)
    9.95
    """

    _fields = ("times", "implied_vols")
    _per_date: ClassVar = {"times": ("implied_vols",)}
    implied_vols: tuple[float, ...]

    def __init__(self, times: TimeLike, implied_vols: ArrayLike) -> None:
        times, vols = _points(times, "implied_vols", implied_vols)
        if min(vols) < 0:
            raise ValueError(f"implied_vols must not be negative, got {min(vols)}")
        total = np.zeros(0) if holds_dates(times) else np.square(vols) * times
        for i in np.flatnonzero(total[1:] < total[:-1] * (1 - 1e-14))[:1]:
            raise ValueError(
                f"implied_vols must not let total variance fall, but it goes from {total[i]:.6g} at time "
                f"{times[i]:g} to {total[i + 1]:.6g} at time {times[i + 1]:g}"
            )
        self._set(times=times, implied_vols=vols)

    def implied_vol(self, times: ArrayLike) -> float | Array:
        """The implied volatility, 0.2 for 20%, for an expiry in years, or for each of an array of them.

        >>> round(fdx.VolCurve([0.5, 1], [0.3, 0.25]).implied_vol(0.75), 4)
        0.2677
        """
        return _plain(np.sqrt(self._average_to(_years(self, times))))

    def forward_vol(self, times: ArrayLike) -> float | Array:
        """The instantaneous volatility, 0.2 for 20%, at a time in years, or at each of an array of them.

        >>> round(fdx.VolCurve([0.5, 1], [0.3, 0.25]).forward_vol(0.75), 4)
        0.1871
        """
        return _plain(np.sqrt(self._forward_at(_years(self, times))))

    def _forwards(self) -> Array:
        return np.maximum(self._between(np.square(self.implied_vols)), 0)

    def _variance_slopes(self) -> Array:
        """How each forward variance moves when every implied volatility rises alike."""
        return 2 * self._between(self.implied_vols)


class LocalVol(Terms):
    """A volatility that depends on the spot and on time.

    function: from an array of spots and one of times, in years from today, to their volatilities, 0.2 for 20%.
    times: where it has kinks or jumps in time, in years or as dates.

    >>> market = fdx.Market(100, fdx.LocalVol(lambda spots, times: 2 / (spots + 1) ** 0.5))
    >>> round(fdx.price(fdx.Vanilla("call", 100, 1.0), market, tol=0.01).price, 1)
    7.9
    """

    _fields = ("function", "times")
    function: Callable[[Array, Array], ArrayLike]
    times: tuple[float, ...]

    def __init__(self, function: Callable[[Array, Array], ArrayLike], times: TimeLike = ()) -> None:
        if not callable(function):
            raise TypeError(f"function must be a function of spots and times, got {function!r}")
        self._set(function=function, times=distinct(sequence("times", times, time=True)))

    @classmethod
    def from_table(cls, spots: ArrayLike, times: TimeLike, vols: ArrayLike) -> LocalVol:
        """`vols[i][j]` holds at `times[i]` and `spots[j]`: linear in between, and flat outside the table.

        >>> surface = fdx.LocalVol.from_table([80, 120], [0, 1], [[0.3, 0.2], [0.25, 0.2]])
        >>> surface.at(100, 0)
        0.25
        """
        table = _VolTable(spots, times, vols)
        return cls(table, table.times)

    def at(self, spots: ArrayLike, times: ArrayLike) -> float | Array:
        """The volatility, 0.2 for 20%, at spots and at times in years, which broadcast.

        >>> fdx.LocalVol(lambda spots, times: 2 / spots**0.5).at([64, 100], 0.5)
        array([0.25, 0.2 ])
        """
        spots, times = numbers("spots", spots), _years(self, times)
        try:
            points = np.array(np.broadcast_arrays(spots, times))
        except ValueError:
            shapes = f"spots has shape {np.shape(spots)}, times has shape {np.shape(times)}"
            raise ValueError(f"shapes do not broadcast: {shapes}") from None
        known, vols = ~np.isnan(points).any(axis=0), np.full(points.shape[1:], np.nan)
        vols[known] = self.function(*points[:, known])
        return _plain(vols)

    def _stored(self) -> tuple[str, dict[str, Any]]:
        if isinstance(self.function, _VolTable):
            return "LocalVol.from_table", self.function.__getstate__()
        return super()._stored()

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> LocalVol:
        function, times = terms["function"], terms["times"]
        if isinstance(function, _VolTable):
            return LocalVol(function, function.times)
        return LocalVol(function, tuple(compress(times, ~past["times"])))

    @cached
    def _knots(self) -> tuple[float, ...]:
        """Steps could pass over a day of high volatility unawares, so breaks that are not listed are looked for."""

        def sample(times: Array) -> Array:
            vols = (self.function(np.full_like(times, spot), times.copy()) for spot in (1.0, 100.0, 1e4))
            return sum(map(np.nan_to_num, vols), 0 * times)

        return self.times or find_breaks(sample, 1e-4, 50)


class _VolTable(Terms):
    """Bilinear interpolation. Stored pickles know this class as `fdx._VolTable`."""

    _fields = ("spots", "times", "vols")
    spots: tuple[float, ...]
    times: tuple[float, ...]
    vols: tuple[tuple[float, ...], ...]

    def __init__(self, spots: ArrayLike, times: TimeLike, vols: ArrayLike) -> None:
        spots, times = _rising("spots", sequence("spots", spots)), _rising("times", sequence("times", times, time=True))
        table = numbers("vols", vols)
        if np.shape(table) != (len(times), len(spots)):
            raise ValueError(f"vols must have shape (times, spots) = {len(times), len(spots)}, got {np.shape(table)}")
        for bad in table[~((table >= 0) & np.isfinite(table))][:1]:
            raise ValueError(f"vols must be finite and not negative, got {bad}")
        self._set(spots=spots, times=times)  # which would search each of the vols for rows and dates
        self.__dict__.update(vols=tuple(map(tuple, table.tolist())), _padded=np.pad(table, (0, 1), mode="edge"))

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> _VolTable:
        """The rows up to today become one, which keeps the volatility from today on as it was."""
        times, vols = np.array(terms["times"]), np.array(self.vols)
        if past["times"].any() and (np.diff(times) > 0).all():
            today = [np.interp(0.0, times, column) for column in vols.T]
            times, vols = np.append(0.0, times[times > 0]), np.vstack((today, vols[times > 0]))
        return _VolTable(self.spots, times, vols)

    def __call__(self, spots: Array, times: Array) -> Array:
        (i, later), (j, higher) = _cell(times, self.times), _cell(spots, self.spots)
        table = self.__dict__["_padded"]
        before, after = (table[k, j] + higher * (table[k, j + 1] - table[k, j]) for k in (i, i + 1))
        vols: Array = before + later * (after - before)
        return vols


def accrued(rate: Any, time: Column) -> Column:
    """The integral of a rate or a yield from today."""
    return rate._total(time) if isinstance(rate, RateCurve) else rate * time


def _years(terms: Terms, times: ArrayLike) -> Column:
    """The times at which to evaluate a curve or a surface, which does not know what today is."""
    years, advice = numbers("times", times, time=True), "`Market.years_to` turns dates into years"
    if terms._dated:
        raise ValueError(
            f"this {type(terms).__name__} has dates, and must be made with years to be evaluated: {advice}"
        )
    if holds_dates(years):
        raise ValueError(f"times must be in years: {advice}")
    if np.any(years < 0):
        raise ValueError(f"times must not be negative, got {np.nanmin(years)}")
    return years


def _plain(values: Column) -> float | Array:
    return np.asarray(values) if np.ndim(values) else float(values)


def _cell(points: Array, knots: tuple[float, ...]) -> tuple[Any, Array]:
    position = np.interp(points, knots, np.arange(len(knots)))
    index = position.astype(np.intp)
    return index, position - index


def _rising(name: str, values: tuple[float, ...]) -> tuple[float, ...]:
    if not holds_dates(values) and (not values or values[0] < 0 or (np.diff(values) <= 0).any()):
        raise ValueError(f"{name} must rise strictly, with at least one entry and none negative, got {values[:8]}")
    return values


def _points(times: Any, name: str, values: ArrayLike) -> tuple[tuple[float, ...], tuple[float, ...]]:
    times, values = _rising("times", sequence("times", times, time=True)), sequence(name, values)
    if len(times) != len(values):
        raise ValueError(f"times and {name} must be equally long, got {len(times)} and {len(values)}")
    if times == (0,):
        raise ValueError("times must include one after today, got only 0")
    return (times[1:], values[1:]) if times[0] == 0 else (times, values)  # an average over no time says nothing
