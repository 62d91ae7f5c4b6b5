"""The native Stable-Baselines3 VecEnv."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from relay_agents.environment import setup_of
from relay_gym import checks
from relay_gym.envs.batch import Batch, BatchedEnv
from relay_gym.randomness import Purpose, stream


class SB3VecEnv(BatchedEnv, VecEnv):
    """`num_envs` copies of an env as arrays, for Stable-Baselines3.

    `env` is one of our envs, whose keywords and current μ are copied, an id or a scenario. The
    copies share one μ, which `set_attr("mu", value)` changes. Seed them with `seed`, or through
    the model's own seed.
    """

    def __init__(self, env: Any, num_envs: int, seed: int | None = None) -> None:
        self.setup = setup_of(env)
        mu = getattr(getattr(env, "unwrapped", None), "mu", self.setup.mu)
        self._batch = Batch(dataclasses.replace(self.setup, mu=mu), num_envs)
        self.render_mode = self.setup.render_mode
        super().__init__(
            self._batch.size, self.setup.observation_space(), self.setup.action_space()
        )
        self._bits = self._seconds = 0.0
        self._reward_scale = 1.0
        self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._generator = (
            np.random.default_rng()
            if seed is None
            else stream(checks.seed("seed", seed), Purpose.TRAINING)
        )
        return [seed] * self.num_envs

    def reset(self) -> np.ndarray:
        return self._batch.reset(self._generator)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self._batch.step(self._actions, restart_at_once=True)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        lists = (array.tolist() for array in (step.ended, step.truncated[step.ended], *step.totals))
        for last, row, cut, bits, duration, probes in zip(
            step.final_observation, *lists, strict=True
        ):
            infos[row] = {
                "bits": bits,
                "duration": duration,
                "probes": probes,
                "terminal_observation": last,
                "TimeLimit.truncated": cut,
            }
            self._bits += bits
            self._seconds += duration
        return (
            step.observation,
            (self._reward_scale * step.reward).astype(np.float32),
            step.over,
            infos,
        )

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name != "mu" or len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("only mu can be set, and for all envs at once")
        self.mu = value

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], indices)
            return [True for _ in self._get_indices(indices)]
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        checks.refuse_unknown("env method", [method_name], ["action_masks", "render"])
        answers = self.action_masks() if method_name == "action_masks" else self.get_images()
        return [answers[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return self._batch.screen.frames() if self._batch.screen else [None] * self.num_envs

    def close(self) -> None:
        if self._batch.screen:
            self._batch.screen.close()

    def _odometer(self) -> np.ndarray:
        """Bits sent and seconds spent so far, the periods under way included."""
        under_way = self.scenario._duration(self._batch.periods["slots"].sum(), 0)
        return np.array([self._bits, self._seconds + under_way])
