import pickle
import random

import gymnasium
import numpy as np
import pytest
import torch

from cases import IDS
from command import TINY
from relay_agents import evaluate, train
from relay_agents.training.history import push
from relay_gym.scenarios import TraceScenario
from relay_gym.scenarios.recorded import for_scoring
from relay_gym.solvers import solve


def weights(agent):
    return torch.cat([value.ravel() for value in agent.model.policy.parameters()])


def test_the_default_ppo_run_finds_the_optimum_and_mu():
    agent = train("RelayProbing-v0", seed=200)
    score = evaluate(agent, "RelayProbing-v0", 1000)
    assert score.method == "exact" and 0 <= score.regret <= 1e-3
    assert agent.record["curve"]["mu"][0] < 0.6 * score.optimum
    assert agent.record["final_mu"] == pytest.approx(score.optimum, rel=0.05)


@pytest.mark.parametrize(
    ("name", "algorithm", "settings", "most"),
    [
        ("paper", "dqn", {"steps": 600_000, "buffer_size": 200_000}, 0.02),
        ("paper", "a2c", {"steps": 500_000}, 0.02),
        ("markov", "ppo", {"steps": 800_000}, 0.1),  # the best constant threshold loses 36%
    ],
)
def test_short_runs_reach_a_score(name, algorithm, settings, most):
    assert evaluate(train(name, algorithm, 200, **settings), name, 20_000).regret < most


@pytest.mark.parametrize("env_id", IDS)
def test_training_never_calls_a_solver(env_id, monkeypatch):
    monkeypatch.setattr(solve, "_solve_once", None)
    agent = train(env_id, **TINY)
    assert agent.record["algorithm"] == ("maskable_ppo" if "Selection" in env_id else "ppo")
    assert agent.record["curve"]["steps"][-1] >= TINY["steps"]


def test_the_envs_own_mu_does_not_reach_the_agent():
    envs = gymnasium.make("RelayProbing-v0"), gymnasium.make("RelayProbing-v0", mu=1)
    assert torch.equal(*(weights(train(env, **TINY)) for env in envs))


def test_a_given_mu_stays():
    assert set(train("paper", mu=2e8, steps=20_000).record["curve"]["mu"]) == {2e8}


def test_a_seed_replays_training_and_global_generators_are_left_alone():
    def state():
        numpy_state = np.random.get_state()  # noqa: NPY002
        return pickle.dumps([random.getstate(), numpy_state, torch.get_rng_state().tolist()])

    before = state()
    first, again, other = (weights(train("paper", seed=seed, **TINY)) for seed in (1, 1, 2))
    assert torch.equal(first, again) and not torch.equal(first, other) and state() == before


def test_training_never_sees_the_held_out_part_of_a_trace():
    def trained(later):
        snr = np.append(np.linspace(0, 9, 70), np.full(30, later))
        scenario = TraceScenario(first_hop_snr_db=snr, second_hop_snr_db=snr, sample_interval=0.01)
        return weights(train(for_scoring(scenario), **TINY))

    assert torch.equal(trained(0), trained(30))


def test_the_stack_of_probes_is_cleared_between_periods():
    stack = push(np.float32([[5, 1, 4, 1]] * 2), np.float32([[0], [0]]), np.array([False, True]))
    assert stack.tolist() == [[0, 1, 5, 1], [0, 1, 0, 0]]


def test_tensorboard_gets_the_throughput(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    agent = train("paper", tensorboard=tmp_path, **TINY)
    logged = EventAccumulator(str(tmp_path / "ppo_1")).Reload().Scalars("relay/throughput_mbps")
    expected = np.divide(agent.record["curve"]["throughput"], 1e6)
    assert [point.value for point in logged] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "pop"}, "unknown algorithm"),
        ({"learning_rat": 1}, "did you mean 'learning_rate'"),
        ({"algorithm": "dqn", "clip_range": 1}, "unknown dqn setting"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        train("paper", **arguments)
