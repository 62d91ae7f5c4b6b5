"""The benchmark in real processes."""

import json
import os
import signal
import time
from pathlib import Path

import pytest

from command import finish, start

pytestmark = pytest.mark.slow

AGENTS = """
import os, pathlib, time
import numpy as np
from helper import LEVEL

class Noisy:
    def predict(self, observation, state, episode_start, deterministic):
        return (observation[:, 0] < LEVEL * np.random.random(len(observation))).astype(int), None

def gated(seed):
    with open("started.log", "a") as log:
        print(seed, os.getpid(), file=log)
    while seed == 2 and not pathlib.Path("open").exists():
        time.sleep(0.05)
    print("chatter")
    return Noisy()

def raises(env):
    raise RuntimeError("no luck on " + type(env.scenario).__name__)

def crashes():
    os._exit(7)
"""
GATED = "benchmark --scenario on-off --agent agents:gated --seeds 0-3 --episodes 500 --json"


@pytest.fixture(autouse=True)
def users_files(in_a_folder_of_its_own):
    Path("agents.py").write_text(AGENTS)
    Path("helper.py").write_text("LEVEL = 3")


def untimed(out):
    """The results without the seconds of training, which no two runs share."""
    return json.loads(out, object_hook=lambda row: {k: row[k] for k in row if k != "train_seconds"})


def scores(out):
    return untimed(out)["jobs"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def started():
    log = Path("started.log")
    return (
        [tuple(map(int, line.split())) for line in log.read_text().splitlines()]
        if log.exists()
        else []
    )


def is_gone(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and ") Z" in status.read_text()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_and_repeats_nothing(tmp_path, how):
    process = start(f"{GATED} --workers 1", tmp_path)
    wait_for(lambda: len(started()) == 3)
    if how == signal.SIGINT:
        assert "another benchmark is running" in finish(start(GATED, tmp_path))[2]
        os.killpg(process.pid, how)  # as a terminal does
    else:
        process.kill()
    code, _, err = finish(process)
    assert "Traceback" not in err and code == (130 if how == signal.SIGINT else -9)
    wait_for(lambda: is_gone(started()[-1][1]))

    Path("open").touch()
    code, resumed, err = finish(start(f"{GATED} --workers 1", tmp_path))
    assert code == 0 and "6 of 8 jobs are finished already" in err
    assert "reused: 2. The files they read were not checked" in err
    assert [seed for seed, _ in started()] == [0, 1, 2, 2, 3]
    _, whole, _ = finish(start(f"{GATED} --workers 2 --output elsewhere", tmp_path))
    assert untimed(resumed) == untimed(whole)


def test_failed_jobs_are_reported_and_the_rest_go_on(tmp_path):
    line = "benchmark --scenario on-off --agent agents:raises,agents:crashes,myopic --episodes 99"
    code, out, err = finish(start(f"{line} --json --workers 1", tmp_path))
    results = json.loads(out)
    assert code == 1 and "2 of 4 jobs failed" in err
    assert [job["agent"] for job in results["jobs"]] == ["optimal", "myopic"]
    assert [job["error"] for job in results["failures"]] == [
        "RuntimeError: no luck on OnOffScenario",
        "its process died with exit code 7",
    ]
    assert "no luck" in Path("results/report.html").read_text("utf-8")


def test_ray_gives_the_local_results_and_needs_none_of_the_users_files(tmp_path):
    Path("t.csv").write_text(
        "time,a_hop1,a_hop2\n" + "".join(f"{k},{k % 9},7\n" for k in range(50))
    )
    with open("agents.py", "a") as file:
        file.write("""
def where():
    import sys
    ray = sys.modules.get("ray")
    assert not ray or ray.util.get_node_ip_address() == "127.0.0.1"
    return Noisy()
""")
    line = (
        "benchmark --scenario trace --set path=t.csv --set max_probes=200 --agent ppo,agents:where "
        "--setting steps=2048 --setting num_envs=64 --episodes 300 --json"
    )
    code, local, err = finish(start(f"{line} --workers 1", tmp_path))
    assert code == 0, err
    process = start(f"{line} --backend ray --workers 2 --output on-ray", tmp_path)
    wait_for(lambda: process.poll() is not None or Path("on-ray/jobs/.lock").exists())
    for name in ("agents.py", "helper.py", "t.csv"):
        Path(name).unlink()
    code, on_ray, err = finish(process)
    assert code == 0, err
    assert scores(on_ray) == scores(local)
    weights = [
        next(Path(out, "agents").glob("*/weights.npz")).read_bytes()
        for out in ("results", "on-ray")
    ]
    assert weights[0] == weights[1]
