import json
import pickle
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from cases import ROOT
from command import TINY
from relay_agents import evaluate, load, train
from relay_agents.environment import config_of, make_config
from relay_gym.scenarios import SampledScenario


@pytest.fixture(scope="module")
def agent():
    return train("paper", seed=3, **TINY)


@pytest.mark.parametrize(
    ("name", "algorithm", "settings"),
    [
        ("paper", "dqn", {"learning_starts": 64, "buffer_size": 1000}),
        ("on-off", "a2c", {}),
        ("markov", "ppo", {"history": 3}),
        ("markov", "recurrent_ppo", {"history": 2}),
        ("selection", "maskable_ppo", {}),
    ],
)
def test_a_loaded_run_acts_the_same_and_nothing_is_unpickled(
    name, algorithm, settings, monkeypatch
):
    config = make_config(name, {"max_probes": 30})
    bias = {} if algorithm == "dqn" else {"stop_bias": 0}
    trained = train(config, algorithm, **TINY, **settings, **bias)
    trained.save("run")
    expected = evaluate(trained, config, 300)  # the solver may read its own cache, which is pickled
    for module, function in [
        (pickle, "load"),
        (pickle, "loads"),
        (cloudpickle, "loads"),
        (torch, "load"),
    ]:
        monkeypatch.setattr(module, function, None)
    Path("run/model.zip").unlink()
    loaded = load("run")
    assert loaded.record == json.loads(json.dumps(trained.record))
    states = loaded.model.policy.state_dict(), trained.model.policy.state_dict()
    assert all(torch.equal(value, states[1][key]) for key, value in states[0].items())
    assert evaluate(loaded, config, 300) == expected


def test_a_run_of_format_version_1_still_opens():
    stored = load(ROOT / "tests/data/run-v1")
    assert 0 <= evaluate(stored, "paper", 100).regret < 1e-3


def test_the_record_and_sb3s_own_file(agent):
    agent.save("run")
    record = json.loads(Path("run/run.json").read_text())
    assert (record["format_version"], record["seed"], record["settings"]["gamma"]) == (1, 3, 0.5)
    assert record["scenario"]["keywords"]["p"] == 0.5 and "torch" in record["versions"]
    rates = np.float32([[0], [1], [5]])
    theirs, ours = (
        each.predict(rates, deterministic=True)[0] for each in (PPO.load("run/model.zip"), agent)
    )
    assert np.array_equal(theirs, ours)


def test_nothing_is_overwritten_unasked(agent):
    agent.save("run")
    with pytest.raises(FileExistsError, match="already exists"):
        agent.save("run")
    agent.save("run", overwrite=True)
    Path("run/notes.txt").write_text("mine")
    with pytest.raises(FileExistsError, match="more than a saved run"):
        agent.save("run", overwrite=True)
    assert Path("run/notes.txt").read_text() == "mine"


def test_a_failed_save_leaves_the_old_run_and_no_litter(agent, monkeypatch):
    agent.save("run")
    monkeypatch.setattr(np, "savez", None)
    with pytest.raises(TypeError):
        agent.save("run", overwrite=True)
    assert load("run").record["seed"] == 3 and list(Path().iterdir()) == [Path("run")]


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("run.json", lambda data: data[:50], "not valid JSON"),
        ("run.json", lambda data: data.replace(b'version": 1', b'version": 9'), "format version 9"),
        ("run.json", lambda data: data.replace(b'"columns"', b'"c"'), "lacks the entry 'columns'"),
        ("run.json", lambda data: data.replace(b'"learning_rate"', b'"mu_step"'), "learning_rate"),
        ("weights.npz", lambda data: data[:200], "weights.npz is missing, damaged"),
    ],
)
def test_a_damaged_run_is_named(agent, file, change, message):
    agent.save("run")
    Path("run", file).write_bytes(change(Path("run", file).read_bytes()))
    with pytest.raises(ValueError, match=message):
        load("run")


def test_a_run_is_refused_on_other_observations(agent):
    with pytest.raises(ValueError, match=r"trained on observation=\['rate'\]"):
        evaluate(agent, "markov")


def test_a_run_on_samples_knows_its_scenario_under_the_name_that_earlier_releases_stored():
    samples = SampledScenario(first_hop_snr_db=[9.5, -3.5], second_hop_snr_db=[20.5, 12.5])
    config = config_of(samples)
    train(config, **TINY).save("run")
    file, name = Path("run/run.json"), "relay_gym.scenarios:SampledScenario"
    assert name in file.read_text()
    file.write_text(file.read_text().replace(name, "relay_gym.scenarios.sampled:SampledScenario"))
    record = load("run").record
    assert record["scenario"] == record["stages"][0]["scenario"] == config.describe()
