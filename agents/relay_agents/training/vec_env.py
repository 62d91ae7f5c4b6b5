"""The native Stable-Baselines3 VecEnv."""

import dataclasses
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from relay_agents.agent import Env
from relay_agents.environment import config_of
from relay_gym.core import InputError, Purpose, checks, stream
from relay_gym.envs import BatchEnv


class SB3VecEnv(BatchEnv, VecEnv):
    """`num_envs` copies of an env as arrays, for Stable-Baselines3.

    `env` is one of our envs, whose keywords and current μ are copied, an id or a scenario. The
    copies share one μ, which `set_attr("mu", value)` changes. Seed them with `seed`, or through
    the model's own seed. Wrap it in `VecMonitor` for SB3's episode statistics.
    """

    def __init__(self, env: Env, num_envs: int, seed: int | None = None) -> None:
        config = config_of(env)
        mu = getattr(getattr(env, "unwrapped", None), "mu", config.mu)
        self.configure_batch(dataclasses.replace(config, mu=mu), num_envs)
        VecEnv.__init__(self, self.num_envs, config.observation_space(), config.action_space())
        self._blank_info: dict[str, Any] = {
            key: kind(0) for key, kind in config.total_types.items() if config.full_info
        }
        self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._generator = (
            np.random.default_rng()
            if seed is None
            else stream(checks.seed("seed", seed), Purpose.TRAINING)
        )
        return [seed] * self.num_envs

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        for each in options if isinstance(options, list) else [options]:
            self.check_options(each)

    def reset(self) -> np.ndarray:
        observation = self.reset_batch(self._generator)
        self._note_resets(range(self.num_envs))
        return observation

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self.step_batch(self.actions, restart_at_once=True)
        infos = [self._blank_info.copy() for _ in range(self.num_envs)]
        ended = step.ended.tolist()
        truncated = step.outcome.truncated[step.ended].tolist()
        for row, last, is_cut in zip(ended, step.final_observations, truncated, strict=True):
            infos[row] = {"terminal_observation": last, "TimeLimit.truncated": is_cut}
        for key, values in step.totals.items():
            for row, value in zip(ended, values[step.ended].tolist(), strict=True):
                infos[row][key] = value
        for key, values in step.info.items():
            for info, value in zip(infos, values.tolist(), strict=True):
                info[key] = value
        if step.true_rates is not None:
            for info, rates in zip(infos, step.true_rates, strict=True):
                info["true_rates"] = rates
            self._note_resets(step.ended)
        rewards = step.reward.astype(np.float32)
        return step.observation, rewards, step.over, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "action_masks":
            return [partial(self._masks_of, row) for row in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name != "mu" or len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("only mu can be set, and for all envs at once")
        self.mu = value

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], indices)
            return [True for _ in self._get_indices(indices)]
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        checks.refuse_unknown("env method", [method_name], ["action_masks", "render"])
        answers = self.action_masks() if method_name == "action_masks" else self.get_images()
        return [answers[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        return (self.screen and self.frames()) or [None] * self.num_envs

    def close(self) -> None:
        self.close_screen()

    def _note_resets(self, rows: Iterable[int]) -> None:
        if (rates := self.true_rates()) is not None:
            for row in rows:
                self.reset_infos[row] = {"true_rates": rates[row]}

    def _masks_of(self, row: int) -> np.ndarray:
        return self.action_masks()[row]
