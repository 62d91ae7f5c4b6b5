"""The native vector environment."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relay_gym.core import InputError, checks
from relay_gym.envs.base import Columns, step_metrics
from relay_gym.envs.batch import BatchEnv, BatchStep
from relay_gym.envs.config import EnvConfig
from relay_gym.envs.single import RelayEnv


class RelayVectorEnv(BatchEnv, VectorEnv):
    """`num_envs` copies of RelayEnv as arrays, in any of Gymnasium's three autoreset modes."""

    metadata = {**RelayEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **keywords: object,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.one_of(*(mode.value for mode in AutoresetMode))("autoreset_mode", autoreset_mode)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.configure_batch(EnvConfig.from_keywords(**keywords), num_envs)
        self.single_observation_space = self.config.observation_space()
        self.single_action_space = self.config.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        self._disabled = self.autoreset_mode is AutoresetMode.DISABLED

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        self.check_options(options)
        rows = None
        if options and "reset_mask" in options:
            mask = np.asarray(options["reset_mask"])
            if mask.dtype != bool or mask.shape != (self.num_envs,):
                raise InputError(f"reset_mask must be {self.num_envs} booleans, got {mask!r}")
            rows = mask.nonzero()[0]
        if isinstance(seed, list | tuple):
            raise InputError("the native vector env takes one seed for all its envs, not a list")
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        observation = self.reset_batch(self.np_random, rows)
        is_reset = np.ones(self.num_envs, bool) if rows is None else mask
        columns: Columns = {"seconds": np.zeros(self.num_envs)} if self.config.step_seconds else {}
        if self.config.step_metrics:
            columns |= step_metrics(*np.zeros((3, self.num_envs)))
        return observation, self._in_full(_masked(columns, self.true_rates(), is_reset))

    def step(
        self, actions: object
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._disabled and len(self.waiting):
            raise ResetNeeded(
                f"step was called after the {self.config.protocol.episode_word} of env "
                f"{self.waiting[0]} ended, and autoreset is disabled: reset it with "
                "options={'reset_mask': ...}"
            )
        step = self.step_batch(actions, self._same_step)
        info = self._info(step) if len(step.ended) else {}
        if step.info or self.config.true_rates:
            info |= _masked(step.info, self.true_rates(), np.ones(self.num_envs, bool))
        return (
            step.observation,
            step.reward,
            step.outcome.terminated,
            step.outcome.truncated,
            self._in_full(info),
        )

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each env, as Gymnasium's other vector envs give it."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Set `mu`, which all envs share: to a value, or to a list that repeats one."""
        is_list = isinstance(values, list | tuple | np.ndarray)
        each: list[Any] = (
            checks.listed(name, values, "one per env", self.num_envs) if is_list else [values]
        )
        if name != "mu" or any(value != each[0] for value in each):
            raise InputError("only mu can be set, and to one value for all envs")
        self.mu = each[0]

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """The result of a method of each env, or the value of an attribute."""
        if name == "get_wrapper_attr":
            return self.call(*arguments)
        if name == "set_wrapper_attr":
            self.set_attr(*arguments)
            return (True,) * self.num_envs
        if name in ("action_masks", "render"):
            answers = getattr(self, name)(*arguments, **keywords)
            return (None,) * self.num_envs if answers is None else tuple(answers)
        value = getattr(self, f"single_{name}", None) or getattr(self, name)
        if callable(value):
            raise InputError(f"{name} cannot be called env by env; call it on the vector env")
        return (value,) * self.num_envs

    def render(self) -> Any:
        return self.frames()

    def close_extras(self, **keywords: object) -> None:
        self.close_screen()

    def _in_full(self, info: dict[str, Any]) -> dict[str, Any]:
        for name, kind in self.config.total_types.items() if self.config.full_info else ():
            info.setdefault(name, np.zeros(self.num_envs, kind))
            info[f"_{name}"] = np.ones(self.num_envs, bool)
        return info

    def _info(self, step: BatchStep) -> dict[str, object]:
        info: dict[str, object] = {}
        for key, values in step.totals.items():
            info[key] = values
            info[f"_{key}"] = step.over.copy()
        if not self._same_step:
            return info
        final = np.full(self.num_envs, None, object)
        final[step.ended] = np.fromiter(step.final_observations, object, len(step.ended))
        return {
            "final_obs": final,
            "_final_obs": step.over.copy(),
            "final_info": info | _masked(step.info, step.true_rates, step.over),
            "_final_info": step.over.copy(),
        }


def _masked(columns: Columns, true_rates: np.ndarray | None, shown: np.ndarray) -> dict[str, Any]:
    """As an info of the envs that are `shown`, with Gymnasium's mask beside each key."""
    info = {key: values * shown for key, values in columns.items()}
    if true_rates is not None:
        info["true_rates"] = true_rates * shown[:, None]
    return info | {f"_{key}": shown.copy() for key in info}
