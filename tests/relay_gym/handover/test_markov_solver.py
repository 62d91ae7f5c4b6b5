import functools
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import HANDOVER_IDS, REFERENCE, SIGMAS, UNLIKE_SPEEDS
from command import run_json
from own_models import Announced
from plain_model import handover_episode, ratio_with_error
from relay_agents import HandoverAgent, OptimalAgent, batched, evaluate
from relay_agents.baselines import RuleAgent
from relay_agents.cli import main
from relay_gym import RelayEnv, solve
from relay_gym.core.compiling import formula
from relay_gym.core.estimate import Difference
from relay_gym.core.policy import PolicyActor, play_keys
from relay_gym.core.randomness import new_keys
from relay_gym.handover.baselines import view
from relay_gym.handover.baselines.indices import whittle_index
from relay_gym.handover.baselines.policy import play_rule, simple_rule
from relay_gym.handover.baselines.statistics import markov_statistics
from relay_gym.handover.baselines.table import RULES, Parameter, Rule, parameters_of, rules_for
from relay_gym.handover.baselines.tuning import tuned_rule
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.solvers import belief_grid
from relay_gym.handover.solvers.planner import clairvoyant_gain
from relay_gym.scenarios import (
    HandoverRandomScenario,
    HandoverScenario,
    HandoverTraceScenario,
    StreetScenario,
)
from relay_gym.solvers import solver_of

*EXACT, FOUR = REFERENCE["handover"]
DEFAULT = HandoverScenario()


def tuned(name, scenario):
    return tuned_rule(name, scenario, markov_statistics(scenario, scenario.chains))


def many(count):
    return HandoverScenario(relays=np.linspace([2.4, 0.8, 0.5], [0.9, 3, 0.3], count))


def plain_count(score):
    return score.simulated_throughput, (score.simulated_ci_high - score.simulated_throughput) / 1.96


@pytest.mark.parametrize("row", EXACT, ids=lambda row: str(row["optimal_mbps"]))
def test_up_to_three_relays_are_exact(row):
    best = solve(HandoverScenario(relays=row["relays"], transmit_time=row["transmit_time"]))
    assert best.exact and best.throughput / 1e6 == pytest.approx(row["optimal_mbps"], rel=1e-4)


def test_a_policy_iteration_that_is_cut_short_warns_and_only_loosens_its_bound(monkeypatch):
    grid = belief_grid.make_grid(DEFAULT.chains, radio_of(DEFAULT), 3, 9)
    _, converged = belief_grid.solve_grid(grid)
    monkeypatch.setattr(belief_grid, "MOST_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="did not converge"):
        assert belief_grid.solve_grid(grid)[1] > 1.01 * converged


def test_four_relays_have_tight_bounds_round_the_reference():
    best = solve(HandoverScenario(relays=FOUR["relays"]))
    low, high = np.divide(best.range, 1e6)
    assert not best.exact and best.upper_bound <= 1.001 * best.throughput
    assert low * 0.9995 <= FOUR["optimal_within_0.05_percent_mbps"] <= high * 1.0005


@pytest.mark.parametrize("count", [8, 64])
@pytest.mark.slow
@pytest.mark.full_effort
def test_many_relays_have_bounds_that_simulation_respects(count):
    scenario = many(count)
    best = solve(scenario)
    value, error = plain_count(evaluate(OptimalAgent(scenario), scenario, 64))
    assert best.upper_bound <= scenario.bandwidth * scenario.chains.rates.max()
    assert count > 8 or best.upper_bound <= 1.03 * best.throughput
    assert abs(value - best.throughput) < SIGMAS * np.hypot(error, best.throughput_error)


def test_counting_the_optimal_agents_bits_gives_the_optimum():
    score = evaluate(OptimalAgent(DEFAULT), DEFAULT, 600)
    value, error = plain_count(score)
    assert abs(value - 766.62e6) < SIGMAS * error and score.regret < 1e-5


def test_one_relay_that_always_sends_has_a_closed_form():
    envs = gymnasium.make_vec("RelayHandover-v0", 20_000, relays=[[2, 0.8, 0.5]], horizon=3, mu=0)
    envs.reset(seed=0)
    frames = np.array([envs.step(np.zeros(20_000, int))[1] for _ in range(30)])
    assert abs(frames.mean() - 2 * 0.8 / 1.3) < SIGMAS * frames.mean(axis=0).std() / np.sqrt(20_000)
    # Two slots that lie k apart have the covariance r²·π·(1 − π)·exp(−k·τ·(1/0.8 + 1/0.5)).
    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10)))
    variance = 4 * 0.8 * 0.5 / 1.3**2 * np.mean(np.exp(-lags * 0.01 * (1 / 0.8 + 1 / 0.5)))
    squares = (frames[5] - frames.mean()) ** 2
    assert abs(squares.mean() - variance) < SIGMAS * squares.std() / np.sqrt(20_000)


def test_the_env_agrees_with_a_plain_simulation():
    def next_if_blocked(relay, seen):
        return 0 if seen[relay] else (relay + 1) % 3 + 1

    generator, scenario = np.random.default_rng(0), HandoverScenario(horizon=6)
    episodes = [
        handover_episode(scenario.relays, 0.01, 10, 600, next_if_blocked, generator)
        for _ in range(400)
    ]
    plain, plain_error = np.multiply(ratio_with_error(*np.array(episodes).T), 5e8)
    ours, error = plain_count(
        evaluate(lambda x: next_if_blocked(x[:3].argmax(), x[3:6]), scenario, 800)
    )
    assert abs(ours - plain) < SIGMAS * np.hypot(error, plain_error) < 0.05 * plain


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
@given(actions=st.lists(st.integers(0, 3), min_size=1, max_size=20), seed=st.integers(0, 99))
def test_time_ages_and_the_return_follow_the_actions(env_id, actions, seed):
    env = RelayEnv(
        scenario=env_id,
        mu=2e8,
        horizon=0.5,
        observation=["in_hand", "last_rate", "age"],
        reward_units="bits",
    )
    in_hand, last_rate, age = env.reset(seed=seed)[0].reshape(3, -1)
    assert in_hand.argmax() == 0 and not last_rate.any() and np.all(age == 0.5)
    total, time, probes, relay, cut = 0, 0, 0, 0, False
    while not cut:
        action = actions[(round(time * 100) + probes) % len(actions)]
        observation, reward, stopped, cut, info = env.step(action)
        in_hand, last_rate, age = observation.reshape(3, -1)
        relay = action - 1 if action else relay
        probes = probes + (action > 0)
        total = total + reward
        clear_probe = 0.01 * env.scenario.hops
        time += 0.1 if action == 0 else clear_probe if last_rate[relay] else -reward / 2e8
        assert in_hand.argmax() == relay and age[relay] <= 0.0201 and not stopped
        assert cut == (time > 0.4999) and bool(info) == cut
    assert (info["duration"], info["probes"]) == (pytest.approx(time), probes)
    assert total == pytest.approx(info["bits"] - 2e8 * time, abs=1e-3)


@pytest.mark.full_effort
def test_the_baselines_lose_what_an_independent_prototype_lost_or_less():
    names = "recheck", "myopic", "until-blocked", "paper-rule"
    regrets = [evaluate(HandoverAgent(name, DEFAULT), DEFAULT, 200).regret for name in names]
    assert regrets == sorted(regrets) and regrets[1] == pytest.approx(0.06, abs=0.005)
    assert 0 < regrets[0] < 0.011 and regrets[2] < 0.19


@pytest.mark.parametrize("seed", range(4))
def test_the_planner_is_the_best_of_all_plans(seed):
    snr = np.random.default_rng(seed).choice([np.nan, 0, 10, 20], (2, 7, 2))
    hops = {"first_hop_snr_db": snr[0], "second_hop_snr_db": snr[1], "sample_interval": 0.01}
    scenario = HandoverTraceScenario(**hops, transmit_time=0.03, horizon=0.09, part="all")
    rates = np.nan_to_num(0.5 * np.log2(1 + 2 * 10 ** (snr.min(axis=0) / 10)))

    @functools.cache
    def outcomes(start, slot, relay):
        """(∫ rate, last slot) of every sequence of actions."""
        if slot >= 9:
            return {(0, slot)}
        sent = rates[(start + slot + np.arange(3)) % 7, relay].sum()
        found = {(sent + more, end) for more, end in outcomes(start, slot + 3, relay)}
        for other in (0, 1):
            lasts = 1 if np.isnan(snr[0, (start + slot) % 7, other]) else 2
            found |= outcomes(start, slot + lasts, other)
        return found

    upper, error = np.multiply(
        clairvoyant_gain(scenario, np.random.default_rng(0)), scenario.bandwidth
    )
    level = upper / 5e8
    gains = [max(sent - level * end for sent, end in outcomes(start, 0, 0)) for start in range(7)]
    assert error == 0 and sum(gains) == pytest.approx(0, abs=1e-4)


def test_baselines_on_a_trace_are_tuned_before_the_split():
    def actions(later):
        snr = np.random.default_rng(0).normal(8, 6, (100, 2)).repeat(5, axis=0)
        snr[350:] += later
        hops = {"first_hop_snr_db": snr, "second_hop_snr_db": snr, "sample_interval": 0.02}
        agent = HandoverAgent("recheck", HandoverTraceScenario(**hops, horizon=5, part="test"))
        seen = np.random.default_rng(1).uniform(0, 3, (500, 4))
        return agent.predict(np.hstack([np.tile([1, 0], (500, 1)), seen]))[0].tolist()

    assert actions(0) == actions(20)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"relays": []}, "at least one relay"),
        ({"relays": [[2, 0, 1]]}, "relay 1's mean_clear must be above 0"),
        ({"relays": [[2, 1, np.nan]]}, "mean_blocked must be a finite number"),
        ({"relays": [[2, 1, 1]] * 65}, "the limit is 64"),
        ({"transmit_time": 0.105}, "a whole number of slots"),
        ({"horizon": 0.05}, "shorter than a frame"),
        ({"max_probes": 5}, "handover takes no max_probes"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("RelayHandover-v0", **keywords)


def test_a_trace_shorter_than_a_frame_is_refused():
    with pytest.raises(ValueError, match="lasts 0.03 s, which is shorter than a frame"):
        HandoverTraceScenario(
            first_hop_snr_db=[1] * 3, second_hop_snr_db=[1] * 3, sample_interval=0.01, part="all"
        )


def test_frames_as_short_as_a_5g_slot_are_not_scaled_down():
    hops = {"first_hop_snr_db": [10] * 100, "second_hop_snr_db": [10] * 100}
    scenario = HandoverTraceScenario(**hops, sample_interval=0.01, tau=5e-4, transmit_time=5e-4)
    assert solve(scenario).range == pytest.approx([2.5e8 * np.log2(21)] * 2)


@pytest.mark.slow
@pytest.mark.full_effort
def test_until_blocked_is_tuned_and_scored_on_whole_searches_when_probes_are_very_short():
    scenario = HandoverScenario(tau=1e-5)
    rule = tuned("until-blocked", scenario)
    found = solver_of(scenario).score(rule, 6e7)
    assert 1 < rule.parameters["threshold"] <= 1.5
    assert abs(found.throughput - 737e6) < SIGMAS * found.error < 0.05 * 737e6


@pytest.mark.slow
@pytest.mark.full_effort
def test_the_best_of_all_rules_makes_the_lower_bound():
    best = solve(HandoverScenario(relays=[[r, 0.3, 2] for r in np.linspace(2.4, 0.7, 32)]))
    assert best.throughput > 652e6 - SIGMAS * best.throughput_error > 640e6


@pytest.mark.slow
@pytest.mark.full_effort
def test_no_bound_exceeds_the_best_clear_relay():
    nine = HandoverScenario(relays=[[2, 0.2, 2]] * 9)  # too many for their joint chain
    assert solver_of(nine).find_upper_bound().throughput == pytest.approx(
        1e9 * (1 - (10 / 11) ** 9)
    )
    most = 1e9 * (1 - (10 / 11) ** 5)
    slow = HandoverScenario(relays=[[2, 20, 200]] * 5)
    found = solver_of(slow).score(tuned("until-blocked", slow), 2e7)
    assert 0.8 * most < found.throughput < most + 2 * found.error


def test_the_compiled_simulation_plays_a_rule_as_the_engine_does():
    keys = np.arange(1, 7, dtype=np.uint64)
    for scenario in (HandoverScenario(horizon=5), HandoverTraceScenario()):
        for name, rule in solver_of(scenario).rules().items():
            batches = play_keys(scenario, PolicyActor(rule), keys)
            bits = sorted(bits for batch in batches for bits in batch.states["bits"])
            assert sorted(play_rule(scenario, rule, keys, 1e9).bits) == pytest.approx(bits), name


@pytest.mark.parametrize("belief", [0.05, 0.2, 0.33, 0.39, 0.5, 0.9])
def test_whittles_index_is_the_subsidy_that_makes_both_actions_equal(belief):
    stationary, kept = 0.4, 0.7
    subsidy, waits = whittle_index(belief, stationary, kept), np.arange(200)
    distances = [[(1 - stationary) * kept], [-stationary * kept], [belief - stationary]]
    beliefs = stationary + np.array(distances) * kept**waits  # after clear, blocked, and `belief`
    values = np.zeros_like(beliefs)
    for _ in range(3000):  # relative value iteration, on the beliefs that waiting leads to
        active = beliefs * (1 + values[0, 0]) + (1 - beliefs) * values[1, 0]
        passive = subsidy + values[:, np.minimum(waits + 1, 199)]
        values = (values + np.maximum(active, passive)) / 2
        values -= values[0, 0]
    assert active[2, 0] == pytest.approx(passive[2, 0], abs=1e-6)


@formula
def keep_to(view, relay):
    return view.go_to(1 if relay > 0.5 else 0)


def test_a_new_baseline_is_one_function_and_one_entry(monkeypatch, capsys):
    entry = Rule("keeps to one relay", keep_to, {"relay": Parameter(0, 1)})
    monkeypatch.setitem(RULES, "keep-to", entry)
    monkeypatch.setattr("relay_gym.core.solver.CACHE_AFTER", np.inf)
    relays = [[1, 1, 1], [2, 3, 1]]
    scenario = HandoverScenario(relays=relays)
    assert solver_of(scenario).rule("keep-to").parameters == {
        "relay": pytest.approx(1.25, abs=0.75)
    }
    value, error = plain_count(evaluate(HandoverAgent("keep-to", scenario), scenario, 100))
    assert abs(value - 5e8 * 2 * 0.75) < SIGMAS * error
    assert main(["evaluate", "keep-to", "handover", f"--set=relays={relays}", "--episodes=2"]) == 0
    assert main(["list"]) == 0 and "keeps to one relay" in capsys.readouterr().out


@formula
def count_steps(view):
    for place in range(6):
        view.notes[place] += 1 + place
    view.relay_notes[8] -= 1
    return int(view.notes[5] == 12 and view.relay_notes[8] == -2 and not view.relay_notes[0])


def test_a_rule_has_as_much_state_as_it_declares(monkeypatch):
    entry = Rule("", count_steps, keeps_notes=True, state_size=6, relay_state_size=3)
    monkeypatch.setitem(RULES, "counts", entry)
    rule = simple_rule("counts", {}, DEFAULT, solver_of(DEFAULT).statistics().told)
    agent, state, actions = RuleAgent(rule, DEFAULT), None, []
    for step in range(3):
        action, state = agent.predict(np.ones(9), state, episode_start=step == 0)
        actions.append(action)
    assert actions == [0, 1, 0]


@pytest.mark.parametrize("name", RULES)
def test_no_rule_reaches_past_the_state_that_it_declares(name):
    """Compiled code checks no index, so this plays the rule as plain Python."""
    entry, told = RULES[name], solver_of(DEFAULT).statistics().told
    layout = view.Layout(False, entry.state_size, entry.relay_state_size)
    env, (notes,) = RelayEnv(scenario=DEFAULT, mu=0), view.new_notes(1, 3, layout)
    observation, _ = env.reset(seed=0)
    for _ in range(100):
        seen = view.open_view(observation, radio_of(DEFAULT), told, view.Care(0, 0), layout, notes)
        with np.errstate(over="ignore"):
            action = entry.choose(seen, *[0.3] * len(entry.parameters))
        view.note_action(seen, notes, action)
        observation, *_ = env.step(action)
    assert entry.keeps_notes or not (entry.state_size or entry.relay_state_size)


# What a far wider search found, in Mbit/s.
@pytest.mark.parametrize(
    ("keywords", "name", "wider_search"),
    [
        ({}, "a3", 709.7),
        ({}, "ucb", 708),
        ({}, "whittle", 760),
        pytest.param({"tau": 0.001}, "whittle", 796, marks=pytest.mark.slow),
    ],
)
@pytest.mark.full_effort
def test_a_tuned_rule_is_as_good_as_a_wider_search_made_it(keywords, name, wider_search):
    scenario = HandoverScenario(**keywords)
    keys = np.arange(1000, dtype=np.uint64)
    found = play_rule(scenario, solver_of(scenario).rule(name), keys, 1e8).throughput()
    assert found.value > wider_search * 1e6 - SIGMAS * found.standard_error


# What SciPy's differential evolution found, with several times the tuner's work.
@pytest.mark.release
@pytest.mark.parametrize(
    ("scenario", "name", "wider_search"),
    [
        (HandoverScenario(switch_time=0.08), "optimistic", [1.09, 0.18, 0.38, 0.04]),
        (HandoverRandomScenario(), "a3", [1.06, 0.93, 1.1, 0.01]),
        (HandoverRandomScenario(relay_count=8), "a3", [1.8, 0.93, 0.02, 0.01]),
        (HandoverRandomScenario(relay_count=8), "optimistic", [0.97, 0.12, 0.07, 2.82]),
        (StreetScenario(part="train"), "optimistic", [1.9, 0.41, 0.7]),
    ],
)
@pytest.mark.full_effort
def test_on_the_same_episodes_a_wider_search_gains_next_to_nothing(scenario, name, wider_search):
    ours = solver_of(scenario).rule(name)
    theirs = replace(ours, parameters=dict(zip(ours.parameters, wider_search, strict=True)))
    keys = new_keys(np.random.default_rng(1), 20_000)
    gain = Difference()
    gain.add(*play_rule(scenario, theirs, keys, 1e10), *play_rule(scenario, ours, keys, 1e10))
    assert gain.value < 0.5e6 + SIGMAS * gain.standard_error


def test_tuning_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    alone = tuned("ucb", DEFAULT)
    assert alone.parameters == solver_of(DEFAULT).rule("ucb").parameters


@pytest.fixture
def searched(monkeypatch):
    """The name of each rule that is tuned from now on, with nothing remembered."""

    def tune(name, scenario, statistics, fixed):
        names.append(name)
        untuned = dict.fromkeys(parameters_of(RULES[name], scenario, statistics.told), 1.0)
        return simple_rule(name, untuned, scenario, statistics.told)

    names = []
    monkeypatch.setattr("relay_gym.handover.solvers.base.tuned_rule", tune)
    monkeypatch.setattr("relay_gym.core.solver._cached", lambda identity, find: find())
    return names


def test_a_rule_is_tuned_when_it_is_asked_for(searched):
    env = gymnasium.make("RelayHandover-v0", relays=[[2, 0.8, 0.5]])
    assert searched == []
    for _ in range(2):
        HandoverAgent("a3", env)
    solve(env.unwrapped.scenario)
    assert searched == ["a3", "until-blocked"]


def test_all_parts_of_split_data_share_their_rules_and_mu_needs_no_planner(searched, monkeypatch):
    monkeypatch.setattr("relay_gym.handover.solvers.worlds.clairvoyant_gain", None)
    channel = Announced(worlds=4)
    for part in ("all", "test", "train"):
        HandoverAgent("a3", RelayEnv(scenario=channel.with_part(part)))
    assert sorted(searched) == sorted(rules_for(channel))


@pytest.mark.slow
@pytest.mark.full_effort
def test_the_best_rule_comes_first():
    rules = solver_of(DEFAULT).rules()
    assert rules.keys() == RULES.keys() - {"neighbours"}
    assert next(iter(rules)) in ("optimistic", "lookahead")  # here the two tie
    assert next(iter(solver_of(HandoverScenario(**UNLIKE_SPEEDS)).rules())) == "lookahead"
    assert rules["until-blocked"].parameters["threshold"] == solve(DEFAULT).constant_threshold
    assert rules["paper-rule"].parameters["threshold"] == solve(DEFAULT).iid_threshold


@pytest.mark.full_effort
def test_optimistic_beats_recheck():
    first, second = (
        evaluate(HandoverAgent(name, DEFAULT), DEFAULT, 200) for name in ("optimistic", "recheck")
    )
    assert first.regret_ci_high < second.regret_ci_low


@pytest.mark.parametrize(
    "keywords",
    [{}, {"switch_time": 0.5}, {"relays": [[2, 80, 50], [2, 80, 50]], "horizon": 600}],
)
def test_the_tuned_a3_stays_within_the_standard_even_where_measuring_does_not_pay(keywords):
    tuned = HandoverAgent("a3", HandoverScenario(**keywords)).policy.parameters
    assert 0 <= tuned["hysteresis_db"] <= 15 and 0 <= tuned["time_to_trigger"] <= 5.12
    assert 0 <= tuned["period"] <= 1


@pytest.mark.full_effort
def test_among_relays_of_unlike_speeds_a_baseline_beats_a_rule_of_four_lines():
    def second_else_first(seen):
        on_second, second_is_clear, its_age = seen[:, 1] > 0, seen[:, 4] > 0, seen[:, 7]
        return np.where(on_second, ~second_is_clear, 2 * (its_age > 1))

    scenario = HandoverScenario(**UNLIKE_SPEEDS)
    by_hand, ours = (
        evaluate(agent, scenario, 200)
        for agent in (batched(second_else_first), HandoverAgent("lookahead", scenario))
    )
    assert ours.regret_ci_high < 0.005 < 0.03 < by_hand.regret_ci_high < 0.04


@pytest.mark.full_effort
def test_the_search_leaves_a_range_whose_edge_is_best(monkeypatch):
    entry = RULES["until-blocked"]._replace(parameters={"threshold": Parameter(0.6, 0.9)})
    monkeypatch.setitem(RULES, "until-blocked", entry)
    assert 1 < tuned("until-blocked", DEFAULT).parameters["threshold"] <= 1.5


def test_solve_prints_the_tuned_parameters_and_what_a_rule_has_become(capsys):
    assert main(["solve", "handover", "--set=relays=[[2,0.8,0.5],[2,0.8,0.5],[2,0.8,0.5]]"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "healing_time=" in printed and "it never rechecks" in printed
    assert "Regret" in printed and "So learning can gain about" in printed


def test_solve_scores_each_rule(capsys):
    solved = run_json(capsys, "solve handover --set=relays=[[2,0.8,0.5],[1,4,1]] --set horizon=20")
    stay = solved["rules"]["stay"]
    error = (stay["regret_ci_high"] - stay["regret"]) / 1.96
    assert abs(stay["regret"] - (1 - 1e9 * 0.8 / 1.3 / solved["throughput"])) <= SIGMAS * error
    assert min(rule["regret"] for rule in solved["rules"].values()) < 0.01 and error < 0.01


def test_solve_leaves_out_the_scores_of_very_long_episodes(capsys):
    assert main(["solve", "handover", "--set=relays=[[2,0.8,0.5]]", "--set=horizon=1e5"]) == 0
    assert "very long episodes" in capsys.readouterr().out
