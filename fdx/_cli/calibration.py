"""`fdx calibrate`: from an option chain to the file of a market that prices it."""

import json
import sys
import warnings
from argparse import Namespace
from contextlib import ExitStack
from importlib.util import find_spec
from typing import Any

import numpy as np

from fdx._arguments import Array
from fdx._books.book import Book, BookReader
from fdx._books.layout import CHAIN, find_columns
from fdx._books.supplied import supplied_terms
from fdx._calibration.calibrate import calibrate
from fdx._cli.batches import read_batch, writer_for
from fdx._cli.decoding import Source
from fdx._cli.files import opened
from fdx._cli.json_lines import market_of
from fdx._cli.reader import Sheet
from fdx._cli.sources import read_sheet
from fdx._cli.tally import Tally
from fdx._contracts.vanilla import Vanilla
from fdx._curves import RateCurve
from fdx._status import Status

MOST_QUOTES = 1_000_000  # the whole chain is held in memory
QUOTES = (("bid", "ask"), ("quote",), ("vol",))  # the first of these that a chain has is fitted
SHARED = ("spot", "rate", "div_yield", "exercise", "dividends", "dividend_model")  # one for the whole chain
OUTPUTS = ["price", "miss", "vol_miss", "status", "reason"]


def fit_chain(source: Source, options: Namespace, tally: Tally, notes: list[str], stack: ExitStack) -> None:
    sheet = read_sheet(source, ("strike", "expiry"), options, notes, stack)
    books, quotes = _reader(sheet, options)
    batches, count = [], 0
    for batch in sheet.batches():
        batches.append(batch)
        if (count := count + len(batch.lines)) > MOST_QUOTES:
            raise ValueError(f"the chain has more than the limit of {MOST_QUOTES:,} quotes")
    read = [read_batch(books, batch) for batch in batches]
    if not read:
        raise ValueError("the chain has no rows")
    columns, reasons = _joined(read), np.concatenate([book.faults.reasons for book in read])
    for name in ("kind", "expiry", "strike"):
        if name in columns:
            reasons[(reasons == "") & _is_empty(columns[name])] = f"{name} must be given"
    if "contract" in columns:
        reasons[(reasons == "") & ~_is_empty(columns["contract"]) & (columns["contract"] != "vanilla")] = (
            "contract must be a vanilla to be fitted"
        )
    lines, good = [line for batch in batches for line in batch.lines], reasons == ""
    if not good.any():
        raise ValueError(f"no row can be read; line {lines[0]}: {reasons[0]}")

    fit = _fit({name: values[good] for name, values in columns.items()}, quotes, options, notes)
    results = {name: np.full(count, np.nan) for name in OUTPUTS[:3]}
    results |= {"status": np.full(count, Status.INVALID_INPUT, np.uint8), "reason": reasons}
    for name, values in results.items():
        values[good] = getattr(fit, name)
    tally.add(lines, results)
    notes += [f"fitted to {' and '.join(quotes)}", *books.notes]
    with opened(options.output) as out:
        if options.misses is not None:
            with opened(options.misses) as file, writer_for(file, options.misses, sheet, books, OUTPUTS) as writer:
                start = 0
                for batch in batches:
                    rows = slice(start, start := start + len(batch.lines))
                    writer.write(batch.columns, {name: values[rows] for name, values in results.items()})
        out.write(json.dumps(fit.market.to_dict(), allow_nan=False).encode() + b"\n")


def _reader(sheet: Sheet, options: Namespace) -> tuple[BookReader, tuple[str, ...]]:
    """Calls and puts have the same volatilities, so a chain of those need not say which each is."""
    chosen = dict(options.column or ())
    found = find_columns(sheet.header, ("kind", "quote", "vol", *CHAIN), chosen).positions.keys()
    if not (quotes := next((names for names in QUOTES if found >= set(names)), ())):
        raise ValueError("the chain has no columns 'bid' and 'ask', nor 'quote', 'price' or 'vol'")
    kindless = quotes == ("vol",) and "kind" not in found
    required = ("kind", "spot", "expiry", "strike")[kindless:]
    wanted = ("contract", "kind", "expiry", "strike", *SHARED, *quotes)
    supplied = supplied_terms(options.conventions) | options.terms
    books = BookReader(sheet.header, wanted, required, options.conventions, chosen, supplied)
    books.point_is_usual = sheet.separator != ";"
    return books, quotes


def _joined(books: list[Book]) -> dict[str, Any]:
    columns: dict[str, Any] = {name: np.concatenate([x.numbers[name] for x in books]) for name in books[0].numbers}
    for name in books[0].choices:
        cells = (x.choices[name].values[code] for x in books for code in x.choices[name].codes)
        columns[name] = np.fromiter(cells, object)
    return columns


def _is_empty(values: Any) -> Any:
    return np.array([cell is None for cell in values]) if values.dtype == object else np.isnan(values)


def _fit(columns: dict[str, Any], quotes: tuple[str, ...], options: Namespace, notes: list[str]) -> Any:
    terms = dict(options.terms)
    for name in SHARED:
        if name in columns and (filled := ~_is_empty(columns[name])).any():
            if not filled.all():
                raise ValueError(f"{name} must be filled in every row of a chain, or in none")
            terms[name] = _one_value(name, columns[name], columns["expiry"])
    exercise = terms.pop("exercise", "european")
    if (market := market_of(options, terms)) is None:
        raise ValueError("spot must be given, in the chain or with --spot")
    kinds = columns["kind"] if "kind" in columns else np.where(columns["strike"] < market.spot, "put", "call")
    vanillas = Vanilla(kinds, columns["strike"], columns["expiry"], exercise)
    given = {"price" if name == "quote" else name: columns[name] for name in quotes}
    shown = sys.stderr.isatty() and not options.quiet and find_spec("tqdm") is not None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            fit = calibrate(vanillas, market, **given, forwards=options.forwards, progress=shown)
        except ImportError as error:
            raise ValueError(str(error)) from None
    notes += dict.fromkeys(str(warning.message).replace("forwards=True", "--forwards") for warning in caught)
    return fit


def _one_value(name: str, values: Any, expiries: Array) -> Any:
    """What every row agrees on. Rates and yields that differ by expiry make a curve."""
    distinct = list(dict.fromkeys(values.tolist()))
    if len(distinct) == 1:
        return distinct[0]
    if name in ("rate", "div_yield"):
        times, rates = np.unique(np.column_stack((expiries, values))[expiries > 0], axis=0).T
        if len(times) and (np.diff(times) > 0).all():
            return RateCurve(times, rates)
    scope = "each expiry" if name in ("rate", "div_yield") else "the whole chain"
    raise ValueError(f"{name} must have one value for {scope}, but has {distinct[0]!r:.40} and {distinct[1]!r:.40}")
