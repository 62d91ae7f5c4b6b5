"""The agents that play an env: one, or one for each pair."""

from collections.abc import Mapping
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from relay_agents.agent import Agent, BuiltInAgent
from relay_agents.evaluation.adapter import Batched, PredictAdapter, check_agent, map_arrays
from relay_gym.core import InputError, checks
from relay_gym.envs import EnvConfig


def agents_for(agent: Agent, config: EnvConfig) -> list[Agent]:
    """One agent, or from a list or a dict by name, one for each pair; ready for this env."""
    names, members = config.protocol.pair_names, [agent]
    if names and isinstance(agent, Mapping | list | tuple):
        if len(agent) != len(names):
            raise InputError(f"there are {len(agent)} policies for {len(names)} pairs")
        if isinstance(agent, Mapping):
            checks.refuse_unknown("pair", agent, names)
        members = [agent[name] for name in names] if isinstance(agent, Mapping) else list(agent)
    return [_ready(member, config) for member in members]


def _ready(agent: Agent, config: EnvConfig) -> Agent:
    if isinstance(agent, Batched):
        return Batched(_ready(agent.agent, config))
    return agent.for_env(config) if isinstance(agent, BuiltInAgent) else check_agent(agent)


class Team:
    """One agent, or one for each pair, which acts where that pair has won.

    A pair's agent that returns a state is called at every step, and sees zeros unless it has won.
    """

    def __init__(self, agents: list[Agent], *arguments: Any) -> None:
        self.members = [PredictAdapter(agent, *arguments) for agent in agents]
        self.takes_masks = any(member.takes_masks for member in self.members)
        self._has_state = [True] * len(agents)  # until its first answer shows otherwise

    def one(self, observation: Any, starts: bool, mask: np.ndarray | None, winner: int) -> Any:
        if len(self.members) == 1:
            return self.members[0].one(observation, starts, mask)
        for pair, member in enumerate(self.members):
            if pair == winner:
                action = member.one(observation, starts, mask)
            elif self._has_state[pair]:
                member.one(map_arrays(np.zeros_like, observation), starts, mask)
            self._has_state[pair] = member.state is not None
        return action

    def batch(
        self, observation: Any, starts: np.ndarray, masks: np.ndarray | None, winners: np.ndarray
    ) -> np.ndarray:
        if len(self.members) == 1:
            return self.members[0].batch(observation, starts, masks)
        actions = np.zeros(len(starts))
        for pair, member in enumerate(self.members):
            won = winners == pair
            if self._has_state[pair]:
                shown = map_arrays(partial(_zero_unless, won), observation)
                actions[won] = member.batch(shown, starts, masks)[won]
            elif won.any():
                shown = map_arrays(itemgetter(won), observation)
                actions[won] = member.batch(
                    shown, starts[won], None if masks is None else masks[won]
                )
            self._has_state[pair] = member.state is not None
        return actions


def _zero_unless(rows: np.ndarray, batch: np.ndarray) -> np.ndarray:
    return (batch.T * rows).T
