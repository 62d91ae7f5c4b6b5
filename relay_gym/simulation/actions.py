"""The actions, and what counts as one."""

import numpy as np

from relay_gym.compiled import compiled

STOP = 0
PROBE = 1


def check_actions(actions: object, shape: tuple[int, ...], count: int) -> np.ndarray:
    """The actions as int64, if they have this shape and lie in range(count)."""
    given = np.asarray(actions)
    if given.shape != shape:
        expected = f"an array of shape {shape}" if shape else "one number"
        raise ValueError(f"the action must be {expected}, got shape {given.shape}")
    is_whole = given.dtype.kind in "iub" or (
        given.dtype.kind == "f" and np.isin(given, range(count)).all()
    )
    if is_whole and _all_below(whole := given.astype(np.int64, copy=False).ravel(), count):
        return whole if shape else whole[0]
    wrong = next((a for a in given.ravel().tolist() if a not in range(count)), given.item(0))
    probes = "1 (PROBE)" if count == 2 else f"a relay from 1 to {count - 1}"
    raise ValueError(f"action {wrong!r} is outside the action space: use 0 (STOP) or {probes}")


@compiled
def _all_below(actions: np.ndarray, count: int) -> bool:
    allowed = True
    for row in range(len(actions)):
        allowed &= (actions[row] >= 0) & (actions[row] < count)
    return allowed
