"""The Solution that every handover solver returns."""

from typing import Any, cast

from relay_gym.solvers.bounds.lower_bound import ScoredRule
from relay_gym.solvers.handover.rules.policy import SimpleRule
from relay_gym.solvers.solution import Solution, in_order


def handover_solution(
    until_blocked: ScoredRule,
    rules: dict[str, SimpleRule],
    best: ScoredRule,
    upper: float,
    upper_error: float,
    method: str,
    **more: Any,
) -> Solution:
    constant, _ = in_order(until_blocked.throughput, until_blocked.error, upper, upper_error)
    return Solution(
        throughput=best.throughput,
        throughput_error=best.error,
        upper_bound=upper,
        upper_bound_error=upper_error,
        method=method,
        constant_threshold=cast(SimpleRule, until_blocked.rule).parameters["threshold"],
        constant_throughput=constant,
        iid_threshold=rules["paper-rule"].parameters["threshold"],
        policy=best.rule,
        baselines=dict(rules),
        **more,
    )
