"""The scripts in benchmarks/ run. Nothing here is timed."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cases import IDS, ROOT
from efforts import use_effort
from relay_agents import HandoverAgent, OptimalAgent, compare
from relay_gym import fit_hmm, street_trace
from relay_gym.core.solver import Effort
from relay_gym.scenarios import HandoverHMMScenario, HandoverTraceScenario

pytestmark = [pytest.mark.release, pytest.mark.full_effort]

HEADROOM = ROOT / "benchmarks/summaries/headroom.json"
QUICK = ["--agent", "myopic", "--seeds", "0", "--episodes", "20", "--workers", "1", "--json"]


def run(script, *arguments, folder):
    command = [sys.executable, ROOT / "benchmarks" / script, *arguments]
    return subprocess.check_output(command, cwd=folder, text=True, encoding="utf-8")


def test_the_speed_table_has_every_row(tmp_path):
    brief = "--rounds=1", "--training-rounds=1", "--scale=0.002", "--output=speed.json"
    table = run("speed.py", *brief, folder=tmp_path)
    assert len([line for line in table.splitlines() if line.startswith("| ")]) == 21 + len(IDS)
    assert len(json.loads((tmp_path / "speed.json").read_text("utf-8"))["rows"]) == 20 + len(IDS)


def test_the_immerse_script_on_synthetic_files_in_the_public_layout(tmp_path):
    generator = np.random.default_rng(0)
    for mode, runs in (("agv_track1", 2), ("pedestrian_track1", 3)):
        for number, modem in np.ndindex(runs, 3):
            folder = tmp_path / "csv" / mode / str(number) / f"UE_{'ABC'[modem]}"
            folder.mkdir(parents=True)
            (folder / "5G_prx_rsrp.csv").write_text(
                ",".join(map(str, generator.integers(-95, -75, 400)))
            )
    scenarios = json.loads(run("immerse.py", tmp_path, *QUICK, folder=tmp_path))["scenarios"]
    for scenario, recordings in zip(scenarios, (5, 4, 4), strict=True):
        assert f"after recording 3 of {recordings}" in scenario["note"]


def test_the_street_traces_script_replays_the_traces_that_street_trace_makes(tmp_path):
    scenarios = json.loads(run("street_traces.py", *QUICK, folder=tmp_path))["scenarios"]
    keywords = scenarios[0]["env"]["keywords"]
    from_file = HandoverTraceScenario(
        path=tmp_path / keywords["path"], hops=2, sample_interval=keywords["sample_interval"]
    )
    made = HandoverTraceScenario(**street_trace(seed=1))
    assert len(scenarios) == 3
    assert np.array_equal(from_file.world_table.hop_rates, made.world_table.hop_rates)


@pytest.mark.skipif("IMMERSE_FOLDER" not in os.environ, reason="IMMERSE_FOLDER is not set")
def test_the_documented_immerse_bounds(tmp_path):
    results = json.loads(run("immerse.py", os.environ["IMMERSE_FOLDER"], *QUICK, folder=tmp_path))
    for scenario in results["scenarios"]:
        low, high = (scenario["solution"][key] / 1e6 for key in ("throughput", "upper_bound"))
        assert f"{low:.1f} to {high:.1f}" in (ROOT / "docs/results.md").read_text("utf-8")


@pytest.mark.skipif("IMMERSE_FOLDER" not in os.environ, reason="IMMERSE_FOLDER is not set")
def test_on_immerse_the_written_chains_policy_is_as_good_as_fitted(monkeypatch):
    use_effort(monkeypatch, Effort(fitted_states=24))
    keywords_for = runpy.run_path(str(ROOT / "benchmarks/immerse.py"))["keywords_for"]
    data = HandoverTraceScenario(**keywords_for(Path(os.environ["IMMERSE_FOLDER"]), later=False))
    written = OptimalAgent(HandoverHMMScenario(**fit_hmm(data, states=24)))
    found = compare(written, HandoverAgent("fitted", data), data, 3000)
    assert found.ci_low > -0.01 * found.second_throughput


def test_the_es_script_writes_each_seeds_regret(tmp_path):
    run("es.py", "handover", "--seeds=1", "--output=es.json", folder=tmp_path)
    row = json.loads((tmp_path / "es.json").read_text("utf-8"))["rows"]["handover"]
    assert 0 < row["regret_by_seed"][0] < 5e-4


def test_the_fitted_script_writes_each_channels_lead(tmp_path):
    name = "One simulated street, held-out part"
    run("fitted.py", name, "--episodes=50", "--output=fitted.json", folder=tmp_path)
    row = json.loads((tmp_path / "fitted.json").read_text("utf-8"))["rows"][name]
    assert row["throughput"] < row["rule_throughput"] and not row["makes_the_lower_bound"]


def test_the_hmm_script_writes_each_chains_bounds(tmp_path):
    run("hmm.py", "three independent relays", "--output=hmm.json", folder=tmp_path)
    (row,) = json.loads((tmp_path / "hmm.json").read_text("utf-8"))["rows"].values()
    assert row["exact"] and row["range"] == pytest.approx([766.62e6] * 2, rel=1e-4)


def test_the_prices_script_runs_the_reference_cases(tmp_path):
    chosen = "--scenario", "priced-three-relays-probes"
    (scenario,) = json.loads(run("prices.py", *chosen, *QUICK, folder=tmp_path))["scenarios"]
    assert scenario["solution"]["throughput"] == pytest.approx(731.4e6, rel=1e-4)


def test_the_learned_chain_script_writes_each_seeds_run(tmp_path):
    run("learned_chain.py", "handover", "--seeds=1", "--output=runs.json", folder=tmp_path)
    (found,) = json.loads((tmp_path / "runs.json").read_text("utf-8"))["rows"]["handover"]["runs"]
    assert found["regret"] < 1e-3 and found["train_steps"] <= 600_000


def test_the_script_of_regret_by_steps_writes_a_run_for_each_budget(tmp_path):
    run("regret_by_steps.py", "es", "--seeds=1", "--output=runs.json", folder=tmp_path)
    runs = json.loads((tmp_path / "runs.json").read_text("utf-8"))["rows"]["es"]
    assert len(runs) == 4 and runs[-1]["regret"] < runs[0]["regret"]


@pytest.mark.parametrize("name", json.loads(HEADROOM.read_text("utf-8"))["rows"])
def test_the_readmes_headroom_is_what_solve_gives(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    todays = runpy.run_path(str(ROOT / "benchmarks/headroom.py"))["row_of"](name)
    written = json.loads(HEADROOM.read_text("utf-8"))["rows"][name]
    # On another processor, tuning may end at slightly different rules.
    assert written["optimum"] == pytest.approx(todays["optimum"], rel=1e-3)
    assert written["headroom"] == pytest.approx(todays["headroom"], abs=1e-3)
