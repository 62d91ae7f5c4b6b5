"""Which stored jobs are reused, and that every planned job is accounted for."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from command import finish, start
from relay_agents.cli import benchmark, main
from relay_agents.reports import page

CHANNELS = """
from dataclasses import dataclass
import numpy as np, relay_gym

@dataclass(frozen=True, kw_only=True)
class FromFile(relay_gym.HandoverChannel):
    def snr_db(self, times, rng):
        return np.load("level.npy") + rng.normal(0, 0.01, (2, len(times), 1))
"""
FACTORIES = """
import glob, json, pathlib
from relay_agents import ThresholdAgent

LEVEL = json.load(open("level.json"))

def at_import():
    return ThresholdAgent(LEVEL)

def newest():
    return ThresholdAgent(json.load(open(max(glob.glob("checkpoint*.json")))))

def scripted():
    import torch
    return torch.jit.load("policy.pt")

def reloads(seed):
    pathlib.Path("best.txt").write_text(str(0.5 + 0.25 * seed))
    return ThresholdAgent(float(pathlib.Path("best.txt").read_text()))

def fails_if_told():
    assert not pathlib.Path("fail").exists()
    return newest()
"""


def set_level(level):
    Path("mine.py").write_text(FACTORIES)
    for name in ("level.json", f"checkpoint{level:.1f}.json"):
        Path(name).write_text(str(level))


@pytest.fixture
def run(capsys, monkeypatch, jobs_in_this_process):
    """The benchmark, with its jobs in this process and no pictures."""

    def run(flags):
        code = main(f"benchmark --episodes 100 --json {flags}".split())
        out, err = capsys.readouterr()
        results = json.loads(out)
        scores = {job["agent"]: round(job["throughput"] / 1e6) for job in results["jobs"]}
        return SimpleNamespace(code=code, scores=scores, said=err, **results)

    monkeypatch.setattr(page, "report_files", lambda results: {})
    return run


def test_a_data_file_that_a_channel_reads(run):
    Path("mine.py").write_text(CHANNELS)
    line = "--scenario mine.py:FromFile --agent stay --set horizon=1 --set worlds=7"
    for level in (10, 20):
        np.save("level.npy", float(level))
        jobs = run(line).jobs
        (stay,) = [job["throughput"] for job in jobs if job["agent"] == "stay"]
        assert stay == pytest.approx(2.5e8 * np.log2(1 + 2 * 10 ** (level / 10)), rel=2e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_a_factory_runs_again_however_it_reads_its_files(tmp_path):
    line = "benchmark --agent mine:at_import,mine:newest,mine:scripted --episodes 100 --json"
    for level, expected in ((0.1, 277), (1.0, 512)):
        set_level(level)
        policy = torch.jit.trace(lambda seen, level=level: seen[:, 0] < level, torch.zeros(2, 1))
        policy.save("policy.pt")
        jobs = json.loads(finish(start(f"{line} --workers 1", tmp_path))[1])["jobs"]
        assert [round(job["throughput"] / 1e6) for job in jobs[1:]] == [expected] * 3


def test_only_reuse_keeps_the_jobs_of_a_finished_run(run):
    line = "--agent mine:newest,myopic"
    set_level(0.1)
    assert "factories" not in run(line).said
    set_level(1.0)
    kept, again = run(f"{line} --reuse"), run(line)
    assert kept.scores["mine:newest"] == 277 and again.scores["mine:newest"] == 512
    assert "reused: 1. The files they read were not checked" in kept.said
    assert "2 of 3 jobs are finished" in again.said and "again: 1. --reuse would" in again.said


def test_a_run_with_a_failure_is_finished_from_its_own_jobs_and_no_older_ones(run):
    line = "--agent mine:newest,mine:fails_if_told"
    set_level(0.1)
    run(line)
    set_level(1.0)
    Path("fail").touch()
    failed = run(line)
    assert failed.code == 1 and failed.scores == {"optimal": 512, "mine:newest": 512}
    assert [job["agent"] for job in failed.failures] == ["mine:fails_if_told"]
    assert run("--agent mine:fails_if_told --reuse").scores["mine:fails_if_told"] == 277

    Path("fail").unlink()
    finished = run(line)
    assert finished.scores["mine:fails_if_told"] == 512 and "reused: 1" in finished.said
    assert "again: 2" in run(line).said


def test_a_factory_that_reloads_its_own_checkpoint_has_its_rows(run):
    set_level(0.1)
    jobs = run("--agent mine:reloads --seeds 0-2").jobs
    assert [job["seed"] for job in jobs if job["agent"] == "mine:reloads"] == [0, 1, 2]


def test_a_result_that_cannot_be_read_back_is_named_as_failed(run, monkeypatch):
    monkeypatch.setattr(benchmark.Store, "write", lambda *arguments: None)
    lost = run("--agent myopic")
    assert lost.code == 1 and [job["agent"] for job in lost.failures] == ["optimal", "myopic"]
