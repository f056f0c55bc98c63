"""Rates and volatilities that change with time, and volatilities that change with the spot too."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdx._arguments import Array, Column, numbers, sequence
from fdx._breaks import find_breaks
from fdx._terms import Terms, cached


class Curve(Terms):
    """Averages from today to each of `times`. What they average is constant between the times and after the last."""

    times: tuple[float, ...]

    @property
    def _knots(self) -> tuple[float, ...]:
        return self.times

    def _forwards(self) -> Array:
        """The rate, or the variance, on each interval."""
        raise NotImplementedError

    def _total(self, time: Column) -> Column:
        """Their integral from today to `time`."""
        knots, forwards = np.array((0.0, *self.times)), self._forwards()
        totals = np.cumsum((0.0, *(forwards * np.diff(knots))))
        return np.interp(time, knots, totals) + np.maximum(time - knots[-1], 0) * forwards[-1]

    def _between(self, averages: ArrayLike) -> Array:
        """The constant on each interval that gives these averages."""
        times = np.array(self.times)
        constants: Array = np.diff(times * np.asarray(averages), prepend=0) / np.diff(times, prepend=0)
        return constants


class RateCurve(Curve):
    """A rate or a yield, from continuously compounded zero rates. Forward rates are flat between the times."""

    _fields = ("times", "zero_rates")
    zero_rates: tuple[float, ...]

    def __init__(self, times: Any, zero_rates: ArrayLike) -> None:
        times, zero_rates = _points(times, "zero_rates", zero_rates)
        self._set(times=times, zero_rates=zero_rates)

    @classmethod
    def from_discount_factors(cls, times: Any, discount_factors: ArrayLike) -> "RateCurve":
        times, factors = _points(times, "discount_factors", discount_factors)
        if min(factors) <= 0:
            raise ValueError(f"discount_factors must be positive, got {min(factors)}")
        return cls(times, -np.log(factors) / times)

    def _forwards(self) -> Array:
        return self._between(self.zero_rates)


class VolCurve(Curve):
    """A volatility, from implied volatilities. Total variance is linear between the times."""

    _fields = ("times", "implied_vols")
    implied_vols: tuple[float, ...]

    def __init__(self, times: Any, implied_vols: ArrayLike) -> None:
        times, vols = _points(times, "implied_vols", implied_vols)
        if min(vols) < 0:
            raise ValueError(f"implied_vols must not be negative, got {min(vols)}")
        total = np.square(vols) * times
        for i in np.flatnonzero(total[1:] < total[:-1] * (1 - 1e-14))[:1]:
            raise ValueError(
                f"implied_vols must not let total variance fall, but it goes from {total[i]:.6g} at time "
                f"{times[i]:g} to {total[i + 1]:.6g} at time {times[i + 1]:g}"
            )
        self._set(times=times, implied_vols=vols)

    def _forwards(self) -> Array:
        return np.maximum(self._between(np.square(self.implied_vols)), 0)

    def _variance_slopes(self) -> Array:
        """How each forward variance moves when every implied volatility rises alike."""
        return 2 * self._between(self.implied_vols)


class LocalVol(Terms):
    """A volatility `function(spots, times)` of two arrays. `times` lists its kinks and jumps in time."""

    _fields = ("function", "times")
    function: Callable[[Array, Array], ArrayLike]
    times: tuple[float, ...]

    def __init__(self, function: Callable[[Array, Array], ArrayLike], times: Any = ()) -> None:
        if not callable(function):
            raise TypeError(f"function must be a function of spots and times, got {function!r}")
        self._set(function=function, times=tuple(sorted(set(sequence("times", times, time=True)))))

    @classmethod
    def from_table(cls, spots: ArrayLike, times: Any, vols: ArrayLike) -> "LocalVol":
        """`vols[i][j]` holds at `times[i]` and `spots[j]`: linear in between, and flat outside the table."""
        table = _VolTable(spots, times, vols)
        return cls(table, table.times)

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

    def __init__(self, spots: ArrayLike, times: Any, vols: ArrayLike) -> None:
        spots, times = _rising("spots", sequence("spots", spots)), _rising("times", sequence("times", times, time=True))
        table = numbers("vols", vols)
        if np.shape(table) != (len(times), len(spots)):
            raise ValueError(f"vols must have shape (times, spots) = {len(times), len(spots)}, got {np.shape(table)}")
        for bad in table[~((table >= 0) & np.isfinite(table))][:1]:
            raise ValueError(f"vols must be finite and not negative, got {bad}")
        self._set(spots=spots, times=times, vols=tuple(map(tuple, table.tolist())))
        self.__dict__["_padded"] = np.pad(table, (0, 1), mode="edge")

    def __call__(self, spots: Array, times: Array) -> Array:
        (i, later), (j, higher) = _cell(times, self.times), _cell(spots, self.spots)
        table = self.__dict__["_padded"]
        before, after = (table[k, j] + higher * (table[k, j + 1] - table[k, j]) for k in (i, i + 1))
        vols: Array = before + later * (after - before)
        return vols


def accrued(rate: Any, time: Column) -> Column:
    """The integral of a rate or a yield from today."""
    return rate._total(time) if isinstance(rate, RateCurve) else rate * time


def _cell(points: Array, knots: tuple[float, ...]) -> tuple[Any, Array]:
    position = np.interp(points, knots, np.arange(len(knots)))
    index = position.astype(np.intp)
    return index, position - index


def _rising(name: str, values: tuple[float, ...]) -> tuple[float, ...]:
    if not values or values[0] < 0 or (np.diff(values) <= 0).any():
        raise ValueError(f"{name} must rise strictly, with at least one entry and none negative, got {values[:8]}")
    return values


def _points(times: Any, name: str, values: ArrayLike) -> tuple[tuple[float, ...], tuple[float, ...]]:
    times, values = _rising("times", sequence("times", times, time=True)), sequence(name, values)
    if len(times) != len(values):
        raise ValueError(f"times and {name} must be equally long, got {len(times)} and {len(values)}")
    if times == (0,):
        raise ValueError("times must include one after today, got only 0")
    return (times[1:], values[1:]) if times[0] == 0 else (times, values)  # an average over no time says nothing
