"""Files of one series each, put side by side by their times."""

import numpy as np

from relay_gym.core import InputError
from relay_gym.data.timing import on_one_grid
from relay_gym.data.values import Columns

_BY_ROW = "align_times=False lays the files side by side row by row"


def aligned(
    origin: str, files: list[Columns], interval: float, notices: list[str]
) -> list[Columns]:
    """Over the span that all files cover. Those whose rows have the same times stay as they are."""
    times = [file.times for file in files if file.times is not None]
    if len(times) < 2 or min(map(len, times)) < 2:
        return files
    if files[0].interval is None and (ticks := np.diff(np.unique(times[0]))).size:
        times = [own * (interval / np.median(ticks)) for own in times]  # their unit is not stated
    if all(_are_alike(times[0], own, interval) for own in times):
        return files
    if len(times) < len(files):
        untimed = next(file.names[0] for file in files if file.times is None)
        raise InputError(
            f"{origin}: the files have different times, and {untimed} has none to be aligned by. "
            f"Give it a column of time; or {_BY_ROW}"
        )

    late, early = np.argmax([own[0] for own in times]), np.argmin([own[-1] for own in times])
    start, end = times[late][0], times[early][-1]
    kept = [(own > start - interval / 2) & (own < end + interval / 2) for own in times]
    if not all(map(np.any, kept)):
        raise InputError(
            f"{origin}: the files have no time in common: {files[late].names[0]} starts "
            f"{start - times[early][0]:g} s after {files[early].names[0]}. Check their clocks and "
            f"time_format. If they were not recorded together, {_BY_ROW}"
        )
    cuts = [
        f"{file.names[0]} loses {np.sum(~rows & (own < start)):,} samples at its start and "
        f"{np.sum(~rows & (own > end)):,} at its end"
        for file, own, rows in zip(files, times, kept, strict=True)
        if not rows.all()
    ]
    if cuts:
        notices.append(
            f"{origin}: the files are aligned by time, and cut to the {end - start + interval:g} s "
            f"that all of them cover: {'; '.join(cuts)}. If their clocks disagree, {_BY_ROW}"
        )
    series, _ = on_one_grid(
        origin,
        [own[rows] - start for own, rows in zip(times, kept, strict=True)],
        [file.series[0][rows] for file, rows in zip(files, kept, strict=True)],
        [interval] * len(files),
        notices,
    )
    return [Columns([file.names[0] for file in files], series, interval)]


def _are_alike(first: np.ndarray, other: np.ndarray, interval: float) -> bool:
    """Links that take turns within one interval share a sample, as in a long table."""
    return len(first) == len(other) and bool(np.all(np.abs(other - first) < 0.98 * interval))
