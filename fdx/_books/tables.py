"""`price_table` and `implied_vol_table`: mixed books in a dict, or in pandas, Polars or Arrow."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fdx._arguments import number, word
from fdx._engine.chunks import progress_bar
from fdx._engine.price import report, warn
from fdx._foreign import as_array, index_of, listed, warn_of_order
from fdx._result import Outputs, Result
from fdx._status import Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from fdx._books.tasks import Task

BATCH = 1 << 17  # rows read at once


class TableResult(Outputs):
    """One flat array for each output, in the order of the table's rows.

    The names are those of `price` or `implied_vol`, and `reason`, which says why a row's status is not OK.
    If the table has a column `spot2`, the second asset's Greeks are `delta2`, `gamma2` and `vega2`.
    """

    _order = ("vol", *Result._order, "lowest", "highest", "reason")

    def to_columns(self) -> dict[str, Any]:
        """Columns that pandas, Polars and Arrow take as they are, with `status` in words."""
        columns = vars(self) | {"status": np.array([str(status) for status in Status], object)[self.status]}
        if not len(self.status):  # with no cell to look at, an array of objects would not be taken for text
            columns |= {name: np.array([], "U1") for name in ("status", "reason")}
        return columns

    def __getattr__(self, name: str) -> Any:
        if name in ("vega", "rho") and "price" in vars(self):
            raise AttributeError(f"{name} was not computed: pass greeks={name!r} or greeks='all'")
        raise AttributeError(f"this TableResult has no {name}")


def price_table(
    columns: Any,
    *,
    tol: float | None = None,
    greeks: str | Iterable[str] = (),
    method: Any = None,
    threads: int | None = None,
    errors: str = "flag",
    progress: bool = False,
    executor: "Executor | None" = None,
    **conventions: Any,
) -> TableResult:
    """Price a mixed book, one contract a row, whose columns are named after the constructors' arguments.

    columns: a dict, a pandas or Polars DataFrame, or an Arrow table. In a dict, one value stands for every row.
    tol: for the rows that have none under a column `tol`.
    errors: "flag" gives a bad row NaN, a status and a `reason`; "raise" stops at the first.
    conventions: `as_of`, the date from which dates count, and what settles an ambiguous cell: `date_order`,
        `decimal`, `vol_unit`, `rate_unit`, `time_unit`.

    The other arguments are those of `price`.
    """
    from fdx._books.tasks import Pricing

    task = Pricing(None if tol is None else number("tol", tol), method, threads, executor, greeks)
    outputs = _run(task, columns, errors, progress, conventions)
    report(outputs, errors)
    return TableResult(outputs)


def implied_vol_table(
    columns: Any,
    *,
    tol: float | None = None,
    method: Any = None,
    threads: int | None = None,
    errors: str = "flag",
    progress: bool = False,
    executor: "Executor | None" = None,
    **conventions: Any,
) -> TableResult:
    """The volatility at which each row of a mixed book is worth its `quote`, or else its `price`.

    A column `vol` is ignored. The arguments are those of `price_table` and `implied_vol`.
    """
    from fdx._books.tasks import Implying

    task = Implying(None if tol is None else number("tol", tol), method, threads, executor)
    outputs = _run(task, columns, errors, progress, conventions)
    warn(outputs["status"])
    return TableResult(outputs)


def _run(task: "Task", table: Any, errors: str, progress: bool, conventions: dict[str, Any]) -> dict[str, Any]:
    from fdx._books.book import BookReader
    from fdx._books.columns import Faults
    from fdx._books.conventions import Conventions

    word("errors", errors, ("raise", "flag"))
    labels = _labels(table)
    reader = BookReader([*map(str, labels)], task.wanted, task.required, Conventions.from_keywords(conventions))
    columns = {name: table[labels[position]] for name, position in reader.layout.positions.items()}
    count = _length(columns)
    warn_of_order((name, index_of(column)) for name, column in columns.items())
    outputs: dict[str, Any] = {}
    with progress_bar(count, progress) as advance:
        for start in range(0, max(count, 1), BATCH):
            rows = range(start, min(start + BATCH, count))
            book = reader.read({name: _cells(column, rows) for name, column in columns.items()}, Faults(len(rows)))
            results = task(book, advance if progress else None)
            if errors == "raise" and (invalid := results["status"] == Status.INVALID_INPUT).any():
                row = int(invalid.argmax())
                raise ValueError(f"row {start + row}: {results['reason'][row]}; errors='flag' does the other rows")
            outputs = outputs or {name: np.empty(count, values.dtype) for name, values in results.items()}
            for name, values in results.items():
                outputs[name][rows.start : rows.stop] = values
    for note in reader.notes:
        warnings.warn(note, stacklevel=3)
    return outputs


def _labels(table: Any) -> list[Any]:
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


def _length(columns: dict[str, Any]) -> int:
    lengths = {len(column): name for name, column in columns.items() if not _is_one_value(column)}
    if len(lengths) > 1:
        found = " and ".join(f"{name} has {length:,}" for length, name in lengths.items())
        raise ValueError(f"columns must have the same number of rows, but {found}")
    return next(iter(lengths), 1)


def _cells(column: Any, rows: range) -> Any:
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
