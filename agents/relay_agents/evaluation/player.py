"""Any agent with SB3's `predict`, as an actor for the simulator."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_agents.agent import OurAgent
from relay_gym.envs.setup import Setup
from relay_gym.simulation.actions import check_actions
from relay_gym.simulation.episodes import Episodes


def adapt(agent: Any, setup: Setup) -> Any:
    """The agent, ready for this setup's observations."""
    if isinstance(agent, type) or not callable(getattr(agent, "predict", None)):
        raise ValueError(f"an agent is an object with a predict method, got {agent!r}")
    return agent.for_setup(setup) if isinstance(agent, OurAgent) else agent


class Player:
    """An agent that may have memory sees a row per lane throughout: only it knows its layout."""

    def __init__(
        self,
        agent: Any,
        setup: Setup,
        deterministic: bool = True,
        watch: Callable[[np.ndarray, np.ndarray], None] | None = None,
    ) -> None:
        self._agent, self._setup, self._watch = agent, setup, watch
        self._deterministic, self._action_count = deterministic, setup.action_count
        self._takes_masks = "action_masks" in inspect.signature(agent.predict).parameters
        self._lanes, self._memoryless = 0, isinstance(agent, OurAgent) and agent.memoryless
        self.state: Any = None

    def __call__(self, periods: Episodes, lanes: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        self._lanes = len(lanes) if self._memoryless else self._lanes or len(lanes)
        all_busy = len(lanes) == self._lanes
        starts = np.zeros(self._lanes, bool)
        starts[fresh if all_busy else lanes[fresh]] = True

        def spread(rows: np.ndarray, idle: Any) -> np.ndarray:
            if all_busy:
                return rows
            full = np.full((self._lanes, rows.shape[1]), idle, rows.dtype)
            full[lanes] = rows
            return full

        observation = periods.observe(self._setup.features)
        masks = spread(periods.action_masks(), True) if self._takes_masks else None
        actions = self.act(spread(observation, 0), starts, masks)
        if not all_busy:
            actions = actions[lanes]
        if self._watch:
            self._watch(periods["rate"], actions)
        return actions

    def act(self, observation: np.ndarray, starts: np.ndarray, masks: Any = None) -> np.ndarray:
        answer = self._agent.predict(
            observation,
            state=self.state,
            episode_start=starts,
            deterministic=self._deterministic,
            **({} if masks is None else {"action_masks": masks}),
        )
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError("an agent's predict must return the pair (actions, state)")
        actions, self.state = answer
        return check_actions(actions, starts.shape, self._action_count)
