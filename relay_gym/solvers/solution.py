"""`solve`, and the one result type of all solvers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scipy.optimize import brentq

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario
    from relay_gym.solvers.policies import Policy


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A scenario's optimum, or bounds on it. Throughputs are in bit/s, thresholds in bit/s/Hz.

    Attributes:
        throughput: What the best known rule achieves: the optimum if `exact`, else a lower bound.
        upper_bound: No rule achieves more. It equals `throughput` if `exact`.
        exact: Whether `throughput` is the optimum.
        method: How the numbers were computed.
        threshold: The best known rule, where one number describes it.
        throughput_error, upper_bound_error: Standard errors; 0 where nothing was sampled.
        constant_threshold, constant_throughput: The best rule that is one constant threshold.
        iid_threshold: The paper's threshold, computed as if blockage were i.i.d.
    """

    throughput: float
    upper_bound: float
    exact: bool
    method: str
    threshold: float | None = None
    throughput_error: float = 0.0
    upper_bound_error: float = 0.0
    constant_threshold: float
    constant_throughput: float
    iid_threshold: float
    _policy: Policy = field(repr=False, compare=False)

    def _as_data(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


_SOLVED: dict[tuple[type, str], Solution] = {}


def solve(scenario: Scenario) -> Solution:
    """The optimal throughput of a scenario, or bounds on it. The result is deterministic."""
    if isinstance(scenario, type) or not hasattr(scenario, "_solve"):
        raise ValueError(
            f"solve takes a scenario object, such as env.unwrapped.scenario, got {scenario!r}"
        )
    # Kept on the object, so that it travels with it to a worker process.
    if "_solution" not in vars(scenario):
        vars(scenario)["_solution"] = _solve_once(scenario)
    return vars(scenario)["_solution"]


def _solve_once(scenario: Scenario) -> Solution:
    if not scenario._built_in:  # a user's class may depend on more than its fields
        return scenario._solve()
    key = type(scenario), repr(scenario._identity())
    if key not in _SOLVED:
        if len(_SOLVED) >= 256:
            _SOLVED.clear()
        _SOLVED[key] = scenario._solve()
    return _SOLVED[key]


def optimal_level(value: Callable[[float], float], top: float) -> float:
    """μ*/W, as the root of value(λ) = λ (the paper's Lemma 1).

    value(λ) is the most that a rule can make of E[rate used − λ·(probing time)/T], and `top` is
    the highest rate.
    """
    return float(brentq(lambda level: value(level) - level, 0, top, xtol=1e-300, rtol=1e-11))
