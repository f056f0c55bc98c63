"""The meaning of one cell: a number, a time, a word or a list."""

import math
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from fdx._arguments import MAX_DATES, YEAR, Column
from fdx._books.conventions import Conventions
from fdx._books.dates import COMPACT, readings
from fdx._books.layout import FRACTIONS, LISTS, SCHEDULES, TIMES, WORDS, key
from fdx._books.numerals import DIGITS, LONGEST_VALUE, parsed, proven_marks
from fdx._dates import MIDNIGHT, Clock, moment
from fdx._dividends import MAX_DIVIDENDS

USUAL_YEARS = 50.0  # a longer time is as likely to be in another unit
TIME_UNITS = "years, days or a spreadsheet's date"
SERIAL_ORIGIN = datetime(1899, 12, 30)  # day zero in a spreadsheet
LAST_SERIAL = 2_958_465  # its last day, in the year 9999
NOTHING = frozenset(("na", "n/a", "nan", "null", "none", "<na>", "nat", "-", "\\n"))
NEVER_NOTHING = ("contract", "rate", "div_yield")  # they apply to every row, so "NA" there is a value gone missing

DASHES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'", "\u200b": None, "\ufeff": None})
SPELLINGS = {
    name: {spelling: word for word, others in words.items() for spelling in (key(word), *others.split())}
    for name, words in WORDS.items()
}


class BadCell(ValueError):
    """Says what is wrong with a cell, in words that follow its column's name."""


@dataclass(frozen=True, repr=False)
class Percent:
    """A workbook's number that is shown with a percent sign."""

    fraction: float

    def __repr__(self) -> str:
        return f"{Decimal(repr(self.fraction)).scaleb(2):f}%"


def shown(cell: Any) -> str:
    text = repr(cell.item() if isinstance(cell, np.generic) else cell)
    return text if len(text) <= 50 else text[:47] + "..."


@dataclass
class CellReader:
    """Reads the cells of one column."""

    name: str
    conventions: Conventions
    decimal: str | None  # as given, or as the book's other numbers prove
    time_unit: str | None  # as given, or as the heading of the expiries says

    def tidy(self, cell: Any) -> Any:
        """None for an empty cell, plain text for any text, and Python's own type for a NumPy scalar."""
        if isinstance(cell, bytes):
            cell = cell.decode(errors="replace")
        if isinstance(cell, str):
            text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(DASHES)
            text = text.strip().removeprefix("'")  # a spreadsheet's mark for text
            return None if not text or (text.lower() in NOTHING and self.name not in NEVER_NOTHING) else text
        if isinstance(cell, np.generic):
            cell = (cell.astype(f"{cell.dtype.kind}8[us]") if cell.dtype.kind in "mM" else cell).item()
        missing = type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and math.isnan(cell))
        return None if missing else cell

    def number(self, cell: Any) -> tuple[float, bool]:
        """The cell's value, and whether it is bare: a percent sign or a date states its own unit."""
        cell = self.tidy(cell)
        if cell is None:
            return math.nan, False
        if isinstance(cell, Percent) and self.name in FRACTIONS:
            return cell.fraction, False
        if self.name in TIMES:
            return self._time(cell)
        if isinstance(cell, str) and cell.endswith(("%", "%)")) and self.name in FRACTIONS:
            return self._plain(cell.replace("%", "", 1).strip(), cell, shift=-2), False
        return self._plain(cell, cell), True

    def choice(self, cell: Any) -> Any:
        """A word, a count of dates, or a tuple of times, of dividends or of weights."""
        cell = self.tidy(cell)
        if cell is None or cell == ():
            return None
        if self.name in LISTS and isinstance(cell, str):
            # A spreadsheet takes a list for text, and leaves its points alone when it saves with decimal commas.
            if len(marks := proven_marks(cell)) == 1:
                return replace(self, decimal=marks.pop())._choice(cell)
            if self.decimal == "comma" and "." in cell:
                return replace(self, decimal=self.conventions.decimal)._choice(cell)
        return self._choice(cell)

    def _choice(self, cell: Any) -> Any:
        if self.name == "dividends":
            return self._dividends(cell) or None
        if self.name == "weights":
            if len(weights := self._items(cell)) != 2:
                raise BadCell(f"must be two numbers, got {shown(cell)}")
            return tuple(self._plain(weight, weight) for weight in weights)
        spelling = key(f"{cell:g}" if isinstance(cell, float) else str(cell))
        if spelling in SPELLINGS[self.name]:
            return SPELLINGS[self.name][spelling]
        wanted = [*map(repr, WORDS[self.name])]
        if self.name in SCHEDULES:
            if not spelling.isalpha():
                return self._schedule(cell)
            wanted += ["a whole number of dates", "a list of times"]
        raise BadCell(f"must be {', '.join(wanted[:-1])} or {wanted[-1]}, got {shown(cell)}")

    def years(self, number: Column, unit: str | None) -> Column:
        """Bare times in years."""
        if unit != "serial":
            return number / YEAR.days if unit == "days" else number
        distinct, codes = np.unique(number, return_inverse=True)
        return np.array([*map(self._serial, distinct.tolist())], float)[codes].reshape(np.shape(number))[()]

    def has_past_date(self, cell: Any) -> bool:
        """Whether a schedule that was read without fault lost a date to the past."""
        cell = self.tidy(cell)
        with suppress(BadCell):
            return (
                cell is not None and isinstance(left := self.choice(cell), tuple) and len(left) < len(self._items(cell))
            )
        return False

    def _clock(self, cell: Any) -> Clock:
        if (clock := self.conventions.clock) is None:
            raise BadCell(f"is a date, {shown(cell)}; {self.conventions.either('as_of', 'YYYY-MM-DD')}")
        return replace(clock, time_of_day=MIDNIGHT) if self.name == "dividends" else clock

    def _serial(self, number: float) -> float:
        """A spreadsheet's date has no zone, and so is in that of the as-of date."""
        if not 0 < number < LAST_SERIAL:
            return number / YEAR.days if number else -math.inf
        clock, when = self._clock(number), SERIAL_ORIGIN + timedelta(seconds=round(number * 86400, 3))
        zone = getattr(clock.as_of, "tzinfo", None)
        return clock.years(when.date() if when.time() == MIDNIGHT else when.replace(tzinfo=zone))

    def _plain(self, value: Any, cell: Any, shift: int = 0) -> float:
        found = {}
        if isinstance(value, str):
            marks = [self.decimal] if self.decimal else DIGITS
            found = {mark: number for mark in marks if (number := parsed(value, mark, shift)) is not None}
        elif isinstance(value, Real | Decimal) and not isinstance(value, bool):
            try:
                return float(value)
            except (OverflowError, ValueError):
                pass
        if len(set(found.values())) > 1:
            meanings = " or ".join(f"{number:g}" for number in found.values())
            raise BadCell(f"is ambiguous: {shown(cell)} could be {meanings}; {self.conventions.either('decimal')}")
        if not found:
            other_mark = isinstance(value, str) and any(parsed(value, mark) is not None for mark in DIGITS)
            wanted = f" with a decimal {self.decimal}" if other_mark else " or a date" * self._holds_times()
            raise BadCell(f"must be a number{wanted}, got {shown(cell)}")
        return found.popitem()[1]

    def _holds_times(self) -> bool:
        return self.name in (*TIMES, *SCHEDULES)

    def _time(self, cell: Any) -> tuple[float, bool]:
        if isinstance(cell, timedelta):
            return cell / YEAR, False
        if isinstance(cell, date):
            return self._until(cell, str(cell)), False
        text = f"{cell:.0f}" if isinstance(cell, int | float) and 1e7 < cell < 1e8 else cell
        if isinstance(text, str) and len(text) <= LONGEST_VALUE:
            found = readings(text, self.conventions.date_order)
            if len(set(found.values())) > 1:
                meanings = " or ".join(dict.fromkeys(str(when.date()) for when in found.values()))
                advice = self.conventions.either("date_order", *found)
                raise BadCell(f"is ambiguous: {shown(cell)} could be {meanings}; {advice}")
            if found:
                return self._until(found.popitem()[1], cell), False
            if COMPACT.fullmatch(text) or re.fullmatch(r"\d+([-/])\d+\1\d+", text):
                order = self.conventions.date_order
                raise BadCell(f"is no date{f' in the order {order}' if order else ''}: {shown(cell)}")
        return self._plain(cell, cell), True

    def _until(self, when: date, cell: Any) -> float:
        clock, when = self._clock(cell), moment(when) or when
        try:
            years = clock.years(when)
        except ValueError:
            raise BadCell(f"and the as-of date must both have a time zone, or neither, got {shown(cell)}") from None
        if years <= 0 and self.name == "expiry" and clock.is_past(when):
            today = type(when) is date and when.toordinal() == clock.as_of.toordinal() and clock.time_of_day == MIDNIGHT
            advice = f"; a date alone means midnight, so {self.conventions.either('expiry_time', 'HH:MM')}"
            raise BadCell(f"is before the as-of date: {shown(cell)}{advice * today}")
        return max(years, 0.0) if self.name == "exercise_from" else years

    def _items(self, cell: Any) -> list[Any]:
        if isinstance(cell, str):
            return re.sub(r", |[;|\[\]()]", " ", re.sub(r" ?: ?", ":", cell)).split()
        return [*map(self.tidy, cell)] if isinstance(cell, tuple) else [cell]

    def _ahead(self, item: Any) -> float | None:
        """A time in a list, or None for a date that has passed."""
        value, bare = self._time(item)
        if bare and not self.time_unit and value > USUAL_YEARS:
            raise BadCell(f"is ambiguous: {value:g} could be {TIME_UNITS}; {self.conventions.either('time_unit')}")
        years = float(self.years(value, self.time_unit)) if bare else value
        return None if years < 0 and (not bare or self.time_unit == "serial") else years

    def _schedule(self, cell: Any) -> int | tuple[float, ...]:
        items = self._items(cell)
        if len(items) > MAX_DATES:
            raise BadCell(f"may have at most {MAX_DATES:,} dates, got {len(items):,}")
        if items == [cell]:
            count, bare = self._time(cell)
            if bare and count.is_integer():
                return int(count)
        return tuple(years for item in items if (years := self._ahead(item)) is not None)

    def _dividends(self, cell: Any) -> tuple[tuple[float, float], ...]:
        items = self._items(cell)
        if len(items) > MAX_DIVIDENDS:
            raise BadCell(f"may have at most {MAX_DIVIDENDS:,} dates, got {len(items):,}")
        if items in (["0"], [0]):
            return ()
        pairs = [item.rsplit(":", 1) if isinstance(item, str) else self._items(item) for item in items]
        if any(len(pair) != 2 for pair in pairs):
            raise BadCell(f"must be time:amount pairs, got {shown(cell)}")
        read = ((self._ahead(when), self._plain(amount, amount)) for when, amount in pairs)
        return tuple((years, amount) for years, amount in read if years is not None)
