"""`DiscountByTime`: how `train` treats handover, for a user's own Stable-Baselines3 model."""

import math
import pickle
from typing import cast

import numpy as np
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from relay_agents.training.buffers import TimeDiscountedAdvantages
from relay_agents.training.callbacks import charge_share, entropy_bonus
from relay_agents.training.defaults import resolve_settings
from relay_agents.training.scales import first_look, reward_size
from relay_agents.training.settings import SB3Settings
from relay_gym.core import SEND, InputError, bits_at, checks
from relay_gym.envs import EnvConfig, reward


class DiscountByTime(TimeDiscountedAdvantages):
    """A callback with which Stable-Baselines3's PPO or A2C learns handover as it does in `train`.

    Steps differ in length, and a discount per step rewards an agent for postponing losses with
    short probes. So a step of s seconds is discounted by exp(−s / discount_time), in place of the
    model's `gamma`. The env needs `step_seconds=True`. The other two arguments keep an agent from
    settling on its first relays.

    The model learns from rewards whose μ starts at the throughput of sending nothing, and follows
    the model's own. At the optimal μ, a beginner loses on most frames, and may learn to send none.
    The rewards are also scaled as in `train`, unless `VecNormalize` scales them. The env keeps its
    own μ and units, and so do the returns that a `Monitor` logs.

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
        scales = first_look(config, 0)
        settings = settings.with_autos_filled(config, scales["coherence_time"])
        frame_bits = bits_at(config.scenario, 1)
        self._own_unit = frame_bits * reward_size(config, scales)
        self._settings = cast(SB3Settings, settings)
        self.discount_time = cast(float, self._settings.discount_time)
        self.model.gamma = math.exp(-config.scenario.transmit_time / self.discount_time)
        self._first_ent_coef = self.model.ent_coef
        self._first_step = self._mu_moved_at = self.model.num_timesteps
        if self.n_calls == 0:  # a later call of `learn` goes on from the μ that was reached
            self._mu = self._prices.silent_throughput
        self._bits = self._seconds = 0.0
        super()._on_training_start()

    def _config(self) -> EnvConfig:
        config = pickle.loads(self.training_env.get_attr("pickled_config", 0)[0])
        if not config.protocol.continuing:
            raise InputError("DiscountByTime is for handover. In periods, gamma=1 is exact")
        if not config.step_seconds:
            raise InputError("DiscountByTime needs an env that was made with step_seconds=True")
        return config

    def _on_rollout_start(self) -> None:
        self._envs_mu = self.training_env.get_attr("mu", 0)[0]
        self._unit = self.training_env.get_attr("reward_unit", 0)[0]

    def _on_step(self) -> bool:
        steps = self.locals["total_timesteps"] - self._first_step
        done = min((self.num_timesteps - self._first_step) / steps, 1)
        seconds, _ = self.latest_step()
        rewards = self.locals["rewards"]
        normaliser = self.model.get_vec_normalize_env()
        normaliser = normaliser if normaliser and normaliser.norm_reward else None
        original = normaliser.get_original_reward() if normaliser else rewards
        bits = original * self._unit + self._envs_mu * seconds

        charged = charge_share(done) * self._settings.probe_charge
        charged = charged * (self.locals["actions"].ravel() != SEND)
        earned = bits - self._prices.outage * charged  # a probe's charge counts as outage
        if normaliser:
            own = reward(earned, seconds + charged, self._mu, self._unit)
            rewards += normaliser.normalize_reward(own) - normaliser.normalize_reward(original)
        else:
            rewards[:] = reward(earned, seconds + charged, self._mu, self._own_unit)

        self._follow_throughput(bits.sum(), seconds.sum())
        if self._final_ent_coef is not None:
            bonus = entropy_bonus(self._first_ent_coef, self._final_ent_coef, done)
            vars(self.model)["ent_coef"] = bonus
        return super()._on_step()

    def _follow_throughput(self, bits: float, seconds: float) -> None:
        self._bits += bits
        self._seconds += seconds
        if self.num_timesteps - self._mu_moved_at >= self._settings.mu_interval:
            self._mu += self._settings.mu_step * (self._bits / self._seconds - self._mu)
            self._mu_moved_at = self.num_timesteps
            self._bits = self._seconds = 0.0

    def _on_training_end(self) -> None:
        vars(self.model)["ent_coef"] = self._first_ent_coef
        super()._on_training_end()

    def latest_step(self) -> tuple[np.ndarray, np.ndarray]:
        infos = self.locals["infos"]
        if not all("seconds" in info for info in infos):
            raise InputError(
                "DiscountByTime reads each step's info['seconds'], and a wrapper has dropped it. "
                "Let your wrappers pass the env's info on"
            )
        truncated = np.array([info.get("TimeLimit.truncated", False) for info in infos])
        return np.array([info["seconds"] for info in infos]), truncated
