import gymnasium
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy

from cases import HANDOVER_IDS, MU, PERIOD_IDS, SIGMAS, simulate
from own_models import Crowd
from relay_agents import (
    FixedBudgetAgent,
    HandoverAgent,
    MyopicAgent,
    OptimalAgent,
    ThresholdAgent,
    evaluate,
)
from relay_gym import PROBE, STOP, RelayEnv
from relay_gym.data.split import for_scoring


def error_of(score):
    return (score.simulated_ci_high - score.simulated_throughput) / 1.96


def test_thresholds_on_one_observation_and_on_a_batch():
    assert ThresholdAgent(0.7).predict(np.float32([0.7]))[0] == STOP
    assert ThresholdAgent(0.7).predict(np.float32([[0.69], [3]]))[0].tolist() == [PROBE, STOP]
    assert MyopicAgent().predict(np.float32([[0], [1e-20]]))[0].tolist() == [PROBE, STOP]


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
@pytest.mark.parametrize("env_id", PERIOD_IDS)
def test_a_fixed_budget_runs_in_sb3s_evaluate_policy_and_in_ours(env_id):
    env = gymnasium.make(env_id, mu=MU)
    _, lengths = evaluate_policy(FixedBudgetAgent(3, env), env, 5, return_episode_rewards=True)
    assert lengths == [3 + (env_id == "RelaySelection-v0")] * 5
    if "Obstacles" not in env_id:
        assert evaluate(FixedBudgetAgent(3), env, 2000).mean_probes == 3


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.slow
def test_the_optimal_agent_reproduces_the_solution_and_no_baseline_beats_it(env_id):
    env = gymnasium.make(env_id, mu=0)
    best = evaluate(OptimalAgent(env), env, 40_000, method="simulation")
    # A trace's solution is for that very trace, so the error is only that of the periods' starts.
    error = simulate(for_scoring(env.unwrapped.scenario), periods=40_000).throughput.standard_error
    assert abs(best.simulated_throughput - best.optimum) < SIGMAS * error < 0.03 * best.optimum
    assert (best.regret_range[0] == best.regret_range[1]) == best.optimum_is_exact
    for agent in (MyopicAgent(), ThresholdAgent(1), FixedBudgetAgent(10)):
        score = evaluate(agent, env, 300, method="simulation")
        assert score.simulated_throughput < score.upper_bound + SIGMAS * error_of(score)


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
@pytest.mark.slow
def test_the_same_in_handover_where_rules_for_periods_are_refused(env_id):
    best = evaluate(OptimalAgent(env_id), env_id, 200)
    assert abs(best.simulated_throughput - best.optimum) < SIGMAS * error_of(best)
    for rule in ("paper-rule", "until-blocked", "myopic", "recheck"):
        score = evaluate(HandoverAgent(rule, env_id), env_id, 50)
        assert score.simulated_throughput < score.upper_bound + SIGMAS * error_of(score)
    with pytest.raises(ValueError, match="has a rule for periods"):
        evaluate(MyopicAgent(), env_id)


@pytest.mark.parametrize(
    ("env_id", "observation"),
    [
        ("RelayProbing-v0", ["probes", "best_rate"]),
        ("RelayProbingMarkov-v0", ["first_hop_clear", "rate"]),
        ("RelayProbingPool-v0", ["rate"]),
        ("RelaySelection-v0", ["rate"]),
    ],
)
def test_the_optimal_agent_keeps_track_of_what_it_is_not_shown(env_id, observation):
    envs = gymnasium.make(env_id), gymnasium.make(env_id, observation=observation)
    shown, tracked = (evaluate(OptimalAgent(env), env, 5000) for env in envs)
    assert tracked.simulated_throughput == pytest.approx(shown.simulated_throughput, rel=1e-4)


def test_a_feature_that_cannot_be_tracked_is_named():
    with pytest.raises(ValueError, match="needs the feature 'belief'"):
        OptimalAgent(gymnasium.make("RelayProbingMarkov-v0", observation=["rate"]))


def test_the_optimal_agent_refuses_an_observation_on_which_its_rule_cannot_play():
    with pytest.raises(ValueError, match="needs the feature 'first_hop_clear'.*`observation`"):
        OptimalAgent(Crowd())
    env = RelayEnv(scenario=Crowd(), observation=["rate", "first_hop_clear"])
    assert evaluate(OptimalAgent(env), env, 1000).regret == 0
