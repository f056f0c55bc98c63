"""Books in JSON Lines: any contract in any market, each line answered as soon as it arrives."""

import io
import json
import math
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from fdx._books.tasks import REASONS
from fdx._cli.decoding import Source, Unreadable, blocks
from fdx._cli.tally import Tally
from fdx._contracts.base import Contract
from fdx._engine.implied_vol import implied_vol
from fdx._engine.price import price
from fdx._json import MAX_ROWS, Builder, from_dict, plain
from fdx._market import Market
from fdx._result import GREEKS, NAMED_ONLY, TWO_ASSETS_ONLY, second
from fdx._status import AccuracyWarning, Status
from fdx._today import TODAY_FIELDS, HasToday
from fdx._two_asset_market import TwoAssetMarket

LARGEST_MARKET = 1 << 26  # bytes
MOST_WARNINGS = 10
RESULTS = {"price": ("price", "error", *GREEKS), "implied-vol": ("vol", "error")}


def parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, " * (error.lineno > 1) + f"character {error.colno}"
        raise ValueError(f"not JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except UnicodeError:
        raise ValueError("not JSON, which must be in Unicode") from None


def read_market(path: str) -> HasToday:
    with open(path, "rb") as file:
        text = file.read(LARGEST_MARKET + 1)
    try:
        if len(text) > LARGEST_MARKET:
            raise ValueError(f"the file is larger than the limit of {LARGEST_MARKET:,} bytes")
        market = from_dict(parsed(text))
        if not isinstance(market, HasToday):
            raise ValueError(f"type must be Market, got {type(market).__name__!r}")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    return market


def market_of(options: Namespace, terms: dict[str, Any]) -> Any:
    """The market of the command's file with `terms` in place of its own, or None if neither has a spot."""
    market = options.conventions.market
    if market is None and "spot" not in terms:
        return None
    try:
        own = {} if market is None else market.__getstate__()
        return (Market if market is None else type(market))(**own | terms | _today(options))
    except TypeError as error:
        raise ValueError(str(error)) from None


def _today(options: Namespace) -> dict[str, Any]:
    return {name: value for name in TODAY_FIELDS if (value := getattr(options.conventions, name)) is not None}


def answer_lines(source: Source, out: BinaryIO, options: Namespace, tally: Tally, notes: list[str]) -> None:
    """Every line that is not blank gets one line back, so a program can send a line and wait for its answer."""
    if "exercise" in options.terms or options.column or options.sheet:
        raise ValueError(
            "the book is JSON Lines, which state their own terms: --exercise, --column and --sheet do not apply"
        )
    desk = Desk(options)
    for number, text in _lines(source, options.encoding, notes):
        line: Any = {"input": text.strip()}
        try:
            if not isinstance(given := parsed(text), dict):
                raise ValueError(f"a line must be an object with a contract and a market, got {text.strip():.50}")
            line = plain(given, "line")
            results = desk.answer(given)
        except (TypeError, ValueError, RecursionError) as error:
            results = {"status": str(Status.INVALID_INPUT), "reason": str(error)}
        if results:
            line = _without_results(line, results, options.command) | results
            worst = next((x for x in np.ravel(results["status"]) if x != "ok"), "ok")
            status = Status[worst.upper().replace("-", "_")]
            tally.add([number], {"status": np.array([status]), "reason": [results.get("reason")]})
            if "warning" in results and len(notes) < MOST_WARNINGS:
                notes.append(f"line {number}: {results['warning']}")
        out.write(json.dumps(line, allow_nan=False).encode() + b"\n")
        out.flush()
    if not tally.counts:
        notes.append("the book has no rows")


class Desk:
    """Answers lines in order, and remembers the terms that they name."""

    def __init__(self, options: Namespace) -> None:
        self._options, self._builder = options, Builder()
        self._today, self._market = _today(options), market_of(options, options.terms)

    def answer(self, line: dict[str, Any]) -> dict[str, Any]:
        """The results to add to a line. One that only names a term has none."""
        if "contract" not in line and line.keys() >= {"name", "value"}:
            self._builder.define(line["name"], line["value"])
            return {}
        contract = self._term(line, "contract", None, Contract)
        market = self._term(line, "market", self._market, HasToday)
        if market.as_of is None and self._today:
            market = type(market)(**market.__getstate__() | self._today)
        tol, method = self._term(line, "tol", self._options.tol), self._term(line, "method", None)
        pricing = self._options.command == "price"
        quote: Any = (
            None
            if pricing
            else self._term(line, "quote" if "quote" in line or "price" not in line else "price", None, object)
        )
        sizes = {"contract": contract._shape, "market": market._shape, "tol": np.shape(tol), "quote": np.shape(quote)}
        if math.prod(shape := _broadcast(sizes)) > MAX_ROWS:
            raise ValueError(f"a line may broadcast to at most {MAX_ROWS:,} rows, got the shape {shape}")
        how = {"tol": tol, "method": method, "threads": self._options.threads, "errors": "flag" if shape else "raise"}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", AccuracyWarning)  # the status says it
            if pricing:
                results = self._results(price(contract, market, greeks=self._greeks(line, market), **how))
            else:
                results = self._results(implied_vol(contract, market, quote, **how | {"errors": "flag"}))  # type: ignore[arg-type]
        return results | ({"warning": str(caught[0].message)} if caught else {})

    def _term(self, line: dict[str, Any], name: str, default: Any, needed: type | None = None) -> Any:
        value = default if line.get(name) is None else self._builder.build(line[name], name)
        if needed and value is None:
            raise ValueError(f"{name} must be given" + ", in the line or with --market" * (name == "market"))
        if needed and not isinstance(value, needed):
            raise ValueError(f"{name} must be an object whose type is one of fdx's {name}s, got {value!r:.80}")
        return value

    def _greeks(self, line: dict[str, Any], market: HasToday) -> Any:
        others = NAMED_ONLY if isinstance(market, TwoAssetMarket) else TWO_ASSETS_ONLY
        return line.get("greeks") or [name for name in self._options.greeks or () if name not in others]

    def _results(self, result: Any) -> dict[str, Any]:
        names = RESULTS[self._options.command]
        if getattr(self._options, "greek_errors", False):
            names += tuple(f"{name}_error" for name in GREEKS)
        results = {}
        for name in names:
            value = getattr(result, name, ())
            for own, part in zip((name, second(name)), value if isinstance(value, tuple) else (value,), strict=False):
                results[own] = np.where(np.isfinite(part), part + 0.0, np.array(None)).tolist()
        status = np.asarray(result.status)
        results["status"] = np.array([*map(str, Status)])[status].tolist()
        if status.any():
            results["reason"] = REASONS[Status(status.flat[np.flatnonzero(status)[0]])]
        return results


def _lines(source: Source, encoding: str | None, notes: list[str]) -> Iterator[tuple[int, str]]:
    lines = (line for block in blocks(source, encoding, notes, by_line=True) for line in io.StringIO(block, newline=""))
    first = True
    for number, text in enumerate(lines, 1):
        if text.strip(" \t\r\n\x1a"):
            if first and (text.strip() == "{" or text.lstrip().startswith("[")):
                raise Unreadable("the file is one JSON document, but a book has one object a line: `jq -c` writes that")
            first = False
            yield number, text


def _broadcast(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"shapes do not broadcast: {found}") from None


def _without_results(line: dict[str, Any], results: dict[str, Any], command: str) -> dict[str, Any]:
    """Drops the results of an earlier run of the command, and renames other keys that share a result's name."""
    main = RESULTS[command][0]
    answered = all(str(x) in map(str, Status) for x in np.ravel(np.array(line.get("status"), object)))
    if answered and ("reason" in line or {main, "error"} <= line.keys()):
        own = {*RESULTS[command], "status", "reason", "warning"} - ({"error"} if main not in line else set())
        line = {k: x for k, x in line.items() if k.removesuffix("_error").removesuffix("2") not in own}
    kept = {}
    for name, value in line.items():
        if name in results or name == main:
            while name in line or name in kept:
                name = "input_" + name
        kept[name] = value
    return kept


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen = set()
        for name, _ in pairs:
            if name in seen:
                raise ValueError(f"the key {name!r:.50} stands twice in one object")
            seen.add(name)
    return found
