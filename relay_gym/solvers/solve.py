"""`solve`: finds a scenario's solver by its type, and remembers the answer."""

import dataclasses
import time
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np
import scipy

from relay_gym import scenarios
from relay_gym.progress import showing_progress
from relay_gym.scenarios.base import SOLUTION, BaseScenario, Scenario, identity_of
from relay_gym.scenarios.worlds import Worlds
from relay_gym.solvers import pairs, storage
from relay_gym.solvers.handover.markov import solve_handover
from relay_gym.solvers.handover.rules.statistics import markov_statistics
from relay_gym.solvers.handover.rules.tuning import tuned_rules
from relay_gym.solvers.handover.traces import bound_traces
from relay_gym.solvers.handover.unknown import bound_unknown_relays
from relay_gym.solvers.period import iid, markov_recall, obstacles, pool, sampling, selection, trace
from relay_gym.solvers.policies import Policy
from relay_gym.solvers.solution import Solution

SOLVERS: dict[type, Callable[..., Solution]] = {
    scenarios.PaperScenario: iid.solve_known_distribution,
    scenarios.OnOffScenario: iid.solve_on_off,
    scenarios.SampledScenario: partial(iid.solve_known_distribution, method="sum over the samples"),
    scenarios.MarkovScenario: markov_recall.solve_or_bound,
    scenarios.PoolScenario: pool.solve_pool,
    scenarios.SelectionScenario: selection.solve_selection,
    scenarios.ObstacleScenario: obstacles.bound_obstacles,
    scenarios.TraceScenario: trace.bound_trace,
    scenarios.PairsScenario: pairs.solve_pairs,
    scenarios.HandoverScenario: solve_handover,
    scenarios.HandoverTraceScenario: bound_traces,
    scenarios.HandoverRandomScenario: bound_unknown_relays,
    scenarios.StreetScenario: bound_traces,
}
CACHE_AFTER = 0.5  # seconds
_SOLVED: dict[str, Solution] = {}


def solve(scenario: BaseScenario) -> Solution:
    """The optimal throughput of a scenario, or bounds on it. The result is deterministic.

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
        raise ValueError(
            f"solve takes a scenario object, such as env.unwrapped.scenario, got {scenario!r}"
        )
    # Kept on the object, so that it travels with it to a worker process.
    if SOLUTION not in vars(scenario):
        vars(scenario)[SOLUTION] = _solve_once(scenario)
    return vars(scenario)[SOLUTION]


def handover_rules(scenario: BaseScenario) -> dict[str, Policy]:
    """All its baselines, the best first. An exact optimum needs few, so they are tuned only now."""
    solution = solve(scenario)
    if not (solution.exact and isinstance(scenario, scenarios.HandoverScenario)):
        return solution.baselines

    def with_all_rules() -> Solution:
        rules = tuned_rules(scenario, markov_statistics(scenario, scenario.chains))
        return dataclasses.replace(solution, baselines=dict(rules))

    return _remembered("Tuning the rules of", scenario, with_all_rules).baselines


def _solve_once(scenario: BaseScenario) -> Solution:
    kind = type(scenario)
    if kind in SOLVERS:
        return _remembered("Solving", scenario, partial(SOLVERS[kind], scenario))
    # A user's class may depend on more than its fields.
    with showing_progress(lambda: f"Solving {kind.__name__}"):
        if isinstance(scenario, Worlds):
            return bound_traces(scenario)
        return sampling.solve_by_sampling(cast(Scenario, scenario))


def _remembered(task: str, scenario: BaseScenario, find: Callable[[], Solution]) -> Solution:
    title = f"{task} {type(scenario).__name__}"
    key = repr([title, identity_of(scenario), np.__version__, scipy.__version__])
    if key not in _SOLVED:
        if len(_SOLVED) >= 256:
            _SOLVED.clear()
        _SOLVED[key] = storage.load(key) or _find_and_keep(title, key, find)
    return _SOLVED[key]


def _find_and_keep(title: str, key: str, find: Callable[[], Solution]) -> Solution:
    started = time.monotonic()
    with showing_progress(lambda: title):
        solution = find()
    if time.monotonic() - started > CACHE_AFTER:
        storage.save(key, solution)
    return solution
