"""A trace: a fitted rule or a constant threshold below, and the policy that sees the future above.

A period is fixed by its first sample and relay. All such starts are enumerated where that is
affordable, and the threshold and the upper bound then have no sampling error.
Beyond that, starts are sampled. The rules are tuned on the training part, and scored on any other.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from relay_gym.core import Purpose, ScoredRule, Solution, Solver, new_keys, stream
from relay_gym.data import for_training
from relay_gym.periods.baselines.rules import ConstantThreshold
from relay_gym.periods.batch import PeriodBatch
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.trace import TraceScenario
from relay_gym.periods.solvers.lower_bound import better_of, lsm_rule, name_of, score
from relay_gym.periods.solvers.prophet import ProphetBound, prophet_bound
from relay_gym.periods.threshold import optimal_threshold

MOST_STARTS = 300_000
PROBE_BUDGET = 6e7


def every_start(scenario: TraceScenario) -> PeriodBatch:
    starts = np.arange(scenario.start_count)
    return PeriodBatch(scenario, starts.astype(np.uint64), state=scenario.state_at(starts))


def pooled_distribution(scenario: TraceScenario) -> ProbeDistribution:
    """The distribution of a probe, if hops were blocked independently and rates were i.i.d."""
    rates = scenario.hop_rates[:: max(1, scenario.hop_rates.size // 2_000_000)]
    both = rates.min(axis=2)
    usable = both[both > 0] if np.any(both > 0) else rates[rates > 0]
    return ProbeDistribution.bernoulli(
        RateDistribution.from_samples(usable), float(np.mean(rates >= 0))
    )


class TraceSolver(Solver[TraceScenario]):
    def find_solution(self) -> Solution:
        scenario = self.scenario
        if scenario.part == "train":
            return _tuned_bounds(scenario)
        tuned = TraceSolver(for_training(scenario)).solution()
        constant = score(scenario, ConstantThreshold("rate", tuned.constant_threshold))
        best = constant
        if not isinstance(tuned.policy, ConstantThreshold):
            best = score(scenario, tuned.policy)
        return dataclasses.replace(tuned, **_bounds(scenario, best, constant, _foresight(scenario)))


class _Foresight(NamedTuple):
    found: ProphetBound
    is_sampled: bool  # or else every start was played


def _foresight(scenario: TraceScenario) -> _Foresight:
    top = float(scenario.hop_rates.max(axis=0).min(axis=1).max())
    if scenario.start_count <= MOST_STARTS:
        found = prophet_bound(every_start(scenario), top, PROBE_BUDGET)
        if found.is_complete:
            return _Foresight(found, is_sampled=False)
    generator = stream(0, Purpose.BOUNDS)
    for count in (100_000, 4000):
        periods = PeriodBatch(scenario, new_keys(generator, count))
        found = prophet_bound(periods, top, PROBE_BUDGET / 2)
        if found.is_complete:
            break
    return _Foresight(found, is_sampled=True)


def _tuned_bounds(scenario: TraceScenario) -> Solution:
    foresight = _foresight(scenario)
    threshold = foresight.found.threshold
    rule = ConstantThreshold("rate", threshold)
    if foresight.is_sampled:  # the threshold was chosen on that sample, so take another
        constant = score(scenario, rule)
    else:
        constant = ScoredRule(rule, foresight.found.threshold_throughput, 0.0)
    best = constant
    if foresight.found.prophet.value > 1.0001 * constant.throughput:
        work = float(np.clip(scenario.start_count / 100_000, 0.01, 0.7))  # few starts, few periods
        fitted = lsm_rule(scenario, work=work)
        best = better_of(constant, score(scenario, fitted, max(work, 0.1)))
    return Solution(
        **_bounds(scenario, best, constant, foresight),
        exact=False,
        threshold=threshold,
        constant_threshold=threshold,
        iid_threshold=optimal_threshold(scenario, pooled_distribution(scenario)),
        policy=best.rule,
    )


def _bounds(
    scenario: TraceScenario, best: ScoredRule, constant: ScoredRule, foresight: _Foresight
) -> dict[str, Any]:
    """The fields of a `Solution` that depend on the part that is scored."""
    prophet = foresight.found.prophet
    starts = "sampled" if foresight.is_sampled else f"all {scenario.start_count:,}"
    return {
        "throughput": best.throughput,
        "throughput_error": best.error,
        "constant_throughput": constant.throughput,
        "upper_bound": prophet.value,
        "upper_bound_error": prophet.standard_error if foresight.is_sampled else 0.0,
        "method": f"lower bound: {name_of(best.rule)}; "
        f"upper bound: perfect foresight, from {starts} starts",
    }
