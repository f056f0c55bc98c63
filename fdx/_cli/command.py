"""Run a command on a book. A table streams through its task: read a batch, solve it, write it."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from fdx._books.book import BookReader
from fdx._books.supplied import supplied_terms
from fdx._books.tasks import Implying, Pricing, Task
from fdx._cli.batches import read_batch, writer_for
from fdx._cli.calibration import fit_chain
from fdx._cli.decoding import Source
from fdx._cli.files import check_output, opened
from fdx._cli.json_lines import answer_lines
from fdx._cli.options import EXAMPLE
from fdx._cli.progress import Progress
from fdx._cli.reader import Sheet
from fdx._cli.sources import is_json, read_sheet, unpacked
from fdx._cli.tally import Tally

UNWRITTEN = ("nodes", "steps", "lowest", "highest")


def run(options: Namespace) -> int:
    task: Task | None = None
    if options.command == "price":
        task = Pricing(options.tol, threads=options.threads, greeks=options.greeks)
    elif options.command == "implied-vol":
        task = Implying(options.tol, threads=options.threads)
    path = options.book if options.book is not None else str(EXAMPLE)
    name = "standard input" if path == "-" else path
    tally, notes = Tally(), list[str]()
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        with _blaming(name):
            source = unpacked(raw := Source(file))
        json = is_json(source, path)
        check_output(options.output, json or task is None, notes)
        if task is None:
            _check_calibration(path, json, options, notes)
        with _blaming(name):
            if task is None:
                fit_chain(source, options, tally, notes, stack)
            elif json:
                with opened(options.output) as out:
                    answer_lines(source, out, options, tally, notes)
            else:
                _stream(raw, *_open_book(source, task, options, notes, stack), task, options, tally, notes)
    told = json or (options.misses is not None if task is None else options.reasons)
    complaints = tally.messages(None if told else "--misses FILE" if task is None else "--reasons")
    for message in (*notes, *complaints):
        print(f"fdx: {name}: {message}", file=sys.stderr)
    return int(bool(complaints))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error


def _check_calibration(path: str, json: bool, options: Namespace, notes: list[str]) -> None:
    if json:
        raise ValueError(f"{path} is JSON, but a chain is a table with one quote a row")
    if options.output != "-" and os.path.realpath(options.output) == os.path.realpath(path):
        raise ValueError(f"{path} holds the chain, which the market would replace: name another file")
    if options.misses is not None:
        if os.path.realpath(options.misses) == os.path.realpath(options.output):
            raise ValueError("--misses and the market must not go to the same place: pass -o FILE")
        check_output(options.misses, False, notes)


def _open_book(
    source: Source, task: Task, options: Namespace, notes: list[str], stack: ExitStack
) -> tuple[Sheet, BookReader]:
    supplied, chosen = supplied_terms(options.conventions) | options.terms, dict(options.column or ())
    sheet = read_sheet(source, [name for name in task.required if name not in supplied], options, notes, stack)
    books = BookReader(sheet.header, task.wanted, task.required, options.conventions, chosen, supplied)
    books.point_is_usual = sheet.separator != ";"
    for name in sorted(options.terms.keys() & books.layout.positions.keys()):
        notes.append(f"the book has a column {name}, so {books.conventions.supplying(name)} fills only its empty cells")
    return sheet, books


def _stream(
    raw: Source, sheet: Sheet, books: BookReader, task: Task, options: Namespace, tally: Tally, notes: list[str]
) -> None:
    outputs = [name for name in task.outputs(books.layout.positions) if name not in UNWRITTEN]
    outputs = [name for name in outputs if not name.endswith("_error") or options.greek_errors]
    outputs += ["reason"] * options.reasons
    shown = sys.stderr.isatty() and not options.quiet
    progress = Progress(os.fstat(raw.file.fileno()).st_size if shown and sheet.all_text else 0, shown)
    path = options.output
    with opened(path) as out, writer_for(out, path, sheet, books, outputs, options.keep_format) as writer:
        try:
            for batch in sheet.batches():
                progress.begin(len(batch.lines), raw.position)
                results = task(read_batch(books, batch), progress.advance if shown else None)
                if path == "-" and sys.stdout.isatty():
                    progress.clear()
                writer.write(batch.columns, results)
                tally.add(batch.lines, results)
        finally:
            progress.clear()
    notes += ["the book has no rows"] * (not tally.counts) + books.notes
