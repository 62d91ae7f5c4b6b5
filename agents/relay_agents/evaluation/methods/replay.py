"""The solver's rule, in the episodes that an agent has played."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from relay_agents.evaluation.methods.expected_bits import Expected, ExpectedBits
from relay_agents.evaluation.runner import FinalStates, follow, watched
from relay_agents.evaluation.units import Units, UnitSums
from relay_gym import solve
from relay_gym.core import BaseScenario, Episodes, Limits, PolicyActor, play_keys
from relay_gym.handover import HandoverGaps


class EpisodeSet(NamedTuple):
    """The `keys` are in rising order. There are `end_slots` only if a wrapper may end episodes."""

    scenario: BaseScenario
    limits: Limits
    keys: tuple[int, ...]
    end_slots: tuple[int, ...] = ()


class Replayed(NamedTuple):
    """The final states by key, and whichever of the other two was asked for."""

    states: np.ndarray
    by_unit: np.ndarray | None = None
    expected: Expected | None = None


def replay(
    chosen: EpisodeSet, units: Units | None = None, values: HandoverGaps | None = None
) -> Replayed:
    scenario, keys = chosen.scenario, np.array(chosen.keys, np.uint64)
    policy, end_slots = PolicyActor(solve(scenario).policy), np.array(chosen.end_slots)

    def actor(episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray) -> np.ndarray:
        if len(end_slots) and len(reset_rows):
            started = np.searchsorted(keys, episodes["key"][reset_rows])
            episodes["end_slot"][reset_rows] = end_slots[started]
        return policy(episodes, env_ids, reset_rows)

    ends = FinalStates()
    sums = UnitSums(units) if units else None
    expected = ExpectedBits(scenario, values) if values else None
    follow(
        lambda watch: play_keys(scenario, watched(actor, watch), keys, chosen.limits),
        [observer for observer in (ends, sums, expected) if observer],
    )
    return Replayed(
        ends.by_key(), sums.table() if sums else None, expected.take() if expected else None
    )


@lru_cache(8)
def replay_with_values(chosen: EpisodeSet, values: HandoverGaps) -> Replayed:
    """This takes seconds on a large chain, and all agents of one seed meet the same episodes."""
    return replay(chosen, values=values)
