"""Long compiled work pauses, so that Ctrl-C can end it. Nothing here is timed."""

import threading

import numpy as np
import pytest

from relay_agents import train
from relay_gym.core import workers
from relay_gym.handover import player
from relay_gym.handover.baselines import policy
from relay_gym.handover.solvers import planner
from relay_gym.scenarios import HandoverScenario, HandoverTraceScenario
from relay_gym.solvers import solver_of

KEYS = np.arange(40, dtype=np.uint64)


def searching_rule(scenario):
    told = solver_of(scenario).statistics().told
    return policy.simple_rule("paper-rule", {"threshold": 1.2}, scenario, told)


def play_a_rule():
    scenario = HandoverScenario(horizon=5)
    return policy.play_rule(scenario, searching_rule(scenario), KEYS, 5000, warm_up=1)


def train_es():
    return train(HandoverScenario(horizon=5), "es", steps=20_000, window=5).model.weights


def plan():
    return planner.clairvoyant_gain(HandoverTraceScenario(horizon=1), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("module", "work"), [(player, play_a_rule), (player, train_es), (planner, plan)]
)
def test_pauses_change_no_result(module, work, monkeypatch):
    expected = work()
    monkeypatch.setattr(module, "WORK_BETWEEN_PAUSES", 50)
    assert np.array_equal(work(), expected)


@pytest.mark.parametrize(
    "work",
    [
        lambda scenario: solver_of(scenario).rule("until-blocked"),
        lambda scenario: train(scenario, "es"),
    ],
)
def test_an_episode_of_very_short_probes_can_be_interrupted(work, monkeypatch):
    def interrupt_soon():
        pauses.append(threading.get_ident())
        if len(pauses) == 3:
            raise KeyboardInterrupt
        workers.pause()

    pauses = []
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(player, "pause", interrupt_soon)
    with pytest.raises(KeyboardInterrupt):
        work(HandoverScenario(tau=1e-7))


def test_an_interruption_ends_the_work_of_other_threads(monkeypatch):
    def work(is_interrupted):
        both_run.wait()
        if is_interrupted:
            raise KeyboardInterrupt
        for _ in range(3000):
            workers.pause()
            threading.Event().wait(0.01)
        finished.append(True)

    both_run, finished = threading.Barrier(2), []
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with pytest.raises(KeyboardInterrupt):
        workers.in_threads(work, [True, False])
    assert not finished
