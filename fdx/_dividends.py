"""A market's discrete dividends, from any of the forms in which users keep them."""

from collections.abc import Iterable, Mapping
from itertools import zip_longest
from math import inf
from typing import Any, TypeAlias

import numpy as np

from fdx._arguments import Column, numbers
from fdx._foreign import Table, frame_columns, index_of, nested_lists
from fdx._terms import holds_dates
from fdx._warn import warn_caller

Dividends: TypeAlias = Iterable[object] | Table

MAX_DIVIDENDS = 1000
AMOUNT_WORDS = ("amount", "cash", "dividend", "dividends")  # a frame's heading that cannot be that of the times


def read_dividends(given: Any) -> tuple[tuple[Column, Column], ...]:
    """Pairs of a time and an amount, each a number or an array. A past dividend is put at time 0, as already paid."""
    try:
        entries = [*map(_unnamed, _entries(given))]
        if any(map(_is_schedule, entries)):
            # One schedule a row: turn them into pairs of columns, padded with dividends of nothing.
            rows = ([*map(_unnamed, entry)] for entry in entries)
            entries = [tuple(zip(*pairs, strict=True)) for pairs in zip_longest(*rows, fillvalue=(0.0, 0.0))]
        elif entries and all(map(_reads_both_ways, entries)):
            warn_caller(
                "dividends could be one schedule a row, or pairs of two times and two amounts, and is read as the "
                "latter: pass nested lists for schedules, or (times, amounts) tuples of arrays"
            )
        pairs = [(time, amount) for time, amount in entries]
    except (TypeError, ValueError):
        raise TypeError(
            f"dividends must be (time, amount) pairs, or one list of such pairs a row, got {given!r:.80}"
        ) from None
    if len(pairs) > MAX_DIVIDENDS:
        raise ValueError(f"dividends may have at most {MAX_DIVIDENDS:,} dates, got {len(pairs):,}")
    return tuple((_from_today(time), numbers("dividends (amount)", amount)) for time, amount in pairs)


def _entries(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return given
    if isinstance(given, Mapping):
        return given.items()
    if getattr(getattr(index_of(given), "dtype", None), "kind", "") == "M":  # amounts by date, in a pandas Series
        return given.items()
    if (columns := frame_columns(given)) is not None:
        (_, times), (_, amounts) = sorted(columns, key=lambda column: column[0].lower() in AMOUNT_WORDS)
        return zip(nested_lists(times), nested_lists(amounts), strict=True)
    return given if isinstance(given, np.ndarray) and given.dtype.kind != "O" else nested_lists(given)


def _unnamed(entry: Any) -> Any:
    """A pair whose parts have names, as in an Arrow struct, is a pair like any other."""
    if not isinstance(entry, Mapping):
        return entry
    if entry.keys() != {"time", "amount"}:
        raise ValueError
    return tuple(np.array(x, object) if isinstance(x, list) else x for x in (entry["time"], entry["amount"]))


def _is_schedule(entry: Any) -> bool:
    if isinstance(entry, list) and all(isinstance(pair, list | tuple | Mapping) for pair in entry):
        return True
    return _holds_pairs(entry) and len(entry) != 2


def _reads_both_ways(entry: Any) -> bool:
    return _holds_pairs(entry) and not (isinstance(entry, tuple) and not isinstance(entry[0], tuple))


def _holds_pairs(entry: Any) -> bool:
    sized = (list, tuple, np.ndarray)
    return isinstance(entry, sized) and all(isinstance(pair, sized) and np.shape(pair) == (2,) for pair in entry)


def _from_today(given: Any) -> Column:
    time = numbers("dividends (time)", given, time=True)
    if isinstance(time, float):
        return 0.0 if -inf < time < 0 else time
    if holds_dates(time):
        return time
    past = (time < 0) & (time > -inf)
    return numbers("dividends (time)", np.where(past, 0.0, time)) if past.any() else time
