"""A trace: the best constant threshold below, and the policy that sees the future above.

A period is fixed by its first sample and relay. All such starts are enumerated where that is
affordable, and the bounds then have no sampling error. Beyond that, starts are sampled.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.simulation.periods import NO_KEYS, NO_ROWS, Periods
from relay_gym.simulation.rollout import play_policy
from relay_gym.solvers.hindsight import look_back
from relay_gym.solvers.iid import optimal_threshold
from relay_gym.solvers.policies import ConstantThreshold
from relay_gym.solvers.solution import Solution

if TYPE_CHECKING:
    from relay_gym.scenarios.trace import TraceScenario

MOST_STARTS = 300_000
PROBE_BUDGET = 1.5e8


def every_start(scenario: TraceScenario) -> Periods:
    periods = Periods(scenario, np.zeros(scenario._start_count, np.uint64))
    periods.state = scenario._state_at(np.arange(len(periods)))
    for name in periods._sums:
        periods.values[name][:] = 0
    periods.advance(NO_ROWS, NO_ROWS, NO_KEYS)
    return periods


def bound_trace(scenario: TraceScenario) -> Solution:
    top, generator = scenario._top_rate, stream(0, Purpose.BOUNDS)
    past = None
    if scenario._start_count <= MOST_STARTS:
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
        lower, lower_error = played.throughput, played.standard_error
        upper_error = past.prophet.standard_error
    starts = f"all {scenario._start_count:,}" if enumerated else "sampled"
    return Solution(
        throughput=lower,
        throughput_error=lower_error,
        upper_bound=max(past.prophet.throughput, lower),
        upper_bound_error=upper_error,
        exact=False,
        method="the best constant threshold below; the policy that sees the future above; "
        f"{starts} starts",
        threshold=past.threshold,
        constant_threshold=past.threshold,
        constant_throughput=lower,
        iid_threshold=optimal_threshold(scenario, scenario._as_iid()),
        _policy=policy,
    )
