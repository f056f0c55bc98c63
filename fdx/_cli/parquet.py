"""Books in Parquet files, through pyarrow."""

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from fdx._cli.decoding import Unreadable
from fdx._cli.files import library
from fdx._cli.reader import BATCH_CELLS, Batch
from fdx._cli.writer import STATUSES, Results, Writer, texts


class ParquetReader:
    separator, all_text = ",", False

    def __init__(self, file: BinaryIO) -> None:
        self._arrow = library("pyarrow", "parquet")
        try:
            self._file = library("pyarrow.parquet", "parquet").ParquetFile(file)
        except (self._arrow.ArrowException, OSError):
            raise Unreadable("the file starts as Parquet, but is damaged or cut short") from None
        self.title: list[list[Any]] = []
        self.header: list[str] = self._file.schema_arrow.names
        self.types: list[Any] = self._file.schema_arrow.types

    def batches(self) -> Iterator[Batch]:
        """A row's line is its number, from 1."""
        done = 0
        try:
            for batch in self._file.iter_batches(max(BATCH_CELLS // max(len(self.header), 1), 1), use_threads=False):
                if batch.num_rows:
                    yield Batch(batch.columns, range(done + 1, done + batch.num_rows + 1), {})
                done += batch.num_rows
        except (self._arrow.ArrowException, OSError) as error:
            raise Unreadable(f"the Parquet file is damaged after row {done:,}: {error}") from None


class ParquetWriter(Writer):
    """Columns from Parquet keep their `types`. Any others are text, since a later row could hold anything."""

    def __init__(self, file: BinaryIO, header: list[str], outputs: list[str], types: list[Any] | None) -> None:
        super().__init__(file, header, outputs)
        self._arrow = arrow = library("pyarrow", "parquet")
        self._typed = types is not None
        kinds = [types[position] if types else arrow.string() for position in self._kept]
        kinds += [arrow.string() if name in ("status", "reason") else arrow.float64() for name in outputs]
        names: list[str] = []
        for name in (*self._headings, *outputs):  # other programs refuse a name that repeats
            while name in names:
                name += "_"
            names.append(name)
        self._schema = arrow.schema(list(zip(names, kinds, strict=True)))
        self._writer = library("pyarrow.parquet", "parquet").ParquetWriter(file, self._schema)

    def write(self, columns: Sequence[Any], results: Results) -> None:
        arrays = [columns[k] if self._typed else [x or None for x in texts(columns[k])] for k in self._kept]
        for name in self.outputs:
            arrays.append(
                self._arrow.array(STATUSES[results[name]] if name == "status" else results[name], from_pandas=True)
            )
        self._writer.write_table(self._arrow.table(arrays, schema=self._schema))

    def finish(self) -> None:
        self._writer.close()

    abandon = finish
