"""`DiscountByTime`: how `train` treats handover, for a user's own Stable-Baselines3 model."""

import math
import pickle
from typing import cast

import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from relay_agents.training.buffers import TimeDiscountedAdvantages
from relay_agents.training.callbacks import charge_share, entropy_bonus
from relay_agents.training.defaults import resolve_settings
from relay_agents.training.scales import first_look
from relay_agents.training.settings import SB3Settings
from relay_gym.core import SEND, InputError, checks
from relay_gym.envs import EnvConfig, reward


class DiscountByTime(TimeDiscountedAdvantages):
    """A callback with which Stable-Baselines3's PPO or A2C learns handover as it does in `train`.

    Steps differ in length, and a discount per step rewards an agent for postponing losses with
    short probes. So a step of s seconds is discounted by exp(−s / discount_time), in place of the
    model's `gamma`. The env needs `step_seconds=True`. The other two arguments keep an agent from
    settling on its first relays.

    Args:
        discount_time: In seconds. By default that of `train`, which follows from the channel's
            coherence time.
        probe_charge: Seconds that are added to each probe's cost at first, and fall to a
            thirtieth. The default is that of `train`, and 0 adds none.
        final_ent_coef: The entropy bonus falls from the model's `ent_coef` to this. With None it
            stays.
    """

    def __init__(
        self,
        discount_time: float | None = None,
        probe_charge: float | None = None,
        final_ent_coef: float | None = 0.0,
    ) -> None:
        super().__init__()
        weight = checks.optional(checks.number(0, 10**6))
        given = {
            "discount_time": checks.optional(checks.seconds)("discount_time", discount_time),
            "probe_charge": weight("probe_charge", probe_charge),
        }
        self._given = {name: value for name, value in given.items() if value is not None}
        self._final_ent_coef = weight("final_ent_coef", final_ent_coef)

    def _on_training_start(self) -> None:
        if not isinstance(self.model, OnPolicyAlgorithm):
            raise InputError(
                f"DiscountByTime is for on-policy models, and {type(self.model).__name__} is "
                "none. relay_agents.train(env, 'dqn') discounts by time too"
            )
        config = self._config()
        self._prices = config.protocol.prices
        settings = resolve_settings("ppo", config, self._given)
        settings = settings.with_autos_filled(config, first_look(config, 0)["coherence_time"])
        self._settings = cast(SB3Settings, settings)
        self.discount_time = cast(float, self._settings.discount_time)
        self.model.gamma = math.exp(-config.scenario.transmit_time / self.discount_time)
        self._first_ent_coef = self.model.ent_coef
        self._first_step = self.model.num_timesteps
        super()._on_training_start()

    def _config(self) -> EnvConfig:
        config = pickle.loads(self.training_env.get_attr("pickled_config", 0)[0])
        if not config.protocol.continuing:
            raise InputError("DiscountByTime is for handover. In periods, gamma=1 is exact")
        if not config.step_seconds:
            raise InputError("DiscountByTime needs an env that was made with step_seconds=True")
        return config

    def _on_rollout_start(self) -> None:
        mu, unit = (self.training_env.get_attr(name, 0)[0] for name in ("mu", "reward_unit"))
        self._charge = reward(0.0, self._settings.probe_charge, self._prices.over_silence(mu), unit)
        if normaliser := self.model.get_vec_normalize_env():
            self._charge = normaliser.normalize_reward(np.array(self._charge))

    def _on_step(self) -> bool:
        steps = self.locals["total_timesteps"] - self._first_step
        done = min((self.num_timesteps - self._first_step) / steps, 1)
        probes = self.locals["actions"] != SEND
        self.locals["rewards"] += charge_share(done) * self._charge * probes
        if self._final_ent_coef is not None:
            bonus = entropy_bonus(self._first_ent_coef, self._final_ent_coef, done)
            vars(self.model)["ent_coef"] = bonus
        return super()._on_step()

    def _on_training_end(self) -> None:
        vars(self.model)["ent_coef"] = self._first_ent_coef
        super()._on_training_end()

    def latest_step(self) -> tuple[np.ndarray, np.ndarray]:
        infos = self.locals["infos"]
        truncated = np.array([info.get("TimeLimit.truncated", False) for info in infos])
        return np.array([info["seconds"] for info in infos]), truncated
