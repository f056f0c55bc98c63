"""Sort a book's rows into groups that one contract and one market can describe."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from fdx._books.book import Book
from fdx._books.columns import Coded, Rows
from fdx._contracts.barrier import Barrier
from fdx._contracts.digital import Digital
from fdx._contracts.lookback import Lookback
from fdx._contracts.step import ProportionalStep
from fdx._contracts.two_asset import TwoAsset
from fdx._contracts.vanilla import Vanilla
from fdx._market import Market
from fdx._terms import Terms
from fdx._two_asset_market import TwoAssetMarket

MARKET = ("spot", "vol", "rate", "div_yield", "dividends", "dividend_model")
EXERCISE = ("exercise", "exercise_from")
OPTIONS = {
    "vanilla": ("kind", "strike", "expiry", *EXERCISE),
    "digital": ("kind", "strike", "expiry", "pays", "cash"),
    "lookback": ("kind", "expiry", "extreme", "strike", "monitoring"),
    "two-asset": ("kind", "strike", "expiry", "on", "weights", "exercise"),
}
WRAPPERS = {
    "barrier": ("lower", "upper", "knock", "rebate", "monitoring", "defer_rebate"),
    "step": ("penalty", "lower", "upper"),
}
SECOND_ASSET = ("spot2", "vol2", "div_yield2", "correlation")
NEEDED = {"lookback": (), "step": ("strike", "penalty"), "two-asset": ("strike", "on", "spot2", "vol2", "correlation")}
# Values that change nothing, and so may fill a cell that the row's contract has no use for.
IDLE = {
    **{"exercise": "european", "monitoring": "continuous", "dividend_model": "cash", "defer_rebate": False},
    **{"rebate": 0, "penalty": 0, "div_yield2": 0},
}
PER_ROW = ("kind", "dividends", "weights")  # choices that a constructor takes as arrays


def groups(book: Book) -> Iterator[Rows]:
    """Rows that fill the same cells and agree on the words. Rows that were refused are left out."""
    keys: list[Any] = [np.isnan(values) for values in book.numbers.values()]
    for name, (codes, values) in book.choices.items():
        # Dividends are padded to the longest schedule in a group, so very long ones keep apart.
        classes = [0 if value is None else 1 + len(value) // 32 for value in values] if name in PER_ROW else None
        keys.append(codes if classes is None else np.array(classes)[codes])
    if "exercise_from" in book.numbers:
        keys.append(book.numbers["exercise_from"] == 0)
    rows = np.flatnonzero(~book.faults.bad)
    if not len(rows):
        return
    keys = [key for key in (key[rows] for key in keys) if (key != key[0]).any()]
    if not keys:
        yield rows
        return
    order = np.lexsort(keys)
    starts = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    yield from np.split(rows[order], np.flatnonzero(starts) + 1)


def applicable(book: Book, rows: Rows, needed: tuple[str, ...]) -> Rows:
    """The rows of a group that have every cell their contract needs, and none that it would have to ignore."""
    given = cells(book, rows[:1])
    contract = given.get("contract", "vanilla")
    for name in (*needed, *NEEDED.get(contract, ("strike",))):
        if name not in given and name not in book.supplied:
            book.faults.refuse(rows, f"{name} must be given" + f" for a {contract}" * (name not in needed))
    used = {"contract", "tol", "quote", *OPTIONS[_option(given)], *WRAPPERS.get(contract, ())}
    used.update((*MARKET[:4], *SECOND_ASSET) if contract == "two-asset" else MARKET)
    for name in given:
        if name not in used:
            values = book.numbers[name][rows] if name in book.numbers else given[name]
            idle = np.broadcast_to(name in IDLE and values == IDLE[name], rows.shape)
            what = f"{contract} on a {_option(given)}" if contract in WRAPPERS else contract
            book.faults.refuse(rows[~idle], f"{name} does not apply to a {what}: empty the cell, or change contract")
    return rows[~book.faults.bad[rows]]


def cells(book: Book, rows: Rows) -> dict[str, Any]:
    """A group's filled columns, as the constructors take them."""
    given: dict[str, Any] = {name: x[rows] for name, x in book.numbers.items() if not np.isnan(x[rows[0]])}
    for name, (codes, values) in book.choices.items():
        if (value := values[codes[rows[0]]]) is not None:
            given[name] = _arrays(name, Coded(codes[rows], values)) if name in PER_ROW else value
    if "defer_rebate" in given:
        given["defer_rebate"] = given["defer_rebate"] == "true"
    if "exercise_from" in given and not given["exercise_from"][0]:
        del given["exercise_from"]
    return given


def build(given: dict[str, Any], supplied: dict[str, Any]) -> tuple[Any, Any]:
    """The contract and the market of a group, whose own cells overrule the terms that are supplied."""
    given = supplied | given

    def some(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    option = _option(given)
    classes = {"vanilla": Vanilla, "digital": Digital, "lookback": Lookback}
    if option == "two-asset":
        for name in supplied.keys() & Market._fields:
            if name not in MARKET[:4] or isinstance(given[name], Terms):
                raise ValueError(f"a two-asset row takes only numbers, so it cannot use the market's {name}")
        pairs: dict[str, Any]
        pairs = {name: (given.get(name, 0.0), given.get(name + "2", 0.0)) for name in ("spot", "vol", "div_yield")}
        return TwoAsset(**some(OPTIONS[option])), TwoAssetMarket(**pairs, **some(("correlation", "rate")))
    contract = classes[option](**some(OPTIONS[option]))
    if given.get("contract") == "barrier":
        contract = Barrier(contract, **some(WRAPPERS["barrier"]))
    elif given.get("contract") == "step":
        contract = ProportionalStep(contract, **some(WRAPPERS["step"]))
    return contract, Market(**some(Market._fields))


def refuse_breaches(book: Book, rows: Rows, contract: Any, market: Any) -> None:
    """Give each row that breaks a rule of its contract or its market the words that `price` would raise."""
    with np.errstate(all="ignore"):
        for name, values, allowed, wanted in chain(contract._rules(market), market._rules(contract.expiry)):
            broken = ~np.broadcast_to(allowed, rows.shape)
            got = dict(zip(rows[broken].tolist(), np.broadcast_to(values, rows.shape)[broken].tolist(), strict=True))
            book.faults.refuse(rows[broken], lambda row: f"{name} must be {wanted}, got {got[row]}")  # noqa: B023


def _option(given: dict[str, Any]) -> str:
    """The contract, or the option inside it."""
    contract: str = given.get("contract", "vanilla")
    return ("digital" if "pays" in given else "vanilla") if contract in WRAPPERS else contract


def _arrays(name: str, column: Coded) -> Any:
    used, codes = np.unique(column.codes, return_inverse=True)
    values = [column.values[code] for code in used]
    if name == "kind":
        return np.array(values)[codes]
    if name == "weights":
        return tuple(np.array(values)[codes].T)
    longest = max(map(len, values))
    padded = np.array([pairs + ((0.0, 0.0),) * (longest - len(pairs)) for pairs in values])
    return tuple((padded[codes, date, 0], padded[codes, date, 1]) for date in range(longest))
