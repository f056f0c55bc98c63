"""Dates as people write them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

WEEKDAY = re.compile(r"((?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)[., ]+")
CLOCK = re.compile(r"[t ] ?(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$")
COMPACT = re.compile(r"((?:19|20|21)\d\d)(\d\d)(\d\d)")
NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
DAY_THEN_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d\d|\d{4})")
NAME_THEN_DAY = re.compile(r"([a-z]{3,9})[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/., ]+(\d\d|\d{4})")


def readings(text: str, order: str | None) -> dict[str, datetime]:
    """Each moment that the text can mean, by the order of day, month and year that gives it."""
    text = text.lower()
    if clock := CLOCK.search(text):
        text = text[: clock.start()].strip(" ,")
    if weekday := WEEKDAY.match(text):
        text = text[weekday.end() :]
    found = {}
    for name, (year, month, day) in _candidates(text, order).items():
        if len(year) in (2, 4) and len(day) <= 2:
            with suppress(ValueError):
                day_itself = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
                if not weekday or WEEKDAYS[day_itself.weekday()].startswith(weekday[1]):
                    found[name] = datetime.combine(day_itself, _time(clock) if clock else time())
    return found


def _candidates(text: str, order: str | None) -> dict[str, tuple[str, ...]]:
    if parts := COMPACT.fullmatch(text):
        return {"ymd": parts.groups()}
    if parts := DAY_THEN_NAME.fullmatch(text):
        return {"dmy": (parts[3], _month(parts[2]), parts[1])}
    if parts := NAME_THEN_DAY.fullmatch(text):
        return {"mdy": (parts[3], _month(parts[1]), parts[2])}
    if parts := NUMERIC.fullmatch(text):
        first, _, second, third = parts.groups()
        every = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
        return {order: every[order]} if order and len(first) < 4 else dict(every)
    return {}


def _month(name: str) -> str:
    return str(next((number for number, month in enumerate(MONTHS, 1) if month.startswith(name)), 0))


def _time(clock: re.Match[str]) -> time:
    hours, minutes, seconds, half, offset = clock.groups()
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    zone = None
    if offset in ("z", "utc"):
        zone = timezone.utc
    elif offset:
        zone = timezone(timedelta(hours=int(offset[:3]), minutes=int(offset[0] + offset[-2:])))
    whole, fraction = divmod(float(seconds or 0), 1)
    return time(hour, int(minutes), int(whole), int(fraction * 1e6), zone)
