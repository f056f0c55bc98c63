"""A window of time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Column, TimeLike, numbers
from fdx._terms import Rule, Terms, not_negative


class During(Terms):
    """Every moment from `start` to `end`, both included: the dates of a continuous event, or a barrier's window.

    start, end: in years from today, or as dates. They may be arrays, which broadcast.

    >>> call = fdx.Vanilla("call", 100, 1.0)
    >>> round(fdx.price(fdx.Barrier(call, upper=120, monitoring=fdx.During(0, 0.5)), fdx.Market(100, 0.2)).price, 2)
    4.14
    """

    _fields = ("start", "end")
    start: Column
    end: Column

    def __init__(self, start: TimeLike, end: TimeLike) -> None:
        self._set(start=numbers("start", start, time=True), end=numbers("end", end, time=True))

    def _in_years(self, terms: dict[str, Any], past: dict[str, NDArray[np.bool_]]) -> During | None:
        return None if np.all(terms["end"] < 0) else During(np.maximum(terms["start"], 0.0), terms["end"])

    def _rules(self, name: str) -> Iterator[Rule]:
        yield not_negative(f"{name} (start)", self.start)
        yield not_negative(f"{name} (end)", self.end)
        yield f"{name} (end)", self.end, self.end >= self.start, "at or after the start"
