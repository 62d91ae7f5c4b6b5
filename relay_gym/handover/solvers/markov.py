"""Handover on known Gilbert–Elliott links: a restless bandit with switching times.

All values here are long-run rates. Up to three relays, the belief grid gives the optimum. Beyond
that it gives an upper bound, and the best of all rules a lower one. With more than four relays the
grid can be very loose, so their joint chain is solved too.
"""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from relay_gym.core import (
    Purpose,
    Ratio,
    Residuals,
    ScoredRule,
    Solution,
    long_run_gain,
    new_keys,
    stream,
)
from relay_gym.handover.baselines.statistics import RelayStatistics, markov_statistics
from relay_gym.handover.baselines.tuning import trial_seconds
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.chain_policy import FilterRule, IndependentRule
from relay_gym.handover.links.markov import Chains
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import radio_of
from relay_gym.handover.scenarios.hmm import joint_chain_of
from relay_gym.handover.scenarios.markov import HandoverScenario
from relay_gym.handover.solvers.base import MOST_SECONDS, PRECISION, LongRunSolver, UpperBound
from relay_gym.handover.solvers.belief_grid import BeliefRule, make_grid, solve_grid
from relay_gym.handover.solvers.hmm import HmmSolver

MOST_STEPS = 60_000  # of an episode under the grid's rule
# The relays whose joint chain is solved. More have too many states. Where a switch is free, the
# grid loses less, and a score beside the policy of a larger chain is not worth its minutes.
JOINT_RELAYS, JOINT_RELAYS_WITH_FREE_SWITCHES = range(5, 11), range(5, 9)
_GRID = "policy iteration on a grid of beliefs"


class GridResult(NamedTuple):
    """In bit/s. `played` is None where the grid's rule could not be simulated into the long run."""

    rule: BeliefRule
    upper_bound: float
    played: ScoredRule | None
    is_close: bool  # whether simulation confirms the grid's value to the solver's precision
    optimum: float | None  # if it does so to PRECISION


class MarkovSolver(LongRunSolver[HandoverScenario]):
    @property
    def relaxation_time(self) -> float:
        return self.scenario.tau / self.scenario.chains.speed.min()

    @property
    def mean_rates(self) -> np.ndarray:
        chains = self.scenario.chains
        return radio_of(self.scenario).priced_rate(chains.rates) * chains.stationary

    def find_statistics(self) -> RelayStatistics:
        return markov_statistics(self.scenario, self.scenario.chains)

    def grid(self) -> GridResult:
        return self.remembered_at_any_horizon("Solving the beliefs of", lambda: _solve_grids(self))

    def find_lower_bound(self) -> ScoredRule:
        trial_seconds(self.scenario, self.statistics())  # it may refuse, and the grid takes a while
        if self._joint and (sound := self._joint.sound_policy()):
            return _as_independent(sound)
        grid = self.grid()
        if grid.optimum is not None:
            return ScoredRule(grid.rule, grid.optimum, 0.0)
        if grid.played and grid.is_close:
            return grid.played
        joint = self._joint and self._joint.plan().played
        return self.best_of_rules_and(grid.played, _as_independent(joint) if joint else None)

    def find_upper_bound(self) -> UpperBound:
        grid = self.grid()
        if grid.optimum is not None:
            return UpperBound(grid.optimum, 0.0, _GRID)
        best_relay = self.throughput_of(
            mean_best_rate(self.scenario.chains, radio_of(self.scenario))
        )
        bounds = [
            UpperBound(grid.upper_bound, 0.0, _GRID),
            UpperBound(best_relay, 0.0, "the best clear relay at all times"),
        ]
        if self._joint:
            bounds.append(self._joint.find_upper_bound())
        return min(bounds)

    def find_solution(self) -> Solution:
        bounds = super().find_solution()
        is_exact = self.grid().optimum is not None
        return dataclasses.replace(bounds, exact=True, method=_GRID) if is_exact else bounds

    @property
    def has_residuals(self) -> bool:
        return isinstance(self.lower_bound().rule, IndependentRule)

    @cached_property
    def _joint(self) -> HmmSolver | None:
        scenario = self.scenario
        is_free = not radio_of(scenario).serving_matters()
        if scenario.relay_count in (JOINT_RELAYS_WITH_FREE_SWITCHES if is_free else JOINT_RELAYS):
            return HmmSolver(joint_chain_of(scenario), self.precision)
        return None


def _as_independent(played: ScoredRule) -> ScoredRule:
    rule = cast(FilterRule, played.rule)
    return played._replace(rule=IndependentRule(rule.values, rule.radio))


def _solve_grids(solver: MarkovSolver) -> GridResult:
    """Finer and finer grids, each starting from the rule of the one before."""
    scenario, greedy = solver.scenario, None
    upper, precision = np.inf, solver.precision
    fewest = 65 if precision <= PRECISION else 17  # points; two coarse grids may agree by chance
    tracked, sizes = _grid_sizes(scenario.relay_count)
    for size in sizes:
        greedy, gain = solve_grid(
            make_grid(scenario.chains, radio_of(scenario), tracked, size), greedy
        )
        coarser, upper = upper, gain
        has_settled = size >= fewest and coarser - upper <= 1.5 * precision * upper
        if has_settled or size == sizes[-1]:
            rate, is_settled = _greedy_rate(solver, greedy)
            lowest = rate.interval[0]
            if is_close := upper - lowest <= precision * upper:
                break
    assert greedy
    # The grid's error falls as the square of its spacing, so a third of the last fall is left.
    optimum = max(upper - max(coarser - upper, 0) / 3, min(lowest, upper))
    played = solver.throughput_of(rate.value), scenario.bandwidth * rate.standard_error
    is_exact = scenario.relay_count <= 3 and size >= 65 and upper - lowest <= PRECISION * upper
    return GridResult(
        rule=greedy,
        upper_bound=solver.throughput_of(upper),
        played=ScoredRule(greedy, *played) if is_settled else None,
        is_close=is_close,
        optimum=solver.throughput_of(optimum) if is_exact else None,
    )


def mean_best_rate(chains: Chains, radio: Radio, above: float = 0.0) -> float:
    """E[(max priced rate − above)⁺]. No slot can carry more than its best clear relay.

    With a row of chains for each of several sets of relays, it is the mean over those.
    """
    rates, clear = np.atleast_2d(radio.priced_rate(chains.rates), chains.stationary)
    order = np.argsort(-rates)
    rates, clear = np.take_along_axis(rates, order, 1), np.take_along_axis(clear, order, 1)
    better_are_blocked = np.cumprod(np.insert(1 - clear[:, :-1], 0, 1, axis=1), axis=1)
    return float(np.sum((rates - above).clip(0) * clear * better_are_blocked) / len(rates))


def _grid_sizes(relays: int) -> tuple[int, list[int]]:
    """How many relays get a belief, and the points on each axis of the grids to solve."""
    if relays <= 3:
        return relays, [9, 17, 33, 65, 129]
    if relays == 4:
        return 4, [5, 9, 17]
    return (3, [5, 9, 13]) if relays <= 10 else (2, [5, 11])


def _greedy_rate(solver: MarkovSolver, rule: BeliefRule) -> tuple[Ratio, bool]:
    """The rule's `long_run_gain`, from its episodes in the engine."""

    def steps() -> Iterator[Residuals]:
        episodes.act(rule.act(episodes))  # V is defined once something has been seen
        for _ in range(MOST_STEPS):
            if not (running := ~episodes["truncated"]).any():
                return
            seen = {name: episodes[name] for name in rule.features}
            q_values, start = rule.q_values(seen), episodes["slots"].copy()
            residuals = (q_values.max(axis=1) - rule.value(seen)) * running
            episodes.act(q_values.argmax(axis=1))
            yield Residuals(start, episodes["slots"] - start, residuals)

    scenario = solver.lasting(solver.policy_seconds)
    keys = new_keys(stream(0, Purpose.BOUNDS), int(np.clip(512 / scenario.relay_count, 16, 128)))
    episodes = HandoverBatch(scenario, keys)
    end = scenario.horizon_slots if solver.policy_seconds <= MOST_SECONDS else np.inf
    return long_run_gain(rule.gain, steps(), solver.warm_up / scenario.tau, end)
