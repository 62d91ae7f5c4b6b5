"""From a trace scenario's keywords to a checked Trace."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import cast

import numpy as np

from relay_gym.checks import InputError
from relay_gym.traces.alignment import aligned
from relay_gym.traces.folders import files_in
from relay_gym.traces.keywords import Source
from relay_gym.traces.names import are_numbered, fold, hop_names
from relay_gym.traces.snr import AS_THEY_ARE, check_marks, to_snr
from relay_gym.traces.values import (
    FEW_LINKS,
    IF_TRANSPOSED,
    Ambiguous,
    Columns,
    Trace,
    check_count,
    fingerprints_of,
)


def load_trace(source: Source, default: Callable[[], Trace], is_alone: bool = True) -> Trace:
    """Unless it `is_alone`, the caller checks the marks, once it has read all its traces."""
    source = dataclasses.replace(source, notices=[])
    has_files = source.path is not None or source.relays is not None
    arrays = source.first_hop_snr_db, source.second_hop_snr_db, source.snr_db
    has_arrays = any(array is not None for array in arrays)
    if has_files and has_arrays:
        raise InputError("give a trace as files (path, relays) or as arrays, not both")
    of_files = "value_column link_columns id_columns time_column time_format decimal footer_lines"
    of_files += " merge_rows header empty_rows unchanged"
    given = [key for key in of_files.split() if getattr(source, key)]
    if given and not has_files:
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
    from relay_gym.traces.links import read_links, read_series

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
    first, second = source.first_hop_snr_db, source.second_hop_snr_db
    if source.hops == 1:
        if first is not None or second is not None:
            raise InputError("with hops=1, give the links as snr_db, of shape (samples, links)")
        return _from_one_array(cast(np.ndarray, source.snr_db), source.transpose)
    if source.snr_db is not None:
        raise InputError("snr_db is for direct links: give hops=1, or an array for each hop")
    if first is None or second is None:
        raise InputError("a hop has no partner: give both first_hop_snr_db and second_hop_snr_db")
    if source.transpose:
        first, second = first.T, second.T
    if first.shape != second.shape or first.ndim > 2:
        raise InputError(
            "first_hop_snr_db and second_hop_snr_db must have one shape, (samples, relays), "
            f"got {first.shape} and {second.shape}"
        )
    check_count("the trace", 2 * first.size)
    hops = first.reshape(len(first), -1).T, second.reshape(len(second), -1).T
    series = [hop for relay in zip(*hops, strict=True) for hop in relay]
    return Columns(hop_names(len(series)), series, None)


def _from_one_array(snr_db: np.ndarray, transpose: bool) -> Columns:
    if snr_db.ndim > 2:
        raise InputError(f"snr_db must have the shape (samples, links), got {snr_db.shape}")
    snr_db = snr_db.T if transpose else snr_db
    series = list(snr_db.reshape(len(snr_db), -1).T)
    return Columns([f"link{k + 1}" for k in range(len(series))], series, None)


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
        raise Ambiguous(
            f"{origin}: that would be {len(series):,} links of only {len(series[0]):,} samples; "
            f"{IF_TRANSPOSED}. {AS_THEY_ARE}",
            earlier={"check_data": False},
        )
    return Trace(origin, links, snr, interval)
