"""Parquet files, through the same interface as tables of text."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from uavmec_gym.errors import UavMecError
from uavmec_gym.files import decoding
from uavmec_gym.files.columns import Column, named_column
from uavmec_gym.files.table import SAMPLE_ROWS, Chunk, Table
from uavmec_gym.shell import install_advice

MAGIC = b"PAR1"
_BATCH_ROWS = 10_000


class ParquetTable(Table):
    """Hands out cells as text, which keeps every digit, so that one set of rules reads both."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            if file.metadata.num_rows > decoding.MAX_ROWS:
                raise decoding.too_many_rows(path, file.metadata.num_rows)
            self.columns = [_column(index, field) for index, field in enumerate(file.schema_arrow)]
            head = next(file.iter_batches(SAMPLE_ROWS), None)
            texts = [] if head is None else [_texts(cells) for cells in head.columns]
            self.sample = [list(row) for row in zip(*texts, strict=True)]

    def chunks(self, columns: Iterable[Column]) -> Iterator[Chunk]:
        """Every row, in order. A null is an empty cell."""
        with self._open() as file:
            names = {column.index: file.schema_arrow.names[column.index] for column in columns}
            row = 1
            for batch in file.iter_batches(_BATCH_ROWS, columns=list(names.values())):
                cells = {index: _texts(batch.column(name)) for index, name in names.items()}
                yield Chunk(self.path, range(row, row + len(batch)), cells, "row")
                row += len(batch)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise UavMecError(
                f"{self.path} is a Parquet file, which needs PyArrow; run: "
                + install_advice("pyarrow")
            ) from None
        try:
            with pyarrow.parquet.ParquetFile(self.path, pre_buffer=False) as file:
                yield file
        except (pyarrow.ArrowException, OSError) as error:
            raise UavMecError(
                f"{self.path} is damaged or unfinished Parquet ({error}); write it again"
            ) from None


def _column(index: int, field: Any) -> Column:
    column = named_column(index, field.name)
    is_duration = str(field.type).startswith("duration")
    return replace(column, unit=field.type.unit) if is_duration else column


def _texts(cells: Any) -> list[str]:
    try:
        return list(cells.cast("string").fill_null("").to_pylist())
    except (NotImplementedError, ValueError):
        # Lists and binary geometry have no text form, and matter only if they are asked for.
        return [f"<{cells.type}>"] * len(cells)
