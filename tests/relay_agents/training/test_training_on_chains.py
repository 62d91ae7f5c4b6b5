"""Learners, saved runs and the commands on hidden Markov chains."""

import json

import numpy as np
import pytest
import scipy
import torch

from chains import FLICKERING, TWO_STATES, UNSURE_CAMERA, WARNED, per_slot
from command import TINY, run_json
from relay_agents import HandoverAgent, compare, evaluate, load, train
from relay_agents.cli import main
from relay_agents.environment import make_config
from relay_agents.training.record import scenario_keywords
from relay_gym import RelayEnv
from relay_gym.scenarios import BeamsScenario, HandoverHMMScenario

pytestmark = pytest.mark.filterwarnings("ignore:the trained agent never")


def probe_logits(agent, observation):
    with torch.no_grad():
        found = agent.model.policy.get_distribution(torch.tensor(observation.reshape(1, -1)))
    return found.distribution.logits[0, 1:].numpy()


def test_on_the_beams_the_shared_network_knows_their_order(tmp_path):
    train(BeamsScenario(beams=5), "ppo", **TINY).save(tmp_path / "run")
    agent = load(tmp_path / "run")
    seen = np.random.default_rng(0).random((9, 5), np.float32)
    logits, swapped = probe_logits(agent, seen), [1, 0, 2, 3, 4]
    rotated = probe_logits(agent, np.roll(seen, 2, axis=1))
    assert rotated == pytest.approx(np.roll(logits, 2), abs=1e-5)
    assert probe_logits(agent, seen[:, swapped]) != pytest.approx(logits[swapped], abs=1e-4)


def test_on_the_beams_the_lstm_sees_each_beam_against_the_others_and_no_summaries(tmp_path):
    train(BeamsScenario(beams=5), "recurrent_ppo", **TINY, trials=0).save(tmp_path / "run")
    scale = load(tmp_path / "run").model.policy.features_extractor
    seen = torch.rand(3, 45, generator=torch.Generator().manual_seed(0)) * 5
    other_summaries = torch.cat([seen[:, :15], seen[:, 15:].flip(0)], dim=1)
    assert torch.equal(scale(seen), scale(other_summaries))
    by_feature = scale(seen).reshape(3, -1, 5).numpy()
    assert by_feature.mean(axis=2) == pytest.approx(0, abs=1e-5) and by_feature[:, 0].std() > 0.1


@pytest.mark.release
@pytest.mark.full_effort
def test_on_the_beams_the_lstm_beats_the_rules_that_ignore_their_order():
    agent, rule = train("beams", "recurrent_ppo"), HandoverAgent("until-blocked", "beams")
    assert compare(agent, rule, "beams", 100).ci_low > 0


@pytest.mark.parametrize(
    ("algorithm", "feature", "settings"),
    [("es", "belief", {"generations": 3}), ("ppo", "state_belief", TINY | {"hold": 3})],
)
def test_learners_take_the_filters_features(algorithm, feature, settings):
    scenario = HandoverHMMScenario(**WARNED)
    env = RelayEnv(scenario=scenario, mu=0, observation=["in_hand", "last_rate", "side", feature])
    score = evaluate(train(env, algorithm, **settings), env, 20)
    assert score.simulated_ci_low < score.upper_bound and score.throughput > 0


@pytest.mark.parametrize("keywords", [TWO_STATES, FLICKERING | UNSURE_CAMERA])
def test_a_run_names_its_own_chain(keywords, tmp_path, capsys):
    chain = [f"--set={name}={json.dumps(table)}" for name, table in keywords.items()]
    options = ["--algorithm=es", "--setting=generations=3", f"--output={tmp_path / 'run'}"]
    assert main(["train", "handover-hmm", *chain, *options]) == 0
    capsys.readouterr()
    score = run_json(capsys, f"evaluate {tmp_path / 'run'} --episodes 10")
    assert keywords.items() <= score["scenario"]["keywords"].items()


@pytest.mark.full_effort
@pytest.mark.parametrize("name", ["transition_rates", "transition_matrix"])
def test_an_earlier_run_opens_although_its_chain_has_a_state_that_is_never_visited(name, capsys):
    visited = TWO_STATES[name] if name in TWO_STATES else per_slot(TWO_STATES)[0]
    moves = scipy.linalg.block_diag(0.0 if name in TWO_STATES else 1 - 1e-8, visited)
    moves[0, 1] = 1e-8
    stored = {name: moves.tolist(), "state_rates": [[9, 9], *TWO_STATES["state_rates"]]}
    three_states = {name: np.roll(np.eye(3), 1, axis=1), "state_rates": np.ones((3, 2))}
    seen = ["in_hand", "state_belief"]
    env = RelayEnv(scenario=HandoverHMMScenario(**three_states), mu=0, observation=seen)
    agent = train(env, "ppo", **TINY)
    agent.record["scenario"]["keywords"] |= stored
    agent.save("run")

    with pytest.warns(UserWarning, match=r"never visits the states of rows \[0\]"):
        config = make_config("handover-hmm", scenario_keywords(load("run").record))
    same = HandoverHMMScenario(**TWO_STATES)
    stay = HandoverAgent("stay", same)
    bits = [compare(stay, stay, each, 20).first_throughput for each in (config.scenario, same)]
    assert bits[0] == bits[1]
    score = run_json(capsys, "evaluate run --episodes 4")
    assert score["optimum_is_exact"] and score["optimum"] == pytest.approx(710.78e6, rel=1e-4)


@pytest.mark.slow
def test_a_benchmark_file_takes_a_chain(tmp_path, capsys):
    (tmp_path / "chain.toml").write_text(
        'format_version = 1\nagents = ["myopic"]\nepisodes = 10\n[[scenario]]\n'
        'env = "handover-hmm"\nset.transition_matrix = [[0.99, 0.01], [0.02, 0.98]]\n'
        "set.state_rates = [[2, 1], [0, 0.5]]\nset.horizon = 5\n"
    )
    line = f"benchmark --config {tmp_path / 'chain.toml'} --output {tmp_path / 'out'} --workers 1"
    regrets = {row["agent"]: row["regret"] for row in run_json(capsys, line)["summary"]}
    assert regrets["optimal"] == 0 and regrets["paper-rule"] > 0.05
    assert (tmp_path / "out/report.html").is_file()


def test_neighbours_beats_a_search_in_turn_and_is_only_for_beams():
    scenario = BeamsScenario()
    rules = [HandoverAgent(name, scenario) for name in ("neighbours", "until-blocked")]
    assert compare(*rules, scenario, 20).ci_low > 100e6
    with pytest.raises(ValueError, match="unknown rule 'neighbours'"):
        HandoverAgent("neighbours", "handover-hmm")
