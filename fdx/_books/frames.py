"""The headings and the cells of a table in memory, whichever library holds it."""

from typing import Any

import numpy as np

from fdx._foreign import as_array, listed


def labels_of(table: Any) -> list[Any]:
    if hasattr(table, "collect") or hasattr(table, "map_partitions"):
        raise TypeError("columns must be in memory: collect the table first, or price it a partition at a time")
    if hasattr(table, "keys"):
        return list(table.keys())
    labels = getattr(table, "column_names", None) or getattr(table, "columns", None)
    labels = labels or getattr(getattr(table, "dtype", None), "names", None)
    if labels is None:
        raise TypeError(f"columns must be a dict of columns, a DataFrame or an Arrow table, got {table!r:.80}")
    return list(labels)


def _is_one_value(column: Any) -> bool:
    return isinstance(column, str | bytes) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) == 0


def length_of(columns: dict[str, Any]) -> int:
    lengths = {len(column): name for name, column in columns.items() if not _is_one_value(column)}
    if len(lengths) > 1:
        found = " and ".join(f"{name} has {length:,}" for length, name in lengths.items())
        raise ValueError(f"columns must have the same number of rows, but {found}")
    return next(iter(lengths), 1)


def cells_of(column: Any, rows: range) -> Any:
    """Some rows of any library's column: an array if they are plain numbers or times, else a list."""
    part: Any
    if _is_one_value(column):
        part = [column[()] if isinstance(column, np.ndarray) else column] * len(rows)
    elif isinstance(column, set | frozenset | dict):
        raise TypeError(f"each column must be a list, an array or a Series, got {column!r:.80}")
    else:
        part = getattr(column, "iloc", column)[rows.start : rows.stop]
    if type(part) in (list, tuple) and not set(map(type, part)) <= {float, int}:
        return part
    if isinstance(part, np.ma.MaskedArray):
        return as_array(part) if part.dtype.kind in "mM" else part.tolist()
    if (cells := listed(part)) is not None:
        return cells
    array = np.asarray(part)
    return array if array.ndim == 1 and array.dtype.kind in "fiumM" else array.tolist()
