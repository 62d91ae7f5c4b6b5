"""The baseline `fitted`: fit a hidden Markov chain to worlds, solve it, and play its policy."""

from dataclasses import dataclass

import numpy as np

from relay_gym.core import Purpose, effort, stream
from relay_gym.handover.chain_policy import FilterRule
from relay_gym.handover.chain_pomdp import observations_of, pomdp_of
from relay_gym.handover.fitting import data_of, fitted_keywords
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import HandoverHMMScenario
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.hmm import fit_chain
from relay_gym.pomdp import affordable_rounds, point_based_iteration, vectors_with_actions

FITTED = "fitted"
ABOUT_FITTED = "plans on a hidden Markov chain that is fitted to the training data"
LEVELS = 6
MOST_JOINT_STATES = 14_000  # states × modes; it binds only with a switch time, beyond 12 links
PLANNING_WORK = 5e10
PLANNING_ROUNDS, ROUNDS_WITH_A_SWITCH = 4, 7  # a switch time squares the number of modes


@dataclass(frozen=True, eq=False)
class FittedChainRule(FilterRule):
    """Takes the action of the best α-vector.

    That is ten times quicker than comparing Q-values, and on a fitted chain nearly as good. But it
    can probe one link for ever, so the Q-values decide whether to probe the selected link again.
    """

    actions: np.ndarray

    name = FITTED

    @property
    def method(self) -> str:
        return f"the baseline fitted, with {self.values.pomdp.state_count} states"

    def choose(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        actions = self.actions[self.values.best_rows(beliefs, modes)]
        repeats = actions == 1 + modes % len(self.floors)
        actions[repeats] = super().choose(beliefs[repeats], modes[repeats])
        return actions


def fitted_policy(scenario: Worlds, stretches: list[range]) -> FittedChainRule:
    radio, generator = radio_of(scenario), stream(0, Purpose.FITTING)
    modes = scenario.relay_count * radio.serving_count(scenario.relay_count)
    most_states = min(effort().fitted_states, MOST_JOINT_STATES // modes)
    chain = fit_chain(
        data_of(scenario, stretches),
        lambda supported: min(supported, most_states),
        LEVELS,
        generator,
    )

    hmm = HandoverHMMScenario(**fitted_keywords(chain, scenario)).hmm
    observations = observations_of(hmm, radio)
    pomdp = pomdp_of(hmm, radio, observations)
    enough = ROUNDS_WITH_A_SWITCH if radio.serving_matters() else PLANNING_ROUNDS
    rounds = min(max(affordable_rounds(pomdp, PLANNING_WORK), 1), enough)
    values, actions = vectors_with_actions(point_based_iteration(pomdp, rounds, generator))
    return FittedChainRule.of(values, radio, observations, actions=actions)
