"""A stack of a period's recent probes, for agents that are not shown the belief.

Each frame is an observation and a 1. An empty frame is all zeros, so it differs from a blocked
probe, which SB3's VecFrameStack cannot tell apart. The newest frame comes first.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper


def push(stack: np.ndarray, observation: np.ndarray, fresh: Any) -> np.ndarray:
    """The stacks with a new frame each; those of `fresh` periods are cleared first."""
    width = observation.shape[1] + 1
    pushed = np.empty_like(stack)
    pushed[:, width:] = stack[:, :-width]
    pushed[fresh] = 0
    pushed[:, : width - 1] = observation
    pushed[:, width - 1] = 1
    return pushed


def stacked_space(space: Any, depth: int) -> spaces.Box:
    high = np.tile(np.append(space.high, 1), depth).astype(np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


class VecHistory(VecEnvWrapper):
    def __init__(self, venv: VecEnv, depth: int) -> None:
        space = stacked_space(venv.observation_space, depth)
        super().__init__(venv, observation_space=space)
        self._stack: np.ndarray = np.zeros((self.num_envs, *space.shape), np.float32)

    def reset(self) -> np.ndarray:
        self._stack = push(self._stack, np.asarray(self.venv.reset()), slice(None))
        return self._stack

    def step_wait(self) -> Any:
        observation, rewards, over, infos = self.venv.step_wait()
        for row in over.nonzero()[0]:
            infos[row]["terminal_observation"] = self._stack[row]
        self._stack = push(self._stack, np.asarray(observation), over)
        return self._stack, rewards, over, infos
