"""What a protocol is. There are three: period, handover and pairs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from relay_gym.core import checks
from relay_gym.core.checks import InputError
from relay_gym.core.compiling import compiled
from relay_gym.core.episodes import DEFAULT_LIMITS, Episodes, Limits, SingleEpisode
from relay_gym.core.features import Derivation, Feature
from relay_gym.core.prices import NO_PRICES, Prices
from relay_gym.core.scenario import BaseScenario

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


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """All that differs between protocols, filled in for one scenario."""

    name: str
    kind: str  # of the scenario, for the settings of learners that are not tuned for it alone
    episode_word: str  # for messages
    actions: Actions
    batch: Callable[..., Episodes]
    single: Callable[..., SingleEpisode]
    features: dict[str, Feature]
    default_features: tuple[str, ...]
    derivations: tuple[Derivation, ...] = ()  # the first that applies is used

    horizon: float = math.inf  # the seconds after which an episode is truncated
    chooses_relays: bool = False  # action i probes relay i
    pair_names: tuple[str, ...] = ()
    prices: Prices = NO_PRICES
    episodes: int = 100_000  # enough for a score

    @property
    def continuing(self) -> bool:
        """Whether the task has no end of its own, so that every episode runs to `horizon`."""
        return self.horizon < math.inf


@singledispatch
def protocol_of(scenario: BaseScenario) -> Protocol:
    raise InputError(f"{type(scenario).__name__} must be a subclass of relay_gym.Scenario")


def open_episodes(
    scenario: BaseScenario, keys: np.ndarray, limits: Limits = DEFAULT_LIMITS
) -> Episodes:
    return protocol_of(scenario).batch(scenario, keys, limits)


def check_features(scenario: BaseScenario, names: object) -> tuple[str, ...]:
    protocol = protocol_of(scenario)
    names = protocol.default_features if names is None else names
    listed = checks.listed("observation", [names] if isinstance(names, str) else names, "a list")
    checks.refuse_unknown("observation feature", listed, protocol.features)
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"observation must name at least one feature, each once, got {listed}")
    return tuple(map(str, listed))
