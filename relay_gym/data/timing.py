"""From times in seconds to one sample interval."""

from collections.abc import Callable

import numpy as np

from relay_gym.core import InputError
from relay_gym.data.values import check_count

GAP = 1.75  # a step this many times the usual one is a gap; jitter stays below it
MOST_REPEATS = 0.25  # the share of steps in which a coarse clock may stand still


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
