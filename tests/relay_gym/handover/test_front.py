"""`trade_off`: the most throughput at each cost."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import PRICED_CASES, SIGMAS
from chains import WARNED
from relay_gym import FrontPoint, Prices, TradeOff, solve, trade_off
from relay_gym.core import InputError, Played, PolicyActor, new_keys
from relay_gym.handover import COSTS, HandoverBatch, at_price
from relay_gym.scenarios import (
    HandoverHMMScenario,
    HandoverScenario,
    PaperScenario,
    StreetScenario,
)
from relay_gym.solvers import solver_of


def point(price, cost, throughput, gap=0.0, cost_error=0.0):
    net = throughput - price * cost
    fields = {"cost_error": cost_error, "net_error": 0.0, "net_upper_bound": net + gap}
    return FrontPoint(price=price, cost=cost, throughput=throughput, **fields)


def front_of(*points):
    return TradeOff(against="probes", points=points, other_prices=Prices(), upper_method="")


def widest_range(front):
    costs = [each.cost for each in front.points]
    ranges = [front.range_at(cost) for cost in np.linspace(min(costs), max(costs), 200)]
    return max(1 - low / high for low, high in ranges)


def test_the_range_lies_between_the_chord_and_the_lines_of_the_prices():
    front = front_of(point(0, 4, 100, gap=1), point(20, 1, 70))
    assert front.range_at(2) == pytest.approx((80, 90))
    assert front.range_at(3) == pytest.approx((90, 101))
    assert front.range_at(50) == pytest.approx((100, 101))
    assert front.range_at(0.5) == (-math.inf, 60)
    with pytest.raises(InputError, match="cost must be at least 0"):
        front.range_at(-1)


def test_an_uncertain_cost_lowers_the_range_only_as_far_as_it_leads_off_the_chord():
    low, high = front_of(point(0, 4, 100), point(20, 1, 70, cost_error=0.1)).range_at(2.5)
    assert (low, high) == pytest.approx((85 - 2 * 0.1 * (20 - 10) / 2, 100))


@pytest.mark.full_effort
@pytest.mark.slow
@pytest.mark.parametrize(
    ("against", "names"),
    [
        ("outage", ["outage", "dear outage"]),
        ("handovers", ["handovers", "dear handovers"]),
        ("probes", ["probes"]),
    ],
)
def test_the_front_of_three_relays_is_narrow_and_touches_the_references(against, names):
    front = trade_off(HandoverScenario(), against)
    assert widest_range(front) <= 0.01 and front.points[0].price == 0
    for case in (PRICED_CASES[f"three relays, {name}"] for name in names):
        (price,) = case["keywords"].values()
        costs = np.linspace(0, front.points[0].cost, 2000)
        low, high = np.max([np.subtract(front.range_at(x), price * x) for x in costs], axis=0) / 1e6
        assert case["lower"] - 5 < low <= case["upper"] and case["lower"] - 0.3 <= high


@pytest.mark.full_effort
@pytest.mark.release
def test_the_front_of_the_walkway_is_narrow():
    assert widest_range(trade_off(HandoverHMMScenario())) <= 0.01


SCENARIOS = [
    HandoverScenario(relays=[[2, 0.8, 0.5], [1.2, 3, 0.3]], horizon=600),
    HandoverHMMScenario(**WARNED, handover_price=2e7, horizon=600),
    StreetScenario(worlds=6, part="test"),
]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS, ids=["relays", "a priced chain", "street"])
@settings(max_examples=12)
@given(
    against=st.sampled_from(["outage", "probes"]),
    name=st.sampled_from(["lookahead", "recheck", "until-blocked", "stay", "solver"]),
    share=st.sampled_from([0, 0.05, 0.4]),
    noise=st.sampled_from([0, 0.01]),
)
def test_no_agent_lies_beyond_the_front(scenario, against, name, share, noise):
    """The agents are tuned or solved for other prices than the front's, and sometimes err."""
    front = trade_off(scenario, against)
    solver = solver_of(at_price(scenario, against, share * front.points[-1].price))
    rule = solver.lower_bound().rule if name == "solver" else solver.rule(name)
    generator, count = np.random.default_rng(0), round(6000 / scenario.horizon)
    episodes = HandoverBatch(scenario, new_keys(generator, count))
    episodes.meter_outage(scenario.outage_rate)
    actor, rows = PolicyActor(rule), np.arange(count)
    starting = rows
    while not episodes["truncated"].all():
        actions = actor(episodes, rows, starting)
        episodes.act(np.where(generator.random(count) < noise, 0, actions))
        starting = rows[:0]
    events = episodes[COSTS[against].total] * (scenario.tau if against == "outage" else 1)
    for each in front.points:  # the upper side is the lowest of their lines
        net = Played(episodes["bits"] - each.price * events, episodes["duration"]).throughput()
        assert net.value - SIGMAS * net.standard_error <= each.net_upper_bound


def test_it_keeps_the_other_prices_and_replaces_its_own():
    scenario = dataclasses.replace(SCENARIOS[0], handover_price=5e7)
    front = trade_off(dataclasses.replace(scenario, probe_price=3e6), "probes")
    assert front == trade_off(scenario, "probes") and front.other_prices == Prices(handover=5e7)
    low, high = front.range_at(100)
    assert low <= solve(scenario).throughput * (1 + 1e-4) <= high * (1 + 2e-4) < 1.005 * low


def test_a_cost_that_never_arises_gives_one_point():
    front = trade_off(HandoverScenario(relays=[[2, 1, 1]]), "handovers")
    assert len(front.points) == 1 and front.range_at(0) == pytest.approx((5e8, 5e8), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PaperScenario(),), "takes a handover scenario"),
        (("handover",), "takes a handover scenario"),
        ((HandoverScenario(), "handover"), "did you mean 'handovers'"),
        (
            (HandoverHMMScenario(transition_rates=[[0, 1e-4], [1e-4, 0]], state_rates=[[1], [0]]),),
            "too slow",
        ),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        trade_off(*arguments)
