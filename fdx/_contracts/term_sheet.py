"""A claim's events as a table, to check against a term sheet."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdx._contracts.during import During
from fdx._contracts.events import State, When
from fdx._terms import _show

HEADINGS = ("", "dates", "state", "if spot", "by", "pays", "then")
EDGE = 30  # events shown at each end of a longer table


def term_sheet(events: Sequence[When], start: State) -> str:
    shown = (
        range(len(events)) if len(events) <= 2 * EDGE + 1 else (*range(EDGE), *range(len(events) - EDGE, len(events)))
    )
    rows = [HEADINGS, *((str(k), *_cells(events[k])) for k in shown)]
    if len(shown) < len(events):
        rows.insert(1 + EDGE, ("...",) * len(HEADINGS))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join((f"Claim that starts in state {start!r}", *lines))


def _cells(event: When) -> tuple[str, ...]:
    state, then = "any" if event.state is None else str(event.state), "" if event.then is None else str(event.then)
    return _dates(event.dates), state, _condition(event), getattr(event, "by", ""), _payment(event), then


def _number(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else _show(value).replace("'", "")


def _dates(dates: Any) -> str:
    if isinstance(dates, During):
        return f"{_number(dates.start)} to {_number(dates.end)}"
    if not isinstance(dates, tuple):
        return _number(dates)
    if len(dates) <= 4:
        return ", ".join(map(_number, dates))
    return f"{_number(dates[0])}, {_number(dates[1])}, ... {_number(dates[-1])} ({len(dates):,} dates)"


def _condition(event: When) -> str:
    if event.above is not None and event.below is not None:
        return f"{_number(event.above)} to {_number(event.below)}"
    if event.above is not None:
        return f">= {_number(event.above)}"
    return "" if event.below is None else f"<= {_number(event.below)}"


def _payment(event: When) -> str:
    terms = [(event.cash, ""), (event.shares, "spot")]
    if np.all(event.cash < 0):
        terms.reverse()
    text = ""
    for amount, unit in terms:
        if np.any(amount):
            negative = isinstance(amount, float) and amount < 0
            size = _number(-amount if negative else amount)
            text += (" - " if negative else " + ") + (unit if size == "1" and unit else f"{size} {unit}".rstrip())
    return text.removeprefix(" + ") if text[:3] != " - " else "-" + text[3:]
