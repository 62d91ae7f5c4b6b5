"""Evolution strategies as a learner."""

import gymnasium
import numpy as np
import pytest

from cases import UNLIKE_SPEEDS
from command import run_json
from own_models import Announced
from relay_agents import HandoverAgent, compare, evaluate, load, train
from relay_agents.cli import main
from relay_agents.training.es import search
from relay_gym.envs.config import EnvConfig
from relay_gym.handover.batch import HandoverBatch
from relay_gym.scenarios import HandoverRandomScenario, HandoverScenario
from relay_gym.solvers import solver_of

BRIEF = {"steps": 200_000, "window": 10}


@pytest.mark.full_effort
def test_a_default_run_is_near_the_optimum_and_beats_recheck():
    agent = train("handover", "es", seed=200)
    assert evaluate(agent, "handover", 300).regret < 1e-3
    assert compare(agent, HandoverAgent("recheck", "handover"), "handover", 300).ci_low > 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_search_that_stalls_on_one_relay_starts_again(seed):
    scenario = HandoverScenario(**UNLIKE_SPEEDS)
    assert evaluate(train(scenario, "es", seed), scenario, 100).regret < 0.01


def test_where_staying_is_best_the_stalled_search_is_kept():
    scenario = HandoverScenario(switch_time=1)
    agent = train(scenario, "es", generations=100)
    assert compare(agent, lambda observation: 0, scenario, 20).difference == 0


def test_the_weights_depend_on_the_seed_and_not_on_the_threads(monkeypatch):
    def weights(seed, threads):
        monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
        return train("handover", "es", seed, **BRIEF).model.weights

    assert np.array_equal(weights(0, 1), weights(0, 3))
    assert not np.array_equal(weights(0, 1), weights(1, 1))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"switch_time": 0.08, "snr_error_db": 2, "hops": 1},
        {"observation": ["rate"]},
        {"observation": ["age", "peak_rate", "rate", "in_hand"]},
    ],
)
def test_training_plays_a_policy_as_the_env_does(keywords):
    env = gymnasium.make("RelayHandover-v0", horizon=5, mu=0, **keywords)
    config, agent = env.unwrapped.config, train(env, "es", **BRIEF)
    keys = np.arange(4, dtype=np.uint64)
    episodes = HandoverBatch(config.scenario, keys)
    while not episodes["truncated"].all():
        episodes.act(agent.predict(episodes.observe(config.features))[0])
    found = search.Arena(config, agent.model, 5).play(agent.model.weights[None], keys[None])
    assert np.array_equal(found.bits[0], episodes["bits"]) and found.bits.any()


def test_a_saved_run_acts_alike_and_plays_any_number_of_unknown_relays(tmp_path):
    agent = train(HandoverRandomScenario(), "es", **BRIEF)
    agent.save(tmp_path / "run")
    assert sorted(file.name for file in (tmp_path / "run").iterdir()) == ["run.json", "weights.npz"]
    eight = HandoverRandomScenario(relay_count=8, horizon=5)
    same = compare(agent, load(tmp_path / "run"), eight, 20)
    assert same.difference == 0
    env = gymnasium.make("RelayHandoverRandom-v0", relay_count=8, mu=0)
    seen, actions = env.reset(seed=0)[0], set()
    for _ in range(300):
        actions.add(action := int(agent.predict(seen)[0]))
        seen = env.step(action)[0]
    assert 0 in actions and max(actions) > 3


def test_a_run_on_known_relays_refuses_another_number_of_them():
    agent = train("handover", "es", **BRIEF)
    with pytest.raises(ValueError, match="observation|actions"):
        evaluate(agent, HandoverScenario(relays=[[1, 1, 1]]), 2)


def test_ctrl_c_saves_a_run_and_resuming_finishes_it(monkeypatch, capsys):
    def interrupt(log, *arguments):
        if log.steps > 100_000:
            raise KeyboardInterrupt
        return plain(log, *arguments)

    plain = search._Log.add  # noqa: SLF001
    with monkeypatch.context() as patch:
        patch.setattr(search._Log, "add", interrupt)  # noqa: SLF001
        line = "train handover --algorithm es --setting steps=400000 --output run"
        assert main(line.split()) == 130
    assert "--resume run" in capsys.readouterr().err
    run_json(capsys, "train --resume run --output more --episodes 10")
    record = load("more").record
    first, second = (stage["steps"] for stage in record["stages"])
    assert 100_000 < first < 200_000 and 400_000 <= first + second < 500_000
    assert record["curve"]["steps"] == sorted(record["curve"]["steps"])


def test_it_needs_no_solver_and_no_mu(monkeypatch):
    monkeypatch.setattr("relay_gym.core.solver.Solver.remembered", None)
    agent = train(HandoverScenario(horizon=7.3), "es", **BRIEF)
    assert agent.record["unaided"]
    with pytest.warns(UserWarning, match="mu has no effect"):
        aided = train(HandoverScenario(horizon=7.3), "es", mu=1e8, **BRIEF)
    assert np.array_equal(agent.model.weights, aided.model.weights)


def test_a_run_is_longer_among_few_unknown_relays():
    def generations(relays):
        agent = train(HandoverRandomScenario(relay_count=relays), "es", **BRIEF)
        return agent.record["settings"]["generations"]

    assert generations(3) > generations(8) == generations(16)


def test_short_probes_do_not_use_up_the_generations(monkeypatch):
    def count(outcome):
        played.append(outcome)
        return advantages(outcome)

    played, advantages = [], search._advantages  # noqa: SLF001
    monkeypatch.setattr(search, "_advantages", count)
    train(HandoverScenario(tau=0.001), "es", generations=40)
    assert len(played) >= 35


@pytest.mark.parametrize(("horizon", "pairs"), [(60, 10_000), (1, 1)])
def test_a_generation_or_a_trial_too_large_for_memory_is_refused(horizon, pairs):
    with pytest.raises(ValueError, match="memory allows 10,000,000: lower window"):
        train(HandoverScenario(horizon=horizon), "es", window=1e6, pairs=pairs)


def test_periods_are_refused():
    with pytest.raises(ValueError, match="learns in handover only"):
        train("paper", "es")


@pytest.mark.release
@pytest.mark.full_effort
def test_side_information_that_foretells_a_blockage_pays():
    held_out = Announced(part="test", worlds=200)  # the intervals take a world as their unit
    told = EnvConfig.from_keywords(held_out)
    blind = EnvConfig.from_keywords(
        held_out, observation=[name for name in told.features if name != "side"]
    )
    agent, blind_agent = (train(config, "es", 200) for config in (told, blind))
    with_side, without = evaluate(agent, told, 1000), evaluate(blind_agent, blind, 1000)
    assert with_side.regret_ci_high < without.regret_ci_low
    # The lower bound comes from `fitted`, which sees the side information too.
    rule = HandoverAgent(solver_of(held_out).best_rule().name, held_out)
    assert compare(agent, rule, told, 1000).ci_low > 0
