import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import TransformObservation

from cases import ONE_SOURCE_IDS
from relay_agents import FixedBudgetAgent, OptimalAgent, ThresholdAgent, batched, evaluate
from relay_gym import solve
from relay_gym.scenarios import PairsScenario, PaperScenario


def stop_from(threshold):
    return batched(lambda seen: seen[:, 0] < threshold)


def test_the_exact_method_gives_the_threshold_however_few_the_episodes():
    score = evaluate(stop_from(0.8), "paper", 2)
    assert score.threshold == pytest.approx(0.8)
    assert score.optimal_threshold == solve(PaperScenario()).threshold
    assert evaluate(OptimalAgent("paper"), "paper", 2).threshold == score.optimal_threshold
    assert evaluate(stop_from(0), "paper", 2).threshold == 0


@pytest.mark.parametrize("name", ["paper", "markov", "pool", "pairs"])
def test_played_decisions_give_the_threshold(name):
    score = evaluate(stop_from(0.8), name, 20_000, method="simulation")
    assert score.threshold == pytest.approx(0.8, abs=5e-4)


def test_inside_a_wrapper_the_threshold_is_in_the_envs_own_units():
    env = gymnasium.make("RelayProbing-v0")
    doubled = TransformObservation(env, lambda seen: 2 * seen, env.observation_space)
    assert evaluate(stop_from(1.0), doubled).threshold == pytest.approx(0.5, abs=5e-4)


@pytest.mark.parametrize("env_id", [name for name in ONE_SOURCE_IDS if "Obstacles" not in name])
def test_a_threshold_baseline_reports_its_own(env_id):
    assert evaluate(ThresholdAgent(0.4), env_id, 2).threshold == 0.4


@pytest.mark.parametrize(
    ("agent", "name", "episodes", "method"),
    [
        (stop_from(0.8), "paper", 20, "simulation"),  # too few to tell
        (stop_from(99), "paper", 2, "auto"),
        (batched(lambda seen: np.abs(seen[:, 0] - 1) > 0.3), "paper", 20_000, "auto"),
        (FixedBudgetAgent(5), "paper", 20_000, "auto"),
        (lambda seen: 0, "handover", 2, "auto"),
    ],
)
def test_other_policies_have_no_threshold(agent, name, episodes, method):
    assert evaluate(agent, name, episodes, method=method).threshold is None


def test_thresholds_that_vary_are_not_reported_as_one():
    score = evaluate(OptimalAgent("pool"), "pool", 20_000)
    assert score.threshold is score.optimal_threshold is None
    pairs = PairsScenario()
    agents = [ThresholdAgent(0.5 + 0.1 * place) for place in range(len(pairs.pairs))]
    assert evaluate(agents, pairs, 20_000).threshold is None
