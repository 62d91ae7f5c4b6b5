"""An episode's bits as the solver's values expect them, which has less noise than counting them.

For any agent that acts on its observations, any rate g and any relative values V, with Q their
one-step look-ahead,

    E[bits] = E[g·time + Σ (Q(state, action) − V(next state))].

That sum is V(first state) − V(last state), plus the Bellman residuals of the agent's decisions. It
holds however far V is from optimal. But where the channel is slow, V varies by far more than an
episode can carry, and counting has less noise.
"""

from typing import NamedTuple, cast

import numpy as np

from relay_agents.evaluation.methods.base import EpisodeSums, Mistakes
from relay_agents.evaluation.runner import Observer
from relay_gym.core import BaseScenario, Episodes, Finished, bits_at
from relay_gym.handover import HandoverBatch, HandoverGaps


class Expected(NamedTuple):
    """Of each episode: its bits, and the feature `belief` at a fixed time just after its end."""

    bits: np.ndarray
    beliefs: np.ndarray


class ExpectedBits(Observer):
    def __init__(self, scenario: BaseScenario, values: HandoverGaps) -> None:
        self._scenario, self._values = scenario, values
        self._sums = EpisodeSums()
        self._expected: list[Expected] = []
        self._keys: list[np.ndarray] = []
        self.mistakes = Mistakes()

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        self._episodes, self._env_ids = episodes, env_ids
        found = self._values.losses(episodes, actions)
        self.mistakes.note(found)
        reached = self._values.of_states(episodes) * (episodes["slots"] > 0)
        self._sums.step(env_ids, slice(None), found.q_value - reached)

    def end(self, finished: Finished) -> None:
        ended = self._episodes.take(np.searchsorted(self._env_ids, finished.env_ids))
        surplus = self._sums.end(finished.env_ids) - self._values.of_states(ended)
        usual = self._scenario.bandwidth * self._values.gain * finished.states["duration"]
        beliefs = _beliefs_afterwards(cast(HandoverBatch, ended))
        self._expected.append(Expected(usual + bits_at(self._scenario, surplus), beliefs))
        self._keys.append(finished.states["key"])

    def take(self) -> Expected:
        """Of the episodes that have ended since the last call, in the order of their keys."""
        order = np.argsort(np.concatenate(self._keys))
        parts = [np.concatenate(part)[order] for part in zip(*self._expected, strict=True)]
        self._expected, self._keys = [], []
        return Expected(*parts)


def _beliefs_afterwards(ended: HandoverBatch) -> np.ndarray:
    """An episode that was cut short keeps its own time, since the filter would take long."""
    afterwards = ended["end_slot"] + ended.radio.longest_step()
    slots = np.where(ended["slots"] < ended["end_slot"], ended["slots"], afterwards)
    ended.wait_until(slots * ended.radio.tau)
    return ended.without_horizon()["belief"]


def luck_of_the_ends(gains: np.ndarray, ours: Expected, theirs: Expected) -> np.ndarray:
    """The part of one agent's `gains` over another that comes from what each happens to know last.

    At a fixed time, every agent's belief has the same mean. So the difference of two is a control
    variate. Each half of the episodes gives its weights for the other half, which adds no bias.
    """
    controls, luck = ours.beliefs - theirs.beliefs, np.zeros(len(gains))
    is_even = np.arange(len(gains)) % 2 == 0
    for half in (is_even, ~is_even):
        weights = np.linalg.lstsq(controls[~half], gains[~half] - gains.mean())[0]
        luck[half] = controls[half] @ weights
    return luck * (np.std(gains - luck) < np.std(gains))
