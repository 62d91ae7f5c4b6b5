import numpy as np
import pytest

from cases import REFERENCE, SIGMAS, assert_agrees, simulate
from relay_gym import solve
from relay_gym.core.randomness import new_keys
from relay_gym.periods.baselines.rules import ConstantThreshold, CurveThreshold
from relay_gym.periods.batch import MarkovBatch
from relay_gym.periods.solvers.markov import BELIEFS, constant_throughput, solve_markov
from relay_gym.scenarios import MarkovScenario, PaperScenario

DEFAULT = MarkovScenario()


def as_iid(scenario):
    return constant_throughput(scenario, np.array([solve(scenario).iid_threshold]))[0]


@pytest.mark.parametrize("row", REFERENCE["markov"])
def test_reference_values(row):
    scenario = MarkovScenario(**{k: v for k, v in row.items() if not k.endswith("mbps")})
    solution = solve(scenario)
    found = np.array([solution.throughput, solution.constant_throughput, as_iid(scenario)]) / 1e6
    assert found == pytest.approx([v for k, v in row.items() if k.endswith("mbps")], rel=1e-4)
    assert solution.exact


@pytest.mark.parametrize("recall", [False, True])
def test_equal_availabilities_reduce_to_the_paper(recall):
    solution = solve(MarkovScenario(p_clear=0.3, p_shadowed=0.3, recall=recall))
    assert solution.exact
    assert solution.throughput == pytest.approx(solve(PaperScenario(p=0.3)).throughput, rel=1e-6)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"p_clear": 1, "p_shadowed": 0}, {"p_clear": 0.1, "p_shadowed": 0.9, "mean_clear": 0.5}],
)
def test_simulation_reproduces_the_optimum(keywords):
    scenario = MarkovScenario(**keywords)
    assert_agrees(simulate(scenario, periods=200_000), solve(scenario).throughput)


def test_simulation_reproduces_the_best_constant_threshold():
    solution = solve(DEFAULT)
    played = simulate(DEFAULT, ConstantThreshold("rate", solution.constant_threshold), 30_000)
    assert_agrees(played, solution.constant_throughput)


@pytest.mark.parametrize("shift", [-0.3, 0.3])
def test_shifting_the_optimal_rule_gains_nothing(shift):
    best = solve(DEFAULT).policy
    played = simulate(DEFAULT, CurveThreshold("rate", "belief", best.points, best.curve + shift))
    assert (
        played.throughput.value
        < solve(DEFAULT).throughput + SIGMAS * played.throughput.standard_error
    )


def test_the_rule_gives_up_when_the_outlook_is_bad():
    hopeless, hopeful = solve(DEFAULT).policy.threshold_at(np.array([0.002, 0.99]))
    assert hopeless < 0 and hopeful > 1


def test_a_finer_grid_changes_nothing():
    finer = solve_markov(DEFAULT, 2 * BELIEFS).throughput
    assert finer == pytest.approx(solve(DEFAULT).throughput, rel=1e-6)


def test_at_a_pedestrians_pace_the_papers_rule_is_within_0_02_percent():
    scenario = MarkovScenario(mean_clear=4.8, mean_shadowed=0.3)
    assert 0 < 1 - as_iid(scenario) / solve(scenario).throughput < 2e-4


def test_the_belief_is_calibrated():
    scenario = MarkovScenario(p_shadowed=0.4, mean_clear=0.1, mean_shadowed=0.2)
    periods = MarkovBatch(scenario, new_keys(np.random.default_rng(0), 200_000))
    for _ in range(5):
        periods.advance()
    belief, truth = periods["belief"], periods["clear"]
    for rows in np.array_split(np.argsort(belief), 8):
        assert abs(belief[rows].mean() - truth[rows].mean()) < SIGMAS * 0.5 / np.sqrt(len(rows))


def test_recall_gives_bounds_above_the_optimum_without_it():
    scenario = MarkovScenario(recall=True)
    bounds = solve(scenario)
    assert not bounds.exact
    assert solve(DEFAULT).throughput < bounds.throughput
    assert_agrees(simulate(scenario, periods=300_000), bounds.throughput, bounds.throughput_error)
