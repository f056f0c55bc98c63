"""What a book cannot say about itself, and the user must."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from fdx._arguments import word
from fdx._dates import DAY_COUNTS, Clock, moment
from fdx._today import TODAY_FIELDS, HasToday, clock_of

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "vol_unit": ("decimal", "percent"),
    "rate_unit": ("decimal", "percent"),
    "time_unit": ("years", "days", "serial"),
}
NAMES = (*TODAY_FIELDS, *CHOICES)


@dataclass
class Conventions:
    """None leaves a question open, or to the market. A cell whose meaning then depends on the answer is refused."""

    as_of: Any = None
    day_count: str | None = None
    expiry_time: Any = None
    holidays: Any = None
    date_order: str | None = None
    decimal: str | None = None
    vol_unit: str | None = None
    rate_unit: str | None = None
    time_unit: str | None = None
    market: HasToday | None = None
    clock: Clock | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) is not None:
                word(name, getattr(self, name), allowed)
        for name in TODAY_FIELDS:
            if getattr(self, name) is None and self.market is not None and self.market.as_of is not None:
                setattr(self, name, getattr(self.market, name))
        if self.as_of is not None:
            self.as_of, holidays = _today(self.as_of), () if self.holidays is None else self.holidays
            self.clock = clock_of(self.as_of, self.day_count or DAY_COUNTS[0], self.expiry_time, holidays)
            return
        for name in (*TODAY_FIELDS, *["time_unit"] * (self.time_unit == "serial")):
            if (value := getattr(self, name)) is not None:
                raise ValueError(f"{self.spell(name, f'{value!s:.40}')} needs {self.spell('as_of', 'YYYY-MM-DD')}")

    def spell(self, option: str, value: str) -> str:
        """An option as this user would write it."""
        return f"{option}={value!r}"

    def either(self, option: str, *values: str) -> str:
        """The advice that ends a message about an open question."""
        return "pass " + " or ".join(self.spell(option, value) for value in values or CHOICES[option])

    def renaming(self, name: str, heading: str) -> str:
        """How to have a heading read as a column."""
        return f"rename it to {name!r}"

    def supplying(self, name: str) -> str:
        """How to give every row a term of the market."""
        return "market="


def _today(given: Any) -> date:
    value = given
    if isinstance(given, str):
        with suppress(ValueError):
            value = date.today() if given == "today" else datetime.fromisoformat(given)
    if (today := moment(value)) is None:
        raise ValueError(f"the as-of date must be a date such as 2027-03-19, or 'today', got {given!r:.80}")
    return today
