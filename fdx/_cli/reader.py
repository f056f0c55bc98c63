"""From blocks of text to a header and batches of rows."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import Any, Protocol, TypeVar

from fdx._books.layout import CHAIN, COLUMNS, find_columns
from fdx._cli.decoding import BLOCK, LONGEST_ROW, Unreadable

Place = TypeVar("Place")

SEPARATORS = ",;\t|"
MOST_COLUMNS = 16_384
HEADER_WITHIN = 100  # lines
BATCH_CELLS = 1 << 18
FILLER = re.compile(r"[\s\x1a]*(```\w*\s*)?")  # an old end-of-file mark, or the fence around pasted text


@dataclass
class Batch:
    """Some rows, by column."""

    columns: list[Any]  # lists of cells, or Arrow's arrays
    lines: Sequence[int]  # on which each row starts
    misshapen: dict[int, str]  # the rows that were not as wide as the header, each with a reason


class Sheet(Protocol):
    """A book in a file of any format."""

    header: list[str]
    title: list[list[Any]]  # the rows above the header
    separator: str
    all_text: bool  # or else cells may be numbers, dates and lists

    def batches(self) -> Iterator[Batch]: ...


class Reader:
    """Skips what lies above the header, blank rows, and the header where it comes again."""

    all_text = True

    def __init__(self, blocks: Iterator[str], required: Collection[str], chosen: Mapping[str, str], ragged: bool):
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_ROW + 1))
        self._blocks, self._ragged = blocks, ragged
        first = next(blocks, "")
        top = list(islice(io.StringIO(first, newline=""), HEADER_WITHIN))
        if not "".join(top).strip():
            raise Unreadable("the file is empty")
        if (found := best_header(_splits(top), required, chosen)) is None:
            raise no_header(required)
        self._line, self.separator = found
        self.title = [next(_loosely([line], self.separator), []) for line in top[: self._line]]
        _, _, self.header = next(self._records(first[sum(map(len, top[: self._line])) :]))

    def batches(self) -> Iterator[Batch]:
        for block in chain([self._unread.read()], self._blocks):
            if batch := self._split(block):
                yield batch
            else:
                yield from self._parsed(block)

    def _split(self, block: str) -> Batch | None:
        """The quick way, for a block in which each line is a full row and nothing is quoted, padded or blank."""
        separator, width = self.separator, len(self.header)
        text = "\n" + block.replace("\r\n", "\n")
        if any(mark in text for mark in ('"', "\r", "`", separator + " ", "\n ")):
            return None
        lines = text[1:].removesuffix("\n").split("\n")
        if set(map(str.count, lines, repeat(separator))) != {width - 1} or separator.join(self.header) in lines:
            return None
        if re.search(rf"\n[{separator}\s\x1a]+(?:\n|\Z)", text):
            return None
        self._line += len(lines)
        cells = separator.join(lines).split(separator)
        return self._batch(cells, range(self._line - len(lines) + 1, self._line + 1), {})

    def _parsed(self, block: str) -> Iterator[Batch]:
        header, width = self.header, len(self.header)
        cells, lines, misshapen, size = list[str](), list[int](), dict[int, str](), 0
        for line, length, row in self._records(block):
            if row == header or FILLER.fullmatch("".join(row)):
                continue
            if len(row) != width:
                row, fault = self._fitted(row)
                if fault:
                    misshapen[len(lines)] = fault
            cells += row
            lines.append(line)
            size += length
            if len(cells) >= BATCH_CELLS or size > 2 * BLOCK:
                yield self._batch(cells, lines, misshapen)
                cells, lines, misshapen, size = [], [], {}, 0
        if lines:
            yield self._batch(cells, lines, misshapen)

    def _batch(self, cells: list[str], lines: Sequence[int], misshapen: dict[int, str]) -> Batch:
        width = len(self.header)
        return Batch([cells[position::width] for position in range(width)], lines, misshapen)

    def _fitted(self, row: list[str]) -> tuple[list[str], str]:
        """A missing or a stray separator moves the later cells into other columns, so such a row is refused."""
        width = len(self.header)
        fault = f"the row has {len(row):,} cell{'s' * (len(row) != 1)} and the header {width:,}; "
        if any(cell.strip() for cell in row[width:]):
            advice = f"put quotes around any cell that holds {self.separator!r}"
            return [*row[: width - 1], self.separator.join(row[width - 1 :])], fault + advice
        advice = "if they differ only by empty cells at the end, pass --ragged"
        return row[:width] + [""] * (width - len(row)), "" if self._ragged else fault + advice

    def _records(self, block: str) -> Iterator[tuple[int, int, list[str]]]:
        """Each row's first line, its length and its cells. A quoted cell may lead on into the next block."""
        taken: list[str] = []  # the lines of the row being read
        length = 0

        def feed() -> Iterator[str]:
            nonlocal length, block
            while block:
                self._unread = io.StringIO(block, newline="")
                for line in self._unread:
                    taken.append(line)
                    if (length := length + len(line)) > LONGEST_ROW:
                        limit = f"the limit of {LONGEST_ROW:,} characters"
                        raise Unreadable(f"line {self._line + 1}: a quote is still open after {limit}")
                    yield line
                block = next(self._blocks, "") if taken else ""

        strict = csv.reader(feed(), delimiter=self.separator, skipinitialspace=True, strict=True)
        while True:
            try:
                row = next(strict, None)
            except csv.Error:
                # Text after a closing quote does no harm. A quote left open would swallow the rows that follow.
                rows = _loosely([taken[0], "next"], self.separator)
                row = next(rows)
                if len(taken) > 1 or next(rows, None) is None:
                    raise Unreadable(f"line {self._line + 1}: a quote opens and is never closed") from None
            if row is None:
                return
            if len(row) > MOST_COLUMNS:
                raise Unreadable(f"line {self._line + 1} has more than the limit of {MOST_COLUMNS:,} columns")
            self._line += len(taken)
            yield self._line - len(taken) + 1, length, row
            taken.clear()
            length = 0


def _loosely(lines: list[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def best_header(
    candidates: Iterable[tuple[Place, list[str]]], required: Collection[str], chosen: Mapping[str, str]
) -> Place | None:
    """The place of the first row that gives every required column; failing that, of the one that gives the most."""
    best, most = None, 1
    for place, row in candidates:
        found = find_columns(row, (*COLUMNS, *CHAIN), chosen).positions.keys()
        if found >= set(required):
            return place
        if len(found) > most:
            best, most = place, len(found)
    return best


def no_header(required: Collection[str]) -> Unreadable:
    return Unreadable(
        f"no header in the first {HEADER_WITHIN} lines: a book needs the columns {', '.join(required)} and strike, "
        "between commas, semicolons or tabs; --column NAME=HEADING reads a column of another name"
    )


def _splits(top: list[str]) -> Iterator[tuple[tuple[int, str], list[str]]]:
    """Each line under each separator that it holds."""
    for index, line in enumerate(top):
        for separator in filter(line.__contains__, SEPARATORS):
            try:
                row = next(_loosely(top[index:], separator))
            except csv.Error:
                continue
            if len(row) > MOST_COLUMNS:
                raise Unreadable(f"line {index + 1} has more than the limit of {MOST_COLUMNS:,} columns")
            yield (index, separator), row
