"""Step one of reading a trace: from a file of any format to a Table."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet
from python_calamine import CalamineWorkbook

from relay_gym.core import InputError
from relay_gym.data import arrays, matlab
from relay_gym.data.keywords import Source
from relay_gym.data.marks import unmarked_table, unmarked_text
from relay_gym.data.names import ARRAY_FILES
from relay_gym.data.series import transposed, unnamed_table
from relay_gym.data.table import Table
from relay_gym.data.text import named_table, table_from
from relay_gym.data.textfile import decode_text
from relay_gym.data.values import check_count, check_file, check_unpacked

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_NOT_READ = {".vec": "OMNeT++'s results", ".sca": "OMNeT++'s results", ".json": "JSON files"}
_SHEET = re.compile(r"worksheets/[^/]*\.xml$|^content\.xml$")
# The file in which ns-3's mmWave module logs each cell's SINR has these columns, and no header.
_NS3_SINR = "MmWaveSinrTime"
_NS3_COLUMNS = ["time", "imsi", "cellId", "sinr_db"]
LONGEST_CELL = 64  # in bytes; a longer one is no number, time or name of a link
_CODECS = {
    b"\x1f\x8b": "gzip",
    b"BZh91AY": "bz2",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22M\x18": "lz4",
}


def read_table(file: str, source: Source) -> Table:
    path = Path(file).expanduser()
    check_file(path)
    suffix = path.suffix.lower()
    if suffix in ARRAY_FILES:
        with _blame(path):
            found = matlab.load(path) if suffix == ".mat" else arrays.load(path)
        return unmarked_table(arrays.as_table(path, found, source), source)
    if suffix in _NOT_READ:
        raise InputError(f"{path}: {_NOT_READ[suffix]} are not read: export a table as CSV")
    if suffix in (".parquet", ".pq"):
        with _blame(path):
            return unmarked_table(_parquet_table(path), source)
    with _blame(path):
        data = _sheet_text(path).encode() if suffix in _SPREADSHEETS else _unpacked(path)
    text = decode_text(data, path, source.expected_names)
    del data
    lines = unmarked_text(text, source).split("\n")
    del text
    while lines and not lines[-1].strip():
        lines.pop()
    del lines[max(len(lines) - source.footer_lines, 0) :]
    if not lines:
        raise InputError(
            f"{path}: the file is empty{' above its footer' if source.footer_lines else ''}"
        )
    if _NS3_SINR in path.name and len(lines[0].split()) == 4 and lines[0][0].isdigit():
        return table_from(path, lines, 0, _NS3_COLUMNS, " ", header=-1)
    if source.transpose:
        lines = transposed(path, lines)
    named = source.header is not False and named_table(path, lines, source)
    return named or unnamed_table(path, lines, source)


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
        raise InputError(f"{path}: not a readable {path.suffix} file: {cause}") from None


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(8)
    codec = next((name for mark, name in _CODECS.items() if start.startswith(mark)), None)
    data = bytearray()
    with pa.input_stream(str(path), "bz2" if path.suffix == ".bz2" else codec) as stream:
        while block := stream.read(2**24):
            data += block
            check_unpacked(path, len(data))
    return bytes(data)


def _parquet_table(path: Path) -> Table:
    """Text is read as a dictionary, since one long cell may be repeated millions of times."""
    with parquet.ParquetFile(str(path), read_dictionary=parquet.read_schema(path).names) as file:
        data, fields = file.metadata, file.schema_arrow
        check_count("it", data.num_rows * data.num_columns)
        check_unpacked(
            path, sum(data.row_group(k).total_byte_size for k in range(data.num_row_groups))
        )
        found = file.read(
            [f.name for f in fields if not pa.types.is_nested(f.type)], use_threads=False
        )
    if not found.num_rows:
        raise InputError("it has no rows")
    kept = {}
    for name, column in zip(found.column_names, found.columns, strict=True):
        if pa.types.is_dictionary(column.type):
            longest = max(
                pc.max(pc.binary_length(c.dictionary)).as_py() or 0 for c in column.chunks
            )
            if longest > LONGEST_CELL or "binary" in str(column.type):
                continue
            column = column.cast(column.type.value_type)
        if not name.startswith("__index_level_"):
            kept[name] = column
        elif pa.types.is_temporal(column.type):  # pandas' unnamed index
            kept["timestamp"] = column
    return Table(str(path), list(kept), list(kept.values()))


def _sheet_text(path: Path) -> str:
    """The one sheet with data, as tab-separated text: it may have titles and notes too."""
    if zipfile.is_zipfile(path):
        _refuse_unknown_cells(path)
    with CalamineWorkbook.from_path(str(path)) as book:
        sheets = [
            book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names
        ]
    check_count("it", sum(sheet.height * sheet.width for sheet in sheets))
    cells = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}
    filled = [
        name
        for name, rows in cells.items()
        if sum(isinstance(cell, int | float) for row in rows[:2000] for cell in row) > 1
    ]
    if len(filled) > 1:
        raise InputError(f"the sheets {', '.join(filled)} all hold numbers; save one on its own")
    rows = cells[filled[0] if filled else sheets[0].name]
    return "\n".join("\t".join(map(_cell_text, row)) for row in rows)


def _refuse_unknown_cells(path: Path) -> None:
    """Calamine reads an error as an empty cell, and a formula that was never computed as that or
    0."""
    with zipfile.ZipFile(path) as book:
        check_unpacked(path, sum(member.file_size for member in book.infolist()))
        for xml in (book.read(name) for name in book.namelist() if _SHEET.search(name)):
            if error := re.search(rb"<(?:v|text:p)>(#(?!N/A)[A-Z/0]+[!?]|Err:\d+)<", xml):
                raise InputError(f"a cell holds {error[1].decode()}, which is not a number")
            results = re.findall(rb"(?:</f>|<f [^>]*/>)(?:<v>([^<]+))?", xml)
            if b"" in results or {*results} == {b"0"}:
                raise InputError(
                    "its formulas were never computed: open it in a spreadsheet, and save"
                )


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).replace('"', "'").split())
