"""A user's learner in the benchmark: its env, settings, curve, comparisons and sweeps."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import scipy

from cases import ROOT
from command import TINY, run_json
from own_models import Announced
from relay_agents import MyopicAgent, ThresholdAgent, compare, evaluate, train
from relay_agents.benchmark.factory import call_factory, training_env
from relay_agents.cli import main
from relay_agents.environment import config_of, make_config
from relay_agents.reports.notes import NOT_RETRAINED
from relay_agents.reports.sweeps import sweep_panels
from relay_agents.reports.tables import gain_line
from relay_gym.envs.config import EnvConfig

LEARNER = """
from relay_agents import ThresholdAgent

def climb(env, seed, goal=1.0):
    for steps in (10, 20, 30):
        yield steps, ThresholdAgent(goal * steps / 30 + 0.01 * seed, env)
"""
QUICK = "benchmark --workers 1 --episodes 100"


@pytest.mark.parametrize(
    "config",
    [
        make_config("paper", {"p": 0.3, "mu": 1e8, "max_episode_steps": 5}),
        make_config("trace", {"mu": 0, "part": "test"}),
        make_config("handover", {"mu": 0, "switch_time": 0.02, "observation": ["age"]}),
        EnvConfig.from_keywords(Announced(part="test"), mu=0),
    ],
)
def test_a_factorys_env_is_made_again_by_its_spec(config):
    env = training_env(config)
    assert getattr(env.scenario, "part", "train") == "train"
    for again in (gymnasium.make(env.spec), gymnasium.make_vec(env.spec, 2)):
        assert config_of(again).describe() == env.config.describe()
        assert config_of(again).mu == config.mu
    env.mu = 5.0
    assert env.unwrapped.mu == 5


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: (), ()),
        (lambda anything: (anything.spec.id,), ("RelayProbing-v0",)),
        (lambda seed, env: (seed, env.spec.id), (7, "RelayProbing-v0")),
        (lambda seed, width=3: (seed, width), (7, 3)),
    ],
)
def test_a_factory_gets_what_it_takes(make, expected):
    assert call_factory(make, config_of("paper"), 7, {}) == expected


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([], "must yield its last agent"),
        ([MyopicAgent()], r"must yield \(steps, agent\)"),
        ([(MyopicAgent(), 5)], "the steps that a generator yields"),
        ([(9, MyopicAgent()), (5, MyopicAgent())], "the steps that a generator yields"),
    ],
)
def test_a_generator_that_yields_something_else_is_told(stages, message):
    with pytest.raises(ValueError, match=message):
        call_factory(lambda: (yield from stages), config_of("paper"), 0, {})


def test_settings_a_curve_and_comparisons(capsys):
    Path("mine.py").write_text(LEARNER)
    results = run_json(capsys, f"{QUICK} --agent mine.py:climb --sweep goal=0.5,1 --seeds 0-2")
    names = [f"mine.py:climb goal={goal}" for goal in (1, 0.5)]
    first, second = ([job for job in results["jobs"] if job["agent"] == name] for name in names)
    expected = [evaluate(ThresholdAgent(k / 3), "paper", 100).throughput for k in (1, 2, 3)]
    assert first[0]["curve"]["greedy_steps"] == [10, 20, 30]
    assert first[0]["curve"]["greedy_throughput"] == pytest.approx(expected)
    assert first[0]["throughput"] == pytest.approx(expected[-1])
    assert first[0]["settings"] == {"goal": 1}

    (row,) = csv.DictReader(Path("results/comparisons.csv").read_text().splitlines())
    assert list(row) == ["scenario", "first", "second", "difference", "ci_low", "ci_high"]
    scores = ([job["throughput"] for job in jobs] for jobs in (first, second))
    interval = scipy.stats.ttest_rel(*scores).confidence_interval()
    assert [row["first"], row["second"]] == names
    assert [float(row["ci_low"]), float(row["ci_high"])] == pytest.approx(list(interval))

    (panel,) = sweep_panels(results).values()
    assert sorted(panel.lines["mine.py:climb"]) == [0.5, 1]
    page = Path("results/report.html").read_text("utf-8")
    assert page.index("the swept parameter") < page.index("<h2>") and "Short evaluations" in page


def test_a_setting_that_the_factory_does_not_take_is_refused(capsys):
    Path("mine.py").write_text(LEARNER)
    Path("plan.toml").write_text(
        'agents = ["a"]\n[agent.a]\nuse = "mine.py:climb"\nsettings = { gaol = 1 }'
    )
    assert main(["benchmark", "--config", "plan.toml"]) == 2
    assert "goal" in capsys.readouterr().err


@pytest.mark.usefixtures("jobs_in_this_process")
def test_a_sweep_of_the_scenario_is_drawn_and_never_outlives_its_report(capsys):
    results = run_json(capsys, f"{QUICK} --agent myopic --sweep p=0.1,0.9 --sweep tau=0.01,0.05")
    panels = sweep_panels(results)
    assert len(panels) == 4 and Path("results/sweeps.png").exists()
    panel = panels["p", "paper tau=0.05"]
    drawn = [
        [found[p]["throughput"] / 1e6 for p in (0.1, 0.9)]
        for found in (panel.solutions, panel.lines["myopic"])
    ]
    assert np.array(drawn) == pytest.approx(np.array([[34.6, 403.2], [34.0, 197.7]]), abs=0.06)
    run_json(capsys, f"{QUICK} --agent myopic")
    assert not Path("results/sweeps.png").exists() and Path("results/earlier/1/sweeps.png").exists()


@pytest.mark.release
def test_the_example_learns_and_is_held_against_ppo_and_es():
    shutil.copytree(ROOT / "examples", "examples")
    line = "benchmark --config examples/own_learner.toml --seeds 0 --setting steps=300000"
    assert main([*line.split(), "--workers=1", "--episodes=50"]) == 0
    results = json.loads(Path("results/results.json").read_text("utf-8"))
    jobs = {job["agent"]: job for job in results["jobs"]}
    mine = jobs["mine learning_rate=0.005"]
    assert len(mine["curve"]["greedy_steps"]) == 5 and mine["regret"] < jobs["stay"]["regret"] / 2
    assert len(results["comparisons"]) == 6 and Path("results/sweeps.png").exists()


@pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")
def test_a_saved_run_is_said_to_be_at_a_disadvantage_where_it_was_not_trained(capsys):
    agent = train(make_config("paper", {"p": 0.5}), "ppo", **TINY)
    agent.save("run")
    results = run_json(capsys, f"{QUICK} --agent run --sweep p=0.5,0.9")
    rows = [row for row in results["summary"] if row["agent"] == "run"]
    assert [NOT_RETRAINED in gain_line(row) for row in rows] == [False, True]
    assert NOT_RETRAINED in Path("results/table.tex").read_text()
    for p, is_noted in (0.5, False), (0.9, True):
        notes = compare(MyopicAgent(), agent, make_config("paper", {"p": p}), 10).notes
        assert any("second agent was trained on another" in note for note in notes) == is_noted


def test_the_held_out_part_is_not_another_scenario():
    agent = train("trace", "ppo", **TINY)
    assert not agent.was_trained_elsewhere(make_config("trace", {"part": "test"}).scenario)
