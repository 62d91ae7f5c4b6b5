"""The constant threshold at which an agent stops probing, if it has one."""

import math
from typing import cast

import numpy as np

from relay_agents.baselines import RuleAgent
from relay_agents.evaluation.methods.base import Score
from relay_agents.evaluation.runner import Observer, Runner
from relay_gym import STOP
from relay_gym.core import Episodes
from relay_gym.periods import ConstantThreshold, PeriodBatch

WIDEST_GAP = 1e-3  # in bit/s/Hz; a wider one would leave the third decimal open


class ThresholdMeter(Observer):
    """A threshold lies above every rate that was refused, and at or below every accepted one."""

    def __init__(self, runner: Runner) -> None:
        self._declared = _declared_threshold(runner)
        self._highest_refused = -math.inf
        self._lowest_accepted = math.inf
        self._is_open = self._declared is None

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        if not self._is_open:
            return
        periods = cast(PeriodBatch, episodes)
        has_choice = (periods["probes"] > 0) & (periods["probes"] != periods.rules.last_probe)
        rates, stops = periods.usable_rate[has_choice], actions[has_choice] == STOP
        self._highest_refused = float(rates[~stops].max(initial=self._highest_refused))
        self._lowest_accepted = float(rates[stops].min(initial=self._lowest_accepted))
        self._is_open = self._highest_refused < self._lowest_accepted

    def threshold(self, score: Score) -> float | None:
        if self._declared is not None:
            return self._declared
        if score.exact_threshold is not None:
            return score.exact_threshold
        if 0 < self._lowest_accepted - self._highest_refused <= WIDEST_GAP:
            return (self._highest_refused + self._lowest_accepted) / 2
        return None


def _declared_threshold(runner: Runner) -> float | None:
    """That of our own baselines, which need not be watched."""
    if not runner.in_batches or not all(isinstance(agent, RuleAgent) for agent in runner.agents):
        return None
    policies = [agent.policy for agent in runner.agents]
    if any(type(policy) is not ConstantThreshold for policy in policies):
        return None
    thresholds = {float(policy.threshold) for policy in policies}
    return thresholds.pop() if len(thresholds) == 1 else None
