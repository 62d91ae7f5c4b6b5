"""From a column of times to one sample interval."""

from collections.abc import Callable

import numpy as np

GAP = 1.75  # a step this many times the usual one is a gap; jitter stays below it


def sample_interval(
    times: np.ndarray, where: Callable[[int], str], notices: list[str]
) -> float | None:
    """The interval of these times in seconds, or None for a single one. `where` names a row."""
    if not np.all(np.isfinite(times)):
        raise ValueError(f"{where(int(np.isfinite(times).argmin()))}: the time is missing")
    steps = np.diff(times)
    if not len(steps):
        return None
    if np.any(steps <= 0):
        row = int(np.argmax(steps <= 0))
        fault = "runs backwards" if steps[row] < 0 else "stands still"
        raise ValueError(f"{where(row + 1)}: time {fault}")
    gaps = steps > GAP * np.quantile(steps, 0.5, method="lower")
    if gaps.any():
        row = int(gaps.argmax())
        notices.append(
            f"{where(row + 1)}: a gap in time of {steps[row]:.6g} s; {gaps.sum():,} in all, the "
            f"longest {steps.max():.6g} s. The samples on both sides are replayed as neighbours"
        )

    # One least-squares slope through all stretches between gaps.
    stretch = np.append(0, np.cumsum(gaps))
    sizes = np.bincount(stretch)
    row_offset, time_offset = (
        values - (np.bincount(stretch, values) / sizes)[stretch]
        for values in (np.arange(len(times), dtype=float), times - times[0])
    )
    slope = float(np.sum(row_offset * time_offset) / np.sum(row_offset**2))
    jitter = np.std(time_offset - slope * row_offset)
    doubt = 4 * jitter / sizes.max() + 1e-10 * slope
    # The shortest decimal that the jitter cannot tell from the slope is what the clock was set to.
    return next(
        (
            value
            for digits in range(12)
            if abs((value := float(f"{slope:.{digits}e}")) - slope) <= doubt
        ),
        slope,
    )
