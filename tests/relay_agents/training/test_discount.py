"""The discount by time, in `train` and as a callback for plain Stable-Baselines3."""

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from cases import ROOT, code_blocks
from command import TINY
from relay_agents import DiscountByTime, SB3VecEnv, train
from relay_agents.environment import config_of
from relay_agents.training.buffers import TrainingAdvantages
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.settings import SB3Settings

MU = 5e8


def handover(**keywords):
    return gymnasium.make("RelayHandover-v0", mu=MU, step_seconds=True, **keywords)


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


@pytest.mark.parametrize("steps", [3, 100], ids=["truncated", "under way"])
def test_returns_are_discounted_by_each_steps_seconds(steps):
    envs = Recorded(SB3VecEnv(handover(max_episode_steps=steps), 8))
    buffer = one_rollout(envs, DiscountByTime(0.5, probe_charge=0))
    rewards = np.array([rewards for rewards, _ in envs.steps])
    seconds = [[info["seconds"] for info in infos] for _, infos in envs.steps]
    weights = np.exp(-np.cumsum(seconds, axis=0) / 0.5)
    expected = rewards[0] + weights[0] * rewards[1] + weights[1] * rewards[2] + 5 * weights[2]
    assert buffer.returns[0] == pytest.approx(expected, abs=1e-5) and np.ptp(seconds) > 0


def test_train_discounts_in_the_same_way():
    env, settings = handover(), SB3Settings(num_envs=8, discount_time=0.5)
    envs, plain = TrainingEnvs(config_of(env), settings, 1.0), SB3VecEnv(env, 8)
    envs.reset = lambda: SB3VecEnv.reset(envs)
    ours = one_rollout(envs, TrainingAdvantages(envs))
    theirs = one_rollout(plain, DiscountByTime(0.5, probe_charge=0))
    np.testing.assert_allclose(ours.returns, theirs.returns, atol=1e-5)


@pytest.mark.parametrize(("units", "unit"), [("normalized", 5e7), ("bits", 1)])
def test_a_probe_is_charged_in_the_rewards_own_units(units, unit):
    envs = Recorded(SB3VecEnv(handover(reward_units=units), 8))
    buffer = one_rollout(envs, DiscountByTime(probe_charge=0.3))
    charged = (envs.steps[0][0] - buffer.rewards[0]) * unit / MU
    assert charged == pytest.approx(0.03 * (buffer.actions[0].ravel() > 0), abs=1e-5)
    assert charged.any()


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


@pytest.mark.release
def test_the_manuals_recipe_comes_near_the_optimum():
    blocks = code_blocks(ROOT / "docs/other-trainers.md")
    (recipe,) = (code for *_, code in blocks if "DiscountByTime" in code)
    names = {}
    exec(recipe, names)
    assert names["score"].regret < 0.01
