"""A book's file, whose first bytes say what it is: text, JSON Lines, either of them gzipped, a workbook or Parquet."""

import gzip
import io
import re
import shutil
import tempfile
import zlib
from argparse import Namespace
from collections.abc import Collection
from contextlib import ExitStack
from typing import BinaryIO, cast

from fdx._cli.decoding import Source, Unreadable, blocks
from fdx._cli.reader import Reader, Sheet
from fdx._cli.side_by_side import unstacked

JSON_START = re.compile(rb'\s*(?:\[\s*)?\{\s*(?:"|\}|$)')
PARQUET = re.compile(rb"PAR1[\x15\x16\x19\x26]")


class _Unpacked:
    def __init__(self, packed: Source) -> None:
        self._file = gzip.GzipFile(fileobj=io.BufferedReader(packed))

    def read(self, size: int) -> bytes:
        try:
            return self._file.read1(size)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise Unreadable("the file is compressed, and is damaged or cut short") from None


def unpacked(source: Source) -> Source:
    return Source(cast(BinaryIO, _Unpacked(source))) if source.head.startswith(b"\x1f\x8b") else source


def is_json(source: Source, path: str) -> bool:
    """In any of Unicode's encodings, ASCII is what is left without the zero bytes and the mark."""
    start = source.head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(JSON_START.match(start)) or path.lower().removesuffix(".gz").endswith((".jsonl", ".ndjson"))


def read_sheet(
    source: Source, required: Collection[str], options: Namespace, notes: list[str], stack: ExitStack
) -> Sheet:
    """`stack` closes whatever is opened here."""
    chosen = dict(options.column or ())
    sheet: Sheet
    if source.head.startswith(b"PK\x03\x04"):
        from fdx._cli.workbooks import WorkbookReader

        sheet = WorkbookReader(_seekable(source, stack), required, chosen, options.sheet, notes, stack)
    elif options.sheet is not None:
        raise Unreadable("the file is no workbook, so --sheet does not apply")
    elif PARQUET.match(source.head):
        from fdx._cli.parquet import ParquetReader

        sheet = ParquetReader(_seekable(source, stack))
    else:
        sheet = Reader(blocks(source, options.encoding, notes), required, chosen, options.ragged)
    return unstacked(sheet, chosen, spot_from_title="spot" not in options.terms)


def _seekable(source: Source, stack: ExitStack) -> BinaryIO:
    """These formats keep their contents page at the end, so a pipe is first saved."""
    if getattr(source.file, "seekable", bool)() and source.file.tell() == len(source.head):
        source.file.seek(0)
        return source.file
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source, copy)
    copy.seek(0)
    return copy
