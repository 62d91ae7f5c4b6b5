"""Type aliases for agents and envs, and the base class of the built-in agents."""

from abc import ABC, abstractmethod
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.core import BaseScenario, InputError
from relay_gym.data import fold, listing
from relay_gym.envs import EnvConfig
from relay_gym.handover import relay_names

# Users bring objects of any class as agents and as envs; they are checked where they are used.
Agent: TypeAlias = Any
Env: TypeAlias = Any
Memory: TypeAlias = tuple[np.ndarray, ...] | None


class BuiltInAgent(ABC):
    @property
    def relay_names(self) -> tuple[str, ...]:
        """Of the relays that it knows by their places. Empty if it treats all places alike."""
        return ()

    @property
    def samples_actions(self) -> bool:
        """Whether it draws its actions at random, unless it is told to be deterministic."""
        return False

    @property
    @abstractmethod
    def memoryless(self) -> bool:
        """Whether an action depends on the latest observation alone."""

    @property
    @abstractmethod
    def features(self) -> tuple[str, ...]:
        """An observation that it can play on."""

    def known_worlds(self, scenario: BaseScenario) -> int:
        """How many of the scenario's worlds it has learned from."""
        return 0

    def was_trained_elsewhere(self, scenario: BaseScenario) -> bool:
        """Whether it is a run of `train` on another scenario, or with other keywords."""
        return False

    @abstractmethod
    def for_env(self, config: EnvConfig) -> Self:
        """The agent, ready for this env's observations. Raises InputError if it cannot be."""

    def check_relay_order(self, scenario: BaseScenario) -> None:
        ours, theirs = tuple(map(fold, self.relay_names)), relay_names(scenario)
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InputError(
                f"the agent knows its relays in the order {listing(ours)}, and this env has them "
                f"as {listing(theirs)}. List them in the agent's order in relays"
            )

    def warning_on_relays(self, scenario: BaseScenario) -> str:
        ours, theirs = tuple(map(fold, self.relay_names)), relay_names(scenario)
        if not (ours and theirs) or ours == theirs or len(ours) == 1:
            return ""
        return (
            f"The agent has learned the relays {listing(ours)}, and this env has "
            f"{listing(theirs)}. They are matched by their positions."
        )


def refuse_lost_state(is_under_way: np.ndarray, episode_start: ArrayLike | None) -> None:
    """For an agent that needs its `state`, and was given none. It would play another policy."""
    starts = np.asarray(False if episode_start is None else episode_start, bool)
    if np.any(is_under_way & ~starts):
        raise InputError(
            "this agent keeps its memory in `state`, so it must play from an episode's start and "
            "get that back: action, state = agent.predict(observation, state)"
        )
