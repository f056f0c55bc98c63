"""Today: how a market states it, and the pass that turns the dates of a contract and a market into years."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, time
from typing import Any, TypeVar

import numpy as np

from fdx._arguments import Array, DateLike, DatesLike, TimeLike, days, numbers, word
from fdx._dates import DAY_COUNTS, MIDNIGHT, Clock, Dates, as_text, moment
from fdx._terms import Terms, holds_dates

T = TypeVar("T", bound=Terms)
M = TypeVar("M", bound="HasToday")

TODAY_FIELDS = ("as_of", "day_count", "expiry_time", "holidays")


def clock_of(
    as_of: DateLike | None, day_count: str, expiry_time: time | str | None, holidays: DatesLike
) -> Clock | None:
    """The arguments by which a market or a book says how dates count, checked."""
    day_count = word("day_count", day_count.lower() if isinstance(day_count, str) else day_count, DAY_COUNTS)
    closed = tuple(sorted(set(days("holidays", holidays))))
    if as_of is None:
        if day_count != DAY_COUNTS[0] or expiry_time is not None or closed:
            raise ValueError("as_of must be given with day_count, expiry_time or holidays, which say how dates count")
        return None
    if closed and day_count != "bus/252":
        raise ValueError(f"holidays count only with day_count='bus/252', got day_count={day_count!r}")
    today = date.today() if isinstance(as_of, str) and as_of == "today" else moment(as_of)
    if today is None:
        raise ValueError(f"as_of must be a date such as 2027-03-19, or 'today', got {as_of!r:.80}")
    return Clock(today, day_count, _time_of_day(expiry_time), closed)


class HasToday(Terms):
    """What markets share. The clock is no term, so that a market without other dates needs no pass."""

    _clock: Clock | None = None

    def _set_today(self, as_of: Any, day_count: Any, expiry_time: Any, holidays: Any) -> None:
        if as_of is not None or day_count != "act/365" or expiry_time is not None or len(holidays):
            self.__dict__["_clock"] = clock_of(as_of, day_count, expiry_time, holidays)

    @property
    def as_of(self) -> date | None:
        """Today: a `date`, or a `datetime` if it has a time of day."""
        return None if self._clock is None else self._clock.as_of

    @property
    def day_count(self) -> str:
        """How dates become years."""
        return DAY_COUNTS[0] if self._clock is None else self._clock.day_count

    @property
    def expiry_time(self) -> time | None:
        """The time of day of a contract's dates, where they have none of their own."""
        return None if self._clock is None or self._clock.time_of_day == MIDNIGHT else self._clock.time_of_day

    @property
    def holidays(self) -> tuple[date, ...]:
        """The weekdays that "bus/252" does not count."""
        return () if self._clock is None else self._clock.holidays

    def years_to(self, dates: TimeLike) -> float | Array:
        """The years from `as_of` to a contract's date, as a float, or to each of an array of dates.

        >>> fdx.Market(100, as_of="2027-01-05").years_to("2027-03-19")
        0.2
        """
        years: float | Array = _converted("dates", numbers("dates", dates, time=True), self._clock)
        return years


def in_years(contract: T, market: M, errors: str = "raise") -> tuple[T, M]:
    """Both without a date. Those of the market are at midnight: an ex-date counts from the start of its day."""
    if not (isinstance(contract, Terms) and isinstance(market, HasToday)):
        return contract, market  # for the caller to refuse
    expiry = getattr(contract, "expiry", None) if errors == "raise" else None
    if market._clock and isinstance(expiry, date) and _converted("expiry", expiry, market._clock) < 0:
        hint = "; a date alone means midnight, unless expiry_time says otherwise" * (expiry == _day(market._clock))
        raise ValueError(
            f"expiry must not be before as_of, {as_text(market._clock.as_of)}, got {as_text(expiry)}{hint}"
        )
    seasoned = _converted("contract", contract, market._clock)
    if seasoned is None:
        raise ValueError(f"contract must have a date that is not before as_of, got {contract!r:.80}")
    return seasoned, market_in_years(market)


def market_in_years(market: M, clock: Clock | None = None) -> M:
    """`clock` replaces the market's own."""
    clock = clock or market._clock
    converted: M = _converted("market", market, clock and replace(clock, time_of_day=MIDNIGHT))
    return converted


def _converted(name: str, value: Any, clock: Clock | None) -> Any:
    """A term in years. Terms are built again by their constructors, which so check what dates could not show."""
    if not holds_dates(value):
        return value
    if isinstance(value, Terms):
        given = value.__getstate__()
        terms = {k: x if k in TODAY_FIELDS else _converted(k, x, clock) for k, x in given.items()}
        past = {
            k: np.array([clock is not None and isinstance(x, date) and clock.is_past(x) for x in dates])
            for k, dates in given.items()
            if isinstance(dates, Dates)
        }
        return value._in_years(terms, past)
    if isinstance(value, tuple):
        parts = ((part, _converted(name, part, clock)) for part in value)
        return tuple(new for old, new in parts if new is not None or old is None)
    if clock is None:
        raise ValueError(f"{name} holds a date, so the market must say what today is: pass Market(..., as_of=)")
    try:
        return clock.years(value) if isinstance(value, date) else clock.array_in_years(value)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


def _day(clock: Clock) -> date:
    return date.fromordinal(clock.as_of.toordinal())


def _time_of_day(given: time | str | None) -> time:
    try:
        found = time.fromisoformat(given.zfill(5) if ":" in given else "") if isinstance(given, str) else given
    except ValueError:
        found = given  # type: ignore[assignment]
    if found is not None and (not isinstance(found, time) or found.tzinfo):
        raise ValueError(f"expiry_time must be a time of day such as 16:00, in the zone of as_of, got {given!r:.80}")
    return found or MIDNIGHT
