"""`solve`, `trade_off`, and the choice of a solver for a scenario."""

import inspect
from functools import lru_cache, partial
from typing import Any

from relay_gym.core import (
    ActionGaps,
    BaseScenario,
    Effort,
    InputError,
    Policy,
    Solution,
    checks,
    effort,
)
from relay_gym.data import for_scoring, for_training
from relay_gym.handover import (
    COSTS,
    HANDOVER_SOLVERS,
    Handover,
    HandoverSolver,
    TradeOff,
    at_price,
    find_front,
)
from relay_gym.periods import PERIOD_SOLVERS

# A class that is not listed gets the general bounds of its abstract base.
SOLVERS = PERIOD_SOLVERS | HANDOVER_SOLVERS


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


def trade_off(scenario: BaseScenario, against: str = "outage") -> TradeOff:
    """Bounds on the most throughput that any agent can have, for each limit on one cost.

    It solves the scenario at up to 12 values of that cost's price, and keeps its other prices. As
    in `solve`, the result is deterministic, is for any held-out data, and is cached.

    Args:
        scenario: A handover scenario, such as `env.unwrapped.scenario`.
        against: The cost: "outage" as a share of the time, or "handovers" or "probes" per second.

    Returns:
        A `TradeOff`, with throughputs in bit/s.

    Example:
        >>> import relay_gym
        >>> front = relay_gym.trade_off(relay_gym.scenarios.HandoverScenario(), "handovers")
        >>> low, high = front.range_at(0)
        >>> print(f"With no handovers, the best agent has {low / 1e6:.0f} Mbit/s.")
        With no handovers, the best agent has 615 Mbit/s.
    """
    if not isinstance(scenario, Handover):
        raise InputError(
            "trade_off takes a handover scenario, such as env.unwrapped.scenario, got "
            f"{type(scenario).__name__}"
        )
    scenario = at_price(scenario, checks.one_of(*COSTS)("cost", against), 0.0)
    return solver_of(scenario).remembered(
        f"Trading throughput against {against} in",
        partial(find_front, scenario, against, solver_of),
    )


def solver_of(scenario: BaseScenario, *options: float) -> Any:
    """A `Solver` of the part that is scored. A `HandoverSolver` has its precision as an option."""
    kinds = type(scenario), *filter(inspect.isabstract, type(scenario).__mro__)
    for kind in kinds:
        if kind in SOLVERS:
            return SOLVERS[kind](for_scoring(scenario), *options)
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
