"""What a book cannot say about itself, and the user must."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

import numpy as np

from fdx._arguments import word

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "vol_unit": ("decimal", "percent"),
    "rate_unit": ("decimal", "percent"),
    "time_unit": ("years", "days", "serial"),
}


@dataclass
class Conventions:
    """None leaves a question open. A cell whose meaning then depends on the answer is refused."""

    as_of: Any = None
    date_order: str | None = None
    decimal: str | None = None
    vol_unit: str | None = None
    rate_unit: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if getattr(self, name) is not None:
                word(name, getattr(self, name), allowed)
        if self.as_of is not None:
            self.as_of = _moment(self.as_of)
        elif self.time_unit == "serial":
            raise ValueError(f"{self.spell('time_unit', 'serial')} needs {self.spell('as_of', 'YYYY-MM-DD')}")

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Conventions":
        for name in keywords.keys() - {"as_of", *CHOICES}:
            raise TypeError(f"unexpected argument {name!r}: the conventions are as_of, {', '.join(CHOICES)}")
        return cls(**keywords)

    def spell(self, option: str, value: str) -> str:
        """An option as this user would write it."""
        return f"{option}={value!r}"

    def either(self, option: str, *values: str) -> str:
        """The advice that ends a message about an open question."""
        return "pass " + " or ".join(self.spell(option, value) for value in values or CHOICES[option])

    def renaming(self, name: str, heading: str) -> str:
        """How to have a heading read as a column."""
        return f"rename it to {name!r}"


def _moment(given: Any) -> datetime:
    value = given.astype("M8[us]").item() if isinstance(given, np.datetime64) else given
    try:
        if isinstance(value, str):
            value = date.today() if value == "today" else datetime.fromisoformat(value.replace("Z", "+00:00"))
        if isinstance(value, date):
            return datetime.combine(value, value.timetz() if isinstance(value, datetime) else time())
    except ValueError:
        pass
    raise ValueError(f"the as-of date must be a date such as 2027-03-19, or 'today', got {given!r:.80}")
