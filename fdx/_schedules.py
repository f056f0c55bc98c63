"""`date_schedule`: regular dates, rolled to the business days of a NumPy calendar."""

from __future__ import annotations

import re
from datetime import date
from typing import Literal

import numpy as np

from fdx._arguments import MAX_DATES, DateLike, DatesLike, days, word

ROLLS = ("modifiedfollowing", "following", "modifiedpreceding", "preceding", "none")


def date_schedule(
    start: DateLike,
    end: DateLike,
    every: str = "1b",
    *,
    roll: Literal["modifiedfollowing", "following", "modifiedpreceding", "preceding", "none"] = "modifiedfollowing",
    calendar: np.busdaycalendar | DatesLike = (),
) -> list[date]:
    """Dates at regular steps after `start`, the last of which is `end`. The last step may be short.

    every: a count and a unit: "b" for business days, "d" for days, "w" for weeks, "m" for months or "y" for years.
        Months keep the day of `start`, or take their last day if they are too short for it.
    roll: where a date goes that is no business day, as in `numpy.busday_offset`. It moves `end` too.
    calendar: a `numpy.busdaycalendar`, or a list of holidays besides Saturdays and Sundays.

    Returns a rising list of `datetime.date`, without `start`.

    >>> [str(day) for day in fdx.date_schedule("2027-01-29", "2027-07-29", "2m")]
    ['2027-03-29', '2027-05-31', '2027-07-29']
    """
    first, last = (np.datetime64(days(name, [day])[0], "D") for name, day in (("start", start), ("end", end)))
    if last <= first:
        raise ValueError(f"end must be after start, {first}, got {last}")
    if not (step := re.fullmatch(r"([1-9]\d{0,3})([bdwmy])", str(every).lower())):
        raise ValueError(f"every must be a count and one of b, d, w, m and y, such as '3m', got {every!r:.80}")
    if not isinstance(calendar, np.busdaycalendar):
        calendar = np.busdaycalendar(holidays=np.array(days("calendar", calendar), "M8[D]"))
    size, unit = int(step[1]) * {"w": 7, "y": 12}.get(step[2], 1), step[2]
    counts = np.arange(size, (last - first).astype(int) + 1, size)  # no step is shorter than a day
    if unit == "b":
        dates = np.busday_offset(first, counts, "preceding", busdaycal=calendar)
    elif unit in "dw":
        dates = first + counts.astype("m8[D]")
    else:
        month = first.astype("M8[M]")
        starts, ends = ((month + (counts + k).astype("m8[M]")).astype("M8[D]") for k in (0, 1))
        dates = np.minimum(starts + (first - month.astype("M8[D]")), ends - np.timedelta64(1, "D"))
    dates = np.append(dates[dates < last], last)
    if word("roll", roll, ROLLS) != "none":
        dates = np.busday_offset(dates, 0, roll, busdaycal=calendar)  # type: ignore[arg-type]
    if len(dates := np.unique(dates[dates > first])) > MAX_DATES:
        raise ValueError(f"a schedule may have at most {MAX_DATES:,} dates, got {len(dates):,}")
    return list(dates.tolist())
