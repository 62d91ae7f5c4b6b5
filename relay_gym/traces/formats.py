"""Step one of reading a trace: from a file of any format to a Table."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineWorkbook

from relay_gym.textfile import decode_text
from relay_gym.traces import arrays, matlab
from relay_gym.traces.series import unnamed_table
from relay_gym.traces.table import Table
from relay_gym.traces.text import named_table
from relay_gym.traces.values import MAX_BYTES, Layout, check_count, check_file

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_CODECS = {
    b"\x1f\x8b": "gzip",
    b"BZh91AY": "bz2",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22M\x18": "lz4",
}


def read_table(file: str, layout: Layout) -> Table:
    path = Path(file).expanduser()
    check_file(path)
    suffix = path.suffix.lower()
    if suffix in (".npy", ".npz", ".mat"):
        with _blame(path):
            found = matlab.load(path) if suffix == ".mat" else arrays.load(path)
        return arrays.as_table(path, found)
    if suffix in (".parquet", ".pq"):
        with _blame(path):
            return _parquet_table(path)
    with _blame(path):
        data = _sheet_text(path).encode() if suffix in _SPREADSHEETS else _unpacked(path)
    lines = decode_text(data, path, layout.expected_names).split("\n")
    del data
    while lines and not lines[-1].strip():
        lines.pop()
    if not lines:
        raise ValueError(f"{path}: the file is empty")
    return named_table(path, lines, layout) or unnamed_table(path, lines, layout)


@contextmanager
def _blame(path: Path) -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    try:
        yield
    except Exception as error:
        # NumPy's own message suggests allowing pickle, which is not on offer here.
        pickled = path.suffix.lower()[:3] == ".np" and any(
            word in str(error).lower() for word in ("pickle", "object")
        )
        cause = "it holds pickled objects, or is of another format" if pickled else error
        raise ValueError(f"{path}: not a readable {path.suffix} file: {cause}") from None


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(8)
    codec = next((name for mark, name in _CODECS.items() if start.startswith(mark)), None)
    data = bytearray()
    with pa.input_stream(str(path), "bz2" if path.suffix == ".bz2" else codec) as stream:
        while block := stream.read(2**24):
            data += block
            if len(data) > MAX_BYTES:
                raise ValueError("it unpacks to more than the limit of 2 GiB")
    return bytes(data)


def _parquet_table(path: Path) -> Table:
    with parquet.ParquetFile(str(path)) as file:
        check_count("it", file.metadata.num_rows * file.metadata.num_columns)
        found = file.read(use_threads=False)
    kept = [
        (name, column)
        for name, column in zip(found.column_names, found.columns, strict=True)
        if not pa.types.is_nested(column.type) and not name.startswith("__index_level_")
    ]
    if not found.num_rows:
        raise ValueError("it has no rows")
    return Table(str(path), [name for name, _ in kept], [column for _, column in kept])


def _sheet_text(path: Path) -> str:
    """The one sheet with data, as tab-separated text: it may have titles and notes too."""
    with CalamineWorkbook.from_path(str(path)) as book:
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    check_count("it", sum(sheet.height * sheet.width for sheet in sheets))
    cells = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    filled = [
        name
        for name, rows in cells.items()
        if sum(isinstance(cell, int | float) for row in rows[:2000] for cell in row) > 1
    ]
    if len(filled) > 1:
        raise ValueError(f"the sheets {', '.join(filled)} all hold numbers; save one on its own")
    rows = cells[filled[0] if filled else sheets[0].name]
    return "\n".join("\t".join(map(_cell_text, row)) for row in rows)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).replace('"', "'").split())
