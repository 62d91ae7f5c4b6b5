"""The baseline `fitted`: fit a hidden Markov chain to worlds, solve it, and play its policy."""

from dataclasses import dataclass

from relay_gym.core import Purpose, effort, stream
from relay_gym.handover.chain_policy import FilterRule, most_states_to_plan, plan_policy
from relay_gym.handover.fitting import data_of, fitted_keywords
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import HandoverHMMScenario
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.hmm import fit_chain

FITTED = "fitted"
ABOUT_FITTED = "plans on a hidden Markov chain that is fitted to the training data"
LEVELS = 6


@dataclass(frozen=True, eq=False)
class FittedChainRule(FilterRule):
    name = FITTED

    @property
    def method(self) -> str:
        return f"the baseline fitted, with {self.values.pomdp.state_count} states"


def fitted_policy(scenario: Worlds, stretches: list[range]) -> FittedChainRule:
    radio, generator = radio_of(scenario), stream(0, Purpose.FITTING)
    most_states = min(effort().fitted_states, most_states_to_plan(scenario.relay_count, radio))
    chain = fit_chain(
        data_of(scenario, stretches),
        lambda supported: min(supported, most_states),
        LEVELS,
        generator,
    )

    hmm = HandoverHMMScenario(**fitted_keywords(chain, scenario)).hmm
    return FittedChainRule(**vars(plan_policy(hmm, radio, generator, brief=True).rule))
