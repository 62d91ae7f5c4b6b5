import copy
import warnings

import numpy as np
import pytest
import scipy
import supersuit
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, render_test, seed_test
from pettingzoo.test.state_test import state_test

from cases import REFERENCE, SIGMAS
from plain_model import ratio_with_error, unblocked_rates
from relay_agents import ThresholdAgent, batched, evaluate
from relay_agents.benchmark.agent_specs import agent_spec
from relay_agents.environment import config_of
from relay_gym import relay_pairs_v0, solve
from relay_gym.periods.solvers.pairs import SharedChannel
from relay_gym.scenarios import PairsScenario
from relay_gym.theory import pair_solutions

UNEVEN = PairsScenario(
    pairs=[{"p": 0.3}, {"p": 0.9, "shadowing_db": 4}, {"path_loss_db": 135}], access=[0.5, 0.2, 0.3]
)


@pytest.mark.parametrize("row", REFERENCE["pairs"])
@pytest.mark.parametrize("name", ["team", "nash", "fair"])
def test_the_reference_values(row, name):
    found = pair_solutions(PairsScenario(pairs=[{"p": p} for p in row["p"]]))[name]
    assert found.throughputs / 1e6 == pytest.approx(row[f"{name}_mbps"], rel=1e-4)


def test_one_pair_alone_is_the_papers_problem():
    assert solve(PairsScenario(pairs=[{}], contention_time=0)).throughput / 1e6 == pytest.approx(
        512.15, rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "welfare"), [("team", np.sum), ("fair", lambda x: np.log(x).sum())]
)
def test_direct_optimisation_finds_the_same(name, welfare):
    channel, best = SharedChannel(UNEVEN), pair_solutions(UNEVEN)[name]
    found = scipy.optimize.minimize(
        lambda x: -welfare(channel.at(np.abs(x)).throughputs / 1e8),
        np.ones(3),
        method="Nelder-Mead",
    )
    assert -found.fun == pytest.approx(welfare(best.throughputs / 1e8), abs=1e-5)
    assert np.abs(found.x) == pytest.approx(best.thresholds, rel=0.01)


def test_no_pair_gains_by_leaving_the_equilibrium():
    channel, nash = SharedChannel(UNEVEN), pair_solutions(UNEVEN)["nash"]
    for pair, own in enumerate(np.eye(3, dtype=bool)):
        tried = [
            channel.at(np.where(own, x, nash.thresholds)).throughputs[pair]
            for x in np.linspace(0, 2, 201)
        ]
        assert 0.999 * nash.throughputs[pair] < max(tried) <= nash.throughputs[pair] * (1 + 1e-9)


def test_a_hundred_pairs():
    found = pair_solutions(PairsScenario(pairs=[{"p": p} for p in np.linspace(0.1, 1, 100)]))
    team, nash, fair = (found[name].throughputs.sum() for name in ("team", "nash", "fair"))
    assert nash < fair < team


def test_the_formula_agrees_with_a_plain_simulation_of_slots():
    generator, count, nash = np.random.default_rng(0), 400_000, pair_solutions(UNEVEN)["nash"]
    contends = generator.random((count, 3)) < UNEVEN.access
    bits, seconds = np.zeros((3, count)), np.full(count, 0.001)
    for pair, link in enumerate(UNEVEN.links):
        won = contends[:, pair] & (contends.sum(axis=1) == 1)
        first, second = generator.random((2, count)) < link.p
        rate = unblocked_rates(link, generator, count) * (won & first & second)
        sends = rate >= nash.thresholds[pair]
        bits[pair], seconds = 5e8 * rate * sends, seconds + 0.01 * won * (1 + first) + sends
    for own, expected in zip(bits, nash.throughputs, strict=True):
        value, error = ratio_with_error(own, seconds)
        assert abs(value - expected) < SIGMAS * error


def test_pettingzoos_own_tests():
    with warnings.catch_warnings(action="ignore"):  # it remarks on the zeros of pairs that lose
        api_test(relay_pairs_v0.env(), 300)
        parallel_api_test(relay_pairs_v0.parallel_env(), 300)
        seed_test(relay_pairs_v0.env, 100)
        parallel_seed_test(relay_pairs_v0.parallel_env, 100)
        render_test(relay_pairs_v0.env)


@given(
    actions=st.lists(st.integers(0, 1), max_size=12), seed=st.integers(0, 999), own=st.booleans()
)
def test_each_pairs_return_is_its_stated_reward_in_both_forms(actions, seed, own):
    mu = np.array([1e8, 2e8, 3e8, 4e8]) if own else 3e8
    keywords = {
        "reward": "own" if own else "team",
        "mu": mu,
        "max_probes": 10,
        "reward_units": "bits",
    }
    parallel, turns = relay_pairs_v0.parallel_env(**keywords), relay_pairs_v0.env(**keywords)
    parallel.reset(seed=seed), turns.reset(seed=seed)
    returns = np.zeros(4)
    by_turns = dict.fromkeys(turns.agents, 0.0)
    following = iter([*actions, 0])
    for name in turns.agent_iter():
        _, reward, stopped, cut, _ = turns.last()
        by_turns[name] += reward
        turns.step(None if stopped or cut else (action := next(following)))
        if not (stopped or cut):
            _, rewards, _, _, infos = parallel.step(
                dict.fromkeys(parallel.agents, 1 - action) | {name: action}
            )
            returns += list(rewards.values())
    bits = np.array([info["bits"] for info in infos.values()])
    expected = (bits if own else np.full(4, bits.sum())) - mu * infos["pair_0"]["duration"]
    assert returns == pytest.approx(expected) and list(by_turns.values()) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["team", "nash"])
def test_scores_are_exact_and_simulation_agrees(name):
    best = pair_solutions(UNEVEN)[name]
    agents = {
        f"pair_{m}": batched(lambda seen, x=x: seen[:, 0] < x)
        for m, x in enumerate(best.thresholds)
    }
    score, sampled = (evaluate(agents, UNEVEN, 40_000, method=m) for m in ("exact", "simulation"))
    assert score.pairs.throughputs == pytest.approx(best.throughputs, rel=1e-5)
    assert score.pairs.fairness == pytest.approx(
        best.throughputs.mean() ** 2 / np.mean(best.throughputs**2), rel=1e-5
    )
    assert (score.pairs.exploitability < 1e3) == (name == "nash") == (score.regret > 0.01)
    assert abs(score.simulated_throughput - score.throughput) < SIGMAS / 1.96 * (
        score.simulated_ci_high - score.simulated_throughput
    )
    assert sampled.regret_ci_low - 1e-6 <= score.regret <= sampled.regret_ci_high


def test_exploitability_is_the_best_gain_of_one_pair():
    channel, score = SharedChannel(UNEVEN), evaluate(ThresholdAgent(1), UNEVEN, 100)
    best = [
        max(channel.at(np.where(own, x, 1.0)).throughputs[pair] for x in np.linspace(0, 2, 401))
        for pair, own in enumerate(np.eye(3, dtype=bool))
    ]
    assert score.pairs.exploitability == pytest.approx(
        max(np.subtract(best, score.pairs.throughputs)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pairs": []}, "at least one pair"),
        ({"pairs": [{}, {"shadowing": 1}]}, "pair_1: unknown key 'shadowing'; did you mean"),
        ({"pairs": [{}] * 1001}, "the limit is 1,000"),
        ({"access": [0.1, 0.1, 0.1, 1.5]}, "access of pair_3 must be at most 1"),
        ({"access": [0.5]}, "1 chances for 4 pairs"),
        ({"access": [1, 1, 0, 0]}, "nobody can win"),
        ({"access": [0, 0, 0, 0]}, "nobody can win"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        relay_pairs_v0.env(**keywords)


def test_full_info_has_the_same_keys_throughout():
    env = relay_pairs_v0.parallel_env(full_info=True)
    infos = [env.reset(seed=0)[1], *(env.step(dict.fromkeys(env.agents, a))[4] for a in (1, 0))]
    keys = {frozenset(info) for each in infos for info in each.values()}
    assert keys == {frozenset({"has_won", "bits", "duration", "probes"})}


@pytest.mark.parametrize("cap", [0.6, 0.8])
def test_where_the_cap_binds_the_fair_rule_stops_there_by_chance(cap):
    found = pair_solutions(PairsScenario(max_rate=cap))
    utility = {name: np.log(each.throughputs / 1e6).sum() for name, each in found.items()}
    assert utility["fair"] == max(utility.values())
    assert cap != 0.6 or utility["fair"] > 16.016  # what an independent search reached
    fair, scenario = found["fair"], PairsScenario(max_rate=cap)
    team = agent_spec("fair", config_of(scenario)).agent
    played = evaluate(team, scenario, 200_000, method="simulation").pairs.throughputs
    assert played == pytest.approx(fair.throughputs, rel=SIGMAS * np.sqrt(4 / 200_000))


def test_supersuits_copies_play_episodes_of_their_own():
    env = relay_pairs_v0.parallel_env(pairs=[{"p": 1}] * 2)
    env.reset(seed=0)
    copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 4)
    assert len(np.unique(copies.reset()[0][:, 0])) == 5  # the pairs that have not won see 0
    twin = copy.deepcopy(env)
    twin.reset(), env.reset()
    assert np.array_equal(twin.state(), env.state())


def test_the_state_is_what_the_winner_sees():
    state_test(relay_pairs_v0.env(), relay_pairs_v0.parallel_env(), 10)
    env = relay_pairs_v0.parallel_env()
    assert np.array_equal(sum(env.reset(seed=0)[0].values()), env.state())
