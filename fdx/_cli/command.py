"""Stream a book through a task: read a batch, solve it, write it."""

import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from fdx._books.book import Book, BookReader
from fdx._books.columns import Faults
from fdx._books.tasks import Implying, Pricing, Task
from fdx._cli.decoding import Source, blocks
from fdx._cli.options import EXAMPLE
from fdx._cli.progress import Progress
from fdx._cli.reader import Batch, Reader
from fdx._cli.writer import Writer, opened
from fdx._status import Status

MOST_LISTED = 10  # rows of each status
UNWRITTEN = ("nodes", "steps", "lowest", "highest")


class Tally:
    """Counts the rows by status, and keeps the first complaints."""

    def __init__(self) -> None:
        self.counts: Counter[Status] = Counter()
        self.listed: list[tuple[int, str]] = []

    def add(self, lines: Sequence[int], results: dict[str, Any]) -> None:
        for status in map(Status, np.unique(results["status"])):
            rows = np.flatnonzero(results["status"] == status)
            if status != Status.OK:
                room = max(MOST_LISTED - self.counts[status], 0)
                self.listed += [(lines[row], results["reason"][row]) for row in rows[:room]]
            self.counts[status] += len(rows)

    def messages(self, with_reasons: bool) -> list[str]:
        others = {status: count for status, count in sorted(self.counts.items()) if status != Status.OK}
        if not others:
            return []
        summary = f"{self.counts[Status.OK]:,} of {self.counts.total():,} rows ok, "
        summary += ", ".join(f"{count:,} {status}" for status, count in others.items())
        if sum(others.values()) > len(self.listed) and not with_reasons:
            summary += "; --reasons gives each row's reason"
        return [*(f"line {line}: {reason}" for line, reason in sorted(self.listed)), summary]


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
        try:
            _stream(file, task, options, tally, notes)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from error
    complaints = tally.messages(options.reasons)
    for message in (*notes, *complaints):
        print(f"fdx: {name}: {message}", file=sys.stderr)
    return int(bool(complaints))


def _stream(file: BinaryIO, task: Task, options: Namespace, tally: Tally, notes: list[str]) -> None:
    source, chosen = Source(file), dict(options.column or ())
    reader = Reader(blocks(source, options.encoding, notes), task.required, chosen, options.ragged)
    books = BookReader(reader.header, task.wanted, task.required, options.conventions, chosen)
    books.point_is_usual = reader.separator != ";"
    outputs = [name for name in task.outputs(books.layout.positions) if name not in UNWRITTEN]
    writer = Writer(reader.header, outputs + ["reason"] * options.reasons)
    shown = sys.stderr.isatty() and not options.quiet
    progress = Progress(os.fstat(file.fileno()).st_size if shown else 0, shown)

    def heading() -> str:
        """Written with the first rows, as they show the decimal mark."""
        if not options.keep_format:
            return writer.header()
        writer.separator, writer.decimal = reader.separator, "," if books.decimal == "comma" else "."
        return "\ufeff" + writer.header()

    with opened(options.output) as write:
        try:
            for batch in reader.batches():
                progress.begin(len(batch.lines), source.position)
                results = task(_read(books, batch), progress.advance if shown else None)
                if options.output == "-" and sys.stdout.isatty():
                    progress.clear()
                write(("" if tally.counts else heading()) + writer.rows(batch.columns, results))
                tally.add(batch.lines, results)
            if not tally.counts:
                write(heading())
                notes.append("the book has no rows")
        finally:
            progress.clear()
    notes += books.notes


def _read(books: BookReader, batch: Batch) -> Book:
    faults = Faults(len(batch.lines))
    faults.refuse(np.array(list(batch.misshapen), np.intp), batch.misshapen.__getitem__)
    known = {name: batch.columns[position] for name, position in books.layout.positions.items()}
    if batch.misshapen:  # their cells may lie in the wrong columns, and must not count as evidence
        known = {name: ["" if bad else x for x, bad in zip(c, faults.bad, strict=True)] for name, c in known.items()}
    return books.read(known, faults)
