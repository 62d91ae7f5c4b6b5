"""Handover: the same few relays stay, and their blockage runs on, also during a frame."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from relay_gym import checks
from relay_gym.channels.links import Links
from relay_gym.channels.markov_links import Chains, MarkovLinks, clear_belief
from relay_gym.channels.radio import MAX_RELAYS, Radio
from relay_gym.checks import InputError, parameter
from relay_gym.compiled import Numbers
from relay_gym.randomness import Draws
from relay_gym.scenarios.base import MAX_RATE, BaseScenario, State, bits_at, keyword_names

MAX_SIDE = 1_000_000
# What an agent can know of each relay with no model. `simulation.handover` keeps them.
SUMMARIES = ("mean_rate", "peak_rate", "previous_rate", "spell_age", "drop_share", "looks")
Relays = tuple[tuple[float, float, float], ...]


@dataclass(frozen=True, kw_only=True)
class Handover(BaseScenario):
    """The radio of all handover scenarios. Time runs in slots of `tau`."""

    transmit_time: float = parameter(0.1, checks.seconds)
    horizon: float = parameter(60.0, checks.seconds)
    switch_time: float = parameter(0.0, checks.number(0, 1_000_000))
    snr_error_db: float = parameter(0.0, checks.number(0, 20))
    hops: int = parameter(2, checks.whole(1, 2))

    default_observation: ClassVar[tuple[str, ...]] = ("in_hand", "last_rate", "age")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("transmit_time", "switch_time"):
            slots = getattr(self, name) / self.tau
            if not math.isclose(round(slots), slots, rel_tol=1e-9):
                raise InputError(
                    f"{name}={getattr(self, name):.12g} must be a whole number of slots of "
                    f"tau={self.tau:.12g}, but is {slots:.12g}"
                )
        if self.switch_time >= self.horizon:
            raise InputError(
                f"switch_time={self.switch_time:g} is in seconds, and must be shorter than "
                f"horizon={self.horizon:g}"
            )
        if self.horizon < self.transmit_time:
            raise InputError(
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

    @property
    def channel_features(self) -> dict[str, int]:
        """The features that its links give, and their widths: beliefs, or any `side`."""
        return {}

    def names_of_relays(self) -> tuple[str, ...]:
        """In the form in which names are compared. Empty if its relays have none."""
        return ()

    @abstractmethod
    def links(self, state: State) -> Links:
        """The channel of a batch of episodes that `start` drew, as compiled loops take it."""


def relay_names(scenario: BaseScenario) -> tuple[str, ...]:
    return scenario.names_of_relays() if isinstance(scenario, Handover) else ()


def radio_keywords(scenario: Handover) -> dict[str, Any]:
    """The keywords that every handover scenario takes, to give another channel the same radio."""
    return {name: getattr(scenario, name) for name in keyword_names(Handover)}


def radio_of(scenario: Handover) -> Radio:
    return Radio(
        tau=scenario.tau,
        frame_slots=scenario.frame_slots,
        switch_slots=round(scenario.switch_time / scenario.tau),
        horizon=scenario.horizon,
        bits_per_rate=bits_at(scenario, 1),
        hops=scenario.hops,
        snr_error_db=scenario.snr_error_db,
        max_rate=scenario.max_rate,
    )


def chains_of(scenario: Handover, rates: Numbers, clear: Numbers, blocked: Numbers) -> Chains:
    """From the mean seconds `clear` and `blocked`."""
    speed = scenario.tau / clear + scenario.tau / blocked
    return Chains(np.minimum(rates, scenario.max_rate), clear / (clear + blocked), speed)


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


@dataclass(frozen=True, kw_only=True)
class HandoverScenario(Handover):
    """Each relay is clear or blocked, by a two-state Markov chain of its own.

    Attributes:
        relays: A row [rate in bit/s/Hz, mean seconds clear, mean seconds blocked] per relay.
        transmit_time: The duration of a frame in seconds. It must be a multiple of `tau`.
        horizon: The time after which an episode is truncated, in seconds.
        switch_time: The time without data when the source hands over to another relay, in seconds.
            It must be a multiple of `tau`.
        snr_error_db: The standard deviation of the Gaussian noise in each SNR measurement.
        hops: 2 for relays, or 1 for direct links, such as cells or beams.
    """

    relays: Relays = parameter(((2, 0.8, 0.5), (1.5, 1.2, 0.5), (1, 2.5, 0.3)), _check_relays)

    @property
    def relay_count(self) -> int:
        return len(self.relays)

    @property
    def channel_features(self) -> dict[str, int]:
        return {"belief": self.relay_count}

    @cached_property
    def chains(self) -> Chains:
        return chains_of(self, *np.array(self.relays).T.copy())

    def beliefs(self, last_rate: np.ndarray, age: np.ndarray) -> np.ndarray:
        """The feature `belief`, for an agent that sees only `last_rate` and `age`."""
        slots = np.where(age >= np.float32(self.horizon), np.inf, age.astype(float) / self.tau)
        return clear_belief(self.chains.stationary, self.chains.speed, last_rate > 0, slots)

    def start(self, random: Draws) -> State:
        return self.chains.start(random)

    def links(self, state: State) -> MarkovLinks:
        return MarkovLinks(**self._laws, **state)

    @cached_property
    def _laws(self) -> State:
        chains = self.chains
        return chains.tables() | {"stationary": chains.stationary, "speed": chains.speed}
