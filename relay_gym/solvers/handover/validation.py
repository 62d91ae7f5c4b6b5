"""Compares two policies on the training data that was kept from a fit."""

import math

import numpy as np

from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.excerpts import excerpts_of
from relay_gym.scenarios.worlds import Worlds, relay_rates
from relay_gym.simulation.blocks import block_count
from relay_gym.simulation.estimate import Difference
from relay_gym.simulation.rollout import final_states, play_keys
from relay_gym.solvers.effort import effort
from relay_gym.solvers.policies import Policy, PolicyActor

VALIDATION_FRAMES = 50_000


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
