from pathlib import Path

import pytest

from cases import IDS
from command import TINY
from relay_agents import train
from relay_agents.benchmark.config import read_config, read_suite, with_flags
from relay_agents.benchmark.plan import _points, label_of, make_plan
from relay_gym import solve
from relay_gym.data.split import for_training

CONFIG = """\
seeds = [0, 1]
agents = ["myopic", "fast"]

[[scenario]]
env = "on-off"
name = "Süd"
set = { tau = 0.05 }
sweep = { p = [0.2, 0.9] }

[agent.fast]
use = "ppo"
settings = { steps = 1000 }
sweep = { learning_rate = [0.01, 0.001] }
"""


def plan_of(text, encoding="utf-8"):
    Path("plan.toml").write_bytes(text.encode(encoding))
    return make_plan(read_config(Path("plan.toml")))


def keys_of(text, encoding="utf-8"):
    return [job.key for job in plan_of(text, encoding).jobs]


def test_sweeps_multiply():
    jobs = plan_of(CONFIG).jobs
    assert len({job.key for job in jobs}) == len(jobs) == 2 * 4 * 2
    assert (jobs[-1].scenario, jobs[-1].agent) == ("Süd p=0.9", "fast learning_rate=0.001")
    assert jobs[-1].spec.settings.learning_rate == 0.001


@pytest.mark.filterwarnings("ignore:plan.toml is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_like_a_clean_one(encoding):
    assert keys_of(CONFIG.replace("\n", "\r\n"), encoding) == keys_of(CONFIG)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "seed", "did you mean 'seeds'"),
        ("[0, 1]", "[0, -1]", "an entry of seeds must be at least 0"),
        ("[0, 1]", "5", "seeds must be a list"),
        ("env =", "evn =", r"in \[\[scenario\]\]: unknown key 'evn'"),
        ("[[scenario]]", "[scenario]", r"one or more \[\[scenario\]\]"),
        ("tau", "tua", "did you mean 'tau'"),
        ("0.9]", "9]", "p must be at most 1"),
        ("[0.2, 0.9]", "0.2", "the sweep of p must be a list"),
        ("tau = 0.05", "p = 0.05", "both set and swept"),
        ("steps", "stpes", "did you mean 'steps'"),
        ('"ppo"', '"myopic"', "takes no settings"),
        ("agent.fast", "agent.slow", "is in no list of agents"),
        ("seeds =", "format_version = 2\nseeds =", "format_version is 2"),
        ('"on-off"', '"on-off', r"plan.toml: .*line 5"),
    ],
)
def test_a_fault_is_refused_by_name(old, new, message):
    with pytest.raises(ValueError, match=message):
        plan_of(CONFIG.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("0.05", "0.04", 0),
        ("seeds", "episodes = 50\nseeds", 0),
        ("1000", "2000", 8),
        ("1]\na", "2]\na", 8),
    ],
)
def test_a_change_renames_exactly_the_jobs_that_it_affects(old, new, kept):
    assert len(set(keys_of(CONFIG)) & set(keys_of(CONFIG.replace(old, new)))) == kept


def test_changed_data_code_or_weights_rename_their_jobs():
    def keys(snr, code, seed):
        Path("t.csv").write_text(f"time,a_hop1,a_hop2\n0,{snr},5\n1,5,5\n2,5,5\n")
        Path("mine.py").write_text(f"make = lambda: {code}")
        train("trace", seed=seed, **TINY).save("run", overwrite=True)
        text = (
            'agents = ["run", "mine.py:make"]\n[[scenario]]\nenv = "trace"\nset = {path = "t.csv"}'
        )
        return keys_of(text)[-2:]

    first = keys(1, 1, 1)
    assert keys(1, 1, 1) == first and not set(keys(2, 1, 1)) & set(first)
    assert keys(1, 1, 2)[0] != first[0] and keys(1, 2, 1)[1] != first[1]


@pytest.mark.slow
def test_the_full_suite_has_every_scenario_with_its_reference_rows():
    plan = make_plan(read_suite("full"))
    assert {case.env_config.describe()["name"] for case in plan.cases} == set(IDS)
    for case in plan.cases:
        agents = {job.agent for job in plan.jobs if job.scenario == case.name}
        assert ("optimal" in agents) == solve(case.env_config.scenario).exact
        simple = "until-blocked" if case.env_config.protocol.continuing else "best-constant"
        assert case.env_config.scenario.iid or {"paper-rule", simple} <= agents


def test_flags_pick_from_a_suite_and_baselines_are_tuned_on_the_training_part():
    config = with_flags(read_suite("full"), ["trace"], ["myopic"], {"tau": 0.05}, {}, {}, [7], None)
    plan = make_plan(config)
    (scenario,) = [case.env_config.scenario for case in plan.cases]
    tuned = next(job.spec.agent for job in plan.jobs if job.agent == "best-constant")
    assert (scenario.part, scenario.tau, {job.seed for job in plan.jobs}) == ("test", 0.05, {7})
    assert tuned.threshold == solve(for_training(scenario)).threshold == solve(scenario).threshold


def test_agents_for_periods_are_left_out_of_handover():
    def planned(*agents):
        flags = ["paper", "handover"], list(agents), {}, {}, {}, None, None
        plan = make_plan(with_flags(read_suite("quick"), *flags))
        return {(job.scenario, job.agent) for job in plan.jobs}

    jobs = planned("fixed-5", "ppo")
    assert {("paper", "fixed-5"), ("handover", "ppo")} <= jobs
    assert ("handover", "fixed-5") not in jobs
    with pytest.raises(ValueError, match="fixed-5 is no baseline of the handover protocol"):
        planned("fixed-5")


def test_a_keyword_applies_to_the_scenarios_that_take_it():
    def planned(**keywords):
        asked = with_flags(
            read_suite("tour"), ["paper", "handover"], ["myopic"], keywords, {}, {}, [0], 10
        )
        return [case.env_config for case in make_plan(asked).cases]

    paper, handover = planned(max_probes=5000)
    assert (paper.max_probes, handover.max_probes) == (5000, None)
    with pytest.raises(ValueError, match="pedestrian"):
        planned(pedestrian=3)


def test_a_suite_leaves_out_the_scenarios_that_no_agent_fits():
    asked = with_flags(read_suite("tour"), [], ["fixed-2"], {}, {}, {}, None, None)
    with pytest.warns(UserWarning, match="left out fixed-2 on handover"):
        assert [case.name for case in make_plan(asked, leave_out_unfit=True).cases] == ["paper"]


def names_along(env, key, values, **keywords):
    config = with_flags(
        read_suite("quick"), [env], ["myopic"], keywords, {}, {key: values}, None, None
    )
    return [case.name for case in make_plan(config).cases]


def test_a_matrix_in_a_sweep_is_named_by_its_place():
    matrices = [[[0, 1 / speed], [1 / 3, 0]] for speed in (3, 7)]
    assert names_along("handover-hmm", "transition_rates", matrices, state_rates=[[1], [0]]) == [
        f"handover-hmm state_rates=[[1],[0]] transition_rates=#{place}" for place in (1, 2)
    ]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([0.5, [1, 2], "a.csv"], ["0.5", "[1,2]", "a.csv"]),
        (["a.csv", 50 * "x" + "/b.csv"], ["a.csv", "…" + 23 * "x" + "/b.csv"]),
        (["a/" + 50 * "x", "b/" + 50 * "x"], ["#1", "#2"]),
    ],
)
def test_the_labels_of_a_sweep_are_short_and_differ(values, labels):
    assert [each["key"] for _, each in _points({"key": values})] == labels


def test_a_name_with_many_keywords_is_short_and_its_own():
    point = {f"keyword_{number}": 0.125 for number in range(40)}
    first, second = label_of("mine", point), label_of("mine", point | {"keyword_20": 0})
    assert first != second and len(first) <= 100
