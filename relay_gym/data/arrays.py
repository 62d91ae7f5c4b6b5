"""NumPy's files, and named arrays as a Table. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa

from relay_gym.core import InputError
from relay_gym.data.keywords import Source
from relay_gym.data.names import hop_names, hop_of, is_time
from relay_gym.data.table import Table, numbered_names
from relay_gym.data.values import IF_TRANSPOSED, MAX_BYTES, Unpaired, check_count


def load(path: Path) -> dict[str, np.ndarray]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_count("it", sum(_count_in(archive, member) for member in archive.infolist()))
        with np.load(path, allow_pickle=False) as named:
            return dict(named)
    check_count("it", np.load(path, mmap_mode="r", allow_pickle=False).size)
    array = np.load(path, allow_pickle=False)
    return {name: array[name] for name in array.dtype.names or ()} or {"array": array}


def as_table(path: Path, arrays: dict[str, np.ndarray], source: Source) -> Table:
    """Each series is a column. So is each column of a matrix; a lone matrix's pair up as hops.

    A matrix must have more rows than columns, unless the user has said `transpose`.
    """
    check_count(path, sum(array.size for array in arrays.values()))
    arrays = {name: array for name, array in arrays.items() if array.ndim and array.size}
    is_lone = sum(not is_time(name) for name in arrays) == 1
    columns = {}
    for name, array in arrays.items():
        array = array.T if source.transpose else array
        matrix = np.squeeze(array)
        is_unnamed = is_lone and not hop_of(name)
        if array.shape == (1, 2) and is_unnamed:  # one sample of two hops
            matrix = array
        if matrix.ndim < 2:
            columns[name] = array.ravel()
        elif matrix.ndim == 2 and (source.transpose or matrix.shape[1] <= max(len(matrix), 2)):
            names = (
                _names_in(matrix, source.hops)
                if is_unnamed
                else [f"{name}({k + 1})" for k in range(matrix.shape[1])]
            )
            if source.is_assumed and not source.relays and is_unnamed and hop_of(names[0]):
                raise Unpaired(
                    f"{path}: a matrix has no names. Give hops=1 if each column is a direct link, "
                    "or hops=2 if its columns are hop 1, hop 2, hop 1, and so on",
                    likely={"hops": 2},
                )
            columns |= dict(zip(names, matrix.T, strict=True))
        elif is_lone or hop_of(name):
            raise InputError(
                f"{path}: {name} needs a row per sample, but has shape {array.shape}: "
                f"{IF_TRANSPOSED}"
            )
    if not columns:
        raise InputError(f"{path}: the file holds no series of numbers")
    return Table(str(path), list(columns), [_as_arrow(series) for series in columns.values()])


def _names_in(matrix: np.ndarray, hops: int) -> list[str]:
    """Hops in turn, unless the first column keeps rising, as time does."""
    first, count = matrix[:, 0], matrix.shape[1]
    is_timed = (
        first.dtype.kind in "iuf" and np.all(first[1:] >= first[:-1]) and len(set(first)) > 10
    )
    return numbered_names(count) if hops == 1 or count % 2 or is_timed else hop_names(count)


def _as_arrow(series: np.ndarray) -> pa.Array:
    kind = series.dtype.kind
    if kind in "Mm":
        return pa.array(series.astype(f"{kind}8[ns]"))
    return pa.array(
        series.astype({"b": bool, "i": np.int64, "u": float, "f": float}.get(kind, str))
    )


def _count_in(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """The values in a member of an .npz, from its header alone."""
    if member.file_size > MAX_BYTES:
        raise InputError(f"{member.filename} unpacks to more than the limit of 2 GiB")
    with archive.open(member) as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        return math.prod(read(file)[0])
