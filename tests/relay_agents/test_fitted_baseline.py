"""The baseline `fitted`, and the lower bound that it makes."""

import runpy

import numpy as np
import pytest

from cases import ROOT, SIGMAS
from chains import SampledChain, ring
from command import run_json
from efforts import BRIEF, use_effort
from relay_agents import HandoverAgent, OptimalAgent, compare, evaluate
from relay_gym import RelayEnv, solve
from relay_gym.handover.links.street import street_trace
from relay_gym.handover.validation import is_better, split_for_validation
from relay_gym.scenarios import HandoverHMMScenario, HandoverTraceScenario, StreetScenario
from relay_gym.solvers import solver_of

pytestmark = pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")

# The camera shows which link is clear.
WATCHED = ring(9) | {"state_side": np.eye(9).tolist()}
CHANNELS = runpy.run_path(str(ROOT / "benchmarks/channels.py"))


def worlds(chain, **keywords):
    return SampledChain(chain=chain, **{"horizon": 10, "worlds": 40, "part": "test"} | keywords)


def ring_snr(seed, samples, step=4):
    clear = step * np.cumsum(np.random.default_rng(seed).random(samples) < 0.04) % 9
    return np.where(clear[:, None] == np.arange(9), 5.0, np.nan)


def recorded(parts, **keywords):
    data = (
        {"snr_db": parts[0]} if len(parts) == 1 else {"recordings": [{"snr_db": p} for p in parts]}
    )
    return HandoverTraceScenario(**data, sample_interval=0.01, hops=1, horizon=5, **keywords)


@pytest.mark.parametrize("radio", [{}, {"switch_time": 0.03, "snr_error_db": 3}], ids=str)
def test_it_reaches_the_optimum_of_a_chain_that_it_was_not_told(radio):
    data = worlds(ring(5), **radio)
    optimal = OptimalAgent(HandoverHMMScenario(**ring(5), hops=1, horizon=10, **radio))
    found = compare(HandoverAgent("fitted", data), optimal, data, 200)
    assert found.difference >= -SIGMAS * (found.ci_high - found.difference) / 2
    best = solve(data)
    assert "fitted" in best.method
    score = evaluate(HandoverAgent("fitted", data), data, 2000)
    assert score.regret == 0
    assert score.simulated_throughput == pytest.approx(best.throughput, rel=0.01)
    rule = HandoverAgent(solver_of(data).best_rule().name, data)
    assert evaluate(rule, data, 200).regret_ci_low > 0


def test_it_sees_side_information():
    blind, watched = solve(worlds(ring(9))), solve(worlds(WATCHED))
    assert watched.range[0] > blind.throughput + SIGMAS * blind.throughput_error
    assert "side" in watched.policy.features and "side" not in blind.policy.features


def test_it_allows_for_the_switch_time():
    """The better link changes so often that a slow switch never pays."""
    chain = {"transition_rates": [[0, 3], [3, 0]], "state_rates": [[2, 1], [1, 2]]}
    rates = []
    for switch_time in (0, 0.4):
        data = worlds(chain, switch_time=switch_time)
        rates.append(evaluate(HandoverAgent("fitted", data), data, 50).link.handovers_per_second)
    assert rates[0] > 1 and rates[1] < 0.15


@pytest.mark.parametrize("count", [1, 4, 30])
def test_held_out_data_changes_neither_the_fit_nor_the_choice(count):
    length = 24_000 // count
    same = [ring_snr(seed, length) for seed in range(count)]
    other = [ring_snr(seed, length, step=5) for seed in range(count)]
    if count == 1:
        changed = [np.vstack([same[0][: length // 2], other[0][length // 2 :]])]
    else:
        changed = same[: count // 2] + other[count // 2 :]
    first, second = (solver_of(recorded(each, split=0.5, part="test")) for each in (same, changed))
    assert first.fitted().is_same(second.fitted())
    assert first.prefers_fitted() and second.prefers_fitted()
    assert second.solution().throughput < 0.9 * first.solution().throughput


@pytest.mark.parametrize("count", [1, 4, 30])
def test_the_choice_rests_on_data_that_the_fit_has_not_seen(count):
    parts = [ring_snr(seed, 15_000 // count) for seed in range(count)]
    split = split_for_validation(recorded(parts, part="all"))
    rows = [row for stretch in (*split.fitting, *split.validation) for row in stretch]
    assert sorted(rows) == list(range(15_000)) and sum(map(len, split.validation)) == 3000

    reordered = np.vstack(parts)
    for stretch in split.validation:
        reordered[stretch] = ring_snr(stretch.start, len(stretch), step=5)
    first, second = (
        solver_of(recorded(each, split=1, part="train"))
        for each in (parts, np.split(reordered, count))
    )
    assert first.fitted().is_same(second.fitted())
    assert first.prefers_fitted() and not second.prefers_fitted()
    assert second.solution().policy is second.best_rule()


def test_copies_of_a_world_are_not_split_between_the_fit_and_the_choice():
    copied = [ring_snr(seed % 20, 600) for seed in range(40)]
    split = split_for_validation(recorded(copied, part="all"))
    assert (len(split.fitting), len(split.validation)) == (16, 4)


def test_more_data_gives_more_states_and_too_little_keeps_a_simple_rule(monkeypatch):
    use_effort(monkeypatch, BRIEF._replace(fitted_states=96))
    solvers = [solver_of(recorded([ring_snr(1, n)], part="test")) for n in (200, 3000, 30_000)]
    states = [solver.fitted().values.pomdp.state_count for solver in solvers]
    assert states[0] == 1 < states[1] < states[2]
    assert not solvers[0].prefers_fitted()


def test_a_lead_on_too_short_a_piece_of_one_trace_is_not_believed():
    """The validation has 8.4 s of this street. Even the paper's rule is not ruled out by that."""
    data = HandoverTraceScenario(**street_trace(seed=108))
    solver = solver_of(data)
    stretches = split_for_validation(data.with_part("train")).validation
    assert not is_better(solver.best_rule(), solver.rule("paper-rule"), data, stretches)
    assert not solver.prefers_fitted()


def test_very_long_episodes_keep_a_simple_rule():
    data = {"snr_db": ring_snr(0, 30_000), "sample_interval": 0.01, "hops": 1}
    short, long = (solver_of(HandoverTraceScenario(**data, horizon=h)) for h in (5, 2000))
    assert short.prefers_fitted() and not long.prefers_fitted()


def test_it_is_the_optimal_agent_and_no_simple_rule_stands_in_for_it():
    env = RelayEnv(scenario=worlds(WATCHED), mu=0)
    assert OptimalAgent(env).policy is HandoverAgent("fitted", env).policy
    blind = RelayEnv(scenario=env.scenario, mu=0, observation=["in_hand", "last_rate", "age"])
    with pytest.raises(ValueError, match="needs the feature 'side'"):
        OptimalAgent(blind)
    with pytest.raises(ValueError, match="needs the feature 'side'"):
        evaluate(OptimalAgent(env), blind, 20)


def test_a_gap_in_every_tenth_sample_does_not_keep_it_from_the_better_link():
    snr_db = np.column_stack([np.tile([np.nan] + [20.0] * 9, 3000), ring_snr(0, 30_000)[:, 0]])
    data = HandoverTraceScenario(snr_db=snr_db, sample_interval=0.001, hops=1, horizon=5)
    found = compare(HandoverAgent("fitted", data), HandoverAgent("stay", data), data, 50)
    assert found.first_throughput > 0.99 * found.second_throughput > 2.9e9


def test_it_is_only_for_data():
    with pytest.raises(ValueError, match="fitted needs data"):
        HandoverAgent("fitted", "handover")


@pytest.mark.slow
@pytest.mark.full_effort
def test_commands_show_it_and_a_learners_gain_is_over_a_simple_rule(capsys):
    np.save("t.npy", ring_snr(0, 30_000))
    data = "--set path=t.npy --set sample_interval=0.01 --set hops=1 --set horizon=5"
    solved = run_json(capsys, f"solve handover-trace {data}")
    assert solved["fitted"]["regret"] == 0 and "fitted" not in solved["rules"]
    line = "--agent ppo --setting steps=2048 --episodes 50 --workers 1"
    results = run_json(capsys, f"benchmark --scenario handover-trace {data} {line}")
    rows = {row["agent"]: row for row in results["summary"]}
    assert results["scenarios"][0]["solver_baseline"] == "fitted"
    assert rows["fitted"]["gain"] is None
    assert rows[rows["ppo"]["best_simple_rule"]]["regret"] > rows["fitted"]["regret"] == 0


@pytest.mark.release
@pytest.mark.full_effort
def test_on_the_beams_as_a_class_it_reaches_860():
    data = CHANNELS["BeamsAsAClass"](worlds=335, split=0.2, part="test")
    agent = HandoverAgent("fitted", data)
    assert compare(agent, agent, data, 2000).first_throughput >= 860e6


@pytest.mark.release
@pytest.mark.full_effort
def test_on_the_street_a_simple_rule_keeps_the_lower_bound():
    assert "fitted" not in solve(StreetScenario()).method
