"""What users pass, turned into plain floats, arrays and tuples, with errors that name the argument."""

import math
from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta
from numbers import Integral, Number, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdx._dates import YEAR as YEAR
from fdx._dates import Dates, in_order, moment
from fdx._foreign import as_array, labelled

Array: TypeAlias = NDArray[np.float64]
Column: TypeAlias = Any  # a float, or an array with one value a row
Schedule: TypeAlias = int | tuple[float, ...]
DateLike: TypeAlias = date | np.datetime64 | str  # text is ISO 8601
DatesLike: TypeAlias = Iterable[DateLike]
OneTime: TypeAlias = float | timedelta | np.timedelta64 | DateLike  # years from today, a duration or a date
TimeLike: TypeAlias = OneTime | ArrayLike | Sequence[OneTime] | Sequence[Sequence[OneTime]]

MAX_DATES = 100_000
WRITEABLE = 0x400  # NumPy's flag. Reading it by name gives a warning for the output of `broadcast_arrays`.


def numbers(name: str, value: Any, *, time: bool = False) -> Column:
    """A float, or a read-only array of floats. Missing cells become NaN.

    With `time`, durations become years, and dates are kept until a market says what today is: as a `date`, or as an
    array of NumPy's dates or of objects.
    """
    if type(value) is float:
        return value
    if type(value) is int:
        return float(value) if -1e300 < value < 1e300 else _number(name, value, time)
    if isinstance(value, float):  # NumPy's
        return float(value)
    array = _as_array(name, value)
    if array.dtype.kind == "m" and time:
        array = _duration(name, array)
    elif array.dtype.kind == "M" and time and array.ndim:
        return labelled(_kept(array.astype("M8[us]")), value)
    elif (array.dtype.kind == "O" and value is not None) or (array.dtype.kind in "MUT" and time):
        cells = [_number(name, cell, time) for cell in array.flat]
        if any(isinstance(cell, date) for cell in cells):
            return labelled(_kept(_dated(cells).reshape(array.shape)), value) if array.ndim else cells[0]
        array = np.array(cells, dtype=float).reshape(array.shape)
    elif array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be {_wanted(time)}, got {_sample(value)}")
    if array.ndim == 0:
        return float(array)
    return labelled(_frozen(array), value)


def number(name: str, value: Any, *, time: bool = False) -> float:
    """One finite float, or with `time` a date."""
    result = numbers(name, value, time=time)
    if isinstance(result, date):
        return result  # type: ignore[return-value]  # until `in_years` builds the terms again
    if not isinstance(result, float):
        raise TypeError(f"{name} must be one number, got {_sample(value)}")
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    return result


def sequence(name: str, values: Any, *, time: bool = False) -> tuple[float, ...]:
    """A flat list of finite floats. With `time`, a list that holds a date is kept as `Dates`."""
    array = numbers(name, values, time=time)
    if np.ndim(array) != 1:
        raise TypeError(f"{name} must be a flat list of numbers, got {_sample(values)}")
    if len(array) > MAX_DATES:
        raise ValueError(f"{name} may have at most {MAX_DATES:,} entries, got {len(array):,}")
    if array.dtype.kind in "MO":
        entries = Dates(moment(cell) or cell for cell in array.tolist())
        if not all(isinstance(cell, date) or (cell is not None and math.isfinite(cell)) for cell in entries):
            raise ValueError(f"{name} must have no missing date, got {_sample(values)}")
        return entries or ()
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {array[~np.isfinite(array)][0]}")
    return tuple(array.tolist())


def distinct(times: tuple[float, ...]) -> tuple[float, ...]:
    """A `sequence` of times, sorted and without repeats."""
    return Dates(sorted(set(times), key=in_order)) if isinstance(times, Dates) else tuple(sorted(set(times)))


def days(name: str, values: Any) -> list[date]:
    """A flat list of dates, without their times of day."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of dates, got {_sample(values)}")
    found = []
    for cell in values:
        if (when := moment(cell.as_py() if hasattr(cell, "as_py") else cell)) is None:
            raise TypeError(f"{name} must be a date such as 2027-03-19, got {_sample(cell)}")
        found.append(date.fromordinal(when.toordinal()))
    return found


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {_sample(value)}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be between {least:,} and {most:,}, got {value}")
    return int(value)


def word(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be {_either(allowed)}, got {_sample(value)}")
    return str(value)


def schedule(name: str, value: Any, words: Collection[str]) -> str | Schedule:
    """One of `words`, a count of evenly spaced dates, or sorted times."""
    if type(value) is str and value in words:
        return value
    if isinstance(value, Integral) and not isinstance(value, np.timedelta64):
        return whole(name, value, 1, MAX_DATES)
    if isinstance(value, str) and value in words:
        return str(value)
    if isinstance(value, str | Number | date | np.datetime64) or value is None:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be {_either(words)}, a whole number of dates or a list of times, got {value!r}")
    times = sequence(name, value, time=True)
    if not times:
        raise ValueError(f"{name} must have at least one date, got an empty list")
    return distinct(times)


def side(kind: Any) -> Column:
    """+1 for a call and -1 for a put."""
    if isinstance(kind, str):
        return 1.0 if word("kind", kind, ("call", "put")) == "call" else -1.0
    kinds = _as_array("kind", kind)
    if kinds.ndim == 0:
        return side(word("kind", kinds.item(), ("call", "put")))
    if kinds.dtype.kind not in "UT":
        kinds = kinds.astype(str)
    calls, puts = kinds == "call", kinds == "put"
    if not (calls | puts).all():
        row = int(np.argmin(calls | puts))
        raise ValueError(f"kind must be 'call' or 'put', got {str(kinds.flat[row])!r}{at_row(row, kinds.shape)}")
    sides: NDArray[np.int8] = calls.astype(np.int8) - puts
    sides.flags.writeable = False
    return labelled(sides, kind)


def at_row(row: int, shape: tuple[int, ...]) -> str:
    """Where a flat index lies, to end an error message."""
    if not shape:
        return ""
    return f" in row {row if len(shape) == 1 else tuple(map(int, np.unravel_index(row, shape)))}"


def _as_array(name: str, value: Any) -> NDArray[Any]:
    try:
        return as_array(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, got {_sample(value)}") from error


def _duration(name: str, durations: Any) -> Any:
    """NumPy's durations in years."""
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        raise TypeError(f"{name} must be in days or a finer unit, got {durations.dtype}")
    return durations / np.timedelta64(YEAR.days, "D")


def _number(name: str, cell: Any, time: bool) -> Any:
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return math.nan
    if time and isinstance(cell, date | np.datetime64 | str):
        if (when := moment(cell)) or isinstance(cell, np.datetime64):
            return when or math.nan
        cell = str(cell)
    if isinstance(cell, list | tuple):  # NumPy before 1.24 takes ragged lists
        raise ValueError(f"{name} must be a rectangular array, got a cell {_sample(cell)}")
    if isinstance(cell, timedelta | np.timedelta64):
        if time:
            return _duration(name, cell) if isinstance(cell, np.timedelta64) else cell / YEAR
    elif not isinstance(cell, bool) and (isinstance(cell, Real) or type(cell).__name__ == "Decimal"):
        try:
            return float(cell)
        except OverflowError:
            return math.inf if cell > 0 else -math.inf
    raise TypeError(f"{name} must be {_wanted(time)}, got {_sample(cell)}")


def _dated(cells: list[Any]) -> NDArray[Any]:
    """NumPy's dates if it can hold these, which it cannot if they have time zones or years among them."""
    if all(getattr(cell, "tzinfo", None) is None if isinstance(cell, date) else cell != cell for cell in cells):
        return np.array([cell if isinstance(cell, date) else None for cell in cells], "M8[us]")
    return np.array(cells, object)


def _kept(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _frozen(array: NDArray[Any]) -> Array:
    """An array that nobody can change: the caller's own if that is so already, else a copy."""
    owner: Any = array
    while isinstance(owner, np.ndarray) and not owner.flags.num & WRITEABLE:
        owner = owner.base
    # The kernels refuse a buffer that states its byte order, even if that is the machine's own.
    if owner is not None or array.dtype != np.float64 or array.dtype.byteorder != "=" or not array.flags.aligned:
        array = array.astype(np.float64, order="C")
        array.flags.writeable = False
    return array


def _wanted(time: bool) -> str:
    if time:
        return "years from today, a timedelta or a date such as '2027-03-19', or an array of them"
    return "a number or an array of numbers"


def _either(words: Collection[str]) -> str:
    *first, last = map(repr, words)
    return f"{', '.join(first)} or {last}" if first else last


def _sample(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."
