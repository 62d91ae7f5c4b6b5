"""Small chains with short probes, slow or stiff moves, or a period."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import PRICES, SIGMAS
from chains import TWO_STATES, random_chain
from relay_gym import RelayEnv, solve
from relay_gym.core import InputError, PolicyActor, Totals, new_keys, play_keys
from relay_gym.handover.chain_policy import plan_exactly, plan_policy
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import joint_chain_of
from relay_gym.pomdp import evaluate_policy, upper_bound
from relay_gym.scenarios import HandoverHMMScenario, HandoverScenario
from relay_gym.solvers import solver_of

pytestmark = pytest.mark.full_effort

STIFF = {
    "transition_rates": [[0, 1e3, 1e-3], [1e3, 0, 0], [1e-3, 0, 0]],
    "state_rates": [[2, 0], [0, 0.4], [0, 1.5]],
}
HOURS = TWO_STATES | {"transition_rates": [[0, 1 / 7200], [1 / 3600, 0]]}


def bounds_of(scenario):
    """Without the constant rule that `solve` also tunes."""
    solver = solver_of(scenario)
    return solver.lower_bound().lowest, solver.find_upper_bound().throughput


def periodic(stay):
    """Two Gilbert–Elliott channels, with a slot to choose one and then a slot to send."""
    one, good = np.array([[0.8, 0.2], [0.2, 0.8]]), np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    moves = np.block(
        [[stay * np.eye(4), (1 - stay) * np.eye(4)], [np.kron(one, one), 0 * np.eye(4)]]
    )
    return HandoverHMMScenario(
        transition_matrix=moves,
        state_rates=np.vstack([0 * good, 2 * good]),
        state_side=np.repeat([[0, 0], [1, 1]], 4, axis=0),
        hops=1,
        transmit_time=0.01,
    )


@pytest.mark.parametrize(
    ("chain", "nearly"),
    # Where changes are rare, the source is nearly always on the best link that it can follow.
    [(HOURS, 2 * 2 / 3 + 0.5 / 3), (STIFF, 1 * 2 / 3 + 1.5 / 3)],
    ids=["hours", "stiff"],
)
def test_a_chain_that_is_too_slow_to_simulate_is_solved_exactly(chain, nearly):
    best = solve(HandoverHMMScenario(**chain))
    assert best.exact and best.throughput == pytest.approx(5e8 * nearly, rel=1e-3)


@pytest.mark.parametrize(
    "keywords",
    [
        {"tau": 1e-4},
        {"tau": 1e-4, "switch_time": 0.02},
        {"tau": 1e-4, **PRICES},
        {"relays": [[2, 2880, 1800], [1.5, 4320, 1800]]},
    ],
    ids=["short probes", "a switch", "prices", "hours"],
)
def test_the_bounds_meet_at_the_value_of_the_belief_grid(keywords):
    known = HandoverScenario(**keywords)
    low, high = bounds_of(joint_chain_of(known))
    by_grid, lead = solver_of(known).grid().upper_bound, high + known.outage_price
    assert high - low <= 1e-4 * lead
    assert low <= by_grid <= low + 3e-4 * lead


def test_with_short_probes_the_policy_gets_its_value_in_the_env():
    scenario = HandoverHMMScenario(**TWO_STATES, tau=1e-4)
    best = solve(scenario)
    keys = new_keys(np.random.default_rng(1), 500)
    found = Totals(play_keys(scenario, PolicyActor(best.policy), keys)).throughput
    assert best.exact and found.standard_error < 0.003 * found.value
    assert abs(found.value - best.throughput) <= SIGMAS * found.standard_error


def test_slots_of_a_nanosecond_are_refused():
    with pytest.raises(InputError, match="too many to simulate; lower horizon, or raise tau"):
        RelayEnv(scenario=HandoverHMMScenario(**TWO_STATES, tau=1e-9, horizon=10))


@pytest.mark.parametrize("stay", [0.5, 0.01, 0])
def test_a_periodic_chain_has_its_known_optimum_by_both_kinds_of_iteration(stay):
    """That of the two channels is 0.65, from the myopic policy (Zhao, Krishnamachari, Liu 2008)."""
    scenario, optimum = periodic(stay), 0.65 * 2 / (1 + 1 / (1 - stay))
    assert bounds_of(scenario) == pytest.approx([5e8 * optimum] * 2, rel=1e-4)
    _, found = plan_policy(scenario.hmm, radio_of(scenario), np.random.default_rng(0))
    assert upper_bound(found, optimum, 1e-4) == pytest.approx(optimum, rel=2e-4)


@settings(max_examples=6)
@given(
    st.integers(0, 10**6), st.integers(2, 5), st.sampled_from([{}, {"switch_time": 0.05}, PRICES])
)
def test_policy_iteration_and_value_iteration_bound_each_other(seed, states, radio):
    generator = np.random.default_rng(seed)
    scenario = HandoverHMMScenario(**random_chain(generator, states, 3), **radio)
    _, exact = plan_exactly(scenario.hmm, radio_of(scenario), 1e-3, generator)
    _, found = plan_policy(scenario.hmm, radio_of(scenario), generator)
    by_values, greedy = (
        evaluate_policy(each.values, 500, 6000, generator) for each in (found, exact)
    )
    assert found.has_converged and by_values.value >= exact.lower * (1 - 1e-3)
    assert by_values.value - SIGMAS * by_values.normal_error <= exact.upper * (1 + 1e-6)
    assert exact.lower <= upper_bound(found, by_values.value, 1e-3)
    assert exact.lower <= greedy.value + 1e-9
