"""What the last release's manual shows still works, and the files of every release still open."""

import json
import pkgutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3

import released
from command import run_json
from relay_agents import TrainedAgent, evaluate, load, train
from relay_agents.environment import make_config
from relay_agents.training.constants import PolicyConstants
from relay_agents.training.record import is_same_scenario

pytestmark = pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")

PINNED = json.loads((released.FOLDER / "interface.json").read_text())
SECOND = json.loads((released.SECOND_FOLDER / "interface.json").read_text())
THIRD = json.loads((released.THIRD_FOLDER / "interface.json").read_text())
FOURTH = json.loads((released.FOURTH_FOLDER / "interface.json").read_text())
FIFTH = json.loads((released.FIFTH_FOLDER / "interface.json").read_text())
SIXTH = json.loads((released.SIXTH_FOLDER / "interface.json").read_text())
# From the fifth release on, a file is pinned by its path and one result.
LATER = {released.FIFTH_FOLDER: FIFTH, released.SIXTH_FOLDER: SIXTH}
KEYS = PINNED["keys"] | SECOND["keys"] | THIRD["keys"] | FOURTH["keys"]
SETTINGS = THIRD["settings"] | FOURTH["settings"]
SB3_CLASSES = {
    "ppo": stable_baselines3.PPO,
    "dqn": stable_baselines3.DQN,
    "a2c": stable_baselines3.A2C,
    "maskable_ppo": sb3_contrib.MaskablePPO,
    "recurrent_ppo": sb3_contrib.RecurrentPPO,
}


def later_files(kind):
    files = [
        pytest.param(folder / name, result, id=f"{folder.name}/{name}")
        for folder, pinned in LATER.items()
        for name, result in pinned[kind].items()
    ]
    return pytest.mark.parametrize(("path", "result"), files)


def positional(arguments):
    return [name for name, kind in arguments if kind.startswith("POSITIONAL")]


def test_names_and_arguments():
    for name, then in SIXTH["names"].items():
        now = released.arguments(pkgutil.resolve_name(name))
        assert all(argument in now for argument in then), name
        assert positional(now)[: len(positional(then))] == positional(then), name


def test_flags():
    now = released.flags()
    assert all(set(then) <= set(now[command]) for command, then in SIXTH["flags"].items())


@pytest.mark.parametrize("env_id", SIXTH["envs"])
def test_env_keywords_and_spaces(env_id):
    keywords, spaces = released.env_defaults(env_id)
    expected, released_spaces = SIXTH["envs"][env_id]
    assert {key: keywords[key] for key in expected} == expected and spaces == released_spaces


@pytest.mark.parametrize("line", KEYS)
def test_keys_of_the_commands(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("time,a_hop1,a_hop2\n0,3,4\n1,,5\n2,6,7\n")
    assert set(KEYS[line]) <= released.keys_in(run_json(capsys, line))


def test_a_toml_file_and_the_keys_and_columns_of_its_results(capsys, tmp_path):
    line = f"benchmark --config '{released.FOLDER}/study.toml' --workers 1 --output '{tmp_path}'"
    keys = released.keys_in(run_json(capsys, line))
    assert {*PINNED["results"], *SECOND["results"], *THIRD["results"]} <= keys
    for name, then in [
        item for each in (PINNED, SECOND, THIRD) for item in each["columns"].items()
    ]:
        header = (tmp_path / name).read_text("utf-8-sig").splitlines()[0].split(",")
        assert header[: len(then)] == then


@pytest.mark.parametrize("name", PINNED["scores"])
def test_simulated_scores(name):
    scores = released.simulated_scores(released.scored_scenario(name))
    pinned = [0, 3] if "Trace" in name else [0, 1, 2, 3]  # a trace's intervals now rest on blocks
    expected = np.array(PINNED["scores"][name])[:, pinned]
    np.testing.assert_allclose(np.array(scores)[:, pinned], expected, rtol=1e-6)


@pytest.mark.parametrize("algorithm", released.RUNS)
def test_a_saved_run_acts_as_before(algorithm):
    agent = load(released.FOLDER / algorithm)
    through_sb3 = SB3_CLASSES[algorithm].load(released.FOLDER / algorithm / "model.zip")
    for opened in (agent, TrainedAgent(through_sb3, agent.record)):
        np.testing.assert_allclose(released.logits(opened), PINNED["logits"][algorithm], atol=1e-5)
    env = gymnasium.make(released.RUNS[algorithm][0], mu=0, max_probes=20)
    assert evaluate(agent, env, 50).episodes == 50


@pytest.mark.parametrize("name", SECOND["seeded"])
def test_seeded_results_of_the_second_release(name):
    np.testing.assert_allclose(released.SEEDED[name](), SECOND["seeded"][name], rtol=1e-6)


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_a_saved_handover_network_is_the_same_through_sb3(algorithm):
    agent = load(released.SECOND_FOLDER / algorithm)
    through_sb3 = SB3_CLASSES[algorithm].load(released.SECOND_FOLDER / algorithm / "model.zip")
    for opened in (agent, TrainedAgent(through_sb3, agent.record)):
        np.testing.assert_allclose(released.logits(opened), SECOND["logits"][algorithm], atol=1e-5)


@pytest.mark.parametrize(
    ("folder", "env_id"),
    [(released.FOLDER / name, env_id) for name, (env_id, _) in released.RUNS.items()]
    + [(released.SECOND_FOLDER / name, env_id) for name, env_id in released.SECOND_RUNS.items()],
    ids=lambda value: "/".join(Path(value).parts[-2:]),
)
def test_a_saved_run_resumes(folder, env_id):
    before = load(folder).record
    # An untrained agent with memory plays its greedy trials slowly. The other runs have them.
    no_trials = {"trials": 0} if "Markov" in env_id and before["algorithm"] != "lsm" else {}
    after = train(env_id, resume=folder, steps=2000, **no_trials).record
    assert after["trained_steps"] > before["trained_steps"] and len(after["stages"]) == 2


# The handovers per second and the ping-pong share now count an episode's first frame too.
THIRD["seeded"]["link, handover"][4:6] = 0.58040287, 0.39813486
THIRD["seeded"]["link, recordings"][4:6] = 3.64945978, 0.30921053


@pytest.mark.parametrize("name", THIRD["seeded"])
def test_seeded_results_of_the_third_release(name):
    np.testing.assert_allclose(released.THIRD_SEEDED[name](), THIRD["seeded"][name], rtol=1e-6)


@pytest.mark.parametrize("name", released.THIRD_RUNS)
def test_a_run_with_the_shared_network_or_hold_opens_through_sb3_and_resumes(name):
    folder = released.THIRD_FOLDER / name
    agent = load(folder)
    through_sb3 = stable_baselines3.PPO.load(folder / "model.zip")
    for opened in (agent, TrainedAgent(through_sb3, agent.record)):
        np.testing.assert_allclose(released.logits(opened), THIRD["logits"][name], atol=1e-5)
    env_id, keywords = released.THIRD_RUNS[name]
    resumed = train(gymnasium.make(env_id, mu=0, **keywords), resume=folder, steps=2000)
    assert resumed.record["settings"] == agent.record["settings"] | {"steps": 2000}


@pytest.mark.parametrize("name", FOURTH["seeded"])
def test_seeded_results_of_the_fourth_release(name):
    np.testing.assert_allclose(released.FOURTH_SEEDED[name](), FOURTH["seeded"][name], rtol=1e-6)


@pytest.mark.parametrize("name", released.FOURTH_RUNS)
def test_a_run_of_es_or_with_a_real_radio_resumes(name):
    folder = released.FOURTH_FOLDER / name
    resumed = train(released.fourth_run_env(name), resume=folder, steps=2000)
    assert resumed.record["settings"] == load(folder).record["settings"] | {"steps": 2000}


@pytest.mark.parametrize(
    ("name", "constant", "value"),
    [
        ("noisy-hold", "hold_tolerance", 2.0),
        ("noisy-hold", "hold_errors", 0.0),
        ("es", "es_probe_cost", 1.0),
        ("es", "es_age_scales", [50, 50, 50]),
        ("es", "es_own_speeds", True),
    ],
)
@pytest.mark.slow
def test_retuning_changes_new_runs_and_no_saved_one(name, constant, value, monkeypatch, tmp_path):
    monkeypatch.setitem(PolicyConstants.__init__.__kwdefaults__, constant, value)
    env, then = released.fourth_run_env(name), FOURTH["seeded"][f"{name} run"]
    assert released.fourth_run_played(name) == pytest.approx(then)

    # The same weights play otherwise under the constants that a new run saves.
    constants = train(env, "es", steps=1).record["constants"]
    monkeypatch.undo()
    earlier = load(released.FOURTH_FOLDER / name)
    TrainedAgent(earlier.model, earlier.record | {"constants": constants}).save(tmp_path / "run")
    assert released.played(load(tmp_path / "run"), env) != pytest.approx(then)


@pytest.mark.slow
def test_a_generator_factory_gets_the_same_curve_and_score(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(released.FOURTH_FOLDER)
    results = run_json(capsys, f"benchmark --config study.toml --workers 1 --output '{tmp_path}'")
    np.testing.assert_allclose(released.factory_scores(results), FOURTH["factory"], rtol=1e-6)
    assert set(FOURTH["results"]) <= released.keys_in(results)
    for name, then in FOURTH["columns"].items():
        header = (tmp_path / name).read_text("utf-8-sig").splitlines()[0].split(",")
        assert header[: len(then)] == then


@pytest.mark.parametrize("run", SETTINGS)
def test_a_default_run_keeps_its_settings(run):
    settings, then = released.trained_settings(*run.split()), SETTINGS[run]
    if run == "handover-trace ppo":  # it looked too far ahead to learn
        shorter = settings["lookahead"] / then["lookahead"]
        then = then | {key: shorter * then[key] for key in ("lookahead", "discount_time")}
    if "lstm_size" in then and "hold" in then:  # later settings, at the values that change nothing
        then = then | {"centred": False, "summaries": True}
    assert settings.keys() == then.keys()
    for key, value in then.items():
        assert settings[key] == pytest.approx(value), key


@later_files("runs")
def test_a_later_run_plays_its_own_scenario_as_before(path, result, capsys, monkeypatch):
    monkeypatch.chdir(path.parent)
    found = run_json(capsys, f"compare {path.name} {path.name} --episodes 30")
    assert found["first_throughput"] == pytest.approx(result, rel=1e-6)


@later_files("runs")
def test_a_later_run_resumes(path, result):
    before = load(path).record
    scenario = before["scenario"]
    env = make_config(scenario["name"], scenario["keywords"])
    after = train(env, resume=path, steps=2000).record
    assert is_same_scenario(scenario, after["scenario"])
    assert after["trained_steps"] > before["trained_steps"]


@later_files("scenario_files")
def test_a_fitted_scenario_file_keeps_its_chain_and_its_random_stream(path, result):
    found = released.transcript("RelayHandoverHMM-v0", scenario=make_config(str(path), {}).scenario)
    np.testing.assert_allclose(found, result, rtol=1e-6)
