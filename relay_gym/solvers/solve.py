"""`solve`, and the one table that gives each kind of scenario its solver."""

import inspect
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from relay_gym import scenarios
from relay_gym.checks import InputError
from relay_gym.scenarios.base import BaseScenario, Scenario
from relay_gym.scenarios.handover import Handover
from relay_gym.scenarios.handover_hmm import BaseHmmScenario
from relay_gym.scenarios.split import for_scoring, for_training
from relay_gym.scenarios.worlds import Worlds
from relay_gym.solvers import pairs
from relay_gym.solvers.action_gaps import ActionGaps
from relay_gym.solvers.effort import Effort, effort
from relay_gym.solvers.handover.hmm import HmmSolver
from relay_gym.solvers.handover.markov import MarkovSolver
from relay_gym.solvers.handover.solver import HandoverSolver
from relay_gym.solvers.handover.traces import WorldsSolver
from relay_gym.solvers.handover.unknown import UnknownRelaysSolver
from relay_gym.solvers.period import iid, markov_recall, obstacles, pool, sampling, selection, trace
from relay_gym.solvers.period.gaps import PoolGaps, SelectionGaps, stopping_gaps
from relay_gym.solvers.policies import Policy
from relay_gym.solvers.solution import Solution
from relay_gym.solvers.solver import Solver


def _solver_from(
    find: Callable[..., Solution], gaps: Callable[..., ActionGaps] = stopping_gaps
) -> type[Solver]:
    """From a function of the scenario. `gaps` also takes the optimal rule, and μ*/W."""

    class PeriodSolver(Solver):
        def find_solution(self) -> Solution:
            return find(self.scenario)

        def action_gaps(self) -> ActionGaps:
            best = self.solution()
            return gaps(self.scenario, best.policy, best.throughput / self.scenario.bandwidth)

    return PeriodSolver


# A class that is not listed gets the general bounds of its abstract base.
SOLVERS: dict[type, type[Solver]] = {
    Scenario: _solver_from(sampling.solve_by_sampling),
    scenarios.PaperScenario: _solver_from(iid.solve_known_distribution),
    scenarios.OnOffScenario: _solver_from(iid.solve_on_off),
    scenarios.SampledScenario: _solver_from(
        partial(iid.solve_known_distribution, method="sum over the samples")
    ),
    scenarios.MarkovScenario: _solver_from(markov_recall.solve_or_bound),
    scenarios.PoolScenario: _solver_from(pool.solve_pool, PoolGaps),
    scenarios.SelectionScenario: _solver_from(selection.solve_selection, SelectionGaps),
    scenarios.ObstacleScenario: _solver_from(obstacles.bound_obstacles),
    scenarios.TraceScenario: trace.TraceSolver,
    scenarios.PairsScenario: _solver_from(pairs.solve_pairs),
    Handover: HandoverSolver,
    BaseHmmScenario: HmmSolver,
    Worlds: WorldsSolver,
    scenarios.HandoverScenario: MarkovSolver,
    scenarios.HandoverRandomScenario: UnknownRelaysSolver,
}


def solve(scenario: BaseScenario) -> Solution:
    """The optimal throughput of a scenario, or bounds on it. The result is deterministic.

    If the data is split, the bounds are for the held-out part, unless `part` names another. The
    rule behind the lower bound is tuned on the training part alone.

    Slow solutions of built-in scenarios are kept in the user's cache folder. The environment
    variable RELAY_GYM_CACHE names another folder, or turns that `off`.

    Args:
        scenario: A scenario object, such as `env.unwrapped.scenario`.

    Returns:
        A `Solution`, with throughputs in bit/s.

    Example:
        >>> import relay_gym
        >>> best = relay_gym.solve(relay_gym.scenarios.PaperScenario(p=0.5, tau=0.01))
        >>> print(f"{best.throughput / 1e6:.1f} Mbit/s, from {best.threshold:.3f} bit/s/Hz on")
        512.1 Mbit/s, from 1.024 bit/s/Hz on
    """
    if not isinstance(scenario, BaseScenario):
        raise InputError(
            f"solve takes a scenario object, such as env.unwrapped.scenario, got {scenario!r}"
        )
    return solver_of(scenario).solution()


def solver_of(scenario: BaseScenario) -> Any:
    """A `Solver`, and in handover a `HandoverSolver`, of the part that is scored."""
    kinds = type(scenario), *filter(inspect.isabstract, type(scenario).__mro__)
    for kind in kinds:
        if kind in SOLVERS:
            return SOLVERS[kind](for_scoring(scenario))
    raise InputError(f"{type(scenario).__name__} must be a subclass of relay_gym.Scenario")


def solvers_rule(scenario: BaseScenario) -> Policy:
    """The policy of the scenario's `Solution`. It needs no held-out data, and no upper bound."""
    solver = solver_of(for_training(scenario))
    is_handover = isinstance(solver, HandoverSolver)
    return solver.lower_bound().rule if is_handover else solver.solution().policy


def action_gaps_of(scenario: BaseScenario) -> ActionGaps:
    """For a scenario whose solution is exact, or whose solver `has_residuals`."""
    return _action_gaps(scenario, effort())


@lru_cache(8)
def _action_gaps(scenario: BaseScenario, found_with: Effort) -> ActionGaps:
    return solver_of(scenario).action_gaps()
