"""Keeps some of the training data from a fit, so that choices need no held-out data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relay_gym.core import (
    Difference,
    Policy,
    PolicyActor,
    Purpose,
    block_count,
    effort,
    final_states,
    play_keys,
    showing_progress,
    stream,
)
from relay_gym.data import World, relay_rates
from relay_gym.handover.fitting import data_of
from relay_gym.handover.scenarios.base import radio_keywords, radio_of
from relay_gym.handover.scenarios.worlds import Worlds, WorldSource
from relay_gym.hmm import Likelihoods, fit_chain, likelihoods_of, samples_of

VALIDATION_SHARE = 0.2
FEWEST_WORLDS = 15  # of fewer, the end of each is kept back
BLOCKS = 8  # into which those ends are cut, since a standard error needs several units
FEWEST_STEPS = 10  # of a block
VALIDATION_FRAMES = 50_000


class ValidationSplit(NamedTuple):
    """Rows of a `world_table`. With too little data, `validation` is empty."""

    fitting: list[range]
    validation: list[range]


def split_for_validation(scenario: Worlds) -> ValidationSplit:
    worlds = scenario.world_table.distinct_worlds()
    if len(worlds) >= FEWEST_WORLDS:
        order = stream(0, Purpose.FITTING, 1).permutation(len(worlds))
        kept_back = set(order[: round(VALIDATION_SHARE * len(worlds))].tolist())
        return ValidationSplit(
            [world for number, world in enumerate(worlds) if number not in kept_back],
            [world for number, world in enumerate(worlds) if number in kept_back],
        )
    shortest = math.ceil(
        FEWEST_STEPS * radio_of(scenario).longest_step() * scenario.samples_per_slot
    )
    split = ValidationSplit([], [])
    for world in worlds:
        length = int(VALIDATION_SHARE * len(world))
        blocks = min(math.ceil(BLOCKS / len(worlds)), length // shortest)
        cut = world.stop - length if blocks else world.stop
        edges = np.linspace(cut, world.stop, blocks + 1).astype(int).tolist()
        split.fitting.append(range(world.start, cut))
        split.validation.extend(range(*ends) for ends in pairwise(edges))
    return split


def validation_likelihoods(
    training: Worlds, states: int, levels: int, seed: int
) -> Likelihoods | None:
    """Of a chain that is fitted as by `fit_hmm`, but without the data that scores it.

    None if there is too little training data to keep any back.
    """
    split = split_for_validation(training)
    if not split.validation:
        return None
    generator = stream(seed, Purpose.FITTING)
    with showing_progress(lambda: "Validating the fit"):
        data = data_of(training, split.fitting)
        chain = fit_chain(data, lambda supported: states, levels, generator, thorough=True)
    return likelihoods_of(chain, samples_of(data_of(training, split.validation)))


def is_better(policy: Policy, rival: Policy, scenario: Worlds, stretches: list[range]) -> bool:
    """Whether it leads on these stretches by more than chance, with the stretch as the unit."""
    if len(stretches) < 2:
        return False
    table, interval = scenario.world_table, scenario.world_source.interval
    rates = relay_rates(table.hop_rates[np.concatenate(stretches)], scenario.max_rate)
    # The stretches of one trace adjoin, and a lead in all of them may be one piece of luck.
    frame = scenario.transmit_time / interval
    is_too_short = not table.originals.any() and block_count(rates, frame) == 1
    if is_too_short or not rates.any():
        return False
    excerpts = excerpts_of(scenario, stretches)
    seconds = min(max(map(len, stretches)) * interval, scenario.horizon)
    episodes = effort().sampling * VALIDATION_FRAMES * scenario.transmit_time / seconds
    count = len(stretches) * math.ceil(episodes / len(stretches))
    keys = excerpts.spread_keys(stream(0, Purpose.FITTING, 2), count)
    ours, theirs = (
        final_states(play_keys(excerpts, PolicyActor(each), keys)) for each in (policy, rival)
    )
    columns = ours["bits"], ours["duration"], theirs["bits"], theirs["duration"]
    gain = Difference().with_units(*(np.bincount(ours["world"], each) for each in columns))
    return gain.value > gain.widened(gain.standard_error)


class _ExcerptSource(WorldSource):
    def __init__(self, whole: Worlds, stretches: Sequence[range]) -> None:
        self._table, self._stretches = whole.world_table, stretches
        self.origin = whole.world_source.origin
        self.interval = whole.world_source.interval
        self.relay_count = whole.relay_count
        self.has_side = whole.world_source.has_side

    def check_part(self, scenario: Worlds) -> None:
        """They are never split."""

    def describe_split(self, scenario: Worlds) -> str:
        return ""

    def world_ids(self, scenario: Worlds) -> tuple[str, ...]:
        return ()

    def make_worlds(self, scenario: Worlds) -> Iterator[World]:
        for stretch in self._stretches:
            rows = slice(stretch.start, stretch.stop)
            name = frozenset([str(stretch)])
            yield World(self._table.hop_rates[rows], name, self._table.side[rows])


@dataclass(frozen=True, kw_only=True, eq=False)
class _Excerpts(Worlds):
    source: _ExcerptSource

    def open_source(self) -> WorldSource:
        return self.source


def excerpts_of(scenario: Worlds, stretches: Sequence[range]) -> Worlds:
    """`stretches` are rows of the scenario's `world_table`. Each must be longer than a step."""
    return _Excerpts(source=_ExcerptSource(scenario, stretches), **radio_keywords(scenario))
