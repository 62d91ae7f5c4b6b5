"""Agents as researchers bring them: functions, modules, and models inside wrappers."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from command import run_json
from relay_agents import SB3VecEnv, ThresholdAgent, compare, evaluate
from relay_gym import theory
from relay_gym.scenarios import PaperScenario

PAPER = "RelayProbing-v0"
TRUTH = theory.threshold_throughput(PaperScenario(), 0.6)


class Brief:
    def predict(self, observation):
        return observation[:, 0] < 0.6


def module():
    layer = torch.nn.Linear(1, 2)
    layer.weight.data, layer.bias.data = torch.tensor([[1.0], [0.0]]), torch.tensor([0.0, 0.6])
    return torch.nn.Sequential(torch.nn.Dropout(0.5), layer)


@pytest.mark.parametrize(
    "agent",
    [lambda seen: seen[:, 0] < 0.6, lambda seen: int(seen[0] < 0.6), Brief(), module()],
    ids=["batch", "one at a time", "short predict", "module"],
)
def test_any_form_of_a_rule_gets_its_exact_score(agent):
    assert evaluate(agent, PAPER, 200, method="exact").throughput == pytest.approx(TRUTH, rel=1e-5)


def normalised(env):
    """The env with statistics that have moved, and the rate of 0.6 as it then shows it."""
    is_sb3 = isinstance(env, VecNormalize)
    env.reset() if is_sb3 else env.reset(seed=0)
    for _ in range(50):
        env.step(np.ones(env.num_envs, int) if hasattr(env, "num_envs") else 1)
    return env, lambda seen: seen[:, 0] < (0.6 - env.obs_rms.mean) / np.sqrt(env.obs_rms.var)


def make(**keywords):
    return gymnasium.make(PAPER, **keywords)


WRAPPED = {
    "NormalizeObservation": lambda: normalised(wrappers.NormalizeObservation(make())),
    "vector": lambda: normalised(
        wrappers.vector.NormalizeObservation(gymnasium.make_vec(PAPER, 16))
    ),
    "VecNormalize": lambda: normalised(VecNormalize(VecMonitor(SB3VecEnv(PAPER, 16)))),
    "make_vec_env": lambda: normalised(VecNormalize(make_vec_env(PAPER, 4, seed=0))),
    "FrameStackObservation": lambda: (
        wrappers.FrameStackObservation(make(), 3),
        lambda seen: seen[:, -1, 0] < 0.6,
    ),
    "VecFrameStack": lambda: (
        VecFrameStack(SB3VecEnv(PAPER, 64), 3),
        lambda seen: seen[:, -1] < 0.6,
    ),
    "RescaleObservation": lambda: (
        wrappers.RescaleObservation(make(), np.float32(-1), np.float32(1)),
        lambda seen: seen[:, 0] < 0.6 / 8 - 1,
    ),
    "TransformAction": lambda: (
        wrappers.TransformAction(make(), lambda a: 1 - a, None),
        lambda seen: seen[:, 0] >= 0.6,
    ),
    "TransformReward": lambda: (wrappers.TransformReward(make(), np.sign), Brief()),
}


@pytest.mark.filterwarnings("ignore:.*render_mode")
@pytest.mark.parametrize("name", WRAPPED)
def test_an_agent_inside_wrappers_gets_its_true_score(name):
    env, agent = WRAPPED[name]()
    before = pickle.dumps(getattr(env, "obs_rms", None))
    score = evaluate(agent, env, 1500)
    assert (
        abs(score.throughput - TRUTH) <= score.ci_high - score.ci_low + 1e-5 * TRUTH < 0.04 * TRUTH
    )
    assert "is frozen" not in str(score.notes)
    assert score.episodes == 1500 and pickle.dumps(getattr(env, "obs_rms", None)) == before
    assert (
        evaluate(agent, env, 200, 1) == evaluate(agent, env, 200, 1) != evaluate(agent, env, 200, 2)
    )


def test_handover_inside_a_wrapper():
    env = gymnasium.make("RelayHandover-v0", horizon=10)
    doubled = wrappers.TransformObservation(copy.deepcopy(env), lambda seen: 2 * seen, None)

    def agent(seen):
        return np.where((seen[:, :3] * seen[:, 3:6]).any(axis=1), 0, seen[:, 6:].argmax(axis=1) + 1)

    bare, wrapped = evaluate(agent, env, 400), evaluate(agent, doubled, 100)
    assert abs(bare.regret - wrapped.regret) < wrapped.regret_ci_high - wrapped.regret_ci_low < 0.05


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_leaving_out_a_models_normalisation_is_an_error(algorithm):
    envs = VecNormalize(SB3VecEnv(make(max_probes=50, mu=1e8), 8))
    small = {"n_steps": 8, "batch_size": 64} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", envs, seed=0, **small).learn(80)
    model.save("model")
    bare = make(max_probes=50, mu=0)
    for each in (model, algorithm.load("model")):
        with pytest.raises(ValueError, match="trained under VecNormalize.*Pass the wrapped env"):
            evaluate(each, bare, 10)
        with pytest.raises(ValueError, match="trained under VecNormalize"):
            compare(ThresholdAgent(1), each, bare, 10)
        with pytest.warns(UserWarning, match="trained under VecNormalize"):
            evaluate(each, wrappers.TransformObservation(bare, envs.normalize_obs, None), 10)
        assert "trained under" not in str(evaluate(each, envs, 10).notes)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("normalises_rewards", [False, True])
def test_a_model_that_saw_the_envs_own_observations_is_scored(
    algorithm, normalises_rewards, recwarn
):
    envs = SB3VecEnv(make(max_probes=50, mu=1e8), 8)
    envs = VecNormalize(envs, norm_obs=False) if normalises_rewards else envs
    small = {"n_steps": 8, "batch_size": 64} if algorithm is PPO else {}
    model = algorithm("MlpPolicy", envs, seed=0, **small).learn(80)
    model.save("model")
    live, loaded = (
        "VecNormalize" in str(evaluate(each, make(max_probes=50, mu=0), 10).notes)
        for each in (model, algorithm.load("model"))
    )
    is_in_doubt = normalises_rewards and algorithm is PPO  # by its file
    assert not live and loaded == is_in_doubt
    assert any("VecNormalize" in str(each.message) for each in recwarn) == is_in_doubt


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda: wrappers.NormalizeObservation(make()),
        lambda: wrappers.vector.NormalizeObservation(gymnasium.make_vec(PAPER, 4)),
        lambda: VecMonitor(VecNormalize(SB3VecEnv(PAPER, 4))),
    ],
)
def test_a_normaliser_that_has_seen_no_data_is_an_error(wrapped):
    with pytest.raises(ValueError, match="statistics rest on only 0 observations.*obs_rms"):
        evaluate(lambda seen: seen[..., 0] < 0, wrapped(), 10)


def test_a_normaliser_whose_statistics_were_set_by_hand_is_used():
    env = wrappers.NormalizeObservation(make())
    env.obs_rms.mean[:] = 0.8
    by_hand = evaluate(lambda seen: seen[0] < 0, env, 100)
    assert by_hand.mean_probes == evaluate(ThresholdAgent(0.8), make(), 100).mean_probes


def test_one_seed_gives_one_score_when_actions_are_drawn():
    model, before = PPO("MlpPolicy", make()), torch.get_rng_state()
    first, again = (evaluate(model, PAPER, 500, deterministic=False) for _ in range(2))
    assert first == again and torch.equal(torch.get_rng_state(), before)


def test_a_factory_that_imports_torch_in_its_body_is_seeded(capsys, tmp_path):
    (tmp_path / "late.py").write_text(
        "def make():\n    import torch, relay_agents\n"
        "    return relay_agents.ThresholdAgent(float(torch.rand(1)))\n"
    )
    here = run_json(capsys, "evaluate late:make --episodes 100")
    there = run_json(capsys, "benchmark --agent late:make --episodes 100 --workers 1")["jobs"][-1]
    assert (
        here["throughput"]
        == there["throughput"]
        != evaluate(ThresholdAgent(0), PAPER, 100).throughput
    )
