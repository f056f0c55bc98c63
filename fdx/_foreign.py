"""The columns and frames of other libraries, read without what `np.asarray` would lose. None is imported here."""

import weakref
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fdx._warn import warn_caller

# The pandas index of each live array that was made from a Series, by the array's id.
LABELS: dict[int, Any] = {}


class Table(Protocol):
    """A dict of columns, a pandas or Polars DataFrame, an Arrow table, or a NumPy array of records."""

    def __getitem__(self, heading: Any, /) -> object: ...


def listed(column: Any) -> list[Any] | None:
    """The cells of an Arrow or Polars column for which NumPy would drop a time zone or a struct's names, or fill the
    gaps in a dictionary. None for any other column."""
    dtype = getattr(column, "type", None) or getattr(column, "dtype", None)
    if hasattr(column, "to_pylist") and (getattr(dtype, "tz", None) or hasattr(dtype, "index_type")):
        return list(column.to_pylist())
    if getattr(dtype, "time_zone", None) or hasattr(dtype, "inner") or type(dtype).__name__ == "Struct":
        return list(column.to_list())
    return None


def as_array(value: Any) -> NDArray[Any]:
    """`np.asarray`, except that a missing cell stays missing, and a number beside a duration stays a number."""
    if type(value) is np.ndarray:
        return value
    if isinstance(value, np.ndarray) and isinstance(value, np.ma.MaskedArray):  # `np.ma` is slow to import
        if not (mask := np.ma.getmaskarray(value)).any():
            return np.asarray(value)
        data = np.asarray(value)
        if data.dtype.kind in "fiumM":
            return np.where(mask, np.array("NaT", data.dtype) if data.dtype.kind in "mM" else np.nan, data)
        return np.where(mask, np.array(None), data)
    if not isinstance(value, list | tuple):
        cells = listed(value)
        return np.asarray(value if cells is None else cells)
    kinds = set(map(type, value))
    if kinds <= {float, int} or kinds == {str}:
        return np.asarray(value)
    if not any(hasattr(kind, "__len__") and kind is not str for kind in kinds):
        mixed = len(kinds) > 1 and kinds & {str, np.timedelta64, np.datetime64}
        return np.array(value, object if mixed else None)
    parts = [*map(as_array, value)]
    if len({part.shape for part in parts}) > 1:
        raise ValueError("the rows differ in length")
    if len({"f" if part.dtype.kind in "iu" else part.dtype.kind for part in parts}) > 1:
        parts = [np.array([*part.flat], object).reshape(part.shape) for part in parts]
    return np.stack(parts)


def frame_columns(value: Any) -> list[tuple[str, Any]] | None:
    """The headings and columns of a pandas, Polars or Arrow table. None for anything else."""
    if (headings := getattr(value, "column_names", None)) is None:
        headings = getattr(value, "columns", None)
    return None if headings is None else [(str(heading), value[heading]) for heading in headings]


def nested_lists(value: Any) -> Any:
    """A column of lists as plain Python, all the way down."""
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(value, method) and getattr(value, "ndim", None) != 0:
            value = getattr(value, method)()
            break
    return [*map(nested_lists, value)] if isinstance(value, list) else value


def index_of(value: Any) -> Any:
    """The index of a pandas Series, or None."""
    return value.index if hasattr(value, "iloc") and value.ndim == 1 else None


def labelled(array: NDArray[Any], source: Any) -> NDArray[Any]:
    """`array`, after noting the index of the Series that it was made from."""
    if (index := index_of(source)) is not None:
        LABELS[id(array)] = index
        weakref.finalize(array, LABELS.pop, id(array), None)
    return array


def warn_of_order(indexes: Iterable[tuple[str, Any]]) -> None:
    """Rows are matched by position. Series that have the same labels in another order were meant to match by label."""
    named = [(name, index) for name, index in indexes if index is not None]
    for k, (name, index) in enumerate(named):
        for earlier, other in named[:k]:
            if len(index) == len(other) and not index.equals(other) and set(index) == set(other):
                warn_caller(
                    f"{earlier} and {name} come from Series that have the same labels in different orders, and fdx "
                    "matches rows by position: put them in one DataFrame, or pass .to_numpy() if positions are meant"
                )
                return
