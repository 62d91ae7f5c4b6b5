"""Intervals hold the truth about 95 times in 100, also where the losses are rare and large."""

import numpy as np
import pytest

from chains import TWO_STATES
from relay_agents import HandoverAgent, OptimalAgent, ThresholdAgent, batched, compare, evaluate
from relay_gym import theory
from relay_gym.scenarios import (
    HandoverHMMScenario,
    HandoverRandomScenario,
    HandoverScenario,
    PairsScenario,
    PaperScenario,
)

SEEDS = 40


def assert_covers(intervals, truth, sigmas=2):
    covered = np.mean([low <= truth <= high for low, high in intervals])
    assert covered > 0.95 - sigmas * np.sqrt(0.95 * 0.05 / len(intervals))


@pytest.mark.slow
def test_an_agent_that_never_probes_in_one_episode_of_a_hundred():
    scenario = HandoverScenario(relays=[[2, 0.8, 0.5], [1.5, 1.2, 0.5]], horizon=12)
    best = OptimalAgent(scenario)

    @batched
    def flaky(seen, state, episode_start, deterministic):
        drawn = np.random.random(len(episode_start)) < 0.01 * (not deterministic)  # noqa: NPY002
        sulks = np.where(episode_start, drawn, state[0] if state else False)
        return best.predict(seen)[0] * ~sulks, (sulks,)

    truth = 0.01 * evaluate(HandoverAgent("stay", scenario), scenario, 2000).regret
    scores = [evaluate(flaky, scenario, 100, seed, deterministic=False) for seed in range(40)]
    assert_covers([(s.regret_ci_low, s.regret_worst_case) for s in scores], truth)
    assert max(s.regret for s in scores) > truth


@pytest.mark.slow
def test_a_threshold_that_refuses_the_rare_high_rates():
    @batched
    def rule(seen):
        return (seen[:, 0] < 1.02 * 1.024) | (seen[:, 0] > 3.5)

    truth = evaluate(rule, PaperScenario(), 200, method="exact").regret
    scores = [evaluate(rule, PaperScenario(), 200, seed, method="simulation") for seed in range(50)]
    assert_covers([(s.regret_ci_low, s.regret_ci_high) for s in scores], truth)


def test_the_sampled_exploitability_of_the_nash_rule():
    scenario = PairsScenario()
    team = [*map(ThresholdAgent, theory.pair_solutions(scenario)["nash"].thresholds)]
    scores = [evaluate(team, scenario, 3000, seed, method="simulation") for seed in range(40)]
    assert_covers([score.pairs.exploitability_range for score in scores], 0)


@pytest.mark.slow
def test_handovers_intervals_are_narrow_and_cover():
    scenario = HandoverScenario(horizon=20)
    best, rule = OptimalAgent(scenario), HandoverAgent("recheck", scenario)
    truth = evaluate(rule, scenario, 4000, seed=1000)
    scores = [evaluate(rule, scenario, 30, seed) for seed in range(60)]
    assert_covers([(s.regret_ci_low, s.regret_ci_high) for s in scores], truth.regret)
    best_throughput = evaluate(best, scenario, 4000, seed=1000).throughput
    found = [compare(best, rule, scenario, 30, seed) for seed in range(60)]
    assert_covers([(f.ci_low, f.ci_high) for f in found], best_throughput - truth.throughput)


@pytest.mark.slow
def test_the_interval_beside_the_solvers_rule_covers():
    scenario = HandoverRandomScenario()
    rule = HandoverAgent("myopic", scenario)
    truth = evaluate(rule, scenario, 6000, seed=1000).regret
    scores = [evaluate(rule, scenario, 60, seed) for seed in range(50)]
    assert_covers([(s.regret_ci_low, s.regret_ci_high) for s in scores], truth)


def counted(agent, scenario, episodes):
    """By `compare`, which uses no values of the solver."""
    return compare(agent, agent, scenario, episodes, seed=1000).first_throughput


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0.3, 8])
@pytest.mark.parametrize(
    "stays", [(1, 0.5), (120, 60), (600, 12)], ids=["fast", "slow", "rarely blocked"]
)
def test_intervals_on_a_chain_cover_and_are_no_wider_than_the_counts(stays, horizon):
    moves = [[0, 1 / stays[0]], [1 / stays[1], 0]]
    scenario = HandoverHMMScenario(**TWO_STATES | {"transition_rates": moves}, horizon=horizon)
    agents = [
        OptimalAgent(scenario),
        HandoverAgent("recheck", scenario),
        batched(lambda seen: np.zeros(len(seen), int)),  # it stays
        batched(lambda seen: 2 * (seen[:, 5] > 0.05)),  # it probes and uses the worse link
    ]
    truths = [counted(agent, scenario, 20_000) for agent in agents]
    for agent, truth in zip(agents, truths, strict=True):
        scores = [evaluate(agent, scenario, 100, seed) for seed in range(SEEDS)]
        assert_covers([(s.ci_low, s.ci_high) for s in scores], truth, sigmas=3)
        regrets = [(s.regret_ci_low, s.regret_ci_high) for s in scores]
        assert_covers(regrets, 1 - truth / truths[0], sigmas=3)
        for score in scores:
            assert score.throughput <= 1e9 + 1
            counts = score.simulated_ci_high - score.simulated_throughput
            assert score.ci_high - score.throughput <= counts * (1 + 1e-9)


@pytest.mark.full_effort
def test_the_ends_of_default_episodes_add_little_noise_to_a_small_regret():
    score = evaluate(HandoverAgent("lookahead", "handover"), "handover")
    assert score.regret_ci_high - score.regret < 3e-5 < score.regret / 10


@pytest.mark.full_effort
def test_the_readmes_200_episodes_tell_close_agents_apart():
    scenario = HandoverScenario()
    best, rule = OptimalAgent(scenario), HandoverAgent("recheck", scenario)
    found, score = compare(best, rule, scenario, 200), evaluate(rule, scenario, 200)
    assert found.ci_low > 0 and found.ci_high - found.ci_low < 2.5e6
    assert (score.regret_ci_high - score.regret_ci_low) * score.optimum < 0.6e6
    assert score.regret_worst_case == pytest.approx(score.regret_ci_high + 3.7 / 200)
    assert 0 < compare(rule, rule, scenario, 200).ci_high < 0.1e6
    optimal = evaluate(best, scenario, 200)
    assert optimal.regret_ci_low == optimal.regret_ci_high == optimal.regret_worst_case < 1e-6
