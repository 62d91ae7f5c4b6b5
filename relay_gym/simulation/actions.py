"""The actions, and what counts as one."""

from typing import Any

import numpy as np

STOP = 0
PROBE = 1


def check_actions(actions: Any, shape: tuple[int, ...], count: int) -> np.ndarray:
    """The actions as int64, if they have this shape and lie in range(count)."""
    given = np.asarray(actions)
    if given.shape != shape:
        expected = f"an array of shape {shape}" if shape else "one number"
        raise ValueError(f"the action must be {expected}, got shape {given.shape}")
    if given.dtype.kind in "iub":
        actions = given.astype(np.int64, copy=False)
        # Seen as unsigned, a negative action is a huge one.
        wrong = actions.view(np.uint64) >= count
    elif given.dtype.kind == "f":
        wrong = ~np.isin(given, np.arange(count))
        actions = np.where(wrong, 0, given).astype(np.int64)
    else:
        wrong = np.ones(shape, bool)
    if np.count_nonzero(wrong):
        probes = "1 (PROBE)" if count == 2 else f"a relay from 1 to {count - 1}"
        raise ValueError(
            f"action {given[wrong].tolist()[0]!r} is outside the action space: "
            f"use 0 (STOP) or {probes}"
        )
    return actions
