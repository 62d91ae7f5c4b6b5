"""From times in seconds to one sample interval, also for several files side by side."""

from collections.abc import Callable

import numpy as np

from relay_gym.core import InputError
from relay_gym.data.values import Columns, check_count

GAP = 1.75  # a step this many times the usual one is a gap; jitter stays below it
MOST_REPEATS = 0.25  # the share of steps in which a coarse clock may stand still
_BY_ROW = "align_times=False lays the files side by side row by row"


def sample_interval(
    times: np.ndarray, where: Callable[[int], str], notices: list[str]
) -> float | None:
    """The interval of these times in seconds, or None for a single one. `where` names a row."""
    steps = np.diff(times)
    if np.any(steps < 0):
        raise InputError(
            f"{where(int(np.argmax(steps < 0)) + 1)}: time runs backwards. Sort the rows by time, "
            "or give empty_rows='skip' if those without a value are no samples"
        )
    if not np.all(np.isfinite(times)):
        raise InputError(f"{where(int(np.isfinite(times).argmin()))}: the time is missing")
    if not len(steps):
        return None
    repeats = steps == 0
    if repeats.mean() > MOST_REPEATS:
        raise InputError(
            f"{where(int(repeats.argmax()) + 1)}: time stands still. If the rows are of several "
            "links, name the columns that tell them apart in link_columns. If each row has "
            "one quantity of a sample, give merge_rows=True"
        )
    if repeats.any():
        notices.append(
            f"{where(int(repeats.argmax()) + 1)}: a time is repeated; {repeats.sum():,} in all. "
            "Every row is kept as a sample"
        )
    gaps = steps > GAP * np.quantile(steps[~repeats], 0.5, method="lower")
    if gaps.any():
        row = int(gaps.argmax())
        notices.append(
            f"{where(row + 1)}: a gap in time of {steps[row]:.6g} s; {gaps.sum():,} in all, the "
            f"longest {steps.max():.6g} s. Where no link has a sample, the gap is closed"
        )

    # One least-squares slope through all stretches between gaps.
    stretch = np.append(0, np.cumsum(gaps | repeats))
    sizes = np.bincount(stretch)
    row_offset, time_offset = (
        values - (np.bincount(stretch, values) / sizes)[stretch]
        for values in (np.arange(len(times), dtype=float), times - times[0])
    )
    slope = float(np.sum(row_offset * time_offset) / np.sum(row_offset**2))
    jitter = np.std(time_offset - slope * row_offset)
    doubt = 4 * jitter / sizes.max() + 1e-10 * slope
    # The shortest decimal that the jitter cannot tell from the slope is what the clock was set to.
    decimals = (float(f"{slope:.{digits}e}") for digits in range(12))
    return next((value for value in decimals if abs(value - slope) <= doubt), slope)


def on_one_grid(
    origin: str,
    times: list[np.ndarray],
    values: list[np.ndarray],
    intervals: list[float | None],
    notices: list[str],
) -> tuple[list[np.ndarray], float | None]:
    """Links that each have times of their own, at the shortest of their intervals.

    A value holds until its link's next is due. After that, the link counts as blocked.
    """
    if not any(intervals):
        return values, None
    interval, start = min(filter(None, intervals)), min(own[0] for own in times)
    # Links that take turns within one interval share a sample.
    samples = [
        np.round((own - own[0]) / interval).astype(int) + int((own[0] - start) / interval + 0.02)
        for own in times
    ]
    grid, series, missing, merged = np.unique(np.concatenate(samples)), [], 0, 0
    check_count(origin, len(grid) * len(times))
    for own, own_values, own_interval in zip(samples, values, intervals, strict=True):
        latest = np.searchsorted(own, grid, "right") - 1
        holds = (latest >= 0) & ((grid - own[latest]) * interval < GAP * (own_interval or interval))
        series.append(np.where(holds, own_values[latest], np.nan))
        missing, merged = missing + np.sum(~holds), merged + np.sum(np.diff(own) == 0)
    if missing or merged or max(filter(None, intervals)) > 1.02 * interval:
        notices.append(
            f"{origin}: the links are not sampled alike, and are put on one grid of {interval:g} "
            f"s. A value holds until its link's next is due; {missing:,} samples that then lack "
            f"one are read as blocked, and {merged:,} rows give way to a later one"
        )
    return series, interval


def aligned(
    origin: str, files: list[Columns], interval: float, notices: list[str]
) -> list[Columns]:
    """Files of one series each, put side by side by their times.

    Over the span that all files cover. Those whose rows have the same times stay as they are.
    """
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
