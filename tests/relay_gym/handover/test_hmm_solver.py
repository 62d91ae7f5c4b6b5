"""The solver of hidden Markov chains, against other routes to the same numbers."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import SIGMAS
from chains import CASES, TWO_STATES, WARNED, SampledChain, per_slot, random_chain
from efforts import BRIEF, use_effort
from relay_agents import HandoverAgent, OptimalAgent, batched, evaluate
from relay_agents.baselines import RuleAgent
from relay_agents.environment import config_of
from relay_gym import RelayEnv, solve
from relay_gym.core.estimate import Totals
from relay_gym.core.policy import PolicyActor, play_keys
from relay_gym.core.randomness import new_keys
from relay_gym.handover.chain_policy import FilterRule, IndependentRule
from relay_gym.handover.chain_pomdp import observations_of, pomdp_of
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import joint_chain_of
from relay_gym.pomdp import interpolation, point_based
from relay_gym.pomdp.alpha_vectors import AlphaVectors
from relay_gym.scenarios import BeamsScenario, HandoverHMMScenario, HandoverScenario
from relay_gym.solvers import solver_of


def counted(scenario, policy, episodes=200):
    """The plain count of bits in the engine, and its standard error."""
    keys = new_keys(np.random.default_rng(1), episodes)
    found = Totals(play_keys(scenario, PolicyActor(policy), keys)).throughput
    return found.value, found.standard_error


def error_of_count(score):
    return (score.simulated_ci_high - score.simulated_throughput) / 1.96


def brute_force(keywords, frame, switch, hops, depth, prices=(0, 0, 0)):
    """The optimal rate, by a search of every action and outcome to this depth.

    Beliefs are merged only where they are equal. At the search's edge the source is told the
    state, which raises the result a little. The prices are in the bits of a slot at 1 bit/s/Hz.
    """
    per_handover, per_outage_slot, per_probe = prices
    (moves, _), rates = per_slot(keywords), np.array(keywords["state_rates"], float)
    states, links = rates.shape
    powers = [np.linalg.matrix_power(moves, k) for k in range(frame + switch + 3)]

    def steps(belief, selected, serving):
        """Each action's reward, outcomes (slots and unnormalised belief) and next mode."""
        for action in range(1 + links):
            link = action - 1 if action else selected
            wait = switch * (selected != serving)
            net_rates = np.where(rates[:, link], rates[:, link], -per_outage_slot)
            reward = sum(belief @ powers[wait + k] @ net_rates for k in range(frame))
            reward -= per_handover * (selected != serving) + per_outage_slot * wait
            outcomes = []
            for level in set(rates[:, link]):
                slots = (hops if level else 1) if action else wait + frame
                shown = 0 if action else slots - 1
                onward = belief @ powers[shown] * (rates[:, link] == level) @ powers[slots - shown]
                outcomes.append((slots, onward))
            if action:
                reward = -per_probe - per_outage_slot * sum(n * b.sum() for n, b in outcomes)
            yield reward, outcomes, (link, serving if action else link)

    nodes, rows = {}, []

    def node(belief, mode):
        key = (*belief.round(12), *mode)
        return nodes.setdefault(key, (len(nodes), belief, mode))[0]

    for belief in np.eye(states):
        for mode in np.ndindex(links, links):
            node(belief, mode)
    done = 0
    for level in range(depth + 1):
        layer, done = list(nodes.values())[done:], len(nodes)
        for number, belief, mode in layer:
            for reward, outcomes, next_mode in steps(belief, *mode):
                row = {number: 1.0, -1: sum(slots * each.sum() for slots, each in outcomes)}
                for _, onward in outcomes:
                    parts = [(onward.sum(), onward / max(onward.sum(), 1e-300))]
                    if level == depth:
                        parts = zip(onward, np.eye(states), strict=True)
                    for chance, target in parts:
                        column = node(target, next_mode) if chance else number
                        row[column] = row.get(column, 0) - chance
                rows.append((row, reward))
    # The linear program of a semi-Markov MDP: the least g with h + g·slots ≥ reward + E[h].
    table = scipy.sparse.lil_array((len(rows), len(nodes) + 1))
    for place, (row, _) in enumerate(rows):
        for column, value in row.items():
            table[place, column] = -value
    cost, limits = [0] * len(nodes) + [1], [-reward for _, reward in rows]
    return scipy.optimize.linprog(cost, table.tocsr(), limits, bounds=(None, None)).fun


@pytest.mark.slow
@pytest.mark.full_effort
@pytest.mark.parametrize("name", CASES)
def test_the_bounds_are_tight_and_overlap_the_references(name):
    case = CASES[name]
    low, high = np.divide(solve(HandoverHMMScenario(**case["keywords"])).range, 1e6)
    assert high <= 1.002 * low
    assert low <= case["upper"] + 0.005 and case["lower"] - 0.005 <= high  # they are rounded


@pytest.mark.release
@pytest.mark.full_effort
def test_the_beams_have_their_bounds_and_headroom():
    scenario = BeamsScenario()
    low, high = solve(scenario).range
    assert 890e6 <= low < high <= 1.02 * low
    tuned, blind = (
        evaluate(HandoverAgent(name, scenario), scenario, 50) for name in ("neighbours", "myopic")
    )
    assert 0.01 < tuned.regret_ci_low < tuned.regret_ci_high < 0.037 < 0.15 < blind.regret_ci_low


@pytest.mark.release
@pytest.mark.full_effort
@pytest.mark.parametrize(
    ("keywords", "least", "gap"),
    [({"switch_time": 0.02}, 840e6, 0.025), ({"handover_price": 5e7}, 772e6, 0.03)],
    ids=str,
)
def test_the_beams_have_close_bounds_where_the_serving_beam_matters(keywords, least, gap):
    low, high = solve(BeamsScenario(**keywords)).range
    assert least <= low and 1 - low / high <= gap


def test_a_backup_gives_the_value_of_its_plan_whichever_link_serves():
    """With one plan for each selected link, that value is the Q-value of its first action."""
    scenario = HandoverHMMScenario(**TWO_STATES, switch_time=0.03, handover_price=1e7)
    hmm, radio, generator = scenario.hmm, radio_of(scenario), np.random.default_rng(0)
    pomdp = pomdp_of(hmm, radio, observations_of(hmm, radio))
    one_each = AlphaVectors(pomdp, 1.0, generator.normal(size=(2, 2, 2)), np.arange(2))
    vectors = one_each.backup(np.full((3, 2), 0.5), np.zeros(3, int), np.arange(3))
    for action in range(3):
        for serving in range(2):
            own = one_each.q_values(np.eye(2), np.full(2, 2 * serving))[:, action]
            assert vectors[serving, action] == pytest.approx(own)
    assert vectors[0, 0] != pytest.approx(vectors[1, 0])


@pytest.mark.full_effort
@pytest.mark.parametrize(
    "keywords",
    [
        {"relays": [[2, 20, 10], [1.2, 3, 0.3]], "hops": 1, "switch_time": 0.05},  # slow to mix
        {"relays": [[2, 0.8, 0.5], [1.2, 3, 0.3]], "tau": 0.002, "snr_error_db": 3},
    ],
    ids=["slow", "short probes"],
)
@pytest.mark.slow
def test_independent_relays_have_the_optimum_of_the_belief_grid(keywords):
    known = HandoverScenario(**keywords)
    by_grid, by_chain = solve(known), solve(joint_chain_of(known))
    error = SIGMAS * by_chain.throughput_error + 1e-4 * by_grid.throughput
    assert by_grid.exact and error < 1e-3 * by_grid.throughput
    assert by_chain.throughput == pytest.approx(by_grid.throughput, abs=error)
    assert by_chain.upper_bound == pytest.approx(by_grid.throughput, rel=2e-4)


@pytest.mark.full_effort
@pytest.mark.parametrize(
    ("seed", "switch", "hops", "prices"),
    [(0, 0, 2, (0, 0, 0)), (1, 2, 1, (0, 0, 0)), (2, 1, 2, (0, 0, 0)), (1, 0, 1, (0.3, 0.6, 0.1))],
)
def test_tiny_chains_have_the_optimum_of_a_brute_force_search(seed, switch, hops, prices):
    """The chains are quick to forget, so a shallow search is enough."""
    rates = [[2.5, 0], [0, 1], [2.5, 1]] if seed else [[2, 1], [0, 1], [1, 1.5]]
    moves = 0.7 * np.eye(3) + 0.3 * np.random.default_rng(seed).dirichlet([2] * 3, 3)
    chain = {"transition_matrix": moves, "state_rates": rates}
    radio = {"transmit_time": 0.03, "switch_time": 0.01 * switch, "hops": hops, "bandwidth": 1}
    radio |= {"handover_price": prices[0] / 100, "outage_price": prices[1]}
    best = solve(HandoverHMMScenario(**chain, **radio, probe_price=prices[2] / 100))
    optimum = brute_force(chain, 3, switch, hops, 3, prices)
    assert best.range == pytest.approx([optimum] * 2, rel=3e-4)


def test_the_policy_gets_its_value_on_the_same_chain_as_a_class():
    chain = CASES["walkway"]["keywords"]
    best = solve(HandoverHMMScenario(hops=1, switch_time=0.02))
    sampled = SampledChain(chain=chain, switch_time=0.02, worlds=100, horizon=30)
    keys = sampled.spread_keys(np.random.default_rng(0), 100)  # one episode in each world
    found = Totals(play_keys(sampled, PolicyActor(best.policy), keys)).throughput
    assert found.standard_error < 0.003 * best.throughput
    assert abs(found.value - best.throughput) <= SIGMAS * found.standard_error


@pytest.mark.parametrize(
    "radio", [{}, {"switch_time": 0.04}, {"snr_error_db": 4}, {"snr_error_db": 4, "max_rate": 0.9}]
)
def test_the_policy_gets_its_value_in_the_env(radio):
    scenario = HandoverHMMScenario(**WARNED, **radio)
    best = solve(scenario)
    value, error = counted(scenario, best.policy, 500)
    assert isinstance(best.policy, FilterRule)
    assert error < 0.002 * value
    assert abs(value - best.throughput) <= SIGMAS * np.hypot(error, best.throughput_error)


def test_noise_lowers_only_the_lower_bound_and_is_never_called_exact():
    chain = TWO_STATES | {"state_rates": [[1.2, 0.8], [0.6, 1]]}
    plain, noisy = (solve(HandoverHMMScenario(**chain, snr_error_db=db)) for db in (0, 6))
    assert noisy.upper_bound == pytest.approx(plain.upper_bound, rel=1e-4)
    assert not noisy.exact and noisy.range[0] <= noisy.throughput < 0.98 * plain.throughput


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(2, 7), st.integers(1, 3), st.sampled_from([0, 0.05]))
def test_no_agent_beats_the_upper_bound(seed, states, links, switch_time):
    """The solver's own policy comes closest. The raw bound is used, since `Solution` clips."""
    chain = random_chain(np.random.default_rng(seed), states, links)
    scenario = HandoverHMMScenario(**chain, switch_time=switch_time)
    solver = solver_of(scenario)
    upper, played = solver.find_upper_bound().throughput, solver.plan().played
    assert played.throughput - SIGMAS * played.error <= upper * (1 + 1e-9)
    for rule in (played.rule, solver.rule("lookahead")):
        value, error = counted(scenario, rule, 50)
        assert value - SIGMAS * error <= upper


@pytest.mark.parametrize("work", [1, 1e7, 1e9])
def test_the_upper_bound_holds_with_any_guide_and_any_work(work, monkeypatch):
    monkeypatch.setattr(interpolation, "MOST_WORK", work)
    scenario = HandoverHMMScenario()
    hmm, radio, generator = scenario.hmm, radio_of(scenario), np.random.default_rng(0)
    pomdp = pomdp_of(hmm, radio, observations_of(hmm, radio))
    modes = np.arange(4)
    nonsense = AlphaVectors(pomdp, 0.1, generator.normal(0, 5, (1, 4, 19)), modes)
    guide = point_based.PointBased(nonsense, generator.dirichlet(np.ones(19), 4), modes)
    assert CASES["walkway"]["lower"] <= 500 * interpolation.upper_bound(guide, 0, 1e-4) < np.inf


def test_a_chain_that_is_too_large_for_the_work_gets_wider_bounds(monkeypatch):
    use_effort(monkeypatch, BRIEF._replace(point_based_rounds=0))
    scenario = HandoverHMMScenario()
    best, case = solve(scenario), CASES["walkway"]
    assert "the tuned baseline" in best.method and "the best link" in best.method
    assert best.range[0] <= 1e6 * case["upper"] < best.upper_bound
    assert evaluate(OptimalAgent(scenario), scenario, 10).regret == 0


@pytest.mark.slow
@pytest.mark.full_effort
def test_modes_that_the_first_policy_avoids_are_still_explored():
    """With many relays and a switch time, a policy that never switches once confirmed itself."""
    relays = np.linspace([2.4, 0.8, 0.5], [0.7, 8, 0.3], 7)
    known = HandoverScenario(relays=relays, switch_time=0.08)
    played = solver_of(joint_chain_of(known)).plan().played
    rival = solver_of(known).score(solver_of(known).rule("lookahead"), 6e7)
    assert played.throughput >= rival.throughput - SIGMAS * rival.error


@pytest.mark.slow
@pytest.mark.full_effort
def test_five_relays_with_a_switch_time_get_the_bounds_of_their_joint_chain():
    scenario = HandoverScenario(relays=np.linspace([2, 0.5, 1], [1.5, 0.5, 1], 5), switch_time=0.08)
    best, grid = solve(scenario), solver_of(scenario).grid()
    assert isinstance(best.policy, IndependentRule)
    assert best.upper_bound < 1.005 * best.throughput < 1.05 * best.throughput < grid.upper_bound
    agent = OptimalAgent(scenario)
    score = evaluate(batched(lambda seen: agent.predict(seen)[0]), scenario, 300)  # with no state
    assert abs(score.regret) < 1e-3
    assert abs(score.simulated_throughput - best.throughput) <= SIGMAS * error_of_count(score)


@pytest.mark.slow
@pytest.mark.full_effort
def test_without_a_switch_time_five_relays_get_their_joint_chain_and_nine_do_not():
    five, nine = (
        HandoverScenario(relays=np.linspace([2.4, 0.8, 0.5], [0.7, 4, 0.3], n)) for n in (5, 9)
    )
    low, high = solve(five).range
    grid = solver_of(five).grid()
    assert grid.played.throughput < low < high < min(1.0002 * low, grid.upper_bound)
    assert not isinstance(solver_of(nine).lower_bound().rule, IndependentRule)


def test_mu_waits_only_for_the_lower_bound(monkeypatch):
    monkeypatch.setattr("relay_gym.handover.solvers.hmm.upper_bound", None)
    assert RelayEnv(scenario=BeamsScenario(beams=3, horizon=7)).mu > 800e6


def test_a_policy_is_the_same_after_the_cache():
    scenario = HandoverHMMScenario(**WARNED)
    loaded = pickle.loads(pickle.dumps(solve(scenario)))
    assert loaded == solve(scenario) and loaded.policy.is_same(solve(scenario).policy)
    assert not loaded.policy.is_same(solve(dataclasses.replace(scenario, tau=0.02)).policy)
    assert counted(scenario, loaded.policy, 4) == counted(scenario, solve(scenario).policy, 4)


@pytest.mark.parametrize("radio", [{}, {"switch_time": 0.04, "hops": 1}], ids=str)
def test_the_optimal_agents_filter_is_the_envs(radio):
    scenario = HandoverHMMScenario(**WARNED, **radio, horizon=2)
    features = [*config_of(scenario).features, "state_belief"]
    env = RelayEnv(scenario=scenario, observation=features)
    agent, state = OptimalAgent(env), None
    for seed in range(3):  # it is not told that a new episode has started
        (observation, _), truncated = env.reset(seed=seed), False
        while not truncated:
            action, state = agent.predict(observation, state)
            assert agent.policy.beliefs_in(state[0])[0] == pytest.approx(observation[-4:], abs=1e-6)
            observation, _, _, truncated, _ = env.step(action)
    with pytest.raises(ValueError, match="keeps its memory in `state`"):
        agent.predict(observation)


@pytest.mark.parametrize("name", ["myopic", "stay", "paper-rule"])
def test_residuals_give_the_regret_precisely_from_poor_values(name):
    """The brief solve has only bounds here, and its values are far from converged."""
    scenario = BeamsScenario(beams=6, horizon=30)
    score = evaluate(HandoverAgent(name, scenario), scenario, 100)
    plain = 1 - score.simulated_throughput / score.optimum
    error = error_of_count(score) / score.optimum
    assert not score.optimum_is_exact and score.regret_too_early is None
    assert abs(score.regret - plain) <= SIGMAS * error
    assert score.regret_ci_high - score.regret < 1.96 * error
    assert score.regret_range[1] > 1 - score.optimum * (1 - score.regret) / score.upper_bound


@pytest.mark.full_effort
def test_residuals_agree_with_the_action_gaps_of_the_belief_grid():
    known = HandoverScenario(relays=[[2, 0.8, 0.5], [1.2, 2, 0.4]])
    chain, rule = joint_chain_of(known), solver_of(known).rule("until-blocked")
    by_gaps, by_residuals = (evaluate(RuleAgent(rule, each), each, 300) for each in (known, chain))
    errors = [(score.regret_ci_high - score.regret) / 1.96 for score in (by_gaps, by_residuals)]
    assert by_gaps.regret > 20 * max(errors)
    for name in ("regret", "regret_too_early"):
        difference = getattr(by_gaps, name) - getattr(by_residuals, name)
        assert abs(difference) <= SIGMAS * np.hypot(*errors)


@pytest.mark.full_effort
def test_until_blocked_is_tuned_to_stay_where_every_search_loses():
    """While the first link is blocked, the second is poor too."""
    scenario = HandoverHMMScenario(**TWO_STATES)
    assert solver_of(scenario).rule("until-blocked").parameters["threshold"] == 0
