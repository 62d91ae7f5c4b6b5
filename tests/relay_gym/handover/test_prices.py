"""Prices for handovers, outage and probes: in the envs, the rules and the solvers."""

import functools

import gymnasium
import numpy as np
import pytest

from cases import HANDOVER_IDS, PRICED_CASES, PRICES, SIGMAS, random_actions
from relay_gym import solve
from relay_gym.core import InputError, PolicyActor, Totals, new_keys, play_keys
from relay_gym.handover.baselines.policy import play_rule
from relay_gym.handover.batch import true_rates_over
from relay_gym.handover.scenarios.hmm import joint_chain_of
from relay_gym.handover.solvers.planner import clairvoyant_gain
from relay_gym.registry import build_scenario
from relay_gym.scenarios import (
    HandoverHMMScenario,
    HandoverRandomScenario,
    HandoverScenario,
    HandoverTraceScenario,
    StreetScenario,
)
from relay_gym.solvers import solver_of

RADIO = {"switch_time": 0.03, "snr_error_db": 2, "outage_rate": 1.2, "horizon": 3}


def small(env_id):
    return {"worlds": 4} if "Street" in env_id else {}


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
def test_a_plain_loop_that_adds_up_the_charges_itself_gets_the_rewards(env_id):
    options = {"mu": -1e8, "reward_units": "bits", "step_seconds": True, "step_metrics": True}
    env = gymnasium.make(env_id, **PRICES, **RADIO, **small(env_id), **options)
    env.reset(seed=3)
    core, generator = env.unwrapped, np.random.default_rng(0)
    rates = true_rates_over(core.scenario, int(core.episode.key), np.arange(330))
    slot = selected = serving = 0
    delivered = net = 0.0
    is_over = False
    while not is_over:
        action = int(random_actions(env.action_space, generator, stop=0.6))
        _, reward, _, is_over, info = env.step(action)
        slots = round(100 * info["seconds"])
        if action:
            selected, outage, charge = action - 1, slots, PRICES["probe_price"]
        else:
            switches, serving = selected != serving, selected
            frame = rates[slot + 3 * switches : slot + slots, selected]
            outage = 3 * switches + np.sum(frame < RADIO["outage_rate"])
            charge = PRICES["handover_price"] * switches
        charge += PRICES["outage_price"] * outage / 100
        assert reward == pytest.approx(info["step_bits"] - charge + 1e8 * slots / 100, abs=1)
        slot += slots
        delivered += info["step_bits"]
        net += info["step_bits"] - charge
    assert (info["bits"], info["net_bits"]) == pytest.approx((delivered, net))
    assert net < delivered


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
def test_the_vector_env_charges_without_being_asked_for_metrics(env_id):
    keywords = PRICES | RADIO | small(env_id) | {"mu": 0, "reward_units": "bits"}
    plain = gymnasium.make_vec(env_id, 8, **keywords)
    metered = gymnasium.make_vec(env_id, 8, **keywords, step_metrics=True)
    generator, returns, ended = np.random.default_rng(0), np.zeros(8), 0
    for env in (plain, metered):
        env.reset(seed=0)
    for _ in range(80):
        actions = random_actions(plain.single_action_space, generator, 8, stop=0.7)
        _, rewards, _, over, info = plain.step(actions)
        metrics = metered.step(actions)[4]
        charges = PRICES["outage_price"] * metrics["step_outage"]
        charges += PRICES["handover_price"] * metrics["step_handover"]
        charges += PRICES["probe_price"] * (actions > 0) * (metrics["step_outage"] > 0)
        assert rewards == pytest.approx(metrics["step_bits"] - charges, abs=1)
        returns += rewards
        if over.any():
            assert info["net_bits"][over] == pytest.approx(returns[over])
            assert np.all(info["bits"][over] > returns[over])
            returns[over], ended = 0, ended + over.sum()
    assert ended >= 8


def test_a_price_of_handover_shows_the_serving_relay_and_tunes_a_margin():
    priced = HandoverScenario(handover_price=5e7)
    assert gymnasium.make("RelayHandover-v0", scenario=priced, mu=0).observation_space.shape == (
        12,
    )
    assert "switch_margin" in solver_of(priced).rule("lookahead").parameters


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"handover_price": 0.5}, r"in bit, .* too small .* write handover_price=0.5e6"),
        ({"outage_price": 1000}, r"too small .* For 1000 Mbit/s, write outage_price=1000e6"),
        ({"probe_price": 10}, "too small"),
        ({"probe_price": -1}, "probe_price must be at least 0"),
        ({"outage_price": float("nan")}, "outage_price must be a finite number"),
        ({"handover_price": float("inf")}, "handover_price must be a finite number"),
        ({"handover_price": 1e20}, "above the limit of 5e"),
        ({"outage_rate": 0}, "outage_rate must be above 0"),
        ({"mu": -1}, "mu must be at least 0"),
    ],
)
def test_a_bad_price_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make("RelayHandover-v0", **keywords)


@pytest.mark.slow
@pytest.mark.full_effort
@pytest.mark.parametrize("name", PRICED_CASES)
def test_the_bounds_are_tight_and_overlap_the_references(name):
    case = PRICED_CASES[name]
    best = solve(build_scenario(case["env"], case["keywords"]))
    low, high = np.divide(best.range, 1e6)
    assert high - low <= 0.003 * (high + best.prices.outage / 1e6)
    assert low <= case["upper"] + 0.01 and case["lower"] - 0.01 <= high  # they are rounded


@pytest.mark.slow
@pytest.mark.full_effort
@pytest.mark.parametrize(
    "keywords",
    [
        PRICES | {"switch_time": 0.02},
        {"outage_price": 2e10, "outage_rate": 1.5},
        {"probe_price": 2e7},
    ],
    ids=["all", "a net loss", "probes"],
)
def test_the_belief_grid_and_the_solver_of_chains_agree(keywords):
    known = HandoverScenario(relays=[[2, 0.8, 0.5], [1.2, 3, 0.3]], **keywords)
    by_grid, by_chain = solve(known), solve(joint_chain_of(known))
    tolerance = 2e-4 * by_grid.prices.over_silence(by_grid.throughput)
    assert by_grid.exact and by_chain.range == pytest.approx(by_grid.range, abs=tolerance)


@pytest.mark.parametrize(
    "scenario",
    [
        HandoverScenario(**PRICES, horizon=600),
        HandoverScenario(outage_price=2e10, outage_rate=1.2, horizon=600),
        HandoverHMMScenario(**PRICES, switch_time=0.02, horizon=600),
        HandoverRandomScenario(**PRICES),
        StreetScenario(**PRICES, worlds=6),
    ],
    ids=["relays", "a net loss", "walkway", "unknown relays", "street"],
)
def test_the_solvers_rule_nets_its_lower_bound_in_the_engine(scenario):
    best, scored = solve(scenario), solver_of(scenario).scenario
    keys = new_keys(np.random.default_rng(1), round(30_000 / scenario.horizon))
    found = Totals(play_keys(scored, PolicyActor(best.policy), keys)).throughput
    error = np.hypot(found.standard_error, best.throughput_error)
    assert error < 0.01 * best.prices.over_silence(best.throughput)
    assert abs(found.value - best.throughput) <= SIGMAS * error
    assert best.range[0] <= best.throughput <= best.upper_bound
    assert best.prices.over_silence(best.upper_bound) < 1.2 * best.prices.over_silence(found.value)


@pytest.mark.parametrize("name", ["stay", "myopic", "lookahead"])
def test_a_dear_outage_sends_the_index_rules_to_the_steady_relay(name):
    """The first relay has the higher mean rate, and flickers too quickly to be followed."""
    scenario = HandoverScenario(relays=[[4, 0.02, 0.02], [1, 100, 0.1]], outage_price=5e9)
    keys = np.arange(20, dtype=np.uint64)
    found = play_rule(scenario, solver_of(scenario).rule(name), keys, 1e9).throughput()
    assert found.value > 4.5e8  # the first nets −1.5e9


@pytest.mark.parametrize("seed", range(4))
def test_the_planner_is_the_best_of_all_plans_at_these_prices(seed):
    snr = np.random.default_rng(seed).choice([np.nan, 0, 10, 20], (7, 3))
    timing = {"transmit_time": 0.03, "switch_time": 0.01 * (seed % 2), "horizon": 0.1}
    prices = {"handover_price": 2, "probe_price": 0.5, "outage_price": 300, "outage_rate": 2}
    scenario = HandoverTraceScenario(
        snr_db=snr, sample_interval=0.01, hops=1, part="all", bandwidth=100, **timing, **prices
    )
    rates = np.nan_to_num(np.log2(1 + 10 ** (snr / 10)))  # the bits of a slot

    @functools.cache
    def outcomes(start, slot, relay, serving):
        """(net bits, last slot) of every sequence of actions."""
        if slot >= 10:
            return {(0, slot)}
        wait = seed % 2 * (relay != serving)
        frame = rates[(start + slot + wait + np.arange(3)) % 7, relay]
        net = frame.sum() - 3 * (wait + np.sum(frame < 2)) - 2 * (relay != serving)
        found = {(net + more, end) for more, end in outcomes(start, slot + wait + 3, relay, relay)}
        for other in range(3):
            found |= {(more - 3.5, end) for more, end in outcomes(start, slot + 1, other, serving)}
        return found

    gain, _ = clairvoyant_gain(scenario, np.random.default_rng(0))
    per_slot = solver_of(scenario).throughput_of(gain) / 100
    best = [max(net - per_slot * end for net, end in outcomes(k, 0, 0, 0)) for k in range(7)]
    assert sum(best) == pytest.approx(0, abs=1e-4)
