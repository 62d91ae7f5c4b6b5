"""An agent that reads its reward can beat the upper bound, and its score says so."""

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from relay_agents import compare, evaluate
from relay_gym import RelayEnv
from relay_gym.scenarios import HandoverHMMScenario

# A slow regime makes the first link clear in 75% of the slots, or in 25%. A frame shows one slot,
# and its reward shows all forty.
REGIMES = HandoverHMMScenario(
    transition_rates=[[0, 0.1], [0.1, 0]],
    rate_levels=[0, 2, 4],
    level_probabilities=[[[0.25, 0, 0.75], [0, 1, 0]], [[0.75, 0, 0.25], [0, 1, 0]]],
    transmit_time=0.4,
    hops=1,
    horizon=400,
)


class ShowsReward(gymnasium.Wrapper):
    def __init__(self):
        super().__init__(RelayEnv(scenario=REGIMES, mu=0, reward_units="bits"))
        self.observation_space = gymnasium.spaces.Box(0, np.inf, (7,))

    def reset(self, **keywords):
        seen, info = self.env.reset(**keywords)
        return np.append(seen, 0), info

    def step(self, action):
        seen, reward, *others = self.env.step(action)
        return np.append(seen, reward), reward, *others


class ReadsReward:
    def reset(self):
        self.good, self.action = 0.5, None  # the belief in the better regime

    def __call__(self, seen):
        on_first, slots = seen[0] == 1, 1 if self.action else 40
        if on_first and self.action is not None:
            clear = seen[2] > 0 if self.action else seen[6] / 2e7
            odds = self.good / (1 - self.good) * 3.0 ** (2 * clear - slots)
            self.good = odds / (1 + odds)
        self.good = 0.5 + (self.good - 0.5) * np.exp(-0.002 * slots)
        if on_first:
            self.action = 0 if self.good > 0.5 else 1 if self.good > 0.03 else 2
        else:
            self.action = int(self.good > 0.1)
        return self.action


@pytest.mark.slow
@pytest.mark.full_effort
def test_its_score_is_its_count_and_is_not_clipped_to_the_bound():
    score = evaluate(ReadsReward(), ShowsReward(), 60)
    counted = compare(ReadsReward(), ReadsReward(), ShowsReward(), 60).first_throughput
    assert score.throughput == pytest.approx(counted) and score.regret_too_early is None
    error = (score.regret_ci_high - score.regret) / 1.96
    assert score.regret + SIGMAS * error < 1 - score.upper_bound / score.optimum
    assert score.regret_range[1] < 0


def test_only_wrappers_that_can_show_no_more_keep_the_solvers_values():
    class Own(gymnasium.Wrapper):
        pass

    known, own = (
        evaluate(lambda seen: 0, wrap(gymnasium.make("RelayHandover-v0", horizon=20)), 30)
        for wrap in (gymnasium.wrappers.FlattenObservation, Own)
    )
    assert own.throughput == own.simulated_throughput == known.simulated_throughput
    assert known.ci_high - known.throughput < 0.7 * (own.ci_high - own.throughput)
