"""Bounds are tight, own their errors, and cannot be beaten. Figures are in Mbit/s."""

import dataclasses

import numpy as np
import pytest

from cases import SIGMAS, assert_agrees, simulate
from own_models import Crowd, DeclaredCrowd, OwnOnOff
from relay_agents import FixedBudgetAgent, HandoverAgent, MyopicAgent, ThresholdAgent, evaluate
from relay_gym import scenarios, solve
from relay_gym.handover.scenarios.base import Handover
from relay_gym.scenarios import ENVIRONMENTS

pytestmark = pytest.mark.slow

FAST = {"tau": 1e-5, "transmit_time": 0.1}


def mbps_range(scenario):
    return np.divide(solve(scenario).range, 1e6)


def test_truncation_is_no_way_past_the_optimum():
    scenario = scenarios.MarkovScenario(tau=1e-5, p_shadowed=0, mean_clear=50, mean_shadowed=50)
    score = evaluate(ThresholdAgent(2.5), scenario, 1500)
    assert score.optimum / 1e6 == pytest.approx(889.4, abs=0.1) and score.truncated > 500
    assert score.simulated_ci_low < score.optimum


@pytest.mark.full_effort
def test_crowd_declared_has_a_gap_of_at_most_one_and_a_half_percent():
    low, high = mbps_range(DeclaredCrowd())
    assert low <= 789.3 <= high <= 1.015 * low


@pytest.mark.full_effort
def test_crowd_with_cheap_probes_has_bounds_round_its_optimum():
    low, high = mbps_range(Crowd(**FAST))
    assert 970 < low <= 979.1 <= high <= 1000


def test_the_upper_bound_scales_with_the_rate():
    assert solve(Crowd(rate=0.02)).upper_bound / 1e6 == pytest.approx(8.3, abs=0.1)


@pytest.mark.full_effort
def test_a_sampled_range_holds_the_truth_where_clear_relays_are_rare():
    low, high = mbps_range(OwnOnOff())
    assert low <= 37.736 <= high < 1.03 * low


@pytest.mark.full_effort
def test_obstacles_have_a_gap_of_at_most_three_percent():
    best = solve(scenarios.ObstacleScenario())
    assert best.throughput >= 490.43e6 and best.upper_bound <= min(506e6, best.throughput / 0.97)


@pytest.mark.full_effort
def test_dense_obstacles():
    low, high = mbps_range(scenarios.ObstacleScenario(density=5e-4))
    assert 25.1 < low < high < 48


@pytest.mark.full_effort
def test_a_trace_with_short_probes_has_a_fitted_rule():
    scenario = scenarios.TraceScenario(tau=125e-6, transmit_time=0.01, split=1, part="train")
    best = solve(scenario)
    assert best.throughput > 760e6 > 580e6 > best.constant_throughput
    assert_agrees(simulate(scenario), best.throughput, best.throughput_error)


def test_probing_the_best_relay_again_buys_recall():
    scenario = scenarios.SelectionScenario(recall=False)
    assert solve(scenario).throughput >= 599.9e6
    assert_agrees(simulate(scenario, periods=400_000), solve(scenario).throughput)


def test_a_narrow_law_of_rates_is_integrated_precisely():
    scenario = scenarios.PaperScenario(shadowing_db=0, path_loss_db=171.3, p=1, **FAST)
    assert solve(scenario).throughput / 1e6 == pytest.approx(2.57185, rel=2e-5)


@pytest.mark.parametrize("timing", [{}, FAST], ids=["default", "fast"])
@pytest.mark.full_effort
def test_markov_with_recall_has_a_range_of_some_width(timing):
    low, high = mbps_range(scenarios.MarkovScenario(recall=True, **timing))
    assert low < high < 1.01 * low


def drawn(name, seed):
    """τ from 10 µs to 0.1 s, T from 1 ms to 1 s, and links up to 40 dB weaker or stronger."""
    generator = np.random.default_rng([seed, *name.encode()])
    tau, frame, shift = *10 ** generator.uniform([-5, -3], [-1, 0]), generator.choice([-40, 0, 40])
    scenario, changes = ENVIRONMENTS[name].kind(), {"tau": tau, "transmit_time": frame}
    if isinstance(scenario, Handover):
        frame = tau * max(round(frame / tau), 1)
        changes |= {"transmit_time": frame, "horizon": 100 * frame}
    if hasattr(scenario, "trace"):
        first, second = scenario.trace.snr_db[:, :3000] + shift
        lifted = max(0, -20 - np.nanmedian(second))  # lower values are refused as dBm
        changes |= {
            "first_hop_snr_db": first + lifted,
            "second_hop_snr_db": second + lifted,
            "sample_interval": 0.005,
            "check_data": False,  # the shift goes beyond what a radio measures
        }
    elif hasattr(scenario, "pairs"):
        changes["pairs"] = [pair | {"path_loss_db": 141.3 - shift} for pair in scenario.pairs]
    elif hasattr(scenario, "path_loss_db"):
        changes["path_loss_db"] = 141.3 - shift
    return dataclasses.replace(scenario, **changes)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        # With these probes of 10 µs, the rules take 300,000 steps in an episode.
        pytest.param(name, seed, marks=[pytest.mark.release] * ((name, seed) == ("beams", 1)))
        for name in ENVIRONMENTS
        for seed in range(1 if name in ("obstacles", "handover", "handover-random") else 2)
    ],
)
def test_no_baseline_beats_the_upper_bound(name, seed):
    scenario = drawn(name, seed)
    best = solve(scenario)
    assert best.throughput > 0 and best.upper_bound <= scenario.bandwidth * scenario.max_rate
    if isinstance(scenario, Handover):
        agents = [HandoverAgent(rule, scenario) for rule in ("recheck", "myopic")]
    else:
        agents = [MyopicAgent(), FixedBudgetAgent(5), ThresholdAgent(best.constant_threshold)]
    for agent in agents:
        score = evaluate(agent, scenario, 64 if isinstance(scenario, Handover) else 500)
        error = (score.simulated_throughput - score.simulated_ci_low) / 1.96
        assert score.simulated_throughput - SIGMAS * error <= best.range[1] * (1 + 1e-6)


def test_bounds_that_cross_by_more_than_their_errors_raise():
    best = solve(scenarios.OnOffScenario())
    by_chance = dataclasses.replace(best, throughput=1.01 * best.throughput, throughput_error=4e6)
    assert by_chance.throughput == by_chance.upper_bound == best.upper_bound
    with pytest.raises(RuntimeError, match="exceeds the upper bound"):
        dataclasses.replace(best, throughput=1.01 * best.throughput, throughput_error=1e6)
