"""Learners, saved runs and the commands on hidden Markov chains."""

import json

import numpy as np
import pytest
import torch

from chains import TWO_STATES, WARNED
from command import TINY, run_json
from relay_agents import HandoverAgent, compare, evaluate, load, train
from relay_agents.cli import main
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


@pytest.mark.parametrize(
    ("algorithm", "feature", "settings"),
    [("es", "belief", {"generations": 3}), ("ppo", "state_belief", TINY | {"hold": 3})],
)
def test_learners_take_the_filters_features(algorithm, feature, settings):
    scenario = HandoverHMMScenario(**WARNED)
    env = RelayEnv(scenario=scenario, mu=0, observation=["in_hand", "last_rate", "side", feature])
    score = evaluate(train(env, algorithm, **settings), env, 20)
    assert score.simulated_ci_low < score.upper_bound and score.throughput > 0


def test_a_run_names_its_own_chain(tmp_path, capsys):
    chain = [f"--set={name}={json.dumps(table)}" for name, table in TWO_STATES.items()]
    options = ["--algorithm=es", "--setting=generations=3", f"--output={tmp_path / 'run'}"]
    assert main(["train", "handover-hmm", *chain, *options]) == 0
    capsys.readouterr()
    score = run_json(capsys, f"evaluate {tmp_path / 'run'} --episodes 10")
    assert score["scenario"]["keywords"]["state_rates"] == TWO_STATES["state_rates"]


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
