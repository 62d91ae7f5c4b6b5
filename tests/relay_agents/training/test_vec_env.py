import copy
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from cases import HANDOVER_IDS, IDS, MU, PERIOD_IDS, random_actions, short
from relay_agents import SB3VecEnv, evaluate

every_id = pytest.mark.parametrize("env_id", IDS)


def native(env_id, **keywords):
    return SB3VecEnv(gymnasium.make(env_id, mu=MU, **short(env_id, 5), **keywords), 4, seed=0)


def looped(env_id):
    return make_vec_env(env_id, 4, seed=0, env_kwargs={"mu": MU, **short(env_id, 5)})


def run(envs):
    generator = np.random.default_rng(0)
    envs.reset()
    return (envs.step(random_actions(envs.action_space, generator, 4)) for _ in range(60))


@every_id
def test_sb3s_checker_has_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(env_id, mu=MU))


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
def test_returns_in_handover(env_id):
    ends = [info for *_, infos in run(VecMonitor(native(env_id))) for info in infos if info]
    assert {info["TimeLimit.truncated"] for info in ends} == {True}
    expected = [(info["bits"] - MU * info["duration"]) / 5e7 for info in ends]
    assert [info["episode"]["r"] for info in ends] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
def test_returns_and_last_observations(env_id):
    envs = VecMonitor(native(env_id, observation=["probes"]))
    ends = [info for *_, infos in run(envs) for info in infos if info]
    assert {info["TimeLimit.truncated"] for info in ends} == {True, False}
    for info in ends:
        assert info["episode"]["r"] == pytest.approx(
            (info["bits"] - MU * info["duration"]) / 5e8, abs=1e-5
        )
        assert info["terminal_observation"] == [info["probes"]]
        assert info["TimeLimit.truncated"] == (info["duration"] < 1)


@every_id
def test_a_seed_replays_and_what_was_returned_never_changes(env_id):
    def same(first, second):
        return data_equivalence(*([(*s[:3], tuple(s[3])) for s in h] for h in (first, second)))

    envs = native(env_id)
    kept, copies = zip(*((step, copy.deepcopy(step)) for step in run(envs)), strict=True)
    assert same(kept, copies) and not same(kept, run(envs))
    envs.seed(0)
    assert same(kept, run(envs))


@every_id
@pytest.mark.parametrize("make", [lambda env_id: VecMonitor(native(env_id)), looped])
def test_sb3s_wrappers_and_callbacks(env_id, make):
    def wrapped():
        return VecNormalize(VecFrameStack(make(env_id), 2), gamma=1.0)

    callback = EvalCallback(wrapped(), eval_freq=8, n_eval_episodes=4, verbose=0)
    model = PPO("MlpPolicy", wrapped(), n_steps=16, n_epochs=1, seed=0).learn(64, callback)
    assert np.isfinite([callback.last_mean_reward, *evaluate_policy(model, wrapped(), 4)]).all()


def test_a_plain_model_from_one_p_loads_and_runs_at_another():
    PPO("MlpPolicy", native("RelayProbing-v0", p=0.9), n_steps=16, seed=0).learn(64).save("model")
    other = gymnasium.make("RelayProbing-v0", p=0.2, tau=0.05, mu=0, max_probes=50)
    assert evaluate(PPO.load("model", other), other, 100).method == "exact"


def test_mu_changes_for_all_envs():
    envs = native("RelayProbingOnOff-v0", p=1)
    envs.reset()
    envs.set_attr("mu", 1e8)
    assert envs.get_attr("mu") == [1e8] * 4
    assert envs.step(np.ones(4, int))[1] == pytest.approx(-1e8 * 0.02 / 5e8)
