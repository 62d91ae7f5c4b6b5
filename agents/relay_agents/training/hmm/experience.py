"""How `hmm` meets its channel: it steps a vector env, and keeps what each step measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv

from relay_agents.training.hmm.model import features_in
from relay_gym.core import SEND, Json
from relay_gym.handover import FilterRule
from relay_gym.hmm import Measurements

# (the observations, which episodes have just started) -> actions
Choose = Callable[[np.ndarray, np.ndarray], np.ndarray]
SWEEPS_PER_FRAME = 5  # a survey has no use for more


class Channel(NamedTuple):
    """All that the learner is given.

    Attributes:
        envs: Only `reset` and `step` are called. A reward is a step's net bits, its info has its
            `seconds`, and an episode restarts in the step that ends it.
        columns: The feature in each column of an observation.
        radio: The keywords of the timing and the prices.
        recorded_seconds: The length of the data that the envs replay, if they do.
    """

    envs: VectorEnv
    columns: list[str]
    radio: Json
    recorded_seconds: float = math.inf

    @property
    def link_count(self) -> int:
        return self.columns.count("in_hand")

    @property
    def frame_slots(self) -> int:
        return round(self.radio["transmit_time"] / self.radio["tau"])


class Experience(NamedTuple):
    """The net `bits` and the `seconds` are indexed [env, step]."""

    episodes: list[Measurements]
    bits: np.ndarray
    seconds: np.ndarray


def gather(channel: Channel, choose: Choose, steps: int, seed: int) -> Experience:
    """Start new episodes, and take so many steps in each env."""
    observations, _ = channel.envs.reset(seed=seed)
    rows = np.arange(len(observations))
    ended = np.ones(len(rows), bool)
    log = []
    for _ in range(steps):
        is_first = ended
        side = features_in(observations, channel.columns, ("side",))["side"]
        observations, bits, _, ended, info = channel.envs.step(choose(observations, is_first))
        outcomes = observations.copy()
        for row in np.flatnonzero(ended):
            outcomes[row] = info["final_obs"][row]
        seen = features_in(outcomes, channel.columns, ("in_hand", "age", "last_rate"))
        links = seen["in_hand"].argmax(axis=1)
        ages, rates = seen["age"][rows, links], seen["last_rate"][rows, links]
        log.append((is_first, bits, info["seconds"], side, ages, links, rates))

    is_first, bits, seconds, *shown = (np.stack(each, axis=1) for each in zip(*log, strict=True))
    episodes = [
        _measurements(channel.radio["tau"], *(each[row, start:end] for each in (seconds, *shown)))
        for row in rows
        for start, end in pairwise([*np.flatnonzero(is_first[row]), steps])
    ]
    return Experience(episodes, bits, seconds)


def _measurements(
    tau: float,
    seconds: np.ndarray,
    side: np.ndarray,
    ages: np.ndarray,
    links: np.ndarray,
    rates: np.ndarray,
) -> Measurements:
    durations = np.rint(seconds / tau).astype(np.int64)
    ends = np.cumsum(durations)
    slots = ends - np.rint(ages / tau).astype(np.int64)
    return Measurements(ends - durations, side, slots, links, rates)


class Survey:
    """Probes all links in turn. Each env has its own random order, so the listed one has no say.

    Where such a sweep is much shorter than a frame, a frame follows it. Probes alone would then
    span too little time to show how the links change.
    """

    def __init__(self, channel: Channel, generator: np.random.Generator) -> None:
        envs, links = channel.envs.num_envs, channel.link_count
        self._turns = generator.permuted(np.tile(1 + np.arange(links), (envs, 1)), axis=1)
        if SWEEPS_PER_FRAME * links * channel.radio["hops"] < channel.frame_slots:
            self._turns = np.column_stack([self._turns, np.full(envs, SEND)])

    def __call__(self, observations: np.ndarray, starts: np.ndarray) -> np.ndarray:
        self._turns = np.roll(self._turns, -1, axis=1)
        return self._turns[:, -1].copy()


@dataclass(frozen=True, eq=False)
class _RuleWithRandomActions(FilterRule):
    share: float
    generator: np.random.Generator

    def choose(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        is_random = self.generator.random(len(modes)) < self.share
        random = self.generator.integers(self.values.pomdp.action_count, size=len(modes))
        return np.where(is_random, random, super().choose(beliefs, modes))


class Explorer:
    """Plays a rule, but takes a `share` of its actions at random."""

    def __init__(
        self, channel: Channel, rule: FilterRule, share: float, generator: np.random.Generator
    ) -> None:
        self._columns = channel.columns
        self._rule = _RuleWithRandomActions(**vars(rule), share=share, generator=generator)
        self._memory: np.ndarray | None = None

    def __call__(self, observations: np.ndarray, starts: np.ndarray) -> np.ndarray:
        seen = features_in(observations, self._columns, self._rule.features)
        self._memory = self._rule.remember(self._memory, seen, starts)
        return self._rule.act({"memory": self._memory})
