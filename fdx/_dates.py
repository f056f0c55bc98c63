"""Dates as terms keep them, and the clock that turns them into years."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np
from numpy.typing import NDArray

YEAR = timedelta(days=365)
DAY = timedelta(days=1)
MIDNIGHT = time()
DAY_COUNTS = ("act/365", "act/360", "act/act", "30/360", "30e/360", "bus/252")
ISO = re.compile(r"(\d{4}-\d\d-\d\d(?:[T ][\d:.+\-Z]+)?)(?:\[([\w/+-]{1,64})\])?")


class Dates(tuple[Any, ...]):
    """A list of times of which some are dates. Those that are past drop out when the list is turned into years."""

    __slots__ = ()


def moment(given: object) -> date | None:
    """A `date`, or a `datetime` if it has a time of day or a zone. None for anything that is no date.

    Text is ISO 8601, which the name of a zone may follow in brackets: 2027-03-19T16:00[America/New_York].
    """
    if isinstance(given, np.datetime64):
        given = given.astype("M8[us]").item()
    elif isinstance(given, str):
        given = _parsed(given)
    if not isinstance(given, date) or type(given).__name__ == "NaTType":
        return None
    if not isinstance(given, datetime):
        return given
    if given.tzinfo is None and given.time() == MIDNIGHT:
        return given.date()
    if zone := getattr(given.tzinfo, "zone", None):  # pytz's, whose offset would not follow the seasons
        from zoneinfo import ZoneInfo

        given = given.astimezone(ZoneInfo(zone))
    return datetime.combine(given.date(), given.timetz())  # of Python's own type


def as_text(when: date) -> str:
    """What `moment` reads back."""
    zone = getattr(getattr(when, "tzinfo", None), "key", None)
    return when.isoformat() + (f"[{zone}]" if zone else "")


def in_order(entry: date | float) -> tuple[int, Any]:
    """A key by which any list of times can be sorted, though years, and dates without a zone, only among themselves."""
    if not isinstance(entry, date):
        return 2, entry
    return int(getattr(entry, "tzinfo", None) is not None), _at(entry, MIDNIGHT)


@dataclass(frozen=True)
class Clock:
    """Counts the years from `as_of`. A date without a time of day is taken at `time_of_day`, in the zone of `as_of`."""

    as_of: date
    day_count: str = "act/365"
    time_of_day: time = MIDNIGHT
    holidays: tuple[date, ...] = ()

    def years(self, when: date) -> float:
        start, end = self._ends(when)
        if self.day_count in ("act/365", "act/360"):
            return _elapsed(start, end) / timedelta(days=int(self.day_count[4:]))
        end = end.astimezone(start.tzinfo) if start.tzinfo else end
        if self.day_count == "act/act":
            return end.year - start.year + (_share_of_year(end) - _share_of_year(start))
        if self.day_count == "bus/252":
            days = np.array([start.date(), end.date()], "M8[D]")
            calendar = np.busdaycalendar(holidays=np.array(self.holidays, "M8[D]"))
            hours = np.is_busday(days, busdaycal=calendar) * np.array([_share_of_day(start), _share_of_day(end)])
            whole = np.busday_count(days.min(), days.max(), busdaycal=calendar) * (1 if end >= start else -1)
            return float(whole + hours[1] - hours[0]) / 252
        first = min(start.day, 30)
        last = min(end.day, 30) if first == 30 or self.day_count == "30e/360" else end.day
        whole = 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first
        part = (whole + _share_of_day(end) - _share_of_day(start)) / 360
        return float(max(part, 0.0) if end >= start else part)

    def is_past(self, when: date) -> bool:
        """Years cannot say so: some day counts stand still over a weekend, or on the 31st."""
        return _elapsed(*self._ends(when)) < timedelta()

    def array_in_years(self, times: NDArray[Any]) -> NDArray[np.float64]:
        """An array of NumPy's dates, or of Python's dates and years. A missing date becomes NaN."""
        if times.dtype.kind == "M":
            distinct, codes = np.unique(times, return_inverse=True)
            years = [np.nan if when is None else self.years(when) for when in map(moment, distinct)]
            return np.array(years, float)[codes].reshape(times.shape)
        known = {when: self.years(when) for when in set(times.flat) if isinstance(when, date)}
        return np.array([known.get(cell, cell) for cell in times.flat], float).reshape(times.shape)

    def _ends(self, when: date) -> tuple[datetime, datetime]:
        start = _at(self.as_of, MIDNIGHT)
        end = _at(when, self.time_of_day.replace(tzinfo=start.tzinfo))
        if (start.tzinfo is None) != (end.tzinfo is None):
            raise ValueError(f"and the as-of date must both have a time zone, or neither, got {as_text(when)!r}")
        return start, end


def _at(when: date, time_of_day: time) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, time_of_day)


def _elapsed(start: datetime, end: datetime) -> timedelta:
    """Within one zone Python subtracts the clocks' faces, which daylight saving moves."""
    faces = end.replace(tzinfo=None) - start.replace(tzinfo=None)
    return faces - ((end.utcoffset() or timedelta()) - (start.utcoffset() or timedelta()))


def _share_of_day(when: datetime) -> float:
    return (when - when.replace(hour=0, minute=0, second=0, microsecond=0)) / DAY


def _share_of_year(when: datetime) -> float:
    return (when.timetuple().tm_yday - 1 + _share_of_day(when)) / date(when.year, 12, 31).timetuple().tm_yday


def _parsed(text: str) -> datetime | None:
    if not (parts := ISO.fullmatch(text)):
        return None
    try:
        when = datetime.fromisoformat(parts[1].replace("Z", "+00:00"))
        if not parts[2]:
            return when
        from zoneinfo import ZoneInfo

        zone = ZoneInfo(parts[2])
        return when.astimezone(timezone.utc).astimezone(zone) if when.tzinfo else when.replace(tzinfo=zone)
    except (ValueError, LookupError, OSError, OverflowError):
        return None
