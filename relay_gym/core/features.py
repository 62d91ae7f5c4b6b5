"""The features that an observation can hold."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.core.episodes import MAX_PROBES
from relay_gym.core.scenario import MAX_RATE, MAX_SIDE

Seen = Mapping[str, np.ndarray]


class Feature(NamedTuple):
    """A feature runs from `low` to `bound`. The other fields say how `train` scales it.

    A network gets x = value / `unit`, where a unit of "rate", "frame" or "side" is a typical one
    of the env. It gets slope·x, and also ½·log(1 + x / `log_from`) if the feature has a wide
    range.
    """

    bound: float
    unit: str | None = None
    slope: float = 1.0
    log_from: float | None = None
    low: float = 0.0
    width: int | None = None  # a protocol sets it for a feature with a column per relay or pair


_FLAG = Feature(1)
_RATE = Feature(MAX_RATE, "rate", log_from=0.02)
_COUNT = Feature(MAX_PROBES, slope=0.05, log_from=1.0)
_SECONDS = Feature(1_000_000, "frame", slope=0.1, log_from=1.0)

FEATURES = {
    "rate": _RATE,
    "best_rate": _RATE,
    "first_hop_clear": _FLAG,
    "probes": _COUNT,
    "clear_relays": _COUNT,
    "belief": Feature(1, log_from=0.01),
    "state_belief": Feature(1, log_from=0.01),
    "probed": _FLAG,
    "winner": _FLAG,
    "in_hand": _FLAG,
    "serving": _FLAG,
    "last_rate": _RATE,
    "age": _SECONDS,
    "mean_rate": Feature(MAX_RATE, "rate"),
    "peak_rate": Feature(MAX_RATE, "rate"),
    "previous_rate": Feature(MAX_RATE, "rate"),
    "spell_age": _SECONDS._replace(slope=0.01),
    "drop_share": Feature(1, slope=4.0),
    "looks": _COUNT._replace(slope=0.002),
    "side": Feature(MAX_SIDE, "side", log_from=0.05, low=-MAX_SIDE),
}


def features_named(*names: str, width: int | None = None) -> dict[str, Feature]:
    return {name: FEATURES[name]._replace(width=width) for name in names}


def is_under_way(
    observations: np.ndarray, columns: Sequence[str], chooses_relays: bool
) -> np.ndarray:
    """Which observations cannot be an episode's first. Not every later one shows that.

    An episode starts with one probe, unless the agent `chooses_relays`.
    """

    def seen(*names: str) -> np.ndarray:
        return observations[:, [place for place, name in enumerate(columns) if name in names]]

    signs = [
        seen("probes", "clear_relays") > (0 if chooses_relays else 1),
        seen("probed", "looks", "last_rate", "mean_rate", "peak_rate") > 0,
        seen("in_hand")[:, 1:] > 0,
        seen("serving")[:, 1:] > 0,
        np.diff(seen("age")) != 0,
        np.diff(seen("rate", "best_rate")) != 0,
    ]
    if chooses_relays:
        signs.append(seen("rate", "best_rate", "first_hop_clear") > 0)
    return np.hstack(signs).sum(axis=1) > 0


class Derivation(NamedTuple):
    """How an agent that sees the features `needs` can work out the feature `name`.

    `compute` takes what is seen, its own last result (0 at an episode's start), and a mask of the
    episodes that have just started.
    """

    name: str
    needs: tuple[str, ...]
    compute: Callable[[Seen, np.ndarray, np.ndarray], np.ndarray]
    has_memory: bool = True
