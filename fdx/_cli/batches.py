"""The two ends of a batch of rows: from a file's cells to a book's values, and from results to the output's format."""

from typing import BinaryIO

import numpy as np

from fdx._books.book import Book, BookReader
from fdx._books.columns import Faults
from fdx._books.frames import cells_of
from fdx._cli.files import format_of
from fdx._cli.reader import Batch, Sheet
from fdx._cli.writer import TextWriter, Writer


def read_batch(books: BookReader, batch: Batch) -> Book:
    faults = Faults(len(batch.lines))
    faults.refuse(np.array(list(batch.misshapen), np.intp), batch.misshapen.__getitem__)
    known = {name: batch.columns[position] for name, position in books.layout.positions.items()}
    if batch.misshapen:  # their cells may lie in the wrong columns, and must not count as evidence
        known = {name: ["" if bad else x for x, bad in zip(c, faults.bad, strict=True)] for name, c in known.items()}
    rows = range(len(batch.lines))
    return books.read({name: c if _is_text(c) else cells_of(c, rows) for name, c in known.items()}, faults)


def writer_for(
    file: BinaryIO, path: str, sheet: Sheet, books: BookReader, outputs: list[str], keep_format: bool = False
) -> Writer:
    """The book's decimal mark is asked for when it is needed, since only its rows show it."""
    if (form := format_of(path)) == "workbook":
        from fdx._cli.workbooks import WorkbookWriter

        read = set(books.layout.positions.values())
        numerals = (lambda k: (books.decimal == "point", k in read)) if sheet.all_text else None
        return WorkbookWriter(file, sheet.header, outputs, numerals)
    if form == "parquet":
        from fdx._cli.parquet import ParquetWriter

        return ParquetWriter(file, sheet.header, outputs, getattr(sheet, "types", None))

    def dialect() -> tuple[str, str]:
        return sheet.separator, "," if books.decimal == "comma" and sheet.all_text else "."

    return TextWriter(file, sheet.header, outputs, sheet.all_text, dialect if keep_format else None)


def _is_text(cells: object) -> bool:
    return isinstance(cells, list) and isinstance(cells[0], str)
