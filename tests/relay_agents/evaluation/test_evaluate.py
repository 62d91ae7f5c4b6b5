import tracemalloc

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from relay_agents import (
    FixedBudgetAgent,
    MyopicAgent,
    OptimalAgent,
    ThresholdAgent,
    batched,
    evaluate,
)
from relay_agents.environment import config_of
from relay_agents.evaluation.stop_rule import observed_rule, solver_rule
from relay_gym import solve, theory
from relay_gym.scenarios import MarkovScenario, OnOffScenario, PaperScenario

PAPER = PaperScenario()


class Rule:
    """A user's agent that stops where `stops(rate)`."""

    def __init__(self, stops):
        self.stops = stops

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return 1 - self.stops(observation[:, 0]).astype(int), None


class Counter:
    """Stops at the fourth probe. Its memory is in `state`, or hidden in the object."""

    def __init__(self, hidden):
        self.hidden, self.count = hidden, None

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        before = self.count if self.hidden else state and state[0]
        self.count = np.where(episode_start, 1, 1 if episode_start.all() else before + 1)
        return (self.count < 4).astype(int), None if self.hidden else (self.count,)


def assert_simulation_agrees(score):
    error = (score.simulated_ci_high - score.simulated_throughput) / 1.96
    assert abs(score.simulated_throughput - score.throughput) < SIGMAS * error


@pytest.mark.parametrize("scenario", [PAPER, MarkovScenario()], ids=["paper", "markov"])
@pytest.mark.slow
def test_the_interval_covers_the_truth_95_times_in_100(scenario):
    agent, truth, runs = OptimalAgent(scenario), solve(scenario).throughput, 200
    scores = [evaluate(agent, scenario, 400, seed, method="simulation") for seed in range(runs)]
    covered = np.mean(
        [score.simulated_ci_low <= truth <= score.simulated_ci_high for score in scores]
    )
    assert abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / runs)


@pytest.mark.parametrize("limits", [{"episodes": 30_000}, {"episodes": 10**6, "probe_budget": 1e5}])
def test_short_periods_are_not_favoured(limits):
    score = evaluate(MyopicAgent(), OnOffScenario(p=0.1), **limits)
    assert abs(score.mean_probes - 100) < SIGMAS * 100 / np.sqrt(score.episodes)
    assert (score.episodes < limits["episodes"]) == any("budget" in note for note in score.notes)


def test_agents_meet_the_same_relays_under_one_seed():
    def first_rates(patience, seed):
        seen = []

        class Recorder:
            def predict(self, observation, state, episode_start, deterministic):
                seen.extend(observation[episode_start, 0])
                return (observation[:, 1] < patience).astype(int), None

        env = gymnasium.make("RelayProbing-v0", p=1, observation=["rate", "probes"])
        evaluate(batched(Recorder()), env, 3000, seed)
        return set(seen)

    assert first_rates(1, 0) == first_rates(7, 0)
    assert len(first_rates(1, 0) & first_rates(1, 1)) < 5


def test_a_users_threshold_is_scored_exactly():
    score = evaluate(Rule(lambda rate: rate >= 0.8), PAPER, 2000)
    assert score.method == "exact" and score.ci_low == score.throughput == score.ci_high
    assert score.throughput == pytest.approx(theory.threshold_throughput(PAPER, 0.8), rel=1e-6)
    assert score.regret == pytest.approx(1 - score.throughput / solve(PAPER).throughput)


@pytest.mark.parametrize("max_probes", [8, 10_000])
@pytest.mark.parametrize(
    "stops", [lambda r: (r > 0.2) & (r < 0.5), lambda r: (r == 0) | (r > 2)], ids=["band", "ends"]
)
def test_a_rule_that_is_no_threshold_is_scored_with_recall_in_mind(stops, max_probes):
    scores = []
    for recall in (True, False):
        env = gymnasium.make("RelayProbing-v0", recall=recall, max_probes=max_probes, mu=0)
        scores.append(evaluate(batched(Rule(stops)), env, method="exact"))
        assert_simulation_agrees(scores[-1])
    assert scores[0].throughput > 1.1 * scores[1].throughput


@pytest.mark.parametrize("hidden", [False, True])
def test_an_agent_with_memory_is_simulated(hidden):
    score = evaluate(Counter(hidden), PAPER, 9000)
    budget = evaluate(FixedBudgetAgent(4), PAPER, 9000)
    assert score.method == "simulation" and budget.method == "exact"
    assert score.simulated_throughput == pytest.approx(budget.simulated_throughput)
    assert score.ci_low <= budget.throughput <= score.ci_high
    with pytest.raises(ValueError, match="an exact score needs"):
        evaluate(Counter(hidden), PAPER, 100, method="exact")


def test_a_random_agent_is_simulated():
    generator = np.random.default_rng(0)
    agent = Rule(lambda rate: (rate > 1) | (generator.random(len(rate)) < 0.002))
    assert evaluate(agent, PAPER, 2000).method == "simulation"


@pytest.mark.parametrize("agent", [lambda seen: 1, batched(Rule(lambda rate: rate < 0))])
def test_an_agent_that_never_stops_gets_zero_and_a_reason(agent):
    score = evaluate(agent, gymnasium.make("RelayProbing-v0", max_probes=200, mu=0), 10**7)
    assert (score.throughput, score.regret) == (0, 1) and score.truncated == score.episodes == 128
    assert "never stopped" in score.notes[0]


def test_truncated_periods_are_counted():
    env = gymnasium.make("RelayProbingOnOff-v0", max_probes=2, mu=0)
    score = evaluate(MyopicAgent(), env, 20_000)
    assert abs(score.truncated / 20_000 - 0.75**2) < SIGMAS * 0.5 / np.sqrt(20_000)
    assert "reached max_probes=2" in score.notes[0]
    assert_simulation_agrees(score)


def test_memory_does_not_grow_with_the_periods():
    def peak(episodes):
        tracemalloc.start()
        evaluate(MyopicAgent(), OnOffScenario(p=0.9), episodes)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10**7) < 1.1 * peak(10**6)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="predict method"):
        evaluate("ppo", PAPER)
    with pytest.raises(ValueError, match="episodes must be at least 2"):
        evaluate(MyopicAgent(), PAPER, 0)
    with pytest.raises(ValueError, match="action 5 is outside"):
        evaluate(Rule(lambda rate: np.full(len(rate), -4)), PAPER)


@pytest.mark.parametrize("name", ["markov", "pool"])
def test_the_observed_rule_of_the_optimal_agent_is_the_solvers(name):
    config = config_of(name)
    seen, best = observed_rule(OptimalAgent(config), config), solver_rule(config)
    x, y = np.transpose(
        [pair for pair in zip(seen["x"], seen["y"], strict=True) if None not in pair]
    )
    assert len(x) >= 6 and y == pytest.approx(np.interp(x, best["x"], best["y"]), abs=0.15)


def test_the_observed_rule_of_a_threshold_is_a_step():
    rule = observed_rule(ThresholdAgent(0.5), config_of(PAPER))
    width = rule["x"][2] - rule["x"][1]
    assert (rule["x"][-1] + width / 2 - 0.5) / width == pytest.approx(sum(rule["y"]), abs=0.09)
    assert all(
        y == (x > 0.5) for x, y in zip(rule["x"], rule["y"], strict=True) if abs(x - 0.5) > 0.01
    )
