"""A trace: the best constant threshold below, and the policy that sees the future above.

A period is fixed by its first sample and relay. All such starts are enumerated where that is
affordable, and the bounds then have no sampling error. Beyond that, starts are sampled.
"""

from __future__ import annotations

import numpy as np

from relay_gym.channels.rate_law import ProbeLaw, RateLaw
from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.recorded import Recorded
from relay_gym.scenarios.trace import TraceScenario
from relay_gym.simulation.periods import Periods
from relay_gym.solvers.hindsight import look_back
from relay_gym.solvers.iid import optimal_threshold
from relay_gym.solvers.policies import ConstantThreshold, play_policy
from relay_gym.solvers.solution import Solution

MOST_STARTS = 300_000
PROBE_BUDGET = 1.5e8


def every_start(scenario: TraceScenario) -> Periods:
    starts = np.arange(scenario.start_count)
    return Periods(scenario, starts.astype(np.uint64), state=scenario.state_at(starts))


def pooled_law(scenario: Recorded) -> ProbeLaw:
    """The law of a probe, if hops were blocked independently and rates were i.i.d."""
    rates = scenario.hop_rates[:: max(1, scenario.hop_rates.size // 2_000_000)]
    both = rates.min(axis=2)
    usable = both[both > 0] if np.any(both > 0) else rates[rates > 0]
    return ProbeLaw.bernoulli(RateLaw.from_samples(usable), float(np.mean(rates >= 0)))


def bound_trace(scenario: TraceScenario) -> Solution:
    top, generator = (
        float(scenario.hop_rates.max(axis=0).min(axis=1).max()),
        stream(0, Purpose.BOUNDS),
    )
    past = None
    if scenario.start_count <= MOST_STARTS:
        past = look_back(every_start(scenario), top, PROBE_BUDGET)
    enumerated = past is not None
    past = past or look_back(Periods(scenario, new_keys(generator, 100_000)), top, PROBE_BUDGET / 2)
    past = past or look_back(Periods(scenario, new_keys(generator, 10_000)), top)
    assert past is not None
    policy = ConstantThreshold("rate", past.threshold)
    lower, lower_error, upper_error = past.threshold_throughput, 0.0, 0.0
    if not enumerated:
        # The threshold was chosen on that sample, so it is scored on another.
        played = play_policy(scenario, policy, 400_000, generator)
        lower, lower_error = played.throughput.value, played.throughput.standard_error
        upper_error = past.prophet.standard_error
    starts = f"all {scenario.start_count:,}" if enumerated else "sampled"
    return Solution(
        throughput=lower,
        throughput_error=lower_error,
        upper_bound=max(past.prophet.value, lower),
        upper_bound_error=upper_error,
        exact=False,
        method="the best constant threshold below; the policy that sees the future above; "
        f"{starts} starts",
        threshold=past.threshold,
        constant_threshold=past.threshold,
        constant_throughput=lower,
        iid_threshold=optimal_threshold(scenario, pooled_law(scenario)),
        policy=policy,
    )
