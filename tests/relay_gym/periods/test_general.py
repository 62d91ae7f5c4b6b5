"""Users' scenarios that copy built-in ones, whose optimum is known."""

from dataclasses import dataclass

import numpy as np
import pytest

from cases import SIGMAS, assert_agrees, simulate
from relay_gym import CellScenario, Probes, Scenario, solve
from relay_gym.scenarios import PaperScenario


@dataclass(frozen=True, kw_only=True)
class OwnPaper(CellScenario):
    iid = True

    def probe(self, state, index, random):
        first, second = random.uniform() < 0.5, random.uniform() < 0.5
        return Probes(first, second * self.unblocked_rate(*self.relay_position(random), random))


@dataclass(frozen=True, kw_only=True)
class DeadOrAlive(Scenario):
    """Half of the periods have rate 2 at every relay, and the others nothing."""

    def start(self, random):
        return {"alive": random.uniform() < 0.5}

    def probe(self, state, index, random):
        return Probes(state["alive"], 2.0 * state["alive"])


def test_iid_bounds_hug_the_optimum():
    bounds, best = solve(OwnPaper()), solve(PaperScenario()).throughput
    assert not bounds.exact
    assert abs(bounds.throughput - best) < SIGMAS * bounds.throughput_error < 0.01 * best
    assert abs(bounds.upper_bound - best) < SIGMAS * bounds.upper_bound_error


def test_bounds_with_hidden_state_hold_the_optimum():
    scenario, best = DeadOrAlive(), 500e6 * 0.5 * 2 / (1 + 0.015)
    bounds = solve(scenario)
    assert abs(bounds.throughput - best) < SIGMAS * bounds.throughput_error
    assert bounds.upper_bound > best - SIGMAS * bounds.upper_bound_error
    assert_agrees(simulate(scenario), bounds.throughput, bounds.throughput_error)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda n: (True, 1.0), "two arrays of length"),
        (lambda n: (np.ones(n), np.ones(n, bool)), "booleans"),
        (lambda n: (np.ones(n, bool), np.full(n, np.nan)), "negative or NaN"),
        (lambda n: (np.ones(n, bool), np.zeros(n)), "never clear"),
    ],
)
def test_a_faulty_scenario_is_named(answer, message):
    class Faulty(Scenario):
        def probe(self, state, index, random):
            return answer(len(random))

    with pytest.raises(ValueError, match=f"Faulty.*{message}"):
        solve(Faulty())


def test_a_new_default_is_used_and_checked_or_else_refused():
    @dataclass(frozen=True, kw_only=True)
    class Slow(OwnPaper):
        tau: float = 0.05

    class Forgetful(OwnPaper):
        recall = False

    assert Slow().tau == 0.05
    with pytest.raises(ValueError, match="tau must be above 0"):
        Slow(tau=-1)
    with pytest.raises(ValueError, match="Forgetful.recall would be ignored"):
        Forgetful()


def test_a_subclass_cannot_inherit_a_solver_that_ignores_it():
    with pytest.raises(TypeError, match="inherit a solver"):
        type("Changed", (PaperScenario,), {"__module__": "mine"})
