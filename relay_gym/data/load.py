"""From a trace scenario's keywords to a checked Trace."""

import dataclasses
import math
import re
from collections.abc import Callable
from pathlib import Path, PurePath

import numpy as np

from relay_gym.core import InputError
from relay_gym.data.keywords import Source
from relay_gym.data.names import (
    are_alike,
    are_numbered,
    find_links,
    fold,
    hop_names,
    hop_of,
    listing,
)
from relay_gym.data.snr import check_marks, to_snr
from relay_gym.data.timing import aligned
from relay_gym.data.values import (
    FEW_LINKS,
    IF_TRANSPOSED,
    Ambiguous,
    Columns,
    Trace,
    Unlikely,
    check_count,
    fingerprints_of,
)

_OF_FILES = ["value_column", "link_columns", "id_columns", "time_column", "time_format", "decimal"]
_OF_FILES += ["footer_lines", "merge_rows", "header", "empty_rows", "unchanged"]


def load_trace(source: Source, default: Callable[[], Trace], is_alone: bool = True) -> Trace:
    """Unless it `is_alone`, the caller checks the marks, once it has read all its traces."""
    source = dataclasses.replace(source, notices=[])
    has_files = source.path is not None or source.relays is not None
    arrays = source.first_hop_snr_db, source.second_hop_snr_db, source.snr_db
    has_arrays = any(array is not None for array in arrays)
    if has_files and has_arrays:
        raise InputError("give a trace as files (path, relays) or as arrays, not both")
    if not has_files and (given := [key for key in _OF_FILES if getattr(source, key)]):
        raise InputError(f"{given[0]} is for files: give path or relays")
    if has_arrays:
        trace = _assemble("the arrays", [_from_arrays(source)], source)
    elif has_files:
        trace = _from_files(source)
    elif source.sample_interval is not None or source.noise_floor_dbm is not None or source.linear:
        raise InputError(
            "sample_interval, linear and noise_floor_dbm need data: give path or relays"
        )
    else:
        trace = default()

    snr = trace.snr_db
    fingerprints = fingerprints_of(snr)
    to_snr(snr, trace.origin, source)
    if is_alone:
        check_marks(trace.origin, source)
    snr.flags.writeable = False
    notices = tuple(dict.fromkeys(source.notices))
    return dataclasses.replace(trace, notices=notices, fingerprints=fingerprints)


def _from_files(source: Source) -> Trace:
    # Arrow takes a while to import, and only files need it.
    from relay_gym.data.links import read_links, read_series

    folder = Path(source.path or "").expanduser()
    if source.path is not None and not folder.is_dir():
        found = read_links(source.path, source)
        trace = _assemble(source.path, [found], source)
        return trace if are_numbered(found.names, source.path) else _named(trace, found.names)
    files = source.listed_links or files_in(folder, source.hops)
    series = []
    for file in files:
        series.append(read_series(str(folder / file), source)._replace(names=[file]))
        check_count("the trace", len(series[0].series[0]) * len(files))
    others = len(set(files)) - 1
    origin = source.path or (f"{files[0]} and {others} more" if others else files[0])
    # A file is named by the parts of its path that set it apart.
    paths = [PurePath(file).parts for file in files]
    shared = set(paths[0]).intersection(*paths)
    names = ["/".join(part for part in parts if part not in shared) for parts in paths]
    return _named(_assemble(origin, series, source), names)


def _named(trace: Trace, names: list[str]) -> Trace:
    hops = len(trace.snr_db)
    relays = (" and ".join(names[k : k + hops]) for k in range(0, len(names), hops))
    return dataclasses.replace(trace, relay_names=tuple(map(fold, relays)))


def _from_arrays(source: Source) -> Columns:
    of_relays = [source.first_hop_snr_db, source.second_hop_snr_db]
    given = [array for array in (source.snr_db, *of_relays) if array is not None]
    if len(given) != source.hops or (source.snr_db is None) != (source.hops == 2):
        raise InputError(
            "an array has no partner, or does not fit hops: give first_hop_snr_db and "
            "second_hop_snr_db, or give hops=1 and direct links as snr_db"
        )
    if len(shapes := {array.shape for array in given}) > 1 or given[0].ndim > 2:
        raise InputError(f"the arrays must have one shape, (samples, relays), got {[*shapes]}")
    check_count("the trace", source.hops * given[0].size)
    hops = [array.T if source.transpose else array for array in given]
    series = list(np.stack(hops, axis=-1).reshape(len(hops[0]), -1).T)
    numbered = [f"link{k + 1}" for k in range(len(series))]
    return Columns(numbered if source.hops == 1 else hop_names(len(series)), series, None)


def _interval_of(origin: str, parts: list[Columns], source: Source) -> float:
    stated = source.sample_interval, *(part.interval for part in parts)
    intervals = [value for value in stated if value]
    if not intervals:
        raise Ambiguous(
            f"{origin}: no sample interval: give sample_interval in seconds, or name the column of "
            "time in time_column",
            likely={"sample_interval": 0.001},
        )
    for other in intervals:
        if not math.isclose(other, intervals[0], rel_tol=0.02):
            raise InputError(
                f"{origin}: the sample intervals disagree: {intervals[0]:g} s against "
                f"{other:g} s in a time column"
            )
    return intervals[0]


def _assemble(origin: str, parts: list[Columns], source: Source) -> Trace:
    interval = _interval_of(origin, parts, source)
    if source.align_times:
        parts = aligned(origin, parts, interval, source.notices)
    elif len(lengths := {len(part.series[0]) for part in parts}) > 1:
        source.notices.append(f"{origin}: the files are cut to the first {min(lengths):,} rows")
        parts = [part._replace(series=[part.series[0][: min(lengths)]]) for part in parts]
    names = [name for part in parts for name in part.names]
    series = [values for part in parts for values in part.series]
    for name, values in zip(names, series, strict=True):
        if len(values) != len(series[0]):
            remedy = "; align_times=False cuts files to the shortest" if len(parts) > 1 else ""
            raise InputError(
                f"{origin}: series of different lengths: {names[0]} has {len(series[0]):,} samples "
                f"and {name} has {len(values):,}{remedy}"
            )
    hops = source.hops
    snr = np.empty((hops, len(series[0]), len(series) // hops))
    for place, values in enumerate(series):
        snr[place % hops, :, place // hops] = values
    links = tuple(tuple(names[first : first + hops]) for first in range(0, len(names), hops))
    is_told = source.transpose or source.relays or not source.check_data
    if len(series) > max(len(series[0]), FEW_LINKS) and not is_told:
        raise Unlikely(
            f"{origin}: that would be {len(series):,} links of only {len(series[0]):,} samples; "
            f"{IF_TRANSPOSED}"
        )
    return Trace(origin, links, snr, interval)


def files_in(folder: Path, hops: int) -> list[str]:
    """A file for each link: side by side, or each under the same name in its own subfolder."""
    found = (path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file())
    files = sorted(found, key=natural_order)
    names, depths = [file.as_posix() for file in files], {len(file.parts) for file in files}
    side_by_side = depths == {1} and len({file.suffix for file in files}) == 1 and are_alike(names)
    if not (side_by_side or depths == {2} and len({file.name for file in files}) == 1):
        raise Ambiguous(
            f"{folder} holds {listing(names, 6) or 'no files'}. Name its links' files in relays, "
            f"or give recordings='{folder / '*'}' if each of its folders is a run"
        )
    if hops == 1:
        return names
    stems = [name.removesuffix(files[0].suffix) for name in names]
    places = find_links(str(folder), stems if any(map(hop_of, stems)) else names, [])
    return [names[place] for place in places]


def natural_order(path: PurePath) -> list[str]:
    """Part by part, so that it is the same on every system, and with 2 before 10."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(20), part) for part in path.parts]
