"""Play a fixed set of periods to their ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from relay_gym.randomness import new_keys
from relay_gym.simulation.estimate import Tally
from relay_gym.simulation.features import DEFAULT_MAX_PROBES
from relay_gym.simulation.periods import NO_KEYS, NO_ROWS, Periods, batch_size, open_periods

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario
    from relay_gym.solvers.policies import Policy

# (periods, the lane that each is in, the rows that have just started) -> actions
Actor = Callable[[Periods, np.ndarray, np.ndarray], np.ndarray]


def lane_count(scenario: Scenario, periods: int) -> int:
    """Enough lanes to hide NumPy's overhead, but few enough that they are seldom idle."""
    return batch_size(scenario, min(periods, max(512, min(periods // 12, 8192))))


def play(
    scenario: Scenario,
    actor: Actor,
    features: tuple[str, ...],
    count: int,
    generator: np.random.Generator,
    max_probes: int = DEFAULT_MAX_PROBES,
    *,
    probe_budget: float = math.inf,
    until_first_stop: bool = False,
) -> Tally:
    """Play the first `count` periods of the generator's stream, side by side in lanes.

    A lane that finishes takes the next period, and every period that starts is played out, so
    short ones are not favoured. No period starts once `probe_budget` probes have been made.
    """
    lanes = np.arange(lane_count(scenario, count))
    periods = open_periods(scenario, new_keys(generator, len(lanes)), features)
    waiting, fresh, tally = count - len(lanes), lanes, Tally()
    while len(lanes):
        actions = actor(periods, lanes, fresh)
        stop, cut = periods.decide(actions, max_probes)
        ended = (stop if cut is None else stop | cut).nonzero()[0]
        fresh, keys = NO_ROWS, NO_KEYS
        probe_budget -= len(lanes)
        if len(ended):
            bits, duration, probes = periods.totals(ended, cut)
            tally.add(
                bits, duration, int(probes.sum()), 0 if cut is None else int(np.count_nonzero(cut))
            )
            if until_first_stop and tally.periods > tally.truncated:
                break
            fresh = ended[: waiting if probe_budget > 0 else 0]
            keys = new_keys(generator, len(fresh))
            waiting -= len(fresh)
            if len(fresh) < len(ended):
                kept = np.delete(np.arange(len(lanes)), ended[len(fresh) :])
                periods, lanes, actions = periods.take(kept), lanes[kept], actions[kept]
                fresh = np.searchsorted(kept, fresh)
        if len(lanes):
            periods.advance(actions, fresh, keys)
    return tally


def play_policy(
    scenario: Scenario,
    policy: Policy,
    count: int,
    generator: np.random.Generator,
    max_probes: int = DEFAULT_MAX_PROBES,
    probe_budget: float = 2e7,
) -> Tally:
    def actor(periods: Periods, lanes: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        return policy.act(periods)

    return play(
        scenario, actor, policy.features, count, generator, max_probes, probe_budget=probe_budget
    )
