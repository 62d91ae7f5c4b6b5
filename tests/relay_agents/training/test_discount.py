"""The discount by time, in `train` and as a callback for plain Stable-Baselines3."""

import dataclasses
import re

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from cases import PRICED_CASES, PRICES, ROOT, SIGMAS, code_blocks
from command import TINY
from relay_agents import DiscountByTime, SB3VecEnv, train
from relay_agents.environment import config_of
from relay_agents.training.buffers import TrainingAdvantages
from relay_agents.training.callbacks import charge_share
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.scales import first_look, reward_size
from relay_agents.training.settings import SB3Settings


def handover(mu=5e8, **keywords):
    return gymnasium.make("RelayHandover-v0", mu=mu, step_seconds=True, **keywords)


class Recorded(VecEnvWrapper):
    def reset(self):
        self.steps = []
        return self.venv.reset()

    def step_wait(self):
        step = self.venv.step_wait()
        self.steps.append((step[1].copy(), [dict(info) for info in step[3]]))
        return step


def one_rollout(envs, callback):
    """Of three steps, under a value function that is 5 everywhere."""
    model = PPO("MlpPolicy", envs, 0.0, n_steps=3, batch_size=24, gae_lambda=1.0, seed=0)
    with torch.no_grad():
        model.policy.value_net.weight.zero_()
        model.policy.value_net.bias.fill_(5)
    model.train = lambda: None
    return model.learn(24, callback).rollout_buffer


def rewards_scale(env):
    """What `train` multiplies a normalised reward by."""
    config = config_of(env)
    return 1 / reward_size(config, first_look(config, 0))


@pytest.mark.parametrize("steps", [3, 100], ids=["truncated", "under way"])
def test_returns_are_discounted_by_each_steps_seconds(steps):
    env = handover(mu=0, max_episode_steps=steps)
    envs = Recorded(SB3VecEnv(env, 8))
    buffer = one_rollout(envs, DiscountByTime(0.5, probe_charge=0))
    rewards = np.array([rewards for rewards, _ in envs.steps]) * rewards_scale(env)
    seconds = [[info["seconds"] for info in infos] for _, infos in envs.steps]
    weights = np.exp(-np.cumsum(seconds, axis=0) / 0.5)
    expected = rewards[0] + weights[0] * rewards[1] + weights[1] * rewards[2] + 5 * weights[2]
    assert buffer.returns[0] == pytest.approx(expected, abs=1e-5) and np.ptp(seconds) > 0


@pytest.mark.parametrize("units", ["normalized", "bits"])
@pytest.mark.parametrize("prices", [{}, PRICES])
def test_the_model_learns_from_trains_returns_whatever_the_envs_mu_and_units(units, prices):
    env = handover(reward_units=units, **prices)
    settings = SB3Settings(num_envs=8, discount_time=0.5, probe_charge=0.3 * charge_share(1 / 3))
    config = dataclasses.replace(config_of(env), reward_units="normalized")
    envs = TrainingEnvs(config, settings, rewards_scale(env))
    envs.prices[:] = config.protocol.prices.silent_throughput
    envs.reset = lambda: SB3VecEnv.reset(envs)
    ours = one_rollout(envs, TrainingAdvantages(envs))
    theirs = one_rollout(SB3VecEnv(env, 8), DiscountByTime(0.5, probe_charge=0.3))
    np.testing.assert_allclose(ours.returns, theirs.returns, atol=1e-5)


@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize], ids=["plain", "normalised"])
def test_mu_follows_the_models_throughput_and_probes_are_charged_at_it(wrap):
    envs = SB3VecEnv(handover(mu=5e9), 512)
    model = PPO("MlpPolicy", wrap(envs), 0.0, n_steps=16, seed=0)
    model.train = lambda: None
    callback = DiscountByTime(probe_charge=0)
    rewards = model.learn(200_000, callback).rollout_buffer.rewards
    assert abs(rewards.mean()) < SIGMAS * rewards.std() / rewards.size**0.5 and envs.mu == 5e9
    free = rewards[model.rollout_buffer.actions[..., 0] > 0].mean()
    rewards = model.learn(200_000, DiscountByTime(probe_charge=3)).rollout_buffer.rewards
    assert rewards[model.rollout_buffer.actions[..., 0] > 0].mean() < 4 * free < 0


def test_a_wrapper_that_drops_the_info_is_named():
    class Silent(gymnasium.Wrapper):
        def step(self, action):
            return *super().step(action)[:4], {}

    with pytest.raises(ValueError, match="a wrapper has dropped it"):
        PPO("MlpPolicy", Silent(handover())).learn(10, DiscountByTime())


@pytest.mark.filterwarnings("ignore:the trained agent never")
def test_its_defaults_are_those_of_train_at_any_time_scale():
    env, callback = handover(tau=125e-6, transmit_time=0.01), DiscountByTime()
    one_rollout(SB3VecEnv(env, 8), callback)
    trained = train(env, **TINY, trials=0)
    assert callback.discount_time == trained.record["settings"]["discount_time"]
    assert callback.model.gamma == trained.model.gamma


@pytest.mark.parametrize("kind", [A2C, MaskablePPO, RecurrentPPO])
def test_other_models_and_wrappers_learn_twice_and_are_left_as_they_were(kind):
    envs = VecNormalize(make_vec_env(lambda: handover(horizon=0.3), 2))
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    model, callback = kind(policy, envs, n_steps=32, ent_coef=0.2, seed=0), DiscountByTime()
    bonuses = []
    model.train = lambda: bonuses.append(model.ent_coef)
    model.learn(128, callback).learn(128, callback, reset_num_timesteps=False)
    assert bonuses == pytest.approx([0.05, 0, 0.05, 0]) and model.ent_coef == 0.2
    assert "compute_returns_and_advantage" not in vars(model.rollout_buffer)


@pytest.mark.parametrize(
    ("kind", "env_id", "step_seconds", "words"),
    [
        (PPO, "RelayHandover-v0", False, "step_seconds=True"),
        (PPO, "RelayProbing-v0", True, "is for handover"),
        (DQN, "RelayHandover-v0", True, "on-policy"),
    ],
)
def test_what_it_cannot_serve_is_refused(kind, env_id, step_seconds, words):
    model = kind("MlpPolicy", gymnasium.make(env_id, mu=0, step_seconds=step_seconds))
    with pytest.raises(ValueError, match=words):
        model.learn(10, DiscountByTime())


def score_of_the_recipe(seed=0, env=None):
    blocks = code_blocks(ROOT / "docs/other-trainers.md")
    (recipe,) = (code for *_, code in blocks if "DiscountByTime" in code)
    if env:
        recipe = re.sub("^env = .*", "", recipe, flags=re.M)
    names = {"env": env}
    exec(recipe.replace("seed=0", f"seed={seed}"), names)
    return names["score"]


@pytest.mark.release
def test_the_manuals_recipe_comes_near_the_optimum():
    assert score_of_the_recipe().regret < 0.01


@pytest.mark.full_effort
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(0, marks=pytest.mark.slow),
        *(pytest.param(k, marks=pytest.mark.release) for k in (1, 2)),
    ],
)
def test_the_manuals_recipe_learns_to_send_on_the_road(seed):
    road = PRICED_CASES["road, no prices"]["keywords"]
    env = gymnasium.make("RelayHandoverHMM-v0", **road, horizon=30, step_seconds=True)
    assert score_of_the_recipe(seed, env).regret < 0.08
