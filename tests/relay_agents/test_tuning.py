"""`tune`, in Python and in a benchmark."""

import csv
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import relay_gym.handover.baselines.tuning as built_in
from command import run_json
from efforts import BRIEF, use_effort
from relay_agents import HandoverAgent, ThresholdAgent, batched, compare, evaluate, tune
from relay_agents.cli import main
from relay_agents.tuning import _Trials
from relay_gym.core import InputError
from relay_gym.scenarios import HandoverScenario
from relay_gym.solvers import solver_of

# A threshold between the two lowest rates is best, so neither end of the range will do.
RELAYS = HandoverScenario(relays=[[2, 0.8, 0.5], [1.8, 1, 0.5], [0.2, 5, 0.3]], horizon=10)


@pytest.fixture
def least_effort(monkeypatch):
    use_effort(monkeypatch, BRIEF._replace(tuning=1 / 2000))


def until_blocked(level):
    def act(observation):
        selected, last_rate, age = np.split(observation, 3, axis=-1)
        return np.where((selected * last_rate).sum(axis=-1) >= level, 0, 1 + age.argmax(axis=-1))

    return act


def in_batches(level):
    return batched(until_blocked(level))


@pytest.mark.slow
@pytest.mark.full_effort
def test_a_users_rule_gets_the_score_and_the_steps_of_the_built_in_one(monkeypatch):
    work = []
    play_rule = built_in.play_rule
    monkeypatch.setattr(
        built_in,
        "play_rule",
        lambda *given, **more: work.append(given[3]) or play_rule(*given, **more),
    )
    built_in.tuned_rule("until-blocked", RELAYS, solver_of(RELAYS).find_statistics())
    ours = sum(work) / 3

    tuned = tune(in_batches, RELAYS, {"level": (0, 2)})
    assert tuned.steps == pytest.approx(ours, rel=0.25)
    assert compare(tuned.agent, HandoverAgent("until-blocked", RELAYS), RELAYS, 200).difference == 0


def test_the_plain_loop_finds_it_too(least_effort):
    env = gymnasium.make("RelayHandover-v0", scenario=RELAYS, horizon=3, mu=0)
    assert 0.2 < tune(until_blocked, env, {"level": (0, 1.9)}).parameters["level"] <= 1.8


def test_it_maximises_the_net_throughput(least_effort):
    priced = HandoverScenario(relays=RELAYS.relays, horizon=2, probe_price=1e10)
    assert tune(in_batches, priced, {"level": (0, 2)}).parameters == {"level": 0}


def test_in_periods_it_finds_the_papers_threshold_and_a_seed_fixes_the_result():
    first, again, other = (
        tune(ThresholdAgent, "paper", {"threshold": (0, 1.5)}, seed) for seed in (0, 0, 1)
    )
    assert evaluate(first.agent, "paper").regret < 0.01
    assert (first.parameters, first.steps) == (again.parameters, again.steps)
    assert first.parameters != other.parameters


def test_in_periods_the_plain_loop_and_a_batch_meet_the_same_episodes(least_effort):
    def make(threshold):
        return lambda observation: 1 * (observation[..., 0] < threshold)

    ranges = {"threshold": (0, 1.2)}
    plain = tune(make, "paper", ranges)
    fast = tune(lambda threshold: batched(make(threshold)), "paper", ranges)
    assert (plain.parameters, plain.steps) == (fast.parameters, fast.steps)


def test_three_parameters_get_three_searches(monkeypatch):
    use_effort(monkeypatch, BRIEF._replace(tuning=1 / 2000, searches=3))

    def candidates_for(names):
        made = []
        ranges = dict.fromkeys(names, (0, 0.3))
        tune(lambda **values: made.append(values) or ThresholdAgent(values["a"]), "on-off", ranges)
        return len(made)

    # Each search has the same size here, and the three results meet once more.
    assert candidates_for("abc") - 1 == 3 * (candidates_for("ab") - 1) + 3


def test_it_stays_in_the_ranges_and_warns_at_a_limit():
    tried = []

    def make(threshold):
        tried.append(threshold)
        return ThresholdAgent(threshold)

    with pytest.warns(UserWarning, match="threshold=0.5 is a limit of its range"):
        tune(make, "paper", {"threshold": (0.1, 0.5)})
    assert 0.1 <= min(tried) < max(tried) == 0.5


@pytest.mark.parametrize("part", ["auto", "test", "all"])
@pytest.mark.parametrize("wrap", [batched, lambda act: act], ids=["batched", "plain"])
def test_it_plays_only_training_data_and_counts_every_step(part, wrap, least_effort):
    snr = np.random.default_rng(0).uniform(0, 10, (1000, 2))
    snr[700:] += 30
    trace = {"first_hop_snr_db": snr, "second_hop_snr_db": snr, "sample_interval": 0.01}
    env = gymnasium.make("RelayHandoverTrace-v0", **trace, split=0.7, part=part, horizon=1, mu=0)
    before, rates = env.unwrapped.config, []

    def make(level):
        def act(observation):
            rates.extend(np.atleast_2d(observation)[:, 2:4].max(axis=1))
            return until_blocked(level)(observation)

        return wrap(act)

    steps = tune(make, env, {"level": (0, 2)}).steps
    assert 0 < max(rates) < 3  # the held-out rates are about 5
    # A batch keeps its size after some episodes have ended.
    assert steps == len(rates) or (wrap is batched and 0.5 * len(rates) < steps < len(rates))
    assert env.unwrapped.config is before


def test_the_progress_names_batched_only_for_an_agent_that_is_not():
    for make, is_named in (until_blocked, True), (in_batches, False):
        trials = _Trials(make, RELAYS)
        trials.play([{"level": 1.0}], 100, np.random.default_rng(0))
        assert f"{trials.steps:,} steps" in trials.progress()
        assert ("batched" in trials.progress()) == is_named


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({}, "1 to 16 parameters"),
        ([0, 2], "1 to 16 parameters"),
        ({"level": 2}, r"range of level must be \(low, high\)"),
        ({"level": (2, 0)}, "low end first"),
        ({"level": (0, np.inf)}, "finite"),
        ({"levle": (0, 2)}, "until_blocked cannot be called with the names in ranges"),
    ],
)
def test_bad_ranges_are_refused(ranges, message):
    with pytest.raises(InputError, match=message):
        tune(until_blocked, RELAYS, ranges)


STUDY = """
seeds = [0, 1]
episodes = 1000
agents = ["mine"]

[agent.mine]
use = "relay_agents:ThresholdAgent"
tune = { threshold = [0, 1.5] }
"""


@pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")
def test_a_benchmark_tunes_a_factory_and_shows_the_result(capsys):
    Path("study.toml").write_text(STUDY)
    results = run_json(capsys, "benchmark --config study.toml")
    jobs = [job for job in results["jobs"] if job["agent"] == "mine"]
    direct = [tune(ThresholdAgent, "paper", {"threshold": (0, 1.5)}, seed) for seed in (0, 1)]
    assert [job["tuned"] for job in jobs] == [each.parameters for each in direct]
    assert [job["train_steps"] for job in jobs] == [each.steps for each in direct]
    low, high = sorted(each.parameters["threshold"] for each in direct)
    for name in ("table.md", "table.tex", "report.html"):
        assert f"threshold = {low:.4g} to {high:.4g}" in Path("results", name).read_text()
    with open("results/results.csv", encoding="utf-8-sig") as file:
        cells = [row["tuned_threshold"] for row in csv.DictReader(file) if row["agent"] == "mine"]
    assert sorted(map(float, cells)) == [low, high]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("relay_agents:ThresholdAgent", "ppo", "tune is for your own factory"),
        ("tune =", "settings = { threshold = 1 }\ntune =", "threshold is tuned"),
        ("threshold =", "level =", "unknown setting 'level'"),
        ("[0, 1.5]", "[0, 1, 2]", "(low, high)"),
    ],
)
def test_a_benchmark_refuses_what_it_cannot_tune(old, new, message, capsys):
    Path("study.toml").write_text(STUDY.replace(old, new))
    assert main(["benchmark", "--config", "study.toml"]) == 2
    assert message in capsys.readouterr().err
