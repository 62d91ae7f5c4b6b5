"""The solvers' work is set in one place, and no result is found twice."""

import dataclasses
import subprocess
import sys

import pytest

from cases import SIGMAS
from efforts import BRIEF, use_effort
from own_models import Fading
from relay_gym import solve
from relay_gym.scenarios import HandoverHMMScenario, HandoverRandomScenario, HandoverScenario
from relay_gym.solvers import solver_of


@pytest.mark.parametrize("make", [Fading, HandoverRandomScenario])
def test_less_effort_widens_an_interval_and_is_never_mistaken_for_more(make, monkeypatch):
    scenario = make()
    usual = solve(scenario)
    use_effort(monkeypatch, BRIEF._replace(sampling=BRIEF.sampling / 8))
    less = solve(scenario)
    assert less.throughput_error > 1.5 * usual.throughput_error
    assert abs(less.upper_bound - usual.upper_bound) < SIGMAS * less.upper_bound_error
    use_effort(monkeypatch, BRIEF)
    assert solve(scenario) is usual


def test_the_effort_reaches_a_new_process():
    code = "from relay_gym.core.solver import effort; print(effort())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == repr(BRIEF)


@pytest.mark.parametrize("kind", [HandoverScenario, HandoverHMMScenario])
def test_a_long_run_solution_serves_every_horizon(kind, monkeypatch):
    first = solver_of(kind()).find_solution()  # since a cached solution would skip its parts
    for name in ("markov.solve_grid", "hmm.plan_policy", "hmm.upper_bound"):
        monkeypatch.setattr(f"relay_gym.handover.solvers.{name}", None)
    scenario = kind(horizon=3.3)
    assert solve(scenario).range == first.range
    if kind is HandoverHMMScenario:
        assert solve(scenario).policy.radio.horizon == 3.3
    with pytest.raises(TypeError, match="not callable"):
        solver_of(dataclasses.replace(scenario, tau=0.0125)).lower_bound()


SLOW_SOLVE = """import sys, time
from relay_gym.scenarios import PaperScenario
from relay_gym.solvers import solver_of

def find():
    time.sleep(1)
    return time.time()

print("ready", flush=True)
sys.stdin.read()
print(solver_of(PaperScenario()).remembered("Waiting for", find))"""


def test_of_two_processes_that_need_one_result_only_one_finds_it(monkeypatch, tmp_path):
    monkeypatch.setenv("RELAY_GYM_CACHE", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", SLOW_SOLVE], **pipes) for _ in range(2)]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 2
    for process in processes:
        process.stdin.close()
    first, second = (float(process.stdout.read()) for process in processes)
    assert first == second and [process.wait() for process in processes] == [0, 0]
    assert not list(tmp_path.rglob("*.lock"))
