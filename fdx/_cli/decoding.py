"""From bytes in any usual encoding to blocks of whole lines, none of them endless."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

LONGEST_ROW = 4_000_000  # characters; room for a schedule of 100,000 dates
BLOCK = 1 << 20  # characters

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive, not text",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password: save it as .xlsx without one",
    **dict.fromkeys(
        (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"),
        "compressed in another way than once by gzip: unpack it into a pipe, as in `xz -dc BOOK.xz | fdx price -`",
    ),
    b"ARROW1\0": "in Arrow's format: save it as Parquet, or load it in Python and call fdx.price_table",
}
# Bytes that are not UTF-8 arrive as lone surrogates, and are shown as the commonest code page would show them.
STRAY = re.compile("[\udc80-\udcff]")
WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class Unreadable(ValueError):
    """The file as a whole cannot be read."""


class Source(io.RawIOBase):
    """A file or a pipe whose first bytes can be looked at, and which counts the bytes it has given."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self._read = file, getattr(file, "read1", file.read)  # whatever a pipe holds, without waiting
        head = b""
        while len(head.lstrip()) < 64 and len(head) < 4096 and not head.endswith((b"}\n", b"}\r\n")):
            if not (more := self._read(64)):
                break
            head += more
        self.head = self._unread = head
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)] or self._read(len(buffer)), self._unread[len(buffer) :]
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


def blocks(source: Source, encoding: str | None, notes: list[str], by_line: bool = False) -> Iterator[str]:
    """A byte-order mark overrules `encoding`. `by_line` gives each line as soon as it is complete."""
    for magic, what in OTHER_FORMATS.items():
        if source.head.startswith(magic):
            raise Unreadable(f"the file is {what}")
    codec = next((name for mark, name in MARKS.items() if source.head.startswith(mark)), encoding or _unmarked(source))
    text = io.TextIOWrapper(io.BufferedReader(source), codec, "surrogateescape", newline="")
    line, noted = 1, False
    try:
        while block := text.read(1 if by_line else BLOCK):
            last = max(block.rfind("\n"), block.rfind("\r")) + 1
            block += text.readline(LONGEST_ROW + 1)
            if len(block) - last > LONGEST_ROW:
                line += _line_ends(block[:last])
                raise Unreadable(f"line {line} is longer than the limit of {LONGEST_ROW:,} characters")
            if not block.isascii() and (stray := STRAY.search(block)):
                where = f"line {line + _line_ends(block[: stray.start()])}"
                if encoding or codec != "utf-8":
                    raise Unreadable(f"{where} is not valid {codec}")
                if not noted:
                    notes.append(f"{where} is not UTF-8 and is read as cp1252; --encoding names another")
                block, noted = block.translate(WESTERN), True
            line += _line_ends(block)
            if block := block.replace("\0", "").replace("\ufeff", ""):  # joined files have marks inside
                yield block
    except UnicodeError:
        raise Unreadable(f"the text is not valid {codec}: the file may be damaged or cut short") from None


def _line_ends(text: str) -> int:
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


def _unmarked(source: Source) -> str:
    """UTF-16 without its mark shows in the zero half of each Latin letter."""
    excess = source.head[1::2].count(0) - source.head[::2].count(0)
    return "utf-8" if 4 * abs(excess) <= len(source.head) else "utf-16-le" if excess > 0 else "utf-16-be"
