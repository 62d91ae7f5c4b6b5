import gymnasium
import numpy as np
import pytest

import plain_model
from cases import SIGMAS, assert_agrees, simulate
from relay_gym import PROBE, solve
from relay_gym.data.split import for_scoring, split_note
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.solvers import trace
from relay_gym.scenarios import TraceScenario


def small_trace(seed, samples=17, relays=3):
    generator = np.random.default_rng(seed)
    snr = generator.normal(5, 6, (2, samples, relays)).round(1)
    return np.where(generator.random(snr.shape) < 0.3, np.nan, snr)


def scenario_of(snr, interval=0.004, **keywords):
    hops = {"first_hop_snr_db": snr[0], "second_hop_snr_db": snr[1]}
    whole = {"split": 1, "part": "train"}
    return TraceScenario(**hops, sample_interval=interval, **whole | keywords)


@pytest.mark.parametrize(
    ("seed", "tau", "interval"), [(0, 0.05, 0.004), (1, 0.03, 0.1), (2, 0.1, 0.05)]
)
def test_both_bounds_match_a_plain_enumeration(seed, tau, interval):
    snr = small_trace(seed)
    rates, times = np.array(
        [list(plain_model.trace_probes(*snr, interval, tau, *at, 400)) for at in np.ndindex(17, 3)]
    ).transpose(2, 0, 1)
    prophet = plain_model.root(lambda x: (rates - x * (1 + times)).max(axis=1).sum(), 16)
    constants = []
    for threshold in np.unique(rates[rates <= rates.max(axis=1).min()]):
        stop = np.arange(len(rates)), (rates >= threshold).argmax(axis=1)
        constants.append(rates[stop].sum() / (1 + times[stop]).sum())
    scenario = scenario_of(snr, interval, tau=tau)
    bounds = solve(scenario)
    assert bounds.throughput == pytest.approx(500e6 * max(constants))
    assert bounds.upper_bound == pytest.approx(500e6 * prophet)
    assert not bounds.exact and bounds.throughput_error == bounds.upper_bound_error == 0
    assert_agrees(simulate(scenario), bounds.throughput)


def test_sampled_starts_agree_with_enumerated_ones(monkeypatch):
    scenario = scenario_of(small_trace(3, samples=2000))
    whole = solve(scenario)
    monkeypatch.setattr(trace, "MOST_STARTS", 100)
    sampled = trace.TraceSolver(scenario).find_solution()
    assert "sampled" in sampled.method and "all 6,000" in whole.method
    assert abs(sampled.throughput - whole.throughput) < SIGMAS * sampled.throughput_error
    assert abs(sampled.upper_bound - whole.upper_bound) < SIGMAS * sampled.upper_bound_error


def test_a_threshold_that_no_relay_reaches_is_truncated():
    played = simulate(TraceScenario(), ConstantThreshold("rate", 15), 10, max_probes=300)
    assert (played.truncated, played.probes, played.throughput.value) == (10, 3000, 0)


@pytest.mark.parametrize(("part", "snr"), [("train", 0), ("test", 20)])
def test_no_period_crosses_the_split(part, snr):
    values = np.where(np.arange(100) < 60, 0.0, 20.0)
    scenario = scenario_of([values, values], split=0.6, part=part)
    envs = gymnasium.make_vec("RelayProbingTrace-v0", 50, scenario=scenario, mu=0)
    envs.reset(seed=0)
    rates = np.array([envs.step(np.full(50, PROBE))[0][:, 0] for _ in range(200)])
    assert rates == pytest.approx(0.5 * np.log2(1 + 2 * 10 ** (snr / 10)))
    assert "after sample 60 of 100" in split_note(scenario)


def test_the_parts_of_a_solved_trace_are_solved_anew():
    whole = scenario_of(small_trace(4, samples=200), split=0.7, part="all")
    assert solve(whole).throughput != solve(whole.with_part("test")).throughput


def test_the_default_trace_is_labelled_synthetic():
    assert "synthetic" in split_note(for_scoring(TraceScenario()))
