"""Write a book again, with its results."""

import os
import re
import secrets
import stat
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdx._books.layout import key, split_unit
from fdx._status import Status

STATUSES = np.array([str(status) for status in Status], object)
FORMATS: dict[str, Callable[[float], str]] = {"price": repr, "vol": repr, "error": "%.3g".__mod__}
GREEK = "%.8g".__mod__
# The results of an earlier run, as they stand in a header.
EARLIER = {
    "price": re.compile(
        r"(?<=,)price,error,delta,((delta2|gamma2?|cross_gamma|theta|vega2?|rho|correlation_\w+),)+status,(reason,)?"
    ),
    "vol": re.compile(r"(?<=,)vol,error,status,(reason,)?"),
}
# A spreadsheet runs a cell that starts with one of these, unless it is only a number or a list of numbers.
FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")
NUMERIC = re.compile(r"\s*[-+](?:[\d\s.,%]*(?:[eE][-+]?\d+)?|inf)")
MAYBE_FORMULA = re.compile(r"\n(?:[\s+=@](?<!\n)|-(?![\d.]+\n))")


class Writer:
    """Drops the results of an earlier run of the same command, and renames other columns that share a result's name."""

    def __init__(self, header: list[str], outputs: list[str], separator: str = ",", decimal: str = ".") -> None:
        self.outputs, self.separator, self.decimal = outputs, separator, decimal
        names = "," + "".join(heading.replace(",", " ") + "," for heading in header)
        self._kept = list(range(len(header)))
        if earlier := EARLIER[outputs[0]].search(names):
            del self._kept[names.count(",", 1, earlier.start()) : names.count(",", 1, earlier.end())]
        self._headings = _apart([header[position] for position in self._kept], outputs)

    def header(self) -> str:
        return self.separator.join(self._passed([*self._headings, *self.outputs])) + "\n"

    def rows(self, columns: Sequence[Sequence[str]], results: dict[str, NDArray[Any]]) -> str:
        cells = [self._passed(columns[position]) for position in self._kept]
        cells += [self._result(name, results[name]) for name in self.outputs]
        return "\n".join(map(self.separator.join, zip(*cells, strict=True))) + "\n"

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
        cells = [*map(FORMATS.get(name, GREEK), (values + 0.0).tolist())]  # adding zero turns -0 into 0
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


@contextmanager
def opened(path: str) -> Iterator[Callable[[str], Any]]:
    """Yields a function that writes text as UTF-8. A file gets its new contents all at once, or not at all."""
    if path == "-":
        yield _to_standard_output
        return
    mode = None
    with suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
    if (mode is not None and not stat.S_ISREG(mode)) or not os.path.basename(path):  # a device or a pipe
        with open(path, "w", encoding="utf-8", newline="") as stream:
            yield stream.write
        return
    if path.lower().endswith((".xlsx", ".xls", ".parquet", ".gz")):
        raise ValueError(f"{path} must not be named as another format, since the output is CSV")
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".fdx-{secrets.token_hex(6)}.part")
    try:
        if mode is not None:
            os.close(os.open(path, os.O_WRONLY))  # a file that is read-only stays so
        with open(draft, "x", encoding="utf-8", newline="") as file:
            if mode is not None:
                os.chmod(draft, stat.S_IMODE(mode))
            yield file.write
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename == draft:
            error.filename = path
        raise
    finally:
        with suppress(OSError):
            os.remove(draft)


def _to_standard_output(text: str) -> None:
    if hasattr(sys.stdout, "buffer"):
        data = memoryview(text.encode())
        while data:  # with PYTHONUNBUFFERED a write may be partial
            data = data[sys.stdout.buffer.write(data) :]
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
