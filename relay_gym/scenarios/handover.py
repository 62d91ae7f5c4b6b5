"""Handover: the same few relays stay, and their blockage runs on, also during a frame."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from relay_gym import checks
from relay_gym.checks import parameter
from relay_gym.compiled import Numbers, compiled, formula
from relay_gym.randomness import Draws, probe_key, uniform
from relay_gym.scenarios.base import MAX_RATE, BaseScenario, State
from relay_gym.scenarios.catalogue import listed_as

MAX_RELAYS = 64
MAX_SIDE = 1_000_000
# What an agent can know of each relay with no model. `simulation.handover` keeps them.
SUMMARIES = ("mean_rate", "peak_rate", "previous_rate", "spell_age", "drop_share", "looks")
Relays = tuple[tuple[float, float, float], ...]


# The columns of what `sample_link` returns: whether a probe's first hop is clear, the rate that a
# probe or a frame's last slot shows, and the mean rate over a frame.
FIRST_HOP_CLEAR, RATE, MEAN_RATE = range(3)


@dataclass(frozen=True, kw_only=True)
class Handover(BaseScenario):
    """The timing of all handover scenarios. Time runs in slots of `tau`."""

    transmit_time: float = parameter(0.1, checks.seconds)
    horizon: float = parameter(60.0, checks.seconds)

    default_observation: ClassVar[tuple[str, ...]] = ("in_hand", "last_rate", "age")
    link_kind: ClassVar[str]  # "markov" for `markov_outcome`, or "trace" for `trace_outcome`

    def __post_init__(self) -> None:
        super().__post_init__()
        if not math.isclose(self.frame_slots * self.tau, self.transmit_time, rel_tol=1e-9):
            raise ValueError(
                f"transmit_time={self.transmit_time:g} must be a whole number of slots of "
                f"tau={self.tau:g}, but is {self.transmit_time / self.tau:g}"
            )
        if self.horizon < self.transmit_time:
            raise ValueError(
                f"horizon={self.horizon:g} is shorter than a frame of {self.transmit_time:g} s"
            )

    @cached_property
    def frame_slots(self) -> int:
        return round(self.transmit_time / self.tau)

    @cached_property
    def horizon_slots(self) -> int:
        return math.ceil(self.horizon / self.tau * (1 - 1e-12))

    if TYPE_CHECKING:  # a subclass has it as a property or as a field

        @property
        def relay_count(self) -> int: ...

    @abstractmethod
    def links(self, state: State) -> tuple:
        """The channel of a batch of episodes, as the compiled function of `link_kind` takes it."""

    @abstractmethod
    def sample_link(
        self, state: State, relay: np.ndarray, slot: np.ndarray, sends: np.ndarray
    ) -> np.ndarray:
        """Send a frame through `relay` where `sends`, and elsewhere probe it, from `slot` on.

        Returns a row per episode. No relay may be asked for an earlier slot than before.
        """


def _check_relays(name: str, value: object) -> Relays:
    rows = checks.relay_rows(name, value, ["rate", "mean_clear", "mean_blocked"], MAX_RELAYS)
    relays = []
    for number, (rate, mean_clear, mean_blocked) in enumerate(rows, 1):
        relays.append(
            (
                checks.positive(1e-9, MAX_RATE)(f"relay {number}'s rate", rate),
                checks.seconds(f"relay {number}'s mean_clear", mean_clear),
                checks.seconds(f"relay {number}'s mean_blocked", mean_blocked),
            )
        )
    return tuple(relays)


class Chains(NamedTuple):
    """Each relay's rate when clear, its long-run share of clear slots, and its speed.

    After k slots, a chain still remembers its state with chance exp(−speed·k).
    """

    rates: np.ndarray
    stationary: np.ndarray
    speed: np.ndarray

    @classmethod
    def of(cls, rates: Numbers, clear: Numbers, blocked: Numbers, timing: Handover) -> "Chains":
        """From the mean seconds `clear` and `blocked`."""
        speed = timing.tau / clear + timing.tau / blocked
        return cls(np.minimum(rates, timing.max_rate), clear / (clear + blocked), speed)

    def tables(self) -> State:
        """The rates, and log P(the next slot has the same state), as [episode, relay, clear]."""
        rates, stationary, speed = np.atleast_2d(*self)
        other_state = np.stack([stationary, 1 - stationary], axis=2)
        return {"rates": rates, "log_stay": np.log1p(other_state * np.expm1(-speed)[..., None])}

    def start(self, random: Draws) -> State:
        """Each chain is drawn spell by spell from a key of its own, whatever the agent does."""
        keys = probe_key(random.keys[:, None], np.arange(self.rates.shape[-1]))
        clear = uniform(keys, np.ones(1, int)) < self.stationary
        # A spell of no length comes first, so that `markov_outcome` draws the first real one too.
        spells = np.zeros(keys.shape, np.int64)
        return {"keys": keys, "clear": ~clear, "spells": spells, "until": np.zeros(keys.shape)}

    def clear_after(self, belief: Numbers, slots: Numbers) -> np.ndarray:
        """P(clear) in `slots` from now, for a `belief` that it is clear now."""
        return self.stationary + (belief - self.stationary) * np.exp(-self.speed * slots)


@dataclass(frozen=True, kw_only=True)
class MarkovLinks(Handover):
    """Gilbert–Elliott links, whose chains are the same in all episodes, or each episode's own."""

    link_kind = "markov"

    @abstractmethod
    def tables(self, state: State) -> State:
        """`Chains.tables`, with one row or with a row per episode."""

    def links(self, state: State) -> tuple:
        tables, chains = (
            self.tables(state),
            (state["keys"], state["clear"], state["spells"], state["until"]),
        )
        return tables["rates"], tables["log_stay"], self.frame_slots, *chains

    def sample_link(
        self, state: State, relay: np.ndarray, slot: np.ndarray, sends: np.ndarray
    ) -> np.ndarray:
        return _markov_outcomes(self.links(state), relay, slot, sends)


@listed_as("handover", "RelayHandover-v0", "blockage that runs on; exact up to three relays")
@dataclass(frozen=True, kw_only=True)
class HandoverScenario(MarkovLinks):
    """Each relay is clear or blocked, by a two-state Markov chain of its own.

    Attributes:
        relays: A row [rate in bit/s/Hz, mean seconds clear, mean seconds blocked] per relay.
        transmit_time: The seconds of a frame: a whole number of slots of `tau`.
        horizon: The seconds after which an episode is truncated.
    """

    relays: Relays = parameter(((2, 0.8, 0.5), (1.5, 1.2, 0.5), (1, 2.5, 0.3)), _check_relays)

    @property
    def relay_count(self) -> int:
        return len(self.relays)

    @cached_property
    def chains(self) -> Chains:
        rates, clear, blocked = np.array(self.relays).T
        return Chains.of(rates, clear, blocked, self)

    @cached_property
    def _tables(self) -> State:
        return self.chains.tables()

    def tables(self, state: State) -> State:
        return self._tables

    def beliefs(self, last_rate: np.ndarray, age: np.ndarray) -> np.ndarray:
        """P(clear now) of each relay, from what was last seen of it and how long ago."""
        seen = self.chains.clear_after(last_rate > 0, age.astype(float) / self.tau)
        return np.where(age >= np.float32(self.horizon), self.chains.stationary, seen)

    def start(self, random: Draws) -> State:
        return self.chains.start(random)


@formula
def markov_outcome(
    links: tuple, episode: int, relay: int, slot: int, sends: bool
) -> tuple[float, float, float]:
    """Run one relay's chain through the slots of a frame, or through the one of a probe."""
    rates, log_stay, frame_slots, keys, clear, spells, until = links
    at, slots, clear_share = (episode, relay), frame_slots if sends else 1, 0.0
    row = episode if len(rates) > 1 else 0
    now, end = float(slot), float(slot + slots)
    while now < end:
        while until[at] <= now:  # the next spell lasts a geometric number of slots
            clear[at] = not clear[at]
            spells[at] += 1
            chance = uniform(keys[at], spells[at] + 1)
            until[at] += 1 + np.floor(np.log(chance) / log_stay[row, relay, int(clear[at])])
        clear_share += clear[at] * (min(until[at], end) - now) / slots
        now = until[at]
    return 1.0 * clear[at], rates[row, relay] * clear[at], rates[row, relay] * clear_share


@formula
def markov_spell(links: tuple, episode: int, relay: int, slot: int) -> tuple[float, float]:
    """The true rate in a slot, and the next slot in which it differs."""
    return markov_outcome(links, episode, relay, slot, False)[RATE], links[-1][episode, relay]


@formula
def link_outcomes(
    outcome_of: Callable[..., tuple],
    links: tuple,
    relays: np.ndarray,
    slots: np.ndarray,
    sends: np.ndarray,
) -> np.ndarray:
    """`Handover.sample_link`, for the kind of link whose outcomes `outcome_of` gives."""
    outcomes = np.empty((len(relays), 3))
    for row in range(len(relays)):
        outcome = outcome_of(links, row, relays[row], slots[row], sends[row])
        outcomes[row, 0], outcomes[row, 1], outcomes[row, 2] = outcome
    return outcomes


@compiled
def _markov_outcomes(
    links: tuple, relays: np.ndarray, slots: np.ndarray, sends: np.ndarray
) -> np.ndarray:
    return link_outcomes(markov_outcome, links, relays, slots, sends)
