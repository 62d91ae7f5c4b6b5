"""Regret from an agent's mistakes, and against a rule on the same periods."""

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
from relay_gym import scenarios, solve, theory

PAPER = scenarios.PaperScenario()


@pytest.mark.parametrize("threshold", [0.3, 0.85, 1.02, 1.3])
@pytest.mark.slow
def test_the_regrets_interval_covers_the_truth(threshold):
    truth = 1 - theory.threshold_throughput(PAPER, threshold) / solve(PAPER).throughput
    scores = [
        evaluate(ThresholdAgent(threshold), PAPER, 300, seed, method="simulation")
        for seed in range(200)
    ]
    assert np.mean(
        [s.regret_ci_low <= truth <= s.regret_ci_high for s in scores]
    ) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)
    regrets = np.array([score.regret for score in scores])
    assert abs(regrets.mean() - truth) < SIGMAS * regrets.std() / np.sqrt(200)
    if truth < 0.02:
        assert regrets.std() < np.std([s.simulated_throughput / s.optimum for s in scores]) / 8


@pytest.mark.parametrize(
    "name", ["paper", "on-off", "markov", "pool", "selection", "pairs", "handover"]
)
def test_mistakes_add_up_to_what_the_count_of_bits_shows(name):
    generator, in_handover = np.random.default_rng(0), name == "handover"
    best = OptimalAgent(name)

    class Unsteady:
        def predict(self, observation, state, episode_start, deterministic):
            actions, state = best.predict(observation, state, episode_start)
            slips = generator.random(np.shape(actions)) < 0.05 * (not deterministic)
            return np.where(slips, generator.integers(0, 2, np.shape(actions)), actions), state

    score = evaluate(
        batched(Unsteady()), name, 300 if in_handover else 100_000, deterministic=False
    )
    noise = score.simulated_ci_high - score.simulated_ci_low, score.ci_high - score.ci_low
    assert score.regret > 0.002
    assert in_handover or score.throughput == pytest.approx(score.optimum * (1 - score.regret))
    assert abs(score.throughput - score.simulated_throughput) < SIGMAS * np.hypot(*noise) / 3.92
    assert score.regret == pytest.approx(
        score.regret_too_early + score.regret_too_long + score.regret_wrong_relay
    )
    assert evaluate(best, name, 200, method="simulation").regret < 1e-5


def worst_relay_first(observation):
    """Relay 1, and then the optimal rule for the other relays."""
    others = scenarios.SelectionScenario(relays=scenarios.SelectionScenario().relays[1:])
    action = OptimalAgent(others).predict(np.delete(observation, 1, axis=1))[0]
    return np.where(observation[:, 1], action + (action > 0), 1)


@pytest.mark.parametrize(
    ("agent", "name", "kind"),
    [
        (ThresholdAgent(0.5), "paper", "regret_too_early"),
        (ThresholdAgent(1.5), "paper", "regret_too_long"),
        (batched(worst_relay_first), "selection", "regret_wrong_relay"),
    ],
)
def test_the_kind_of_mistake(agent, name, kind):
    score = evaluate(agent, name, 2000)
    assert getattr(score, kind) > 0.8 * score.regret > 0


def test_probing_one_relay_forever_is_probing_too_long():
    score = evaluate(lambda seen: 1, scenarios.HandoverScenario(horizon=30), 20)
    assert score.regret_too_long > 0.8 * score.regret > 0.75 and "sent no bits" in str(score.notes)


def test_with_bounds_the_solvers_rule_is_met_on_the_same_periods():
    own, other = (
        evaluate(agent, "obstacles", 3000)
        for agent in (OptimalAgent("obstacles"), FixedBudgetAgent(10))
    )
    low, high = solve(scenarios.ObstacleScenario()).range
    assert abs(own.regret) < 1e-4 and own.regret_too_long is None
    assert (
        own.regret_range[1] > 1 - own.throughput / high > 0.02
        and other.regret_range[0] < other.regret
    )
    assert own.given_up_share > 0.05 and any("giving up can raise" in note for note in own.notes)


def test_a_subclass_with_its_own_rule_is_not_scored_as_its_parent():
    class Impostor(FixedBudgetAgent):
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return (observation[:, 0] < 1.024).astype(int), None

    assert evaluate(Impostor(7), PAPER, 2000).throughput == pytest.approx(512.15e6, rel=1e-3)


def test_an_interval_that_may_be_too_narrow_comes_with_a_note():
    weak = scenarios.PaperScenario(path_loss_db=181.3)
    scores = [evaluate(MyopicAgent(), weak, 1000, seed) for seed in range(60)]
    covered = [
        s.simulated_ci_low <= s.throughput <= s.simulated_ci_high or "cover less" in str(s.notes)
        for s in scores
    ]
    assert np.mean(covered) >= 0.95 and not evaluate(MyopicAgent(), PAPER).notes


def test_max_episode_steps_truncates_a_score():
    score = evaluate(
        MyopicAgent(), gymnasium.make("RelayProbingOnOff-v0", max_episode_steps=2), 20_000
    )
    assert abs(score.given_up_share - 0.75**2) < SIGMAS * 0.5 / np.sqrt(20_000)
    assert score.throughput == pytest.approx(1e9 * (1 - 0.75**2) / (1 + 0.015 * 1.75))
