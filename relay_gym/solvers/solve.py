"""`solve`: finds a scenario's solver by its type, and remembers the answer."""

from collections.abc import Callable

from relay_gym import scenarios
from relay_gym.scenarios.base import BaseScenario, identity_of
from relay_gym.solvers import general, iid, markov_recall, obstacles, pool, selection, trace
from relay_gym.solvers.solution import Solution

SOLVERS: dict[type, Callable[..., Solution]] = {
    scenarios.PaperScenario: iid.solve_known_law,
    scenarios.OnOffScenario: iid.solve_on_off,
    scenarios.SampledScenario: iid.solve_known_law,
    scenarios.MarkovScenario: markov_recall.solve_or_bound,
    scenarios.PoolScenario: pool.solve_pool,
    scenarios.SelectionScenario: selection.solve_selection,
    scenarios.ObstacleScenario: obstacles.bound_obstacles,
    scenarios.TraceScenario: trace.bound_trace,
}
_KEPT = "relay_gym.solution"  # not an identifier, so that no field of a user's can have this name
_SOLVED: dict[tuple[type, str], Solution] = {}


def solve(scenario: BaseScenario) -> Solution:
    """The optimal throughput of a scenario, or bounds on it. The result is deterministic.

    Args:
        scenario: A scenario object, such as `env.unwrapped.scenario`.

    Returns:
        A `Solution`, with throughputs in bit/s.
    """
    if not isinstance(scenario, BaseScenario):
        raise ValueError(
            f"solve takes a scenario object, such as env.unwrapped.scenario, got {scenario!r}"
        )
    # Kept on the object, so that it travels with it to a worker process.
    if _KEPT not in vars(scenario):
        vars(scenario)[_KEPT] = _solve_once(scenario)
    return vars(scenario)[_KEPT]


def _solve_once(scenario: BaseScenario) -> Solution:
    if type(scenario) not in SOLVERS:  # a user's class may depend on more than its fields
        return general.solve_by_sampling(scenario)  # type: ignore[arg-type]
    key = type(scenario), repr(identity_of(scenario))
    if key not in _SOLVED:
        if len(_SOLVED) >= 256:
            _SOLVED.clear()
        _SOLVED[key] = SOLVERS[type(scenario)](scenario)
    return _SOLVED[key]
