"""Type aliases for agents and envs, and the base class of the built-in agents."""

from abc import ABC, abstractmethod
from typing import Any, Self, TypeAlias

import numpy as np

from relay_gym.envs.config import EnvConfig
from relay_gym.scenarios.base import BaseScenario

# Users bring objects of any class as agents and as envs; they are checked where they are used.
Agent: TypeAlias = Any
Env: TypeAlias = Any
Memory: TypeAlias = tuple[np.ndarray, ...] | None


class BuiltInAgent(ABC):
    @property
    @abstractmethod
    def memoryless(self) -> bool:
        """Whether an action depends on the latest observation alone."""

    def known_worlds(self, scenario: BaseScenario) -> int:
        """How many of the scenario's worlds it has learned from."""
        return 0

    @abstractmethod
    def for_env(self, config: EnvConfig) -> Self:
        """The agent, ready for this env's observations. Raises ValueError if it cannot be."""
