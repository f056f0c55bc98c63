"""Stream a book through a task: read a batch, solve it, write it."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

import numpy as np

from fdx._books.book import Book, BookReader
from fdx._books.columns import Faults
from fdx._books.frames import cells_of
from fdx._books.supplied import supplied_terms
from fdx._books.tasks import Implying, Pricing, Task
from fdx._cli.decoding import Source
from fdx._cli.files import check_output, format_of, opened
from fdx._cli.json_lines import answer_lines
from fdx._cli.options import EXAMPLE
from fdx._cli.progress import Progress
from fdx._cli.reader import Batch, Sheet
from fdx._cli.sources import is_json, read_sheet, unpacked
from fdx._cli.tally import Tally
from fdx._cli.writer import TextWriter, Writer

UNWRITTEN = ("nodes", "steps", "lowest", "highest")


def run(options: Namespace) -> int:
    task: Task
    if options.command == "price":
        task = Pricing(options.tol, threads=options.threads, greeks=options.greeks)
    else:
        task = Implying(options.tol, threads=options.threads)
    path = options.book if options.book is not None else str(EXAMPLE)
    name = "standard input" if path == "-" else path
    tally, notes = Tally(), list[str]()
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        with blaming(name):
            source = unpacked(raw := Source(file))
        check_output(options.output, json := is_json(source, path), notes)
        with blaming(name):
            if json:
                with opened(options.output) as out:
                    answer_lines(source, out, options, tally, notes)
            else:
                _stream(raw, *open_book(source, task, options, notes, stack), task, options, tally, notes)
    complaints = tally.messages(options.reasons or json)
    for message in (*notes, *complaints):
        print(f"fdx: {name}: {message}", file=sys.stderr)
    return int(bool(complaints))


@contextmanager
def blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


def open_book(
    source: Source, task: Task, options: Namespace, notes: list[str], stack: ExitStack
) -> tuple[Sheet, BookReader]:
    supplied = supplied_terms(options.conventions) | options.terms
    sheet = read_sheet(source, [name for name in task.required if name not in supplied], options, notes, stack)
    books = BookReader(
        sheet.header, task.wanted, task.required, options.conventions, dict(options.column or ()), supplied
    )
    books.point_is_usual = sheet.separator != ";"
    for name in sorted(options.terms.keys() & books.layout.positions.keys()):
        notes.append(
            f"the book has a column for {name}, so {books.conventions.supplying(name)} fills only its empty cells"
        )
    return sheet, books


def read_batch(books: BookReader, batch: Batch) -> Book:
    faults = Faults(len(batch.lines))
    faults.refuse(np.array(list(batch.misshapen), np.intp), batch.misshapen.__getitem__)
    known = {name: batch.columns[position] for name, position in books.layout.positions.items()}
    if batch.misshapen:  # their cells may lie in the wrong columns, and must not count as evidence
        known = {name: ["" if bad else x for x, bad in zip(c, faults.bad, strict=True)] for name, c in known.items()}
    rows = range(len(batch.lines))
    return books.read({name: c if _is_text(c) else cells_of(c, rows) for name, c in known.items()}, faults)


def _is_text(cells: object) -> bool:
    return isinstance(cells, list) and isinstance(cells[0], str)


def _stream(
    raw: Source, sheet: Sheet, books: BookReader, task: Task, options: Namespace, tally: Tally, notes: list[str]
) -> None:
    outputs = [name for name in task.outputs(books.layout.positions) if name not in UNWRITTEN]
    outputs = [name for name in outputs if not name.endswith("_error") or options.greek_errors]
    shown = sys.stderr.isatty() and not options.quiet
    progress = Progress(os.fstat(raw.file.fileno()).st_size if shown and sheet.all_text else 0, shown)
    with opened(options.output) as out:
        writer = _writer(out, sheet, books, outputs + ["reason"] * options.reasons, options)
        try:
            for batch in sheet.batches():
                progress.begin(len(batch.lines), raw.position)
                results = task(read_batch(books, batch), progress.advance if shown else None)
                if options.output == "-" and sys.stdout.isatty():
                    progress.clear()
                writer.write(batch.columns, results)
                tally.add(batch.lines, results)
        except BaseException:
            writer.abandon()
            raise
        finally:
            progress.clear()
        writer.finish()
    notes += ["the book has no rows"] * (not tally.counts) + books.notes
    if (assumed := books.chain_note) and not any("assumed: " in note for note in notes):
        notes.append(assumed)


def _writer(out: BinaryIO, sheet: Sheet, books: BookReader, outputs: list[str], options: Namespace) -> Writer:
    """The book's decimal mark is asked for when it is needed, since only its rows show it."""
    if (form := format_of(options.output)) == "workbook":
        from fdx._cli.workbooks import WorkbookWriter

        read = set(books.layout.positions.values())
        numerals = (lambda k: (books.decimal == "point", k in read)) if sheet.all_text else None
        return WorkbookWriter(out, sheet.header, outputs, numerals)
    if form == "parquet":
        from fdx._cli.parquet import ParquetWriter

        return ParquetWriter(out, sheet.header, outputs, getattr(sheet, "types", None))

    def dialect() -> tuple[str, str]:
        return sheet.separator, "," if books.decimal == "comma" and sheet.all_text else "."

    return TextWriter(out, sheet.header, outputs, sheet.all_text, dialect if options.keep_format else None)
