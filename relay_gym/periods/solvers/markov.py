"""Markov blockage. Without recall it is a POMDP, which is solved as optimal stopping on the belief.

With λ = μ/W, the value in bit/s/Hz of probing on at belief b is

    θ(b) = −λ·(τ/T)·E[hops probed] + Σ over outcomes P(outcome | b)·E[max(R, θ(b′))],

where b′ is the belief after the outcome. The optimal rule stops when R ≥ θ(b′), which gives the
period up where θ ≤ 0, and μ* solves θ(stationary belief) = λ. Policy iteration finds both at once,
on a grid of beliefs with linear interpolation. Doubling the grid moves μ* by about 1e-6.
"""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy

from relay_gym.core import InputError, Solution, bits_at
from relay_gym.periods.baselines.rules import SMALLEST_RATE, CurveThreshold
from relay_gym.periods.blockage import HiddenChain, clear_after_probe, next_belief, outcome_chance
from relay_gym.periods.quadrature import disc_distribution
from relay_gym.periods.rate_distribution import ProbeDistribution
from relay_gym.periods.scenarios.base import duration_of
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.solvers.lower_bound import score
from relay_gym.periods.threshold import optimal_threshold, optimal_time_price

BELIEFS = 2000
# A probe's three outcomes, a row each: whether its first hop is clear, and whether both are.
FIRST, BOTH = np.array([[[0], [1], [1]], [[0], [0], [1]]])


def likelihoods(chain: HiddenChain) -> np.ndarray:
    """P(outcome | state), indexed [outcome, state], with state 1 for clear."""
    return outcome_chance(np.array([chain.p_shadowed, chain.p_clear]), FIRST, BOTH)


def next_clear(chain: HiddenChain) -> np.ndarray:
    """P(clear at the next probe | outcome, state)."""
    return clear_after_probe(chain, np.array([0, 1]), FIRST)


class BeliefGrid:
    """Beliefs, and per outcome its chance and the matrix that interpolates at the next belief."""

    def __init__(self, scenario: MarkovScenario, size: int) -> None:
        # Slow blockage drives beliefs close to 0 and 1, so half the points are even in log-odds.
        ends = np.clip(
            [next_clear(scenario.chain).min(), next_clear(scenario.chain).max()], 1e-12, 1 - 1e-12
        )
        points = [
            np.linspace(0, 1, size // 2),
            scipy.special.expit(
                np.linspace(scipy.special.logit(ends[0]), scipy.special.logit(ends[1]), size // 2)
            ),
            [scenario.chain.stationary],
        ]
        self.beliefs = beliefs = np.unique(np.concatenate(points))
        self.start = int(np.searchsorted(beliefs, scenario.chain.stationary))
        self.chances = likelihoods(scenario.chain) @ np.array([1 - beliefs, beliefs])
        self.slots = 2 - self.chances[0]
        self.moves = [
            self._interpolation(b) for b in next_belief(scenario.chain, beliefs, FIRST, BOTH)
        ]

    def _interpolation(self, targets: np.ndarray) -> scipy.sparse.csr_array:
        beliefs, size = self.beliefs, len(self.beliefs)
        right = np.searchsorted(beliefs, targets).clip(1, size - 1)
        share = (targets - beliefs[right - 1]) / (beliefs[right] - beliefs[right - 1])
        places = np.tile(np.arange(size), 2), np.append(right - 1, right)
        return scipy.sparse.csr_array((np.append(1 - share, share), places), shape=(size, size))


def constant_throughput(scenario: MarkovScenario, thresholds: np.ndarray) -> np.ndarray:
    """The throughputs of constant thresholds, from the mean number of probes in each state."""
    distribution = disc_distribution(scenario.cell_model)
    chance = likelihoods(scenario.chain)
    onward = next_clear(scenario.chain)
    accept = distribution.at_least(thresholds)[:, None]
    stops = np.where(thresholds[:, None] > 0, accept * chance[2], 1)
    goes_on = np.stack(np.broadcast_arrays(chance[0], chance[1], chance[2] * (1 - accept)), 1)
    goes_on *= thresholds[:, None, None] > 0
    to_clear = (goes_on[:, :, 0] * onward[:, 0]).sum(axis=1)
    to_shadowed = (goes_on[:, :, 1] * (1 - onward[:, 1])).sum(axis=1)
    prior = scenario.chain.stationary
    # Cramer's rule; the determinant cancels in the ratio of bits to time.
    visits = np.column_stack(
        [(1 - prior) * stops[:, 1] + to_shadowed, prior * stops[:, 0] + to_clear]
    )
    bits = bits_at(scenario, distribution.mean_from(thresholds) * (visits @ chance[2]))
    duration = duration_of(scenario, visits @ (2 - chance[0]), (visits * stops).sum(axis=1))
    return bits / np.maximum(duration, 1e-300)


def solve_markov(scenario: MarkovScenario, size: int = BELIEFS) -> Solution:
    distribution, grid = disc_distribution(scenario.cell_model), BeliefGrid(scenario, size)
    overhead = scenario.tau / scenario.transmit_time
    continuation = np.full(len(grid.beliefs), SMALLEST_RATE)
    time_price = 0.0
    for _ in range(200):
        thresholds = [move @ continuation for move in grid.moves]
        stops = [thresholds[0] <= 0, thresholds[1] <= 0, distribution.at_least(thresholds[2])]
        system = scipy.sparse.eye_array(len(continuation))
        for chance, stop, move in zip(grid.chances, stops, grid.moves, strict=True):
            system = system - scipy.sparse.diags_array(chance * (1.0 - stop)) @ move
        rewards = np.column_stack(
            [grid.chances[2] * distribution.mean_from(thresholds[2]), grid.slots]
        )
        rate, slots = scipy.sparse.linalg.splu(scipy.sparse.csc_array(system)).solve(rewards).T
        time_price = rate[grid.start] / (1 + overhead * slots[grid.start])
        previous, continuation = continuation, rate - time_price * overhead * slots
        if np.abs(continuation - previous).max() <= 1e-7 * np.abs(continuation).max():
            break
    else:
        raise InputError(f"the Markov solver did not converge for {scenario}")

    candidates = np.unique(distribution.knots)
    constants = constant_throughput(scenario, candidates)
    mean_p = float(grid.slots[grid.start] - 1)
    optimum = float(time_price * scenario.bandwidth)
    return Solution(
        throughput=optimum,
        upper_bound=optimum,
        exact=True,
        method="policy iteration on the belief",
        threshold=float(time_price) if scenario.p_clear == scenario.p_shadowed else None,
        # Just below the knot, so that an atom there is accepted whatever its rounding.
        constant_threshold=float(candidates[constants.argmax()] * (1 - 1e-5)),
        constant_throughput=float(constants.max()),
        iid_threshold=optimal_threshold(
            scenario, ProbeDistribution.bernoulli(distribution, mean_p)
        ),
        policy=CurveThreshold("rate", "belief", grid.beliefs, continuation),
    )


def solve_or_bound(scenario: MarkovScenario) -> Solution:
    """With recall, there are only bounds.

    The value J(b, m) of belief b and best rate m is convex in each. Dynamic programming on a grid
    with linear interpolation therefore overestimates it, which gives the upper bound. The best rate
    never falls, so the grid is solved one rate at a time, from the top. The lower bound is the
    simulated throughput of the rule that this yields, or the optimum without recall if that is no
    worse.
    """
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
