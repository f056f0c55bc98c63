"""`price_table` and `implied_vol_table`: mixed books in a dict, or in pandas, Polars or Arrow."""

from __future__ import annotations

from datetime import time
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array, DateLike, DatesLike, number, word
from fdx._engine.chunks import progress_bar
from fdx._engine.price import report, warn
from fdx._foreign import Table, index_of, warn_of_order
from fdx._market import Market
from fdx._method import Lattice, Method
from fdx._result import GREEKS, Outputs, not_computed
from fdx._status import Status
from fdx._types import GreeksLike
from fdx._warn import warn_caller

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from fdx._books.conventions import Conventions
    from fdx._books.tasks import Task

BATCH = 1 << 17  # rows read at once


class TableResult(Outputs):
    """One flat array for each output, in the order of the table's rows.

    The names and units are those of `price` or `implied_vol`, and `reason` says why a row's status is not OK.
    If the table has a column `spot2`, the second asset's Greeks are `delta2`, `gamma2` and `vega2`.
    `delta_error` and the like are the estimated errors of the Greeks.

    >>> result = fdx.price_table({"kind": ["put", "swap"], "spot": 100, "strike": 100, "expiry": 1, "vol": 0.2})
    >>> result.reason[1]
    "kind must be 'call' or 'put', got 'swap'"
    """

    _order = ("vol", "price", "error", *GREEKS, "status", "nodes", "steps", "lowest", "highest", "reason")
    price: Array
    vol: Array
    error: Array
    delta: Array
    delta2: Array
    gamma: Array
    gamma2: Array
    cross_gamma: Array
    theta: Array
    vega: Array
    vega2: Array
    rho: Array
    yield_rho: Array
    hazard_sensitivity: Array
    correlation_sensitivity: Array
    v0_sensitivity: Array
    kappa_sensitivity: Array
    theta_sensitivity: Array
    sigma_sensitivity: Array
    rho_sensitivity: Array
    delta_error: Array
    delta2_error: Array
    gamma_error: Array
    gamma2_error: Array
    cross_gamma_error: Array
    theta_error: Array
    vega_error: Array
    vega2_error: Array
    rho_error: Array
    yield_rho_error: Array
    hazard_sensitivity_error: Array
    correlation_sensitivity_error: Array
    v0_sensitivity_error: Array
    kappa_sensitivity_error: Array
    theta_sensitivity_error: Array
    sigma_sensitivity_error: Array
    rho_sensitivity_error: Array
    lowest: Array
    highest: Array
    status: NDArray[np.uint8]
    nodes: NDArray[np.int32]
    steps: NDArray[np.int32]
    reason: NDArray[np.object_]

    def to_columns(self, *, greek_errors: bool = False) -> dict[str, NDArray[np.generic]]:
        """The arrays by name, as pandas, Polars and Arrow take them, with `status` in words.

        The errors of the Greeks are left out, unless `greek_errors`.

        >>> result = fdx.price_table({"kind": "put", "spot": 100, "strike": 100, "expiry": 1, "vol": 0.2})
        >>> list(result.to_columns())
        ['price', 'error', 'delta', 'gamma', 'theta', 'status', 'nodes', 'steps', 'reason']
        """
        columns = {name: x for name, x in vars(self).items() if greek_errors or not name.endswith("_error")}
        columns["status"] = np.array([str(status) for status in Status], object)[self.status]
        if not len(self.status):  # with no cell to look at, an array of objects would not be taken for text
            columns |= {name: np.array([], "U1") for name in ("status", "reason")}
        return columns

    if not TYPE_CHECKING:  # or a type checker would accept any name

        def __getattr__(self, name):
            raise not_computed(self, name)


def price_table(
    columns: Table,
    *,
    market: Market | None = None,
    tol: float | None = None,
    greeks: GreeksLike = (),
    method: Method | Lattice | None = None,
    threads: int | None = None,
    errors: Literal["raise", "flag"] = "flag",
    progress: bool = False,
    executor: Executor | None = None,
    as_of: DateLike | None = None,
    day_count: str | None = None,
    expiry_time: time | str | None = None,
    holidays: DatesLike | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    vol_unit: Literal["decimal", "percent"] | None = None,
    rate_unit: Literal["decimal", "percent"] | None = None,
    time_unit: Literal["years", "days", "serial"] | None = None,
    **conventions: NoReturn,
) -> TableResult:
    """Price a mixed book, one contract a row, whose columns are named after the constructors' arguments.

    columns: a dict, a pandas or Polars DataFrame, or an Arrow table. In a dict, one value stands for every row.
    market: supplies what a row has no cell for: the spot, curves, dividends, a model, and how dates count.
    tol: in price units, for the rows that have none under a column `tol`.
    errors: "flag" gives a bad row NaN, a status and a `reason`; "raise" stops at the first.
    as_of, day_count, expiry_time, holidays: how dates count, as for `Market`. They overrule those of `market`.
    date_order, decimal: how to read text such as "03/04/2027" and "1,234".
    vol_unit, rate_unit, time_unit: of bare numbers. Without them, those that look like percentages or days are
        refused. "serial" is a spreadsheet's number for a date.

    The other arguments are those of `price`. Returns a `TableResult`, with one entry a row.

    >>> book = {"kind": ["call", "put"], "strike": [95, 105], "expiry": "2027-07-05", "vol": 0.2}
    >>> fdx.price_table(book, market=fdx.Market(100, rate=0.05, as_of="2027-01-05")).price.round(2).tolist()
    [9.84, 6.98]
    """
    from fdx._books.tasks import Pricing

    settled = _settled(locals())
    task = Pricing(None if tol is None else number("tol", tol), method, threads, executor, greeks=greeks)
    outputs = _run(task, columns, errors, progress, settled)
    report(outputs, errors)
    return TableResult(outputs)


def implied_vol_table(
    columns: Table,
    *,
    market: Market | None = None,
    tol: float | None = None,
    method: Method | Lattice | None = None,
    threads: int | None = None,
    errors: Literal["raise", "flag"] = "flag",
    progress: bool = False,
    executor: Executor | None = None,
    as_of: DateLike | None = None,
    day_count: str | None = None,
    expiry_time: time | str | None = None,
    holidays: DatesLike | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    vol_unit: Literal["decimal", "percent"] | None = None,
    rate_unit: Literal["decimal", "percent"] | None = None,
    time_unit: Literal["years", "days", "serial"] | None = None,
    **conventions: NoReturn,
) -> TableResult:
    """The volatility at which each row is worth its `quote`, or else its `price`, or else the mid of `bid` and `ask`.

    A `vol` in the table or the market is ignored. The arguments are those of `price_table` and `implied_vol`.
    Returns a `TableResult`, whose `vol` is 0.2 for 20% a year.

    >>> chain = {"contractSymbol": ["XYZ270319C00220000"], "bid": [7.0], "ask": [7.2]}
    >>> market = fdx.Market(212, rate=0.04, as_of="2027-01-05")
    >>> fdx.implied_vol_table(chain | {"exercise": "american"}, market=market).vol.round(2).tolist()
    [0.26]
    """
    from fdx._books.tasks import Implying

    settled = _settled(locals())
    task = Implying(None if tol is None else number("tol", tol), method, threads, executor)
    outputs = _run(task, columns, errors, progress, settled)
    warn(outputs["status"])
    return TableResult(outputs)


def _settled(arguments: dict[str, Any]) -> Conventions:
    """The conventions among a call's arguments."""
    from fdx._books.conventions import NAMES, Conventions

    for name in arguments["conventions"]:
        raise TypeError(f"unexpected argument {name!r}: the conventions are {', '.join(NAMES)}")
    if not isinstance(market := arguments["market"], Market | None):
        raise TypeError(f"market must be a Market, got {market!r:.80}")
    return Conventions(**{name: arguments[name] for name in NAMES}, market=market)


def _run(task: Task, table: Table, errors: str, progress: bool, conventions: Conventions) -> dict[str, Any]:
    from fdx._books.book import BookReader
    from fdx._books.columns import Faults
    from fdx._books.frames import cells_of, labels_of, length_of
    from fdx._books.supplied import supplied_terms

    word("errors", errors, ("raise", "flag"))
    labels, supplied = labels_of(table), supplied_terms(conventions)
    reader = BookReader([*map(str, labels)], task.wanted, task.required, conventions, supplied=supplied)
    columns = {name: table[labels[position]] for name, position in reader.layout.positions.items()}
    count = length_of(columns)
    warn_of_order((name, index_of(column)) for name, column in columns.items())
    outputs: dict[str, Any] = {}
    with progress_bar(count, progress) as advance:
        for start in range(0, max(count, 1), BATCH):
            rows = range(start, min(start + BATCH, count))
            book = reader.read({name: cells_of(column, rows) for name, column in columns.items()}, Faults(len(rows)))
            results = task(book, advance if progress else None)
            if errors == "raise" and (invalid := results["status"] == Status.INVALID_INPUT).any():
                row = int(invalid.argmax())
                raise ValueError(f"row {start + row}: {results['reason'][row]}; errors='flag' does the other rows")
            outputs = outputs or {name: np.empty(count, values.dtype) for name, values in results.items()}
            for name, values in results.items():
                outputs[name][rows.start : rows.stop] = values
    for note in reader.notes:
        warn_caller(note)
    return outputs
