"""Each claim in the simulation section of Wei, Lin and Zhang, with docs/paper.md's numbers."""

import numpy as np
import pytest

from relay_gym import solve, theory
from relay_gym.periods.solvers.iid import probe_distribution
from relay_gym.scenarios import PaperScenario

PS, TAUS = np.arange(1, 11) / 10, (0.01, 0.05)
GRID = [[PaperScenario(p=p, tau=tau) for p in PS] for tau in TAUS]


def table(measure):
    """Indexed [tau, p]."""
    return np.array([[measure(scenario) for scenario in row] for row in GRID])


def fixed(budget):
    return table(lambda scenario: theory.fixed_budget_throughput(scenario, budget))


def optimum():
    return table(lambda scenario: solve(scenario).throughput)


def stop_chance(scenario):
    return probe_distribution(scenario).rate.at_least(solve(scenario).threshold)


@pytest.mark.parametrize("scenario", [row[k] for row in GRID for k in (0, 4, 8)])
def test_throughput_has_one_peak_at_the_optimal_threshold(scenario):
    thresholds = np.linspace(0.01, 4, 400)
    slope = np.diff(theory.threshold_throughput(scenario, thresholds))
    best = solve(scenario).threshold
    assert np.all(slope[thresholds[1:] < best] > 0) and np.all(slope[thresholds[:-1] > best] < 0)


@pytest.mark.parametrize("field", ["throughput", "threshold"])
def test_optimum_and_threshold_rise_with_p_and_fall_with_tau(field):
    values = table(lambda scenario: getattr(solve(scenario), field))
    assert np.all(np.diff(values, axis=1) > 0) and np.all(np.diff(values, axis=0) < 0)


def test_dearer_probes_mean_fewer_probes():
    assert np.all(np.diff(1 / table(stop_chance), axis=0) < 0)


def test_a_higher_p_means_more_clear_relays_but_fewer_probes():
    probes = 1 / table(stop_chance)
    assert np.all(np.diff(probes * PS**2, axis=1) > 0) and np.all(np.diff(probes, axis=1) < 0)


def test_myopic_is_nearly_optimal_at_low_p_which_means_86_percent():
    myopic = table(theory.myopic_throughput)
    assert (myopic / optimum())[:, 0] == pytest.approx([0.86, 0.98], abs=0.005)
    assert np.all(myopic[:, 0] > fixed(5)[:, 0]) and np.all(myopic[:, 0] > fixed(10)[:, 0])


def test_myopic_falls_behind_as_p_rises():
    share = table(theory.myopic_throughput) / optimum()
    assert np.all(np.diff(share, axis=1) < 0)
    assert share[:, -1] == pytest.approx([0.31, 0.47], abs=0.005)


@pytest.mark.parametrize(("budget", "first_p"), [(5, 0.6), (10, 0.4)])
def test_fixed_budgets_overtake_myopic(budget, first_p):
    ahead = fixed(budget) > table(theory.myopic_throughput)
    assert ahead.tolist() == [(first_p <= PS).tolist()] * 2


def test_the_optimal_rule_beats_all_three_everywhere():
    assert np.all(optimum() > [table(theory.myopic_throughput), fixed(5), fixed(10)])
