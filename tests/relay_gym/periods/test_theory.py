import numpy as np
import pytest

import plain_model
from cases import REFERENCE, SIGMAS, assert_agrees, simulate
from relay_gym import solve, theory
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.solvers.iid import probe_distribution
from relay_gym.scenarios import MarkovScenario, OnOffScenario, PaperScenario

PAPER = PaperScenario()


@pytest.mark.parametrize("row", REFERENCE["paper"], ids=lambda row: f"{row['p']}-{row['tau']}")
def test_reference_values(row):
    scenario = PaperScenario(p=row["p"], tau=row["tau"])
    solution = solve(scenario)
    found = {
        "threshold": solution.threshold,
        "optimal_mbps": solution.throughput / 1e6,
        "myopic_mbps": theory.myopic_throughput(scenario) / 1e6,
        "fixed_5_mbps": theory.fixed_budget_throughput(scenario, 5) / 1e6,
        "fixed_10_mbps": theory.fixed_budget_throughput(scenario, 10) / 1e6,
    }
    assert found == pytest.approx({key: row[key] for key in found}, rel=1e-4)
    assert solution.exact and solution.upper_bound == solution.throughput


@pytest.mark.parametrize("threshold", [0, 0.2, 1.0, 2.0])
def test_threshold_throughput_agrees_with_simulation(threshold):
    played = simulate(PAPER, ConstantThreshold("rate", threshold), 50_000)
    assert_agrees(played, theory.threshold_throughput(PAPER, threshold))


def test_a_threshold_above_every_rate_gives_nothing():
    assert theory.threshold_throughput(PAPER, 17) == 0


@pytest.mark.parametrize("recall", [True, False])
def test_fixed_budget_agrees_with_a_plain_sample(recall):
    generator, shape = np.random.default_rng(0), (200_000, 4)
    first, second = generator.random((2, *shape)) < PAPER.p
    rates = plain_model.unblocked_rates(PAPER, generator, 800_000).reshape(shape) * first * second
    used = rates.max(axis=1) if recall else rates[:, -1]
    mean, error = plain_model.ratio_with_error(500e6 * used, 1 + 0.01 * (1 + first).sum(axis=1))
    found = theory.fixed_budget_throughput(PaperScenario(recall=recall), 4)
    assert abs(found - mean) < SIGMAS * error


@pytest.mark.parametrize("mu", [1e8, 5e8, 2e9])
def test_stopping_value_is_the_mean_return_of_its_threshold(mu):
    value, threshold = theory.stopping_value(PAPER, mu)
    played = simulate(PAPER, ConstantThreshold("rate", threshold), 50_000)
    mean_return = (played.throughput.value - mu) * played.throughput.mean_denominator
    assert mean_return == pytest.approx(
        value, abs=0.015 * played.throughput.value * played.throughput.mean_denominator
    )


def test_stopping_value_is_zero_at_the_optimum_and_falls():
    best = solve(PAPER)
    value, threshold = theory.stopping_value(PAPER, best.throughput)
    assert value == pytest.approx(0, abs=1) and threshold == pytest.approx(best.threshold)
    values = [theory.stopping_value(PAPER, mu).value for mu in np.geomspace(1e6, 1e11, 20)]
    assert np.all(np.diff(values) < 0)


def test_when_probes_are_too_dear_the_first_relay_is_taken():
    links = OnOffScenario(p=0.5, rate=2, tau=0.5)
    value, threshold = theory.stopping_value(links, 1e9)
    assert threshold < 0 and value == pytest.approx(500e6 * 0.25 * 2 - 1e9 * 1.75)


@pytest.mark.parametrize("p", [0.05, 0.5, 1])
def test_on_off_closed_form_genie_ratio_and_iteration_agree(p):
    links = OnOffScenario(p=p, tau=0.03, transmit_time=2, rate=3)
    expected = 500e6 * 2 * p**2 * 3 / ((1 + p) * 0.03 + p**2 * 2)
    assert solve(links).throughput == pytest.approx(expected)
    assert theory.newton_iteration(links)[-1] == pytest.approx(expected)
    assert theory.genie_ratio(links) == pytest.approx(expected / (500e6 * 3))


def test_the_papers_iteration_alternates_at_its_defaults_and_newtons_converges():
    levels = theory.paper_iteration(PAPER, steps=40) / PAPER.bandwidth
    assert levels[1::2] == pytest.approx(7.36, abs=0.01)
    assert levels[2::2] == pytest.approx(0, abs=0.01)
    assert theory.newton_iteration(PAPER, steps=6)[-1] == pytest.approx(solve(PAPER).throughput)


@pytest.mark.parametrize(
    ("p", "tau"), [(0.1, 0.01), (0.1, 0.05), (0.5, 0.05), (0.5, 0.3), (1, 0.01)]
)
def test_the_papers_iteration_fails_exactly_where_its_slope_exceeds_one(p, tau):
    scenario = PaperScenario(p=p, tau=tau)
    best = solve(scenario)
    steep = probe_distribution(scenario).rate.above(best.threshold) > tau * (1 + p)
    last = theory.paper_iteration(scenario, 1.01 * best.throughput, 3000)[-1]
    assert (last == pytest.approx(best.throughput, rel=1e-6)) == (not steep)


def test_formulas_refuse_dependent_blockage():
    with pytest.raises(ValueError, match="i.i.d."):
        theory.myopic_throughput(MarkovScenario())
