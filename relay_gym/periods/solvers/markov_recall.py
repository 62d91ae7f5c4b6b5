"""Markov blockage with recall: bounds.

The value J(b, m) of belief b and best rate m is convex in each. Dynamic programming on a grid with
linear interpolation therefore overestimates it, which gives the upper bound. The best rate never
falls, so the grid is solved one rate at a time, from the top. The lower bound is the simulated
throughput of the rule that this yields, or the optimum without recall if that is no worse.
"""

import dataclasses

import numpy as np

from relay_gym.core import Solution
from relay_gym.periods.baselines.rules import CurveThreshold
from relay_gym.periods.quadrature import disc_distribution
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.solvers.lower_bound import score
from relay_gym.periods.solvers.markov import BeliefGrid, solve_markov
from relay_gym.periods.threshold import optimal_time_price


def solve_or_bound(scenario: MarkovScenario) -> Solution:
    without_recall = solve_markov(scenario)
    if not scenario.recall or scenario.p_clear == scenario.p_shadowed:
        return without_recall
    distribution, grid = disc_distribution(scenario.cell_model), BeliefGrid(scenario, 120)
    highest = min(4 * without_recall.throughput / scenario.bandwidth, distribution.top)
    rates = np.union1d(np.linspace(0, highest, 80), np.geomspace(highest, distribution.top, 12))
    mass = distribution.spread(rates)
    blocked_1, blocked_2, clear = (
        chance[:, None] * move.toarray()
        for chance, move in zip(grid.chances, grid.moves, strict=True)
    )
    identity = np.eye(len(grid.beliefs))

    def continuation_values(time_price: float) -> np.ndarray:
        cost = time_price * scenario.tau / scenario.transmit_time * grid.slots
        continuation = np.empty((len(rates), len(cost)))
        better, go = np.zeros(len(cost)), np.zeros(len(cost), bool)
        for k in reversed(range(len(rates))):
            stay = blocked_1 + blocked_2 + mass[: k + 1].sum() * clear
            gain = clear @ better - cost
            # Policy iteration: the set of beliefs that probe on only grows as the rate falls.
            while True:
                value = np.linalg.solve(identity - go[:, None] * stay, np.where(go, gain, rates[k]))
                continuation[k] = gain + stay @ value
                wider = go | (continuation[k] > rates[k] + 1e-12 * distribution.top)
                if np.array_equal(wider, go):
                    break
                go = wider
            better = better + mass[k] * value
        return continuation

    time_price = optimal_time_price(
        lambda time_price: continuation_values(time_price)[0, grid.start], distribution.top
    )
    margins = rates[:, None] - continuation_values(time_price)
    curve = np.array([np.interp(0, margin, rates) for margin in margins.T])
    policy = CurveThreshold("best_rate", "belief", grid.beliefs, curve)
    played = score(scenario, policy, work=3)
    bounds = dataclasses.replace(
        without_recall,
        upper_bound=time_price * scenario.bandwidth,
        exact=False,
        method="lower bound: the optimum without recall; upper bound: a coarse grid of beliefs",
    )
    if played.throughput - 3 * played.error <= bounds.throughput:
        return bounds
    return dataclasses.replace(
        bounds,
        throughput=played.throughput,
        throughput_error=played.error,
        method="lower bound: a simulated rule; upper bound: a coarse grid of beliefs",
        policy=policy,
    )
