"""Whole columns read at once. Clean numbers go straight to NumPy, and any other cell is read once however often
it repeats.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import YEAR, Array
from fdx._books.cells import BadCell, CellReader
from fdx._books.layout import TIMES

Cells: TypeAlias = Sequence[Any] | NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Rows: TypeAlias = NDArray[np.intp]


class Coded(NamedTuple):
    """A column whose row `i` holds `values[codes[i]]`."""

    codes: Rows
    values: list[Any]


class Faults:
    """The first reason for which each row was refused."""

    def __init__(self, count: int) -> None:
        self.bad: Mask = np.zeros(count, bool)
        self.reasons: NDArray[Any] = np.full(count, "", object)

    def refuse(self, rows: Rows, reason: str | Callable[[int], str]) -> None:
        """`reason` may be a function of the row."""
        rows = rows[~self.bad[rows]]
        self.bad[rows] = True
        self.reasons[rows] = reason if isinstance(reason, str) else [*map(reason, rows.tolist())]


def as_text(cells: Cells) -> str:
    """The cells that are text, one to a line."""
    if isinstance(cells, np.ndarray):
        return ""
    try:
        return "\n".join(cells)
    except TypeError:
        return "\n".join(cell for cell in cells if isinstance(cell, str))


def read_numbers(cells: Cells, text: str, reader: CellReader, faults: Faults) -> tuple[Array, Mask]:
    """Values, NaN where empty, and which of them are bare numbers. `text` is `as_text(cells)`."""
    timed = reader.name in TIMES
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "m" and timed:
        return cells / np.timedelta64(YEAR.days, "D"), np.zeros(len(cells), bool)
    values = _clean_numbers(cells, text, reader.decimal)
    if values is not None and not (timed and (values > 1e7).any()):  # 20270319 is a date
        return values, ~np.isnan(values)
    codes, read = _each_once(cells, reader.number, reader.name, faults, (np.nan, False))
    table = np.array(read, float).reshape(-1, 2)
    return table[codes, 0], table[codes, 1] > 0


def read_choices(cells: Cells, reader: CellReader, faults: Faults) -> Coded:
    """Cells that mean the same get the same code. An empty cell's value is None."""
    codes, read = _each_once(cells, reader.choice, reader.name, faults, None)
    meanings = _coded(read)
    return Coded(meanings.codes[codes], meanings.values)


def _clean_numbers(cells: Cells, text: str, decimal: str | None) -> Array | None:
    if isinstance(cells, np.ndarray):
        return cells.astype(float) if cells.dtype.kind in "fiu" else None
    allowed = b"0123456789eE+-\n " + {"point": b".", "comma": b",", None: b""}[decimal]
    if not text.isascii() or text.encode().translate(None, allowed) or set(map(type, cells)) != {str}:
        return None
    digits = text.replace(",", ".").split("\n") if decimal == "comma" else cells
    if "" in digits:
        digits = [cell or "nan" for cell in digits]
    try:
        return np.fromiter(map(float, digits), float, len(cells)) if len(digits) == len(cells) else None
    except ValueError:
        return None


def _each_once(cells: Cells, read: Callable[[Any], Any], name: str, faults: Faults, fallback: Any) -> Coded:
    codes, distinct = _coded(cells)
    values, reasons = [], {}
    for code, cell in enumerate(distinct):
        try:
            values.append(read(cell))
        except BadCell as fault:
            values.append(fallback)
            reasons[code] = f"{name} {fault}"
    if reasons:
        faults.refuse(np.flatnonzero(np.isin(codes, list(reasons))), lambda row: reasons[codes[row]])
    return Coded(codes, values)


def _coded(cells: Cells) -> Coded:
    if isinstance(cells, np.ndarray):
        distinct, codes = np.unique(cells, return_inverse=True)
        return Coded(codes, list(distinct))
    try:
        index = dict.fromkeys(cells, 0)
    except TypeError:
        cells = [*map(hashable, cells)]
        index = dict.fromkeys(cells, 0)
    index = dict(zip(index, range(len(index)), strict=True))
    return Coded(np.fromiter(map(index.__getitem__, cells), np.intp, len(cells)), list(index))


def hashable(cell: Any) -> Any:
    """Lists, arrays and Arrow's structs as tuples."""
    if cell is np.ma.masked:
        return None
    if isinstance(cell, dict):
        cell = [cell["time"], cell["amount"]] if cell.keys() == {"time", "amount"} else list(cell.items())
    if isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0:
        return tuple(map(hashable, cell))
    return cell if cell.__hash__ else repr(cell)
