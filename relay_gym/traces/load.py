"""From a trace scenario's keywords to a checked Trace."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from relay_gym.traces.names import Pairs
from relay_gym.traces.values import Columns, Trace, check_count, check_file, refuse_received_power


class Source(NamedTuple):
    """The keywords that say where a trace comes from, and how to read it."""

    path: str | None
    relays: Pairs | None
    first_hop_snr_db: np.ndarray | None
    second_hop_snr_db: np.ndarray | None
    sample_interval: float | None
    noise_floor_dbm: float | None
    blocked_below_db: float | None


def load_trace(source: Source, default: Callable[[], Trace]) -> Trace:
    has_files = source.path is not None or source.relays is not None
    has_arrays = source.first_hop_snr_db is not None or source.second_hop_snr_db is not None
    if has_files and has_arrays:
        raise ValueError("give a trace as files (path, relays) or as arrays, not both")
    if has_arrays:
        trace = _assemble("the arrays", [_from_arrays(source)], source.sample_interval)
    elif source.path is not None:
        table = _read(source.path, source.relays, is_table=True)
        trace = _assemble(source.path, [table], source.sample_interval)
    elif source.relays is not None:
        files, series = [file for pair in source.relays for file in pair], []
        for file in files:
            series.append(dataclasses.replace(_read(file, None, is_table=False), names=[file]))
            check_count("the trace", len(series[0].series[0]) * len(files))
        others = len(set(files)) - 1
        origin = f"{files[0]} and {others} more" if others else files[0]
        trace = _assemble(origin, series, source.sample_interval)
    else:
        if source.sample_interval is not None or source.noise_floor_dbm is not None:
            raise ValueError("sample_interval and noise_floor_dbm need data: give path or relays")
        trace = default()

    snr, notices = trace.snr_db, list(trace.notices)
    if source.noise_floor_dbm is None:
        refuse_received_power(snr, trace.origin, "give noise_floor_dbm")
    else:
        snr -= source.noise_floor_dbm
        if np.count_nonzero(snr > 75) > np.count_nonzero(snr <= 75):
            notices.append(
                f"{trace.origin}: most SNRs exceed 75 dB once noise_floor_dbm is subtracted; "
                "leave it out if the values are SNRs already"
            )
    if source.blocked_below_db is not None:
        snr[snr < source.blocked_below_db] = np.nan
    snr.flags.writeable = False
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return dataclasses.replace(trace, notices=tuple(notices))


def _read(file: str, wanted: Pairs | None, is_table: bool) -> Columns:
    # Arrow takes a while to import, and only files need it.
    from relay_gym.traces import arrays, series, table

    path = Path(file).expanduser()
    check_file(path)
    if path.suffix.lower() in arrays.SUFFIXES:
        return arrays.read_array_table(path, wanted) if is_table else arrays.read_array_series(path)
    return table.read_table(path, wanted) if is_table else series.read_series(path)


def _from_arrays(source: Source) -> Columns:
    first, second = source.first_hop_snr_db, source.second_hop_snr_db
    if first is None or second is None:
        raise ValueError("a hop has no partner: give both first_hop_snr_db and second_hop_snr_db")
    if first.shape != second.shape or first.ndim > 2:
        raise ValueError(
            "first_hop_snr_db and second_hop_snr_db must have one shape, (samples, relays), "
            f"got {first.shape} and {second.shape}"
        )
    check_count("the trace", 2 * first.size)
    hops = first.reshape(len(first), -1).T, second.reshape(len(second), -1).T
    series = [hop for relay in zip(*hops, strict=True) for hop in relay]
    return Columns(
        [f"relay{k // 2 + 1}_hop{k % 2 + 1}" for k in range(len(series))], series, None, []
    )


def _assemble(origin: str, parts: list[Columns], given_interval: float | None) -> Trace:
    names = [name for part in parts for name in part.names]
    series = [values for part in parts for values in part.series]
    for name, values in zip(names, series, strict=True):
        if len(values) != len(series[0]):
            raise ValueError(
                f"{origin}: series of different lengths: {names[0]} has {len(series[0]):,} samples "
                f"and {name} has {len(values):,}"
            )
    intervals = [value for value in (given_interval, *(part.interval for part in parts)) if value]
    if not intervals:
        raise ValueError(
            f"{origin}: no sample interval: give sample_interval in seconds, or a column named "
            "time (seconds or ISO timestamps) or time_ms"
        )
    for other in intervals:
        if not math.isclose(other, intervals[0], rel_tol=0.02):
            raise ValueError(
                f"{origin}: the sample intervals disagree: {intervals[0]:g} s against "
                f"{other:g} s in a time column"
            )
    snr = np.empty((2, len(series[0]), len(series) // 2))
    for place, values in enumerate(series):
        snr[place % 2, :, place // 2] = values
    links = tuple(zip(names[0::2], names[1::2], strict=True))
    notices = tuple(notice for part in parts for notice in part.notices)
    return Trace(origin, links, snr, intervals[0], notices)
