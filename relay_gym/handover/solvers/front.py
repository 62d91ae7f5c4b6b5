"""Finds the points of a front, by optimistic linear support (Roijers et al., IJCAI 2015).

The prices run from 0 to the one at which the policy of the price 0 would net nothing. In between,
the next price is the slope of the chord that may lie furthest below the front.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from relay_gym.core import (
    ERRORS_IN_A_RANGE,
    InputError,
    Policy,
    PolicyActor,
    Purpose,
    Ratio,
    effort,
    new_keys,
    report,
    stream,
)
from relay_gym.handover.baselines.policy import SimpleRule
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.front import COSTS, FrontPoint, TradeOff, at_price, slope_between
from relay_gym.handover.scenarios.base import Handover, price_limits, prices_of
from relay_gym.handover.solvers.base import HandoverSolver

MOST_POINTS = 12
# As shares of the throughput: the gap at which one price counts as solved, and the room above a
# chord that is worth another price.
POINT_PRECISION, ROOM = 2e-3, 4e-3
COST_FRAMES, RULES_COST_FRAMES = 200_000, 1_000_000  # that measure a cost; a simple rule is quick
FEWEST_EPISODES, MOST_EPISODES, MOST_FRAMES = 16, 2048, 100_000  # the last are of one episode

SolverOf = Callable[[Handover, float], HandoverSolver]  # from a scenario and a precision


def find_front(scenario: Handover, against: str, solver_of: SolverOf) -> TradeOff:
    """The scenario's own price of this cost must be 0."""
    least, most = price_limits(scenario)[COSTS[against].keyword]

    def solver_at(price: float, precision: float) -> HandoverSolver:
        return solver_of(at_price(scenario, against, price), precision)

    first, method = _point_of(solver_at(0.0, POINT_PRECISION), against)
    lead = prices_of(scenario).over_silence(first.throughput)
    points, methods = [first], [method]
    price = np.clip(lead / first.cost, least, most) if first.cost else None
    while price is not None and len(points) < MOST_POINTS:
        report(f"price {len(points) + 1} of at most {MOST_POINTS}")
        # A solver's precision is a share of the net throughput plus the price of outage.
        share = lead / (lead + price) if against == "outage" else 1.0
        point, method = _point_of(solver_at(price, POINT_PRECISION * share), against)
        methods.append(method)
        points = sorted([*points, point], key=lambda each: each.price)
        price = _next_price(points, ROOM * lead, least)
    return TradeOff(
        against=against,
        points=tuple(points),
        other_prices=prices_of(scenario),
        upper_method=" or ".join(dict.fromkeys(methods)),
    )


def _next_price(points: list[FrontPoint], enough: float, least: float) -> float | None:
    """None if no chord leaves more than `enough` room, beside the gaps at its ends."""
    rooms: dict[float, float] = {}
    for low, high in pairwise(points):
        if low.cost <= high.cost:
            continue
        price = slope_between(low, high)
        if not max(low.price, least) < price < high.price:  # noise, or a rule that is not optimal
            price = max((low.price + high.price) / 2, least)
        # The net optimum is convex in the price, and so lies below its own chord.
        ends = [low.net_throughput, high.net_throughput]
        possible = np.interp(price, [low.price, high.price], ends)
        room = possible - max(each.surely_nets(price) for each in points)
        gap = min(each.net_upper_bound - each.net_throughput for each in (low, high))
        if price < high.price and room > max(enough, gap / 4):
            rooms[price] = room
    return max(rooms, key=rooms.__getitem__, default=None)


def _point_of(solver: HandoverSolver, against: str) -> tuple[FrontPoint, str]:
    """And the method of its upper bound. Its throughput takes the noise of its cost along."""
    price = getattr(solver.scenario, COSTS[against].keyword)
    lower, upper = solver.lower_bound(), solver.find_upper_bound()
    cost = _cost_of(lower.rule, *solver.scored_episodes(), against)
    point = FrontPoint(
        price=price,
        cost=cost.value,
        cost_error=cost.normal_error,
        throughput=float(lower.throughput + price * cost.value),
        net_error=float(lower.error),
        net_upper_bound=float(upper.throughput + ERRORS_IN_A_RANGE * upper.error),
    )
    return point, upper.method


def _cost_of(policy: Policy, scenario: Handover, warm_up: float, against: str) -> Ratio:
    """Per second, after the first `warm_up` seconds of each episode."""
    frames = scenario.horizon / scenario.transmit_time
    if frames > MOST_FRAMES or warm_up >= scenario.horizon:
        raise InputError(
            f"measuring a policy's {against} would take episodes of {frames:,.0f} frames, and the "
            f"limit is {MOST_FRAMES:,}: the channel is too slow, or the horizon too long"
        )
    work = RULES_COST_FRAMES if isinstance(policy, SimpleRule) else COST_FRAMES
    count = int(np.clip(effort().sampling * work / frames, FEWEST_EPISODES, MOST_EPISODES))
    episodes = HandoverBatch(scenario, new_keys(stream(0, Purpose.BOUNDS, 2), count))
    episodes.meter_outage(scenario.outage_rate)
    actor, rows = PolicyActor(policy), np.arange(count)
    starting, left_out = rows, episodes.states.copy()
    while not episodes["truncated"].all():
        is_warming_up = episodes["duration"] < warm_up
        episodes.act(actor(episodes, rows, starting))
        left_out[is_warming_up] = episodes.states[is_warming_up]
        starting = rows[:0]
    total, unit = COSTS[against].total, scenario.tau if against == "outage" else 1
    cost = Ratio()
    cost.add(
        unit * (episodes[total] - left_out[total]), episodes["duration"] - left_out["duration"]
    )
    return cost
