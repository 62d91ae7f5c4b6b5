"""Compares two policies on the training data that was kept from a fit."""

import math

import numpy as np

from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.excerpts import excerpts_of
from relay_gym.scenarios.worlds import Worlds, relay_rates
from relay_gym.simulation.estimate import Difference
from relay_gym.simulation.rollout import final_states, play_keys
from relay_gym.solvers.effort import effort
from relay_gym.solvers.policies import Policy, PolicyActor

VALIDATION_FRAMES = 50_000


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
    columns = ours["bits"], ours["duration"], theirs["bits"], theirs["duration"]
    gain = Difference().with_units(*(np.bincount(ours["world"], each) for each in columns))
    return gain.value > gain.widened(gain.standard_error)
