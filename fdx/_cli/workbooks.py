"""Books in Excel workbooks, through openpyxl."""

import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import chain, islice, repeat
from typing import IO, Any, BinaryIO

from fdx._books.cells import Percent, shown
from fdx._cli.decoding import BLOCK, Unreadable
from fdx._cli.files import library
from fdx._cli.reader import BATCH_CELLS, HEADER_WITHIN, Batch, best_header, no_header
from fdx._cli.writer import STATUSES, Results, Writer, text_of
from fdx._foreign import nested_lists

MOST_ROWS, LONGEST_CELL, MOST_DIGITS = 1_048_576, 32_767, 15  # Excel's own limits
LARGEST_UNPACKED = 4 << 30  # bytes; room for a full sheet of about a hundred columns
LARGEST_HELD = 1 << 29  # bytes of any other part, such as the table of strings, which is held in memory
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(\.\d+)?", re.ASCII)
UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class WorkbookReader:
    """Reads the sheet that is named, or else the first that holds a book. A row's line is its number in the sheet."""

    separator, all_text = ",", False

    def __init__(
        self,
        file: BinaryIO,
        required: Collection[str],
        chosen: Mapping[str, str],
        name: str | None,
        notes: list[str],
        stack: ExitStack,
    ) -> None:
        self._file, self._notes, self._stack = file, notes, stack
        self._library = library("openpyxl", "excel")
        with _damage():
            _check_size(zipfile.ZipFile(file))
            sheets = {sheet.title: sheet for sheet in self._load(values=True).worksheets}
            if name is not None and name not in sheets:
                raise Unreadable(f"the workbook has no sheet {name!r}, only {', '.join(map(repr, sheets))}")
            used = [name] if name else [x for x in sheets if sheets[x].sheet_state == "visible"]
            tops = {x: [_values(row) for row in islice(_cells(sheets[x]), HEADER_WITHIN)] for x in used}
        lines = (((x, k), [*map(text_of, row)]) for x, top in tops.items() for k, row in enumerate(top))
        if (found := best_header(lines, required, chosen)) is None:
            raise no_header(required)
        name, self._above = found
        if others := [repr(x) for x, top in tops.items() if x != name and any(top)]:
            notes.append(f"sheet {name!r} is read, and not {', '.join(others)}; --sheet names another")
        self._sheet, self.title, top = sheets[name], tops[name][: self._above], tops[name][self._above :]
        self.header = [*map(text_of, top[0])] + [""] * (max(map(len, top)) - len(top[0]))

    def batches(self) -> Iterator[Batch]:
        width, rows, lines, noted = len(self.header), list[list[Any]](), list[int](), False
        with _damage():
            for line, row in islice(enumerate(self._rows(), 1), self._above + 1, None):
                if len(row) > width and not noted:
                    self._notes.append(f"line {line}: cells to the right of the last heading are not copied")
                    noted = True
                row = row[:width] + [None] * (width - len(row))
                if (
                    any(cell is not None and str(cell).strip() for cell in row)
                    and [x or "" for x in row] != self.header
                ):
                    rows.append(row)
                    lines.append(line)
                if len(rows) * width >= BATCH_CELLS:
                    yield Batch([*map(list, zip(*rows, strict=True))], lines, {})
                    rows, lines = [], []
        if rows:
            yield Batch([*map(list, zip(*rows, strict=True))], lines, {})

    def _load(self, values: bool) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            workbook = self._library.load_workbook(self._file, read_only=True, data_only=values, keep_links=False)
        self._stack.callback(workbook.close)
        return workbook

    def _rows(self) -> Iterator[list[Any]]:
        """Two kinds of cell are stored as empty, and must not take a default: those merged with the cell above, which
        get its value, and formulas that were never calculated, which get their text."""
        with zipfile.ZipFile(self._file).open(self._sheet._worksheet_path) as part:
            has_formulas, ranges = _survey(part)
        formulas = _cells(self._load(values=False)[self._sheet.title]) if has_formulas else iter(())
        merges: dict[int, list[tuple[int, int]]] = {}
        for left, top, _, bottom in map(self._library.utils.range_boundaries, ranges):
            merges.setdefault(top, []).append((left - 1, bottom))
        filling: dict[int, tuple[int, Any]] = {}
        for line, (cells, written) in enumerate(zip(_cells(self._sheet), chain(formulas, repeat(())), strict=False), 1):
            row = _values(cells)
            fills = {k: value for k, (bottom, value) in filling.items() if line <= bottom}
            for k, cell in enumerate(written):
                if cell.data_type == "f" and cells[k].value is None and cells[k].data_type == "n":
                    fills[k] = cell.value if isinstance(cell.value, str) else "=..."
            for k, value in fills.items():
                row += [None] * (k + 1 - len(row))
                row[k] = value
            if line > self._above + 1:
                filling |= {k: (bottom, row[k]) for k, bottom in merges.get(line, ()) if k < len(row)}
            yield row


class WorkbookWriter(Writer):
    """Text stays text, and never becomes a formula. `numerals(position)` gives, for a book that was all text, whether
    a point is its decimal mark and whether that column was read as numbers."""

    def __init__(
        self, file: BinaryIO, header: list[str], outputs: list[str], numerals: Callable[[int], tuple[bool, bool]] | None
    ) -> None:
        super().__init__(file, header, outputs)
        self._numerals, self._count = numerals, 1
        self._workbook = library("openpyxl", "excel").Workbook(write_only=True)
        self._make = library("openpyxl.cell", "excel").WriteOnlyCell
        self._sheet = self._workbook.create_sheet("book")
        self._sheet.freeze_panes = "A2"
        self._sheet.append([*map(self._cell, (*self._headings, *outputs))])

    def write(self, columns: Sequence[Any], results: Results) -> None:
        self._count += len(results["status"])
        if self._count > MOST_ROWS:
            raise ValueError(f"a workbook holds at most {MOST_ROWS:,} rows: write .parquet or .csv.gz")
        cells = []
        for k in self._kept:
            column = columns[k] if type(columns[k]) is list else nested_lists(columns[k])
            cells.append(column if self._numerals is None else [_number(x, *self._numerals(k)) for x in column])
        cells += [(STATUSES[results[name]] if name == "status" else results[name]).tolist() for name in self.outputs]
        for row in zip(*cells, strict=True):
            self._sheet.append([*map(self._cell, row)])

    def finish(self) -> None:
        self._workbook.save(self._file)

    def abandon(self) -> None:
        with suppress(Exception):  # the fault that led here is the one to report
            self._sheet.close()

    def _cell(self, value: Any) -> Any:
        if isinstance(value, float) and not math.isinf(value):
            return None if math.isnan(value) else value + 0.0
        if value is None or value == "" or (isinstance(value, int | Decimal) and len(str(value)) <= MOST_DIGITS):
            return None if value == "" else value
        if isinstance(value, date | time | timedelta) and getattr(value, "tzinfo", None) is None:
            return value
        if isinstance(value, Percent):
            cell = self._make(self._sheet, value.fraction)
            cell.number_format = "0.00%"
            return cell
        text = UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text_of(value))
        if len(text) > LONGEST_CELL:
            raise ValueError(f"a workbook's cell holds at most {LONGEST_CELL:,} characters, got {shown(text)}")
        cell = self._make(self._sheet, text)
        cell.data_type = "s"
        return cell


def check_replaceable(path: str) -> None:
    """The output is one sheet of values, so it must not replace a workbook that holds more."""
    with suppress(zipfile.BadZipFile, zlib.error, EOFError), zipfile.ZipFile(path) as archive:
        _check_size(archive)
        sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/(work|chart)sheets/[^/]+\.xml", name)]
        lost = "other sheets" if len(sheets) != 1 else ""
        if not lost:
            with archive.open(sheets[0]) as part:
                lost = "formulas" * _survey(part)[0]
        if lost or any(name.startswith("xl/drawings/") for name in archive.namelist()):
            raise ValueError(f"{path} has {lost or 'drawings'}, which would be lost: name another file")


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, TypeError, ValueError, OSError):
        raise Unreadable("the file is a zip archive but no .xlsx workbook, or it is damaged or cut short") from None


def _check_size(archive: zipfile.ZipFile) -> None:
    for part in archive.infolist():
        most = LARGEST_UNPACKED if part.filename.startswith("xl/worksheets/") else LARGEST_HELD
        if part.file_size > most:
            raise Unreadable(f"the workbook's part {part.filename!r} unpacks to more than the limit of {most:,} bytes")


def _survey(part: IO[bytes]) -> tuple[bool, set[str]]:
    """Whether a sheet has formulas, and its merged ranges. A reader that streams is told neither."""
    has_formulas, ranges, text = False, set[str](), b""
    while block := part.read(BLOCK):
        text = text[-64:] + block
        has_formulas = has_formulas or bool(FORMULA.search(text))
        ranges.update(found.decode() for found in MERGED.findall(text))
    return has_formulas, ranges


def _cells(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    yield from sheet.iter_rows()


def _values(cells: Sequence[Any]) -> list[Any]:
    """A row, up to its last value. A number that is shown as a percentage states its own unit."""
    row = [
        Percent(cell.value) if type(cell.value) in (int, float) and _shows_percent(cell.number_format) else cell.value
        for cell in cells
    ]
    while row and row[-1] is None:
        row.pop()
    return row


def _shows_percent(style: str) -> bool:
    """A sign in quotes, or after a backslash, is only a label."""
    return "%" in style and "%" in re.sub(r'"[^"]*"|\\.', "", style)


def _number(text: str, point: bool, read: bool) -> Any:
    """The number that a text is, unless that would lose something, as it would of the codes 007 and 1.10."""
    if len(text) > MOST_DIGITS + 9 or not (parts := PLAIN_NUMBER.fullmatch(text)):
        return text
    if not parts[1]:
        return int(text)
    return float(text) if point and (read or repr(float(text)) == text) else text
