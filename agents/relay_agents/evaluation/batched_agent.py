"""Plays agents in the batch engine."""

from __future__ import annotations

import numpy as np

from relay_agents.agent import Agent, BuiltInAgent
from relay_agents.evaluation.adapter import Team
from relay_gym.envs.config import EnvConfig
from relay_gym.simulation.episodes import Episodes


class BatchedAgent:
    """Keeps the batch size fixed, since we cannot slice a recurrent agent's state."""

    def __init__(self, agents: list[Agent], config: EnvConfig, deterministic: bool = True) -> None:
        self._team = Team(agents, config.action_count, deterministic)
        self._features, self._actions, self._size = config.features, config.protocol.actions, 0
        self._memoryless = all(isinstance(a, BuiltInAgent) and a.memoryless for a in agents)

    def __call__(
        self, episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray
    ) -> np.ndarray:
        self._size = len(env_ids) if self._memoryless else self._size or len(env_ids)
        is_full, starts = len(env_ids) == self._size, np.zeros(self._size, bool)
        starts[reset_rows if is_full else env_ids[reset_rows]] = True

        def padded(rows: np.ndarray, idle: float) -> np.ndarray:
            if is_full:
                return rows
            full = np.full((self._size, *rows.shape[1:]), idle, rows.dtype)
            full[env_ids] = rows
            return full

        observation = padded(episodes.observe(self._features), 0)
        masks = padded(episodes.action_masks(), 1) if self._team.takes_masks else None
        winners = padded(episodes["pair"], 0) if len(self._team.members) > 1 else starts
        actions = self._team.batch(observation, starts, masks, winners)
        if not all(member.suits_batches for member in self._team.members):
            raise ValueError("the agent returns a memory, and takes no episode_start to clear it")
        return self._actions.check(actions if is_full else actions[env_ids], env_ids.shape)
