"""A trace: a fitted rule or a constant threshold below, and the policy that sees the future above.

A period is fixed by its first sample and relay. All such starts are enumerated where that is
affordable, and the threshold and the upper bound then have no sampling error.
Beyond that, starts are sampled.
"""

import numpy as np

from relay_gym.channels.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.trace import TraceScenario
from relay_gym.simulation.period.batch import PeriodBatch
from relay_gym.solvers.bounds import lower_bound
from relay_gym.solvers.bounds.prophet import prophet_bound
from relay_gym.solvers.policies import ConstantThreshold
from relay_gym.solvers.solution import Solution
from relay_gym.solvers.threshold import optimal_threshold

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


def bound_trace(scenario: TraceScenario) -> Solution:
    top = float(scenario.hop_rates.max(axis=0).min(axis=1).max())
    generator = stream(0, Purpose.BOUNDS)
    starts, past = f"all {scenario.start_count:,}", None
    if scenario.start_count <= MOST_STARTS:
        past = prophet_bound(every_start(scenario), top, PROBE_BUDGET)
    if past and past.is_complete:
        rule, upper_error = ConstantThreshold("rate", past.threshold), 0.0
        constant = lower_bound.ScoredRule(rule, past.threshold_throughput, 0.0)
    else:
        for count in (100_000, 4000):
            past = prophet_bound(
                PeriodBatch(scenario, new_keys(generator, count)), top, PROBE_BUDGET / 2
            )
            if past.is_complete:
                break
        assert past
        # The threshold was chosen on that sample, so it is scored on another.
        constant = lower_bound.score(scenario, ConstantThreshold("rate", past.threshold))
        starts, upper_error = "sampled", past.prophet.standard_error
    best = constant
    if past.prophet.value > 1.0001 * constant.throughput:
        work = float(np.clip(scenario.start_count / 100_000, 0.01, 0.7))  # few starts, few periods
        fitted = lower_bound.fitted_rule(scenario, work=work)
        best = lower_bound.better_of(constant, lower_bound.score(scenario, fitted, max(work, 0.1)))
    return Solution(
        throughput=best.throughput,
        throughput_error=best.error,
        upper_bound=past.prophet.value,
        upper_bound_error=upper_error,
        exact=False,
        method=f"lower bound: {best.name}; upper bound: perfect foresight, from {starts} starts",
        threshold=past.threshold,
        constant_threshold=past.threshold,
        constant_throughput=constant.throughput,
        iid_threshold=optimal_threshold(scenario, pooled_distribution(scenario)),
        policy=best.rule,
        baselines={"stateless": constant.rule},
    )
