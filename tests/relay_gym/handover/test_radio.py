"""A time to switch, noisy looks, direct links and the true rates."""

import functools
from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest
import scipy

from cases import HANDOVER_IDS, SIGMAS
from plain_model import ratio_with_error
from relay_agents import HandoverAgent, OptimalAgent, SB3VecEnv, evaluate
from relay_gym import HandoverChannel, solve
from relay_gym.core.policy import PolicyActor, final_states, play_keys
from relay_gym.core.randomness import new_keys
from relay_gym.handover.baselines.policy import play_rule, simple_rule
from relay_gym.handover.baselines.view import Told
from relay_gym.handover.batch import HandoverBatch, coherence_time
from relay_gym.handover.solvers.planner import clairvoyant_gain
from relay_gym.scenarios import HandoverScenario, HandoverTraceScenario, StreetScenario
from relay_gym.solvers import solver_of

REAL = {"switch_time": 0.08, "snr_error_db": 2, "hops": 1}
KEYS = new_keys(np.random.default_rng(0), 4000)


def steady(snr_db, **keywords):
    """Direct links that never change."""
    snr = np.tile(snr_db, (500, 1))
    return HandoverTraceScenario(snr_db=snr, sample_interval=0.01, hops=1, **keywords)


def small(env_id):
    return {"horizon": 2, "mu": 0} | ({"worlds": 3} if "Street" in env_id else {})


@pytest.mark.parametrize(
    ("keywords", "mbps"),
    [
        ({"switch_time": 0.08}, 682.6),
        ({"hops": 1}, 784.7),
        pytest.param({"switch_time": 0.02}, 743.6, marks=pytest.mark.slow),
        pytest.param({"switch_time": 0.3}, 615.4, marks=pytest.mark.slow),
        pytest.param(REAL, 694.3, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_optimum_is_that_of_an_independent_grid_and_of_counting_bits(keywords, mbps):
    scenario = HandoverScenario(**keywords)
    best = solve(scenario)
    assert best.exact and best.throughput / 1e6 == pytest.approx(mbps, abs=0.1)
    for agent in (OptimalAgent(scenario), HandoverAgent("myopic", scenario)):
        score = evaluate(agent, scenario, 300)
        error = (score.simulated_ci_high - score.simulated_throughput) / 1.96
        assert abs(score.throughput - score.simulated_throughput) < SIGMAS * error
        assert score.regret_too_early is not None


@pytest.mark.slow
def test_the_bounds_of_more_relays_charge_for_the_switch():
    relays = [[2.4, 0.8, 0.5], [1.8, 1, 0.5], [1.3, 1.5, 0.4], [0.9, 5, 0.3], [0.5, 5, 0.3]]
    free, real = (solve(HandoverScenario(relays=relays, switch_time=s)) for s in (0, 0.08))
    assert real.upper_bound < 0.95 * free.throughput and real.upper_bound < 1.05 * real.throughput


def test_a_switch_comes_before_a_frame_through_another_relay():
    scenario = steady([0.0, 20.0], switch_time=0.03, horizon=0.6)
    env = gymnasium.make("RelayHandoverTrace-v0", scenario=scenario, mu=0, step_seconds=True)
    env.reset(seed=0)
    actions = [0, 2, 1, 0, 2, 0, 0, 1, 0]
    seen, rewards, _, _, infos = zip(*map(env.step, actions), strict=True)
    assert [round(100 * info["seconds"]) for info in infos] == [10, 1, 1, 10, 1, 13, 10, 1, 13]
    assert [each[-2:].argmax() for each in seen] == [0, 0, 0, 0, 0, 1, 1, 1, 0]
    assert rewards[5] == pytest.approx(np.log2(101)) and rewards[8] == pytest.approx(1)

    def replay(seen, state):
        step = state or 0
        return actions[step], step + 1

    link = evaluate(replay, scenario, 2).link
    assert link.outage_share == pytest.approx(10 / 60) and link.long_interruption == pytest.approx(
        0.04
    )
    assert link.handovers_per_second == pytest.approx(2 / 0.6) and link.ping_pong_share == 0.5


@pytest.mark.parametrize("hops", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_planner_is_the_best_of_all_plans_that_pay_for_switches(seed, hops):
    snr = np.random.default_rng(seed).choice([np.nan, 0, 10, 20], (hops, 7, 3))
    names = ["snr_db"] if hops == 1 else ["first_hop_snr_db", "second_hop_snr_db"]
    timing = {"transmit_time": 0.03, "switch_time": 0.02, "horizon": 0.12, "sample_interval": 0.01}
    data = dict(zip(names, snr, strict=True))
    scenario = HandoverTraceScenario(**data, **timing, hops=hops, part="all")
    rates = np.nan_to_num(np.log2(1 + hops * 10 ** (snr.min(axis=0) / 10)) / hops)

    @functools.cache
    def outcomes(start, slot, relay, serving):
        """(∫ rate, last slot) of every sequence of actions."""
        if slot >= 12:
            return {(0, slot)}
        first = slot + 2 * (relay != serving)
        sent = rates[(start + first + np.arange(3)) % 7, relay].sum()
        found = {(sent + more, end) for more, end in outcomes(start, first + 3, relay, relay)}
        for other in range(3):
            lasts = 1 if np.isnan(snr[0, (start + slot) % 7, other]) else hops
            found |= outcomes(start, slot + lasts, other, serving)
        return found

    level = clairvoyant_gain(scenario, np.random.default_rng(0))[0]
    gains = [
        max(sent - level * end for sent, end in outcomes(start, 0, 0, 0)) for start in range(7)
    ]
    assert sum(gains) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("hops", [1, 2])
def test_a_look_shows_the_true_snr_with_a_gaussian_error_and_bits_stay_true(hops):
    relays = [[1.5, 1, 1], [1.5, 1, 1]]
    true, noisy = (
        HandoverBatch(HandoverScenario(relays=relays, hops=hops, snr_error_db=db), KEYS)
        for db in (0, 2)
    )
    errors = []
    for action in (1, 0, 2):
        assert np.array_equal(*(each.act(np.full(4000, action)).bits for each in (true, noisy)))
        assert np.array_equal(true["rate"] > 0, noisy["rate"] > 0)
        snr = np.where(true["rate"] > 0, 2 ** (hops * noisy["rate"]) - 1, np.nan)
        errors.append(10 * np.log10(snr / (2 ** (hops * 1.5) - 1)))
        assert scipy.stats.kstest(errors[-1], "norm", (0, 2), nan_policy="omit").pvalue > 1e-3
    products = (errors[0] * errors[1] / 4)[~np.isnan(errors[0] * errors[1])]
    assert abs(products.mean()) < SIGMAS / np.sqrt(len(products))


def test_the_error_applies_before_the_cap():
    episodes = HandoverBatch(steady([30.0], snr_error_db=2, max_rate=4), KEYS)
    episodes.act(np.zeros(4000, int))
    assert np.all(episodes["rate"] == 4) and np.all(episodes.true_rates() == 4)


def test_noise_biases_neither_the_peak_nor_the_coherence_time():
    episodes = HandoverBatch(steady([5.0], snr_error_db=2), KEYS[:200])
    for _ in range(300):
        episodes.act(np.zeros(200, int))
    assert np.median(episodes["peak_rate"]) == pytest.approx(np.log2(1 + 10**0.5), rel=0.03)
    assert np.median(episodes["drop_share"]) < 0.01
    noisy = HandoverScenario(relays=[[2, 3, 1]], hops=1, snr_error_db=4)
    assert coherence_time(noisy, np.random.default_rng(0)) == pytest.approx(0.75, rel=0.2)


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
def test_the_true_rates_are_what_a_probe_then_finds_and_change_nothing(env_id):
    keywords = small(env_id) | {"hops": 1, "switch_time": 0.02}
    plain, env = (gymnasium.make(env_id, **keywords, true_rates=flag) for flag in (False, True))
    plain.reset(seed=0)
    info = env.reset(seed=0)[1]
    for action in [1, 0, 2, 3, 0, 0, 2] * 3:
        before = info["true_rates"]
        seen, *_, info = env.step(action)
        assert np.array_equal(seen, plain.step(action)[0])
        assert not action or seen[len(before) + action - 1] == np.float32(before[action - 1])
    envs = gymnasium.make_vec(env_id, 5, **keywords, true_rates=True, autoreset_mode="SameStep")
    sb3 = SB3VecEnv(env, 5)
    sb3.reset()
    assert envs.reset(seed=0)[1]["true_rates"].shape == (5, len(before))
    for _ in range(20):
        info, infos = envs.step(np.zeros(5, int))[-1], sb3.step(np.zeros(5, int))[-1]
    assert info["true_rates"].shape == info["final_info"]["true_rates"].shape
    assert infos[0]["true_rates"].shape == sb3.reset_infos[0]["true_rates"].shape == before.shape


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_rendering_shows_a_switch(mode):
    env = gymnasium.make("RelayHandover-v0", **REAL, mu=0, render_mode=mode)
    env.reset(seed=0)
    env.step(2)
    env.step(0)
    frame = env.render()
    assert "serving: link 2" in frame if mode == "ansi" else (frame[215:235, 74:86] == 0x22).any()


def test_every_baseline_plays_a_real_radio_alike_in_both_engines():
    scenario = StreetScenario(worlds=4, horizon=3, **REAL)
    for name, rule in solver_of(scenario).rules().items():
        assert name == "stay" or {"switch_margin", "filter_time"} <= {*rule.parameters}
        bits = final_states(play_keys(scenario, PolicyActor(rule), KEYS[:6]))["bits"]
        assert sorted(play_rule(scenario, rule, KEYS[:6], 1e9).bits) == pytest.approx(sorted(bits))


@pytest.mark.parametrize("name", ["optimistic", "lookahead", "recheck", "myopic", "whittle"])
def test_noise_costs_nothing_to_a_rule_that_is_told_the_true_rates(name):
    exact, noisy = (
        play_rule(scenario, solver_of(scenario).rule(name), KEYS[:20], 1e9).bits
        for scenario in (HandoverScenario(), HandoverScenario(snr_error_db=6))
    )
    assert np.array_equal(noisy, exact)


def test_a_rule_that_is_told_nothing_must_filter_the_noise():
    assert "filter_time" in solver_of(HandoverScenario(snr_error_db=6)).rule("a3").parameters


def test_a_rule_looks_without_switching_and_its_filter_pays():
    scenario = steady([10.0, 9.0], switch_time=0.08, snr_error_db=2, horizon=30)
    told = Told(np.array([3.4, 9.0]), np.ones(2), np.ones(2))

    def play(**care):
        rule = simple_rule("recheck", {"revisit_time": 0.5, **care}, scenario, told)
        return final_states(play_keys(scenario, PolicyActor(rule), KEYS[:50]))

    careful, hasty = play(switch_margin=0.1, filter_time=100), play()
    assert np.median(careful["probes"]) > 50 and np.median(careful["serving_relay"]) == 0
    (better, error), (worse, _) = (
        ratio_with_error(s["bits"], s["duration"]) for s in (careful, hasty)
    )
    assert better > worse + SIGMAS * error


def test_a_class_and_the_street_have_direct_links():
    @dataclass(frozen=True, kw_only=True)
    class Cells(HandoverChannel):
        sides: int = 0

        def snr_db(self, times, rng):
            snr = rng.normal(20, 1e-3, (len(times), 2))
            return (snr, snr - 20) if self.sides else snr

    for sides in (0, 1):
        episodes = HandoverBatch(Cells(hops=1, horizon=1, worlds=2, sides=sides), KEYS[:3])
        assert episodes.true_rates() == pytest.approx(np.log2(101), rel=1e-3)
        assert episodes.scenario.world_source.has_side == sides
    two, one = (StreetScenario(worlds=1, horizon=1, hops=h).world_table.hop_rates for h in (2, 1))
    assert 2 ** one[..., 0] - 1 == pytest.approx((4 ** two[..., 1] - 1) / 2, rel=1e-4)


@pytest.mark.parametrize("env_id", HANDOVER_IDS)
@pytest.mark.parametrize(
    "keywords",
    [
        {"switch_time": -0.01},
        {"switch_time": 0.015},
        {"switch_time": 80},
        {"snr_error_db": -1},
        {"snr_error_db": np.nan},
        {"hops": 3},
        {"hops": True},
        {"true_rates": "yes"},
    ],
    ids=str,
)
def test_a_bad_value_is_named(env_id, keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        gymnasium.make(env_id, **small(env_id), **keywords)
