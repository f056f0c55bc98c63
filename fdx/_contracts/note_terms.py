"""Reading the terms of a note, with the errors and warnings that catch a slip in copying its term sheet."""

from collections.abc import Mapping, Sequence, Sized
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from fdx._arguments import Array, Column, number, numbers, sequence
from fdx._dates import in_order
from fdx._foreign import as_array, frame_columns
from fdx._terms import _show
from fdx._two_asset_market import pair
from fdx._warn import warn_caller

# The most that a fraction usually is. Lower ones would catch more percentages, and also doubt more real notes.
USUAL_LEVELS = {"call_level": 3.0, "coupon_level": 3.0, "knock_in": 3.0, "strike": 3.0}
USUAL_AMOUNTS = {"coupon": 0.45, "call_premium": 1.9, "final_premium": 1.9}
USUAL_MOVE = 20.0  # the factor by which a spot may have risen or fallen since issue
USUAL_PRICE = 5.0  # the factor by which a bond's call or put price may differ from its face
MAX_RECORDS = 1000


class Series:
    """A term that is kept as a column for each entry of its last axis, which so is no axis of rows."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, terms: object, owner: type | None = None) -> float | Array:
        if terms is None:
            return self  # type: ignore[return-value]
        return self._joined(vars(terms)[self._name])

    def __set__(self, terms: object, value: object) -> None:
        """Never called, as terms are immutable. It makes Python ask `__get__` before the instance."""

    def _joined(self, columns: tuple[Column, ...]) -> float | Array:
        return np.stack(columns, axis=-1) if columns and np.ndim(columns[0]) else np.array(columns)


class PerDate(Series):
    """One number stands for all dates."""

    def _joined(self, columns: tuple[Column, ...]) -> float | Array:
        return columns[0] if len(columns) == 1 and type(columns[0]) is float else super()._joined(columns)


def series(name: str, value: Any) -> tuple[Column, ...]:
    values = numbers(name, value)
    if type(values) is float:
        return (values,)
    return tuple(values.tolist() if values.ndim == 1 else np.moveaxis(values, -1, 0))


def per_date(name: str, value: Any, count: int) -> tuple[Column, ...]:
    values = numbers(name, value)
    if type(values) is not float and values.shape[-1] != count and (values.ndim == 1 or values.shape[-1] != 1):
        raise ValueError(
            f"{name} must be a number, or have one entry for each of the {count} dates along its last axis, got the "
            f"shape {values.shape}; a book with one value for each note takes the shape (notes, 1)"
        )
    return series(name, values)


def rising(name: str, given: Any, repeats: bool = False) -> tuple[float, ...]:
    """Times that other terms run along, so that to sort them would hide a slip."""
    if not (times := sequence(name, given, time=True)):
        raise ValueError(f"{name} must have at least one date, got an empty list")
    for (one, first), (other, second) in pairwise(zip(map(in_order, times), times, strict=True)):
        if one[0] == other[0] and (one > other if repeats else one >= other):
            raise ValueError(f"{name} must be in rising order, got {_show(second)} after {_show(first)}")
    return times


def one_or_pair(name: str, value: Any) -> Column:
    """Anything with two entries is kept as a pair."""
    has_two = isinstance(value, Sized) and getattr(value, "ndim", 1) > 0 and len(value) == 2
    return pair(name, value) if has_two or frame_columns(value) is not None else numbers(name, value)


def flags(name: str, value: Any) -> Column:
    """True or False, or an array of them."""
    array = np.array(as_array(value))
    if array.dtype.kind not in "biufO" or not np.all((array == 0) | (array == 1)):
        raise TypeError(f"{name} must be True or False, or an array of them, got {value!r:.80}")
    array = array.astype(bool)
    array.flags.writeable = False
    return array if array.ndim else bool(array)


def warn_of_size(terms: Mapping[str, Any]) -> None:
    """Give one warning, for the first fraction that looks like a percentage, a spot or an amount of money."""
    for name, usual in (USUAL_LEVELS | USUAL_AMOUNTS).items():
        for column in terms[name] if isinstance(terms[name], tuple) else () if terms[name] is None else [terms[name]]:
            for value in _first((column > usual) & (column < inf), column):
                whole, other = ("initial", "a spot") if name in USUAL_LEVELS else ("notional", "an amount")
                warn_caller(
                    f"{name} is {value:g}, which is read as {100 * value:g}% of {whole}; "
                    f"for {value:g}% pass {value / 100:g}, and divide {other} by {whole}"
                )
                return


def warn_of_initial(initial: Column, spot: Column) -> None:
    far = (initial > 0) & (spot > 0) & ((spot > USUAL_MOVE * initial) | (initial > USUAL_MOVE * spot))
    if far is not False and np.size(far) and np.all(far):
        warn_caller(
            f"initial is {np.ravel(initial)[0]:g} and the spot is {np.ravel(spot)[0]:g}, "
            "but initial is the spot at issue, in the same units"
        )


def records(name: str, given: Any, parts: tuple[str, ...]) -> tuple[tuple[Any, ...], ...]:
    """A list of times, each with what is paid then. A "price" may be an array."""
    columns = frame_columns(given)
    try:
        listed = given.items() if isinstance(given, Mapping) else given
        listed = listed if columns is None else zip(*(as_array(column) for _, column in columns), strict=True)
        entries = [dict(zip(parts, entry, strict=True)) for entry in listed]
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a list of ({', '.join(parts)}), got {given!r:.80}") from None
    if len(entries) > MAX_RECORDS:
        raise ValueError(f"{name} may have at most {MAX_RECORDS:,} entries, got {len(entries):,}")
    return tuple(
        tuple(
            (numbers if part == "price" else number)(f"{name}[{k}] ({part})", value, time=part != parts[-1])
            for part, value in entry.items()
        )
        for k, entry in enumerate(entries)
    )


def warn_of_prices(
    face: Column, ratio: Column, calls: Sequence[Sequence[Column]], puts: Sequence[Sequence[Column]], trigger: Column
) -> None:
    """Give one warning, for the first of a bond's terms that seems to be in other units, or at odds with another."""
    for name, entries in (("calls", calls), ("puts", puts)):
        for k, (*_, price) in enumerate(entries):
            if found := _first((price > USUAL_PRICE * face) | (face > USUAL_PRICE * price), price, face):
                return warn_caller(f"{name}[{k}] has a price of {found[0]:g}, in the units of a face of {found[1]:g}")
    if found := _first((trigger > 0) & (ratio > 0) & (face > USUAL_PRICE * trigger * ratio), trigger, face, ratio):
        return warn_caller(
            f"call_trigger is {found[0]:g}, which is read as a spot; the conversion price is {found[1] / found[2]:g}"
        )
    for time, put in puts:
        for start, end, call in calls:
            if start <= time <= end and time >= 0 and (found := _first(call < put, call, put)):
                return warn_caller(
                    f"calls has a price of {found[0]:g} at time {time:g}, when puts has {found[1]:g}: "
                    "the issuer would call just before the put"
                )
    return None


def _first(doubtful: Any, *columns: Column) -> list[float]:
    """The columns' values in the first row that is doubtful, if any is."""
    if doubtful is False or not np.any(doubtful):
        return []
    return [np.broadcast_to(column, np.shape(doubtful)).flat[np.argmax(doubtful)] for column in columns]
