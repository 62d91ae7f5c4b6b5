import pickle
import random
import re
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3.common.buffers import ReplayBuffer

from cases import IDS, documented_file
from command import TINY
from relay_agents import SB3VecEnv, evaluate, load, train
from relay_agents.environment import config_of
from relay_agents.training.buffers import PricedReplay
from relay_agents.training.envs import TrainingEnvs
from relay_agents.training.learners import LEARNERS
from relay_agents.training.settings import SB3Settings, tuned_tables
from relay_agents.training.stack import push
from relay_gym.core.solver import Solver
from relay_gym.data.split import for_scoring
from relay_gym.scenarios import ENVIRONMENTS, TraceScenario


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
        ("paper", "lsm", {}, 5e-4),
        ("pairs", "ppo", {}, 2e-3),
        ("handover", "ppo", {"steps": 500_000, "trials": 0}, 0.02),  # the myopic rule loses 6%
        ("paper", "dqn", {"steps": 600_000, "buffer_size": 200_000}, 0.02),
        ("paper", "a2c", {"steps": 500_000}, 0.02),
        ("markov", "ppo", {"steps": 800_000}, 0.1),  # the best constant threshold loses 36%
    ],
)
@pytest.mark.slow
def test_short_runs_reach_a_score(name, algorithm, settings, most):
    assert (
        evaluate(
            train(name, algorithm, 200, **settings), name, 100 if name == "handover" else 20_000
        ).regret
        < most
    )


@pytest.mark.parametrize("env_id", IDS)
def test_training_never_calls_a_solver(env_id, monkeypatch):
    monkeypatch.setattr(Solver, "remembered", None)
    agent = train(
        env_id, **TINY, trials=int("Handover" not in env_id or env_id == "RelayHandover-v0")
    )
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


def test_lsm_learns_markov_blockage_without_the_belief_or_a_solver(monkeypatch):
    env = gymnasium.make("RelayProbingMarkov-v0", observation=["rate", "first_hop_clear"], mu=0)
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "remembered", None)
        agent = train(env, "lsm", 200)
    agent.save("run")
    scores = [evaluate(each, env, 10_000) for each in (load("run"), agent)]
    assert scores[0] == scores[1] and scores[0].regret <= 3e-3


def test_pairs_with_their_own_rewards_end_near_the_equilibrium():
    score = evaluate(train("pairs", seed=200, reward="own"), "pairs", 100)
    assert score.throughput == pytest.approx(343.07e6, rel=0.03)
    assert score.pairs.throughputs == pytest.approx(score.pairs.best_responses, rel=0.01)


def test_calls_in_threads_give_what_each_gives_alone():
    def trained(seed):
        return weights(train("paper", seed=seed, **TINY))

    with ThreadPoolExecutor(2) as pool:
        assert all(map(torch.equal, pool.map(trained, [1, 2]), [trained(1), trained(2)]))


def test_max_episode_steps_reaches_training():
    env = gymnasium.make("RelayProbing-v0", max_episode_steps=2)
    limited, free = train(env, **TINY), train("paper", **TINY)
    assert limited.record["scenario"]["max_episode_steps"] == 2
    assert not torch.equal(weights(limited), weights(free))


def test_dqn_prices_a_reward_when_it_is_sampled():
    envs = TrainingEnvs(config_of("paper"), SB3Settings(num_envs=16), 1.0)
    spaces = envs.observation_space, envs.action_space
    replay, seen = PricedReplay(ReplayBuffer(64, *spaces, n_envs=16), envs), envs.reset()
    envs.mu, actions = 0, np.ones(16, int)
    after, rewards, over, infos = envs.step(actions)
    replay.add(seen, after, actions, rewards, over, infos)
    assert not replay.sample(8).rewards.any()
    envs.mu = 5e8  # a probe of τ or 2τ now costs 0.01 or 0.02
    assert set(replay.sample(200).rewards.ravel().numpy().round(4)) == set(
        np.float32([-0.01, -0.02])
    )


@pytest.mark.parametrize("algorithm", ["ppo", "dqn", "lsm"])
def test_a_resumed_run_keeps_its_mu_steps_and_curve(algorithm):
    train("paper", algorithm, steps=40_000).save("first")
    first = load("first").record
    record = train("paper", resume="first", seed=1, steps=20_000).record
    count, curve = len(first["curve"]["steps"]), record["curve"]
    assert all(curve[key][: len(values)] == values for key, values in first["curve"].items())
    assert (
        curve["steps"] == sorted(set(curve["steps"]))
        and curve["mu"][count] > 0.5 * first["final_mu"] > 0
    )
    assert (
        record["trained_steps"] == curve["steps"][-1] == sum(s["steps"] for s in record["stages"])
    )
    assert record["unaided"] and len(record["stages"]) == 2


def test_resuming_starts_from_the_saved_weights_and_keeps_the_network():
    first = train("paper", **TINY)
    assert torch.allclose(
        weights(train("paper", resume=first, learning_rate=1e-9)), weights(first), atol=1e-6
    )
    with pytest.raises(ValueError, match="layers cannot change"):
        train("paper", resume=first, layers=[8])


def test_a_model_trained_further_by_hand_is_not_saved_as_unaided():
    agent, envs = train("paper", **TINY), SB3VecEnv("paper", TINY["num_envs"])
    agent.model.set_env(envs)
    agent.model.learn(4096)
    agent.save("run")
    record = load("run").record
    assert not record["unaided"] and record["given_mu"] == envs.mu > 5e8
    assert record["stages"][-1]["by_hand"] and record["trained_steps"] == TINY["steps"] + 4096


def test_at_most_one_table_overrides_a_default():
    runs = []
    for table in tuned_tables():
        changes = {key: value for key, value in table.items() if key not in ("learners", "kinds")}
        for name in table["learners"]:
            LEARNERS[name].settings(**changes)
            runs += [(name, kind) for kind in table["kinds"]]
    assert len(set(runs)) == len(runs) > 30
    general = {"own-reward", "dependent", "one-trace", "worlds", "known-relays"}
    assert {kind for _, kind in runs} <= general | ENVIRONMENTS.keys()


@pytest.mark.parametrize("name", LEARNERS)
def test_every_setting_says_what_it_means(name):
    record = LEARNERS[name].settings
    text = "".join(kind.__doc__ for kind in record.__mro__)
    described = ", ".join(re.findall(r"^        (\w[\w, ]*): ", text, re.M)).split(", ")
    assert set(record.__dataclass_fields__) == set(described)


@pytest.mark.parametrize("name", ["paper", "handover"])
@pytest.mark.parametrize("algorithm", ["ppo", "dqn", "a2c", "maskable_ppo", "recurrent_ppo"])
def test_a_trained_model_learns_on_by_itself(algorithm, name):
    agent = train(name, algorithm, **TINY, trials=0)
    # The learning rate reaches 0 at the last rollout, so there must be two.
    agent.model.learn(9000 if algorithm == "dqn" else 2 * agent.model.n_steps * TINY["num_envs"])
    assert agent.true_record()["stages"][-1]["by_hand"]


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("handover", "ppo"),
        ("handover", "dqn"),
        ("handover-random", "ppo"),
        ("selection", "maskable_ppo"),
    ],
)
def test_the_manuals_export_recipe_acts_as_the_agent_does(name, algorithm):
    recipe = {}
    exec(documented_file("greedy.py"), recipe)
    agent = train(
        name, algorithm, **TINY, trials=0, **{} if algorithm == "dqn" else {"stop_bias": 0}
    )
    seen = torch.randint(2, (200, len(agent.record["columns"]))).float()
    torch.export.save(recipe["export"](agent), "policy.pt2")
    exported = torch.export.load("policy.pt2").module()
    for batch in (seen, seen[:1]):
        assert exported(batch).tolist() == agent.predict(batch)[0].tolist()
