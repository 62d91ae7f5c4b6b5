"""How much work the solvers do. Less work gives wider bounds and weaker baselines.

The tests lower it. They do so through the environment, which worker processes inherit.
"""

import json
import os
from typing import NamedTuple

VARIABLE = "RELAY_GYM_EFFORT"  # a JSON object of the fields that differ from their defaults


class Effort(NamedTuple):
    """The defaults give the published figures.

    Attributes:
        tuning: A factor on the simulation that tunes a handover rule.
        searches: The most independent searches for a rule's parameters.
        search_size: The most parameters that a search's population and generations are sized for.
        sampling: A factor on the simulation that estimates a bound, or fits a rule for periods.
        relay_sets: The sets of unknown relays that are solved for their upper bound.
        fitted_states: The most states of the baseline `fitted`.
        point_based_rounds: The most rounds of point-based value iteration.
        policy_episodes: The most episodes in which its policy is simulated.
        interpolation_rounds: The most rounds that add nodes to a POMDP's upper bound.
        last_sweeps: The most sweeps of value iteration after those rounds.
    """

    tuning: float = 1.0
    searches: int = 3
    search_size: int = 10
    sampling: float = 1.0
    relay_sets: int = 128
    fitted_states: int = 96
    point_based_rounds: int = 9
    policy_episodes: int = 64
    interpolation_rounds: int = 80
    last_sweeps: int = 400


def effort() -> Effort:
    return Effort(**json.loads(os.environ.get(VARIABLE, "{}")))
