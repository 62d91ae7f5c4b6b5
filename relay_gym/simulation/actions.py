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
        unsigned = actions.view(np.uint64)
        wrong = unsigned.argmax()
        if unsigned.item(wrong) < count:
            return actions
    elif given.dtype.kind == "f":
        allowed = np.isin(given, np.arange(count))
        wrong = allowed.argmin()
        if allowed.all():
            return given.astype(np.int64)
    else:
        wrong = np.intp(0)
    probes = "1 (PROBE)" if count == 2 else f"a relay from 1 to {count - 1}"
    raise ValueError(
        f"action {given.item(wrong)!r} is outside the action space: use 0 (STOP) or {probes}"
    )
