"""`.npy`, `.npz` and MATLAB `.mat` files. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path

import numpy as np
import scipy.io

from relay_gym.traces.names import Pairs, hop_of, pair_columns, time_column, time_unit
from relay_gym.traces.timing import sample_interval
from relay_gym.traces.values import MAX_BYTES, Columns, NotATable, check_count, number_array

SUFFIXES = (".npy", ".npz", ".mat")


def read_array_table(path: Path, wanted: Pairs | None) -> Columns:
    """Series named like a table's columns, or one matrix whose columns pair up in order."""
    arrays = _load(path)
    interval, notices = _take_interval(path, arrays)
    if wanted is None and len(arrays) == 1 and not any(map(hop_of, arrays)):
        arrays = _name_columns(path, *arrays.values())
    names = list(arrays)
    chosen = [names[hop] for pair in pair_columns(str(path), names, wanted) for hop in pair]
    series = [_flat(f"{path}: {name}", arrays[name]) for name in chosen]
    return Columns(chosen, series, interval, notices)


def read_array_series(path: Path) -> Columns:
    arrays = _load(path)
    interval, notices = _take_interval(path, arrays)
    if len(arrays) != 1:
        raise ValueError(f"{path}: expected one series, found {', '.join(arrays) or 'none'}")
    return Columns([path.name], [_flat(str(path), *arrays.values())], interval, notices)


def _load(path: Path) -> dict[str, np.ndarray]:
    suffix = path.suffix.lower()
    try:
        if suffix == ".mat":
            count = sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path))
        elif zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                count = sum(_count_in(archive, member) for member in archive.infolist())
        else:
            count = np.load(path, mmap_mode="r", allow_pickle=False).size
    except NotImplementedError:
        raise ValueError(f"{path}: MATLAB v7.3 files are not read; save with -v7") from None
    except Exception as error:
        raise _unreadable(path, error) from None
    check_count(path, count)
    try:
        if suffix == ".mat":
            return {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        loaded = np.load(path, allow_pickle=False)
        if not isinstance(loaded, np.ndarray):
            with loaded:
                return dict(loaded)
    except Exception as error:
        raise _unreadable(path, error) from None
    return {name: loaded[name] for name in loaded.dtype.names or ()} or {"array": loaded}


def _count_in(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """The values in a member of an .npz, from its header alone."""
    if member.file_size > MAX_BYTES:
        raise ValueError(f"{member.filename} unpacks to more than the limit of 2 GiB")
    with archive.open(member) as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        return math.prod(read(file)[0])


def _unreadable(path: Path, error: Exception) -> ValueError:
    # NumPy's own message suggests allowing pickle, which is not on offer here.
    pickled = any(word in str(error).lower() for word in ("pickle", "object"))
    cause = "it holds pickled objects, or is of another format" if pickled else error
    return ValueError(f"{path}: not a readable {path.suffix} file of numbers: {cause}")


def _take_interval(path: Path, arrays: dict[str, np.ndarray]) -> tuple[float | None, list[str]]:
    names, notices = list(arrays), list[str]()
    clock = time_column(names)
    if clock is None:
        return None, notices
    name = names[clock]
    times, unit = np.asarray(arrays.pop(name)), time_unit(name)
    if times.dtype.kind in "Mm":
        times, unit = (times - times.flat[0]) / np.timedelta64(1, "s"), 1.0
    if not unit:
        return None, notices
    times = _flat(f"{path}: {name}", times) * unit
    if not any(len(times) in np.shape(array) for array in arrays.values()):
        raise ValueError(
            f"{path}: series of different lengths: none has the {len(times):,} of {name}"
        )
    return sample_interval(times, lambda row: f"{path}: {name}[{row}]", notices), notices


def _flat(where: str, array: np.ndarray) -> np.ndarray:
    array = number_array(where, array)
    if array.size != max(array.shape):
        raise ValueError(f"{where} must be one series, but has shape {array.shape}")
    return array.ravel()


def _name_columns(path: Path, matrix: np.ndarray) -> dict[str, np.ndarray]:
    matrix = number_array(str(path), matrix)
    if matrix.ndim != 2 or matrix.shape[1] % 2 or matrix.shape[1] > matrix.shape[0]:
        raise NotATable(
            f"{path}: an unnamed array needs a row per sample, and each hop's partner beside it "
            f"(hop 1, hop 2, hop 1, …), but its shape is {matrix.shape}"
        )
    if len(matrix) > 10 and np.all(np.diff(matrix[:, 0]) > 0):
        raise ValueError(
            f"{path}, column 1: it only rises, like time; an unnamed array holds only hops"
        )
    return {f"relay{k // 2 + 1}_hop{k % 2 + 1}": column for k, column in enumerate(matrix.T)}
