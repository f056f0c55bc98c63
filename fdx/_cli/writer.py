"""Write a book again, with its results."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fdx._books.layout import key, split_unit
from fdx._dates import moment
from fdx._foreign import nested_lists
from fdx._result import GREEKS
from fdx._status import Status

Results: TypeAlias = dict[str, NDArray[Any]]

STATUSES = np.array([str(status) for status in Status], object)
FORMATS: dict[str, Callable[[float], str]] = {"price": repr, "vol": repr, "error": "%.3g".__mod__}
GREEK = "%.8g".__mod__
# The results of an earlier run, as they stand in a header.
EARLIER = {
    "price": re.compile(rf"(?<=,)price,error,delta,(({'|'.join(GREEKS)})2?(_error)?,)+status,(reason,)?"),
    "vol": re.compile(r"(?<=,)vol,error,status,(reason,)?"),
}
# A spreadsheet runs a cell that starts with one of these, unless it is only a number or a list of numbers.
FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
NUMERIC = re.compile(r"\s*[-+](?:[\d\s.,%]*(?:[eE][-+]?\d+)?|inf)")
MAYBE_FORMULA = re.compile(r"\n(?:[\s+=@](?<!\n)|-(?![\d.]+\n))")


class Writer:
    """Drops the results of an earlier run of the same command, and renames other columns that share a result's name."""

    def __init__(self, file: BinaryIO, header: list[str], outputs: list[str]) -> None:
        self._file, self.outputs = file, outputs
        names = "," + "".join(heading.replace(",", " ") + "," for heading in header)
        self._kept = list(range(len(header)))
        if earlier := EARLIER[outputs[0]].search(names):
            del self._kept[names.count(",", 1, earlier.start()) : names.count(",", 1, earlier.end())]
        self._headings = _apart([header[position] for position in self._kept], outputs)

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, fault: type[BaseException] | None, *details: object) -> None:
        if fault is None:
            self.finish()
        else:
            self.abandon()

    def write(self, columns: Sequence[Any], results: Results) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Called after the last row."""

    def abandon(self) -> None:
        """Called instead of `finish` after a fault."""


class TextWriter(Writer):
    """CSV in UTF-8. `dialect` gives the book's own separator and decimal mark, if those are to be kept."""

    def __init__(
        self,
        file: BinaryIO,
        header: list[str],
        outputs: list[str],
        all_text: bool,
        dialect: Callable[[], tuple[str, str]] | None,
    ) -> None:
        super().__init__(file, header, outputs)
        self._all_text, self._dialect, self._begun = all_text, dialect, False
        self.separator, self.decimal = ",", "."

    def write(self, columns: Sequence[Any], results: Results) -> None:
        self._begin()
        cells = [self._passed(columns[k] if self._all_text else texts(columns[k])) for k in self._kept]
        cells += [self._result(name, results[name]) for name in self.outputs]
        self._file.write(("\n".join(map(self.separator.join, zip(*cells, strict=True))) + "\n").encode())

    def finish(self) -> None:
        self._begin()

    def _begin(self) -> None:
        """The header waits for the first rows, as they show the decimal mark."""
        if not self._begun:
            if self._dialect:
                self.separator, self.decimal = self._dialect()
            header = self.separator.join(self._passed([*self._headings, *self.outputs]))
            self._file.write(("\ufeff" * bool(self._dialect) + header + "\n").encode())
            self._begun = True

    def _passed(self, cells: Sequence[str]) -> Sequence[str]:
        text = "\n".join(cells)
        if MAYBE_FORMULA.search(f"\n{text}\n"):
            cells = ["'" + cell if FORMULA.match(cell) and not NUMERIC.fullmatch(cell) else cell for cell in cells]
        if self.separator in text or '"' in text or "\r" in text or text.count("\n") >= len(cells):
            special = re.compile(f'["\r\n{self.separator}]').search
            cells = ['"' + cell.replace('"', '""') + '"' if special(cell) else cell for cell in cells]
        return cells

    def _result(self, name: str, values: NDArray[Any]) -> Sequence[str]:
        if name in ("status", "reason"):
            return self._passed((STATUSES[values] if name == "status" else values).tolist())
        cells = [
            *map(FORMATS.get("error" if name.endswith("_error") else name, GREEK), (values + 0.0).tolist())
        ]  # adding zero turns -0 into 0
        for row in np.flatnonzero(np.isnan(values)).tolist():
            cells[row] = ""
        return cells if self.decimal == "." else self._passed([cell.replace(".", self.decimal) for cell in cells])


def _apart(headings: list[str], outputs: list[str]) -> list[str]:
    clashing, taken = set(map(key, outputs)), set(map(key, headings))
    renamed, count = [], Counter[str]()
    for heading in headings:
        name, stem = heading, key(heading)
        if key(split_unit(heading)[0]) in clashing:
            while key(name) in taken:
                count[stem] += 1
                name = f"input{count[stem] if count[stem] > 1 else ''}_{heading.strip()}"
            taken.add(key(name))
        renamed.append(name)
    return renamed


def texts(cells: Any) -> list[str]:
    """A column of any format as text."""
    return [*map(text_of, cells if type(cells) is list else nested_lists(cells))]


def text_of(cell: Any, between: str = " ") -> str:
    """A workbook's or a Parquet file's cell, in a form that a book reads back."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, date):
        return (moment(cell) or cell).isoformat()
    if isinstance(cell, dict) and cell.keys() == {"time", "amount"}:
        cell = [cell["time"], cell["amount"]]
    if isinstance(cell, list | tuple):
        text = between.join(text_of(item, ":") for item in cell)
        return f"[{text}]" if between == " " and text else text
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
