"""A run that an earlier release trained on a doubtful file still gets the data that it had."""

import json
from pathlib import Path

import numpy as np
import pytest

from command import run_json
from doubtful_files import CASES, TIME, A, table
from relay_agents import train
from relay_agents.cli import main
from relay_agents.cli.saved_scenario import saved_config
from relay_gym.scenarios import HandoverTraceScenario
from released import FIFTH_FOLDER

KEYWORDS_THEN = json.loads((FIFTH_FOLDER / "interface.json").read_text())["envs"][
    "RelayHandoverTrace-v0"
][0]


@pytest.fixture(scope="module")
def agent():
    snr_db = np.random.default_rng(0).normal(5, 5, (99, 2))
    return train(HandoverTraceScenario(snr_db=snr_db, hops=1, sample_interval=1), "es", steps=1)


def save_as_then(agent, text, keywords, relay_names=()):
    Path("t.csv").write_text(text)
    agent.record["scenario"]["keywords"] = KEYWORDS_THEN | {"path": "t.csv", "hops": 1, **keywords}
    agent.record["relay_names"] = list(relay_names)
    agent.save("run")
    return Path("run")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_reading_is_that_of_its_release(case, agent):
    config, notes = saved_config(save_as_then(agent, case.text, case.given), [])
    np.testing.assert_allclose(config.scenario.trace.snr_db[0].T, case.earlier, atol=1e-9)
    assert "may be wrong" in notes[0]


def test_its_scores_say_so_and_other_data_is_asked_about(agent, capsys):
    case = CASES["ns-3's linear SINR"]
    save_as_then(agent, case.text, {"horizon": 1})
    line = "compare run run --episodes 5"
    as_then, right = (run_json(capsys, line + more) for more in ("", " --set linear=true"))
    assert "may be linear" in as_then["notes"][0] and "linear" not in " ".join(right["notes"])
    assert as_then["first_throughput"] > 1.5 * right["first_throughput"]
    resume = ["train", "--resume", "run", "--setting", "steps=1", "--episodes", "5"]
    assert main(resume) == 2 and "choose a reading" in capsys.readouterr().err
    assert main([*resume, "--set", "linear=true"]) == 0
    Path("other.csv").write_text(case.text)
    assert main([*line.split(), "--set", "path=other.csv"]) == 2


@pytest.mark.filterwarnings("ignore:.*wherever the log has no value")
@pytest.mark.parametrize("third", ["2147483647,2147483647", "031,3"])
def test_a_link_that_is_no_longer_one_keeps_its_action(third, agent):
    text = table("time,pci,snr", TIME, ["31,12", "47,9", third, "47,8"] * 10)
    then = ["31", "47", third.partition(",")[0]]
    config, notes = saved_config(
        save_as_then(agent, text, {"id_columns": {"snr": "pci"}}, then), []
    )
    assert config.action_count == 4 and "only 31, 47 seem real" in notes[0]


@pytest.mark.parametrize(("header", "then"), [(",0,1", []), (",a,b", ["", "a", "b"])])
def test_an_index_that_was_a_link_keeps_its_action(header, then, agent):
    text = table(header, range(5, 45) if then else range(40), A, A[::-1])
    run = save_as_then(agent, text, {"sample_interval": 1}, then)
    record = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(record | {"actions": 4}))
    config, notes = saved_config(run, [])
    assert config.action_count == 4 and "only" in notes[0]
