"""The actions, and what counts as one."""

from typing import NamedTuple

import numpy as np

from relay_gym.core.checks import InputError
from relay_gym.core.compiling import compiled

STOP = SEND = 0  # ends a period, or in handover sends a frame
PROBE = 1


class Actions(NamedTuple):
    """How many actions there are, and how a message names them."""

    size: int
    words: str

    def check(self, actions: object, shape: tuple[int, ...]) -> np.ndarray:
        """The actions as int64, if they have this shape and lie in range(size)."""
        given, size = np.asarray(actions), self.size
        if given.shape != shape:
            expected = f"an array of shape {shape}" if shape else "one number"
            raise InputError(f"the action must be {expected}, got shape {given.shape}")
        is_whole = given.dtype.kind in "iub" or (
            given.dtype.kind == "f" and np.isin(given, range(size)).all()
        )
        if is_whole and _all_below(whole := given.astype(np.int64, copy=False).ravel(), size):
            return whole if shape else whole[0]
        wrong = next((a for a in given.ravel().tolist() if a not in range(size)), given.item(0))
        raise InputError(f"action {wrong!r} is outside the action space: use {self.words}")


@compiled
def _all_below(actions: np.ndarray, count: int) -> bool:
    allowed = True
    for row in range(len(actions)):
        allowed &= (actions[row] >= 0) & (actions[row] < count)
    return allowed
