"""Where results go: a file that gets its new contents all at once or not at all, in the format that its name says."""

import gzip
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, BinaryIO, cast

FORMATS = {".xlsx": "workbook", ".parquet": "parquet", ".pq": "parquet"}
# Names that promise a format which fdx does not write.
FOREIGN = (".xls", ".xlsm", ".xlsb", ".ods", ".zip", ".bz2", ".xz", ".zst", ".feather", ".arrow", ".h5", ".pkl", ".pdf")
JSON = (".json", ".jsonl", ".ndjson")
STARTS = {
    b"PK\x03\x04": "workbook",
    b"PAR1": "parquet",
    b"\x1f\x8b": "gzip",
    **dict.fromkeys(
        (b"\xd0\xcf\x11\xe0", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"ARROW1", b"\x89HDF", b"%PDF", b"\x80"), "?"
    ),
}


def library(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(f"this format needs {module.split('.')[0]}: install fdx's `{extra}` extra") from None


def format_of(path: str) -> str:
    """ "workbook", "parquet", "gzip" or "text"."""
    suffix = os.path.splitext(path)[1].lower()
    return FORMATS.get(suffix, "gzip" if suffix == ".gz" else "text")


def check_output(path: str, json: bool, notes: list[str]) -> None:
    """Refuse to replace a file by one of another format, and note a name that will mislead."""
    name, form = path.lower().removesuffix(".gz"), format_of(path)
    written = "JSON" if json else "CSV" if form in ("text", "gzip") else f"a {form} file"
    if json and name.endswith((*FORMATS, ".csv")):
        raise ValueError(f"{path}: the output here is JSON, so name it .json or .jsonl")
    start = b""
    if path != "-" and os.path.isfile(path):
        with suppress(PermissionError), open(path, "rb") as file:
            start = file.read(8)
    found = next((kind for magic, kind in STARTS.items() if start.startswith(magic)), form)
    if found != form or (not json and name.endswith(JSON) and start.lstrip().startswith((b"{", b"["))):
        raise ValueError(f"{path} holds another format, and would be replaced by {written}: name another file")
    if form == "workbook" and start:
        from fdx._cli.workbooks import check_replaceable

        check_replaceable(path)
    if name.endswith(FOREIGN + JSON * (not json) + tuple(FORMATS) * (form == "gzip")):
        notes.append(f"{path} is written as {written}; the other formats are .xlsx, .parquet and .csv.gz")


@contextmanager
def opened(path: str) -> Iterator[BinaryIO]:
    """A file to write bytes to, which compresses them if its name ends in .gz."""
    with _replacing(path) as file:
        if format_of(path) != "gzip":
            yield file
            return
        with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
            yield cast(BinaryIO, packed)


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    if path == "-":
        yield cast(BinaryIO, _StandardOutput())
        return
    mode = None
    with suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
    if (mode is not None and not stat.S_ISREG(mode)) or not os.path.basename(path):  # a device or a pipe
        with open(path, "wb") as stream:
            yield stream
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".fdx-{secrets.token_hex(6)}.part")
    try:
        if mode is not None:
            os.close(os.open(path, os.O_WRONLY))  # a file that is read-only stays so
        with open(draft, "xb") as file:
            if mode is not None:
                os.chmod(draft, stat.S_IMODE(mode))
            yield file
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


class _StandardOutput:
    def write(self, text: bytes) -> None:
        if hasattr(sys.stdout, "buffer"):
            data = memoryview(text)
            while data:  # with PYTHONUNBUFFERED a write may be partial
                data = data[sys.stdout.buffer.write(data) :]
        else:
            sys.stdout.write(text.decode())
        self.flush()

    def flush(self) -> None:
        sys.stdout.flush()
