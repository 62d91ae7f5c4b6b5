"""Handover rules at a user's own settings."""

from pathlib import Path

import numpy as np
import pytest

from command import run_json
from relay_agents import HandoverAgent, compare, evaluate
from relay_gym.handover.baselines.policy import play_rule
from relay_gym.handover.baselines.table import NEVER, RULES, parameters_of
from relay_gym.scenarios import BeamsScenario, HandoverScenario
from relay_gym.solvers import solver_of

pytestmark = pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")

OWN = {"hysteresis_db": 3, "time_to_trigger": 0.16}


def test_the_given_parameters_stay_and_the_others_are_tuned_for_them():
    tuned = HandoverAgent("a3", "handover").policy.parameters
    agent = HandoverAgent("a3", "handover", **OWN)
    assert agent.policy.parameters.keys() == tuned.keys()
    assert agent.policy.parameters.items() >= OWN.items()
    eager = HandoverAgent("a3", "handover", **OWN, period=0.1, threshold=0.1)
    assert compare(agent, eager, "handover", 100).ci_low > 0
    assert HandoverAgent("a3", "handover").policy.parameters == tuned


def test_a_time_to_trigger_delays_the_handover():
    scenario = HandoverScenario(relays=[[1, 1e5, 1e-3], [2, 1e5, 1e-3]], horizon=1.5)

    def throughput(**given):
        agent = HandoverAgent("a3", scenario, threshold=0.5, period=0.1, **given)
        return evaluate(agent, scenario, 2).simulated_throughput

    at_once, late = (throughput(hysteresis_db=3, time_to_trigger=time) for time in (0, 0.5))
    # The second relay is 7 dB better.
    assert at_once > late > throughput(hysteresis_db=8, time_to_trigger=0)


@pytest.mark.parametrize("name", RULES)
def test_every_rule_plays_at_both_ends_of_what_is_allowed(name):
    kind = BeamsScenario if name == "neighbours" else HandoverScenario
    scenario = kind(horizon=1, switch_time=0.02, snr_error_db=1)
    solver, keys = solver_of(scenario), np.arange(4, dtype=np.uint64)
    parameters = parameters_of(RULES[name], scenario, solver.statistics().told)
    least = {key: each.least for key, each in parameters.items()}
    for fixed in (least, dict.fromkeys(parameters, NEVER)):
        rule = solver.rule(name, fixed)
        assert rule.parameters == fixed and np.all(play_rule(scenario, rule, keys, 1).seconds >= 1)


@pytest.mark.parametrize(
    ("rule", "fixed", "words"),
    [
        ("a3", {"hysteresis": 3}, "did you mean 'hysteresis_db'"),
        ("a3", {"time_to_trigger": -1}, "time_to_trigger must be at least 0"),
        ("a3", {"period": "40ms"}, "period must be a number"),
        ("optimistic", {"healing_time": 0}, "healing_time must be at least"),
        ("stay", {"margin": 0}, "stay has no parameters"),
    ],
)
def test_bad_parameters_are_refused(rule, fixed, words):
    with pytest.raises(ValueError, match=words):
        HandoverAgent(rule, "handover", **fixed)


def test_a_benchmark_shows_it_beside_the_tuned_rule(capsys):
    Path("plan.toml").write_text(
        'agents = ["a3", "ours"]\nepisodes = 10\n[[scenario]]\nenv = "handover"\n'
        "[agent.a3]\nsettings = { period = 0.1 }\n"
        '[agent.ours]\nuse = "a3"\nsettings = { hysteresis_db = 3, time_to_trigger = 0.16 }\n'
    )
    results = run_json(capsys, "benchmark --config plan.toml --workers 1")
    jobs = {job["agent"]: job for job in results["jobs"]}
    assert jobs["a3 period=0.1"]["throughput"] < jobs["a3"]["throughput"]
    assert jobs["ours"]["settings"] == OWN
    assert [(row["first"], row["second"]) for row in results["comparisons"]] == [
        ("ours", "a3 period=0.1")
    ]


def test_flags_set_and_sweep_a_rules_parameters(capsys):
    line = "benchmark --scenario handover --agent a3 --episodes 4 --workers 1"
    results = run_json(capsys, f"{line} --setting period=0.2 --sweep hysteresis_db=0,6")
    found = [job["settings"] for job in results["jobs"] if job["settings"]]
    assert found == [{"period": 0.2, "hysteresis_db": value} for value in (0, 6)]
    assert Path("results/sweeps.png").exists()
