"""From lines of text to a header and batches of rows."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice

from fdx._books.layout import COLUMNS, find_columns
from fdx._cli.lines import LONGEST_ROW, Unreadable

SEPARATORS = ",;\t|"
MOST_COLUMNS = 16_384
HEADER_WITHIN = 100  # lines
BATCH_ROWS, BATCH_CELLS, BATCH_CHARACTERS = 16_384, 1 << 19, 1 << 23
FILLER = re.compile(r"[\s\x1a]*(```\w*\s*)?")  # an old end-of-file mark, or the fence around pasted text


@dataclass
class Batch:
    """Rows as wide as the header."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # on which each row starts
    misshapen: dict[int, str] = field(default_factory=dict)  # the rows that were not as wide, each with a reason


class Reader:
    """Skips what lies above the header, blank rows, and the header where it comes again."""

    def __init__(self, lines: Iterator[str], required: Collection[str], chosen: Mapping[str, str], ragged: bool):
        csv.field_size_limit(max(csv.field_size_limit(), LONGEST_ROW + 1))
        top, size = [], 0
        for line in islice(lines, HEADER_WITHIN):
            top.append(line)
            if (size := size + len(line)) > LONGEST_ROW:
                break
        self._line, self.separator = _find_header(top, required, chosen)
        self._lines, self._ragged = chain(top[self._line :], lines), ragged
        self._records = self._read()
        _, _, self.header = next(self._records)

    def batches(self) -> Iterator[Batch]:
        header, width = self.header, len(self.header)
        most = min(BATCH_ROWS, BATCH_CELLS // width)
        batch, size = Batch(), 0
        for line, length, row in self._records:
            if len(row) != width or not row[0].strip():
                if FILLER.fullmatch("".join(row)):
                    continue
                row = self._fitted(row, batch)
            elif row == header:
                continue
            batch.rows.append(row)
            batch.lines.append(line)
            size += length
            if len(batch.rows) == most or size > BATCH_CHARACTERS:
                yield batch
                batch, size = Batch(), 0
        if batch.rows:
            yield batch

    def _fitted(self, row: list[str], batch: Batch) -> list[str]:
        """A missing or a stray separator moves the later cells into other columns, so such a row is refused."""
        width = len(self.header)
        spilt = any(cell.strip() for cell in row[width:])
        if spilt or (len(row) != width and not self._ragged):
            advice = f"put quotes around any cell that holds {self.separator!r}" if len(row) > width else ""
            if not spilt:
                advice += ", or, " * bool(advice) + "if only empty cells at its end differ, pass --ragged"
            cells = f"{len(row):,} cell{'s' * (len(row) != 1)}"
            batch.misshapen[len(batch.rows)] = f"the row has {cells} and the header {width:,}; {advice}"
        if spilt:
            return [*row[: width - 1], self.separator.join(row[width - 1 :])]
        return row[:width] + [""] * (width - len(row))

    def _read(self) -> Iterator[tuple[int, int, list[str]]]:
        """Each row's first line, its length and its cells."""
        taken: list[str] = []  # the lines of the row being read
        length = 0

        def feed() -> Iterator[str]:
            nonlocal length
            for line in self._lines:
                taken.append(line)
                if (length := length + len(line)) > LONGEST_ROW:
                    raise Unreadable(
                        f"line {self._line + 1}: a quote is still open after the limit of {LONGEST_ROW:,} characters"
                    )
                yield line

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
            yield self._line + 1, length, row
            self._line += len(taken)
            taken.clear()
            length = 0


def _loosely(lines: list[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_header(top: list[str], required: Collection[str], chosen: Mapping[str, str]) -> tuple[int, str]:
    """The first line, and the separator, that give every required column; failing that, the most columns."""
    if not "".join(top).strip():
        raise Unreadable("the file is empty")
    best, most = None, 1
    for index, line in enumerate(top):
        for separator in filter(line.__contains__, SEPARATORS):
            with suppress(csv.Error):
                row = next(_loosely(top[index:], separator))
                if len(row) > MOST_COLUMNS:
                    raise Unreadable(f"line {index + 1} has more than the limit of {MOST_COLUMNS:,} columns")
                found = find_columns(row, COLUMNS, chosen).positions
                if all(name in found for name in required):
                    return index, separator
                if len(found) > most:
                    best, most = (index, separator), len(found)
    if best is None:
        raise Unreadable(
            f"no header in the first {HEADER_WITHIN} lines: a book needs the columns {', '.join(required)} and strike, "
            "between commas, semicolons or tabs; --column NAME=HEADING reads a column of another name"
        )
    return best
