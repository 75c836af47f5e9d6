"""A folder of tables with the same columns, through the same interface as one table."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from uavmec_gym.errors import UavMecError
from uavmec_gym.files import decoding
from uavmec_gym.files.columns import Column
from uavmec_gym.files.table import Chunk, Table


def files_in(folder: Path) -> list[Path]:
    """Every file below `folder` that is not hidden, in the order of their names."""
    files = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    return sorted(folder / file for file in files if not any(p[0] == "." for p in file.parts))


class FolderTable(Table):
    """The tables that have the columns of most of the data. `left_out` says why others do not."""

    def __init__(self, path: Path, files: list[Path], open_table: Callable[[Path], Table]) -> None:
        self.path = path
        self.left_out: list[str] = []
        tables = []
        sizes: Counter[frozenset[str]] = Counter()
        for file in files:
            try:
                table = open_table(file)
            except UavMecError as error:
                self.left_out.append(str(error))
                continue
            tables.append(table)
            sizes[_names(table)] += file.stat().st_size * bool(table.sample)
            # Thousands of whole samples would take more memory than the trace.
            table.sample = table.sample[:20]
        if not tables:
            reason = self.left_out[0] if self.left_out else "it has no files"
            raise UavMecError(f"{path} holds no table or GPX track: {reason}")
        names = sizes.most_common(1)[0][0]
        self.tables = [table for table in tables if _names(table) == names]
        self.left_out += [f"{t.path} has other columns" for t in tables if _names(t) != names]
        first = open_table(max((t.path for t in self.tables), key=lambda p: p.stat().st_size))
        self.columns, self.has_header, self.sample = first.columns, first.has_header, first.sample
        self.separator, self.form = first.separator, first.form

    def chunks(self, columns: Iterable[Column]) -> Iterator[Chunk]:
        """Every row of every file. A chunk's `path` is its file."""
        wanted, rows = {c.index: self.columns[c.index].name.lower() for c in columns}, 0
        for table in self.tables:
            own = {column.name.lower(): column for column in reversed(table.columns)}
            for chunk in table.chunks(own[name] for name in wanted.values()):
                if (rows := rows + len(chunk.lines)) > decoding.MAX_ROWS:
                    raise decoding.too_many_rows(self.path, rows)
                cells = {index: chunk.cells[own[name].index] for index, name in wanted.items()}
                yield replace(chunk, cells=cells)


def _names(table: Table) -> frozenset[str]:
    return frozenset(column.name.lower() for column in table.columns)
