"""What to work out for each row of a book: its price, or its implied volatility."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import word
from fdx._books.book import Book
from fdx._books.groups import applicable, build, cells, groups, refuse_breaches
from fdx._books.layout import COLUMNS, REQUIRED
from fdx._engine.chunks import thread_count
from fdx._engine.implied_vol import Quotes, VolFinder
from fdx._engine.price import DOUBTS, prepare
from fdx._engine.pricer import COUNTS, run
from fdx._result import BUMPED, GREEKS, NAMED_ONLY, PAIRED, TWO_ASSETS_ONLY
from fdx._status import Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

REASONS = DOUBTS | {
    Status.INVALID_INPUT: "the row's values are out of range",
    Status.BELOW_RANGE: "no volatility gives so low a price",
    Status.ABOVE_RANGE: "no volatility gives so high a price",
    Status.NOT_IDENTIFIABLE: "the price hardly depends on the volatility, so the quote cannot single one out",
    Status.LOWEST_ROOT: "a higher volatility may give the same price",
}


@dataclass
class Task:
    """The arguments are checked here, so that a fault in one is never blamed on the rows."""

    required: ClassVar[tuple[str, ...]]
    wanted: ClassVar[frozenset[str]]
    tol: float | None = None
    method: Any = None
    threads: int | None = None
    executor: "Executor | None" = None

    def __post_init__(self) -> None:
        thread_count(self.threads)
        if self.tol is not None and not 0 < self.tol < np.inf:
            raise ValueError(f"tol must be positive and finite, got {self.tol}")

    def outputs(self, columns: Collection[str]) -> list[str]:
        """The names of the results, which depend on the book's columns but never on its rows."""
        raise NotImplementedError

    def solve(self, contract: Any, market: Any, given: dict[str, Any], advance: Any) -> dict[str, Any]:
        raise NotImplementedError

    def __call__(self, book: Book, advance: Callable[[int], Any] | None) -> dict[str, NDArray[Any]]:
        """The results of each row, and under `reason` why a row's status is not OK."""
        faults, names = book.faults, self.outputs(book.numbers)
        count = len(faults.bad)
        results = {name: np.full(count, 0 if name in COUNTS else np.nan, COUNTS.get(name, float)) for name in names}
        if "tol" in book.numbers:
            tol = book.numbers["tol"]
            wrong = np.flatnonzero((tol <= 0) | (tol == np.inf))
            faults.refuse(wrong, lambda row: f"tol must be positive and finite, got {tol[row]}")
        unsolved = count
        for group in groups(book):
            if not len(rows := applicable(book, group, self.required)):
                continue
            given = cells(book, rows)
            try:
                contract, market = build(given, book.supplied)
                outputs = self.solve(contract, market, given, advance or False)
            except ValueError as refusal:
                faults.refuse(rows, str(refusal))
                continue
            unsolved -= len(rows)
            for name in results.keys() & outputs.keys():
                results[name][rows] = outputs[name]
            if (outputs["status"] == Status.INVALID_INPUT).any():
                refuse_breaches(book, rows, contract, market)
        if advance:
            advance(unsolved)
        status = results["status"]
        status[faults.bad] = Status.INVALID_INPUT
        for doubt in np.unique(status[status != Status.OK]):
            faults.refuse(np.flatnonzero(status == doubt), REASONS[Status(doubt)])
        return results | {"reason": faults.reasons}


@dataclass
class Pricing(Task):
    required = (*REQUIRED, "vol")
    wanted = frozenset(COLUMNS) - {"quote"}
    greeks: Any = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        names = [self.greeks] if isinstance(self.greeks, str) else self.greeks or ()
        asked = {word("greeks", name, (*GREEKS, "all")) for name in names}
        self.greeks = [name for name in GREEKS if name in asked or ("all" in asked and name not in NAMED_ONLY)]

    def outputs(self, columns: Collection[str]) -> list[str]:
        names = ["price", "error", "delta", "delta2", "gamma", "gamma2", "cross_gamma", "theta"]
        for greek in filter(self.greeks.__contains__, BUMPED):
            names += [greek, greek + "2"] if greek in PAIRED else [greek]
        if "spot2" not in columns:
            names = [name for name in names if not name.endswith(("2", *TWO_ASSETS_ONLY))]
        names += [f"{name}_error" for name in names if name.removesuffix("2") in GREEKS]
        return [*names, "status", "nodes", "steps"]

    def solve(self, contract: Any, market: Any, given: dict[str, Any], advance: Any) -> dict[str, Any]:
        greeks = [name for name in self.greeks if name not in (NAMED_ONLY if "spot2" in given else TWO_ASSETS_ONLY)]
        job, pricer = prepare(contract, market, given.get("tol", self.tol), greeks, self.method, "flag", True)
        return run(pricer, job, self.threads, advance, self.executor)


@dataclass
class Implying(Task):
    required = (*REQUIRED, "quote")
    wanted = frozenset(COLUMNS) - {"vol"}

    def outputs(self, columns: Collection[str]) -> list[str]:
        return list(VolFinder.outputs)

    def solve(self, contract: Any, market: Any, given: dict[str, Any], advance: Any) -> dict[str, Any]:
        if "spot2" in given:
            raise ValueError("contract must be on one asset to have an implied volatility")
        tol = given.get("tol", self.tol)
        job, pricer = prepare(contract, market, tol, (), self.method, "flag", True)
        finder = VolFinder(pricer, refines=tol is None)
        return run(finder, Quotes(job, given["quote"]), self.threads, advance, self.executor)

    def __call__(self, book: Book, advance: Callable[[int], Any] | None) -> dict[str, NDArray[Any]]:
        quotes = book.numbers["quote"]
        book.faults.refuse(np.flatnonzero(np.isinf(quotes)), "quote must be finite")
        book.numbers["vol"] = np.zeros(len(quotes))  # a market needs one, which the search replaces
        results = super().__call__(book, advance)
        for status, end, words in ((Status.BELOW_RANGE, "lowest", "least"), (Status.ABOVE_RANGE, "highest", "most")):
            rows = results["status"] == status
            results["reason"][rows] = [f"{REASONS[status]}; the {words} is {x:.8g}" for x in results[end][rows]]
        return results
