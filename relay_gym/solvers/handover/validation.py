"""Keeps some training worlds from a fit, and compares two policies on those."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relay_gym.fitting.samples import distinct_worlds
from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.excerpts import excerpts_of
from relay_gym.scenarios.handover import radio_of
from relay_gym.scenarios.worlds import Worlds, relay_rates
from relay_gym.simulation.estimate import Difference
from relay_gym.simulation.rollout import final_states, play_keys
from relay_gym.solvers.effort import effort
from relay_gym.solvers.policies import Policy, PolicyActor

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
    worlds = distinct_worlds(scenario)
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


def is_better(policy: Policy, rival: Policy, scenario: Worlds, stretches: list[range]) -> bool:
    """Whether it leads on these stretches by more than chance, with the stretch as the unit."""
    hop_rates = scenario.world_table.hop_rates
    is_clear = any(relay_rates(hop_rates[s.start : s.stop], math.inf).any() for s in stretches)
    if len(stretches) < 2 or not is_clear:
        return False
    excerpts = excerpts_of(scenario, stretches)
    seconds = min(max(map(len, stretches)) * scenario.world_source.interval, scenario.horizon)
    episodes = effort().sampling * VALIDATION_FRAMES * scenario.transmit_time / seconds
    count = len(stretches) * math.ceil(episodes / len(stretches))
    keys = excerpts.spread_keys(stream(0, Purpose.FITTING, 2), count)
    ours, theirs = (
        final_states(play_keys(excerpts, PolicyActor(each), keys)) for each in (policy, rival)
    )
    gain = Difference(len(stretches))
    columns = ours["bits"], ours["duration"], theirs["bits"], theirs["duration"]
    gain.add(*columns, world=ours["world"])
    return gain.value > gain.widened(gain.standard_error)
