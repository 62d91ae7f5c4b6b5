"""A throughput is that of the episodes played, and so is the solver's rule's in a regret."""

from dataclasses import asdict

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from chains import TWO_STATES
from relay_agents import (
    FixedBudgetAgent,
    HandoverAgent,
    MyopicAgent,
    OptimalAgent,
    batched,
    evaluate,
)
from relay_agents.benchmark import summary
from relay_gym.core.randomness import new_keys
from relay_gym.handover.baselines.policy import play_rule
from relay_gym.scenarios import HandoverHMMScenario, HandoverScenario

pytestmark = pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")

SLOWEST_FIRST = {"relays": [[1, 2.5, 0.3], [1.5, 1.2, 0.5], [2, 0.8, 0.5]], "switch_time": 0.08}
UNLIKE_SPEEDS = {
    "relays": [[4, 0.25, 0.25], [2.5, 4, 4], [1.2, 10, 0.2]],
    "tau": 0.025,
    "transmit_time": 0.05,
    "switch_time": 0.05,
}


@pytest.mark.slow
def test_the_throughputs_interval_covers_what_the_plain_loop_gives():
    scenario = HandoverScenario(**SLOWEST_FIRST, horizon=10)
    rule = HandoverAgent("until-blocked", scenario)
    keys = new_keys(np.random.default_rng(0), 200_000)
    truth = play_rule(scenario, rule.policy, keys, 1e10).throughput()
    score = evaluate(rule, scenario)
    assert score.ci_low < truth.value < score.ci_high < truth.value + 3e6

    scores = [evaluate(rule, scenario, 50, seed) for seed in range(60)]
    covered = np.mean([each.ci_low < truth.value < each.ci_high for each in scores])
    assert covered > 0.95 - 2 * np.sqrt(0.95 * 0.05 / 60)


@pytest.mark.parametrize("horizon", [0.1, 1, 20])
def test_the_optimal_agent_has_no_regret_at_any_horizon(horizon):
    scenario = HandoverScenario(**UNLIKE_SPEEDS, horizon=horizon)
    best = OptimalAgent(scenario)
    for agent in (best, batched(lambda seen: best.predict(seen)[0])):
        score = evaluate(agent, scenario, round(4000 / horizon))
        assert score.optimum_is_exact and score.regret == pytest.approx(0, abs=1e-6)
        error = (score.simulated_ci_high - score.simulated_throughput) / 1.96
        assert abs(score.throughput - score.simulated_throughput) < SIGMAS * error


@pytest.mark.parametrize("keywords", [{"horizon": 0.1}, {"max_episode_steps": 3}])
def test_staying_on_the_first_relay_gets_its_mean_rate_however_an_episode_is_cut(keywords):
    score = evaluate(
        batched(lambda seen: 0 * seen[:, 0]), gymnasium.make("RelayHandover-v0", **keywords), 50_000
    )
    error = (score.ci_high - score.throughput) / 1.96
    assert abs(score.throughput - 5e8 * 2 * 0.8 / 1.3) < SIGMAS * error < 0.05 * score.throughput


def test_the_difference_under_one_seed_allows_for_the_noise_of_the_episodes_ends():
    def difference(episodes, seed):
        first, second = (
            [asdict(evaluate(a, scenario, episodes, seed)) | {"seed": 0}] for a in agents
        )
        return summary._difference(first, second)  # noqa: SLF001

    scenario = HandoverScenario(horizon=0.5)
    agents = OptimalAgent(scenario), HandoverAgent("myopic", scenario)
    truth = difference(100_000, 1000).difference
    found = [difference(500, seed) for seed in range(30)]
    assert np.mean([each.ci_low < truth < each.ci_high for each in found]) > 0.9


@pytest.mark.parametrize("horizon", [0.3, 2])
@pytest.mark.parametrize("stay", [1, 120])
def test_an_agent_that_never_sends_loses_everything(stay, horizon):
    chain = TWO_STATES | {"transition_rates": [[0, 1 / stay], [2 / stay, 0]]}
    score = evaluate(
        batched(lambda seen: 0 * seen[:, 0] + 1), HandoverHMMScenario(**chain, horizon=horizon)
    )
    assert score.regret == score.regret_ci_high == 1 and score.throughput == 0


@pytest.mark.parametrize(
    ("env_id", "limit", "method"),
    [
        ("RelayHandover-v0", {"max_episode_steps": 4}, "auto"),
        ("RelayProbing-v0", {"max_probes": 3}, "auto"),
        ("RelayProbing-v0", {"max_probes": 3}, "simulation"),
        ("RelayProbingPairs-v0", {"max_probes": 3}, "auto"),
        ("RelayProbingObstacles-v0", {"max_episode_steps": 3}, "auto"),
    ],
)
def test_a_limit_on_the_steps_holds_for_the_solvers_rule_too(env_id, limit, method):
    env = gymnasium.make(env_id, **limit)
    best = OptimalAgent(env)
    other = HandoverAgent("myopic", env) if "Handover" in env_id else MyopicAgent()
    own, score = (evaluate(agent, env, 5000, method=method) for agent in (best, other))
    assert own.regret == pytest.approx(0, abs=1e-6)
    assert own.throughput != pytest.approx(own.optimum, rel=0.005)
    counted = 1 - score.simulated_throughput / own.simulated_throughput
    error = (own.simulated_ci_high / own.simulated_throughput - 1) / 1.96
    assert score.regret == pytest.approx(counted, abs=SIGMAS * error * (1 - counted))


def test_a_budget_is_scored_exactly_beside_a_rule_that_a_limit_cuts():
    best = evaluate(OptimalAgent("paper"), gymnasium.make("RelayProbing-v0", max_probes=3), 100)
    env = gymnasium.make("RelayProbing-v0", max_probes=3, observation=["rate", "probes"])
    score = evaluate(FixedBudgetAgent(3), env, 100, method="exact")
    assert (
        score.regret == pytest.approx(1 - score.throughput / best.throughput) and score.regret < 0
    )


def test_the_rule_stops_where_a_wrapper_has_ended_the_episode():
    stay = batched(lambda seen: 0 * seen[:, 0])
    wrapped = gymnasium.wrappers.FlattenObservation(gymnasium.make("RelayHandover-v0"))
    cut = evaluate(lambda seen: 0, gymnasium.wrappers.TimeLimit(wrapped, 3), 3000)
    short = evaluate(stay, HandoverScenario(horizon=0.3), 30_000)
    error = np.hypot(*(score.regret_ci_high - score.regret for score in (cut, short))) / 1.96
    assert abs(cut.regret - short.regret) < SIGMAS * error < 0.1994 - short.regret  # the long run


def test_the_default_episodes_need_no_note():
    assert not evaluate(OptimalAgent("handover"), "handover").notes


def test_long_run_bounds_do_not_set_the_throughput_of_short_episodes():
    relays = [[2.4, 0.8, 0.5], [1.8, 1, 0.5], [1.3, 1.5, 0.4], [0.9, 5, 0.3]]
    scenario = HandoverScenario(relays=relays, horizon=0.1)
    score = evaluate(OptimalAgent(scenario), scenario, 5000)
    assert score.throughput == score.simulated_throughput < 0.9 * score.optimum
    assert score.regret == pytest.approx(0, abs=1e-4)


def test_an_agent_that_sees_the_true_rates_gets_the_count_of_its_bits():
    env = gymnasium.make("RelayHandover-v0")

    def act(seen):
        rates = np.ravel(env.unwrapped.episode.true_rates())
        return 0 if seen[:3] @ rates == rates.max() else 1 + rates.argmax()

    score = evaluate(act, env, 30)
    assert score.regret_ci_high < 0
    assert score.throughput == score.simulated_throughput and score.regret_too_early is None
    assert "may see more than the bare env" in str(score.notes)
