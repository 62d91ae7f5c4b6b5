"""Bounds for a user's scenario, from nothing but its sampler.

I.i.d. probes: the best threshold of one sample is scored on a second (the lower bound). The second
sample's own optimum is biased upward (the upper bound). Both are close to μ*.

Otherwise: the better of a tuned rule and a constant threshold below, and above, the policy that
sees the future. That bound is valid for any dependence between probes, and usually loose.
"""

from __future__ import annotations

import numpy as np

from relay_gym.channels.rate_law import ProbeLaw, RateLaw
from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.base import Scenario, bits_at, duration_of
from relay_gym.simulation.channel import affordable, batch_size
from relay_gym.simulation.estimate import Ratio
from relay_gym.simulation.periods import Periods
from relay_gym.solvers.hindsight import look_back
from relay_gym.solvers.iid import optimal_threshold
from relay_gym.solvers.policies import ConstantThreshold, Policy, play_policy
from relay_gym.solvers.solution import Solution
from relay_gym.solvers.tuned_rule import tune_rule


def solve_by_sampling(scenario: Scenario) -> Solution:
    generator = stream(0, Purpose.BOUNDS)
    law = _sample_law(*_first_probes(scenario, generator, 1_000_000))
    if law.rate.mean == 0:
        raise ValueError(f"{type(scenario).__name__} is never clear: no sampled relay had a rate")
    as_iid = optimal_threshold(scenario, law)
    if scenario.iid:
        return _bound_iid(scenario, as_iid, generator)

    keys = new_keys(generator, batch_size(scenario, 8192))
    past = look_back(Periods(scenario, keys), scenario.max_rate)
    assert past is not None
    rules: list[Policy] = [
        ConstantThreshold("rate", past.threshold),
        tune_rule(scenario, as_iid, float(law.rate.above(0))),
    ]
    budget = affordable(scenario, 1e7)
    played = [
        play_policy(scenario, rule, 200_000, generator, step_budget=budget).throughput
        for rule in rules
    ]
    best = int(played[1].value > played[0].value)
    return Solution(
        throughput=played[best].value,
        throughput_error=played[best].standard_error,
        upper_bound=max(past.prophet.value, played[best].value),
        upper_bound_error=past.prophet.standard_error,
        exact=False,
        method="a tuned rule below; the policy that sees the future above",
        threshold=None if best else past.threshold,
        constant_threshold=past.threshold,
        constant_throughput=played[0].value,
        iid_threshold=as_iid,
        policy=rules[best],
    )


def _first_probes(
    scenario: Scenario, generator: np.random.Generator, count: int
) -> tuple[np.ndarray, np.ndarray]:
    size = batch_size(scenario, 50_000)
    batches = (
        Periods(scenario, new_keys(generator, size)).books
        for _ in range(max(1, affordable(scenario, count) // size))
    )
    rate, slots = np.concatenate([[batch["rate"], batch["slots"]] for batch in batches], axis=1)
    return rate, slots


def _sample_law(rate: np.ndarray, slots: np.ndarray) -> ProbeLaw:
    return ProbeLaw(RateLaw.from_samples(rate), float(slots.mean() - 1))


def _bound_iid(scenario: Scenario, threshold: float, generator: np.random.Generator) -> Solution:
    rate, slots = _first_probes(scenario, generator, 8_000_000)

    def score(threshold: float) -> Ratio:
        stop, per_probe = rate >= threshold, Ratio()
        per_probe.add(bits_at(scenario, rate * stop), duration_of(scenario, slots, stop))
        return per_probe

    lower = upper = score(threshold)
    while (better := score(upper.value / scenario.bandwidth)).value > upper.value:
        upper = better
    return Solution(
        throughput=lower.value,
        throughput_error=lower.standard_error,
        upper_bound=upper.value,
        upper_bound_error=upper.standard_error,
        exact=False,
        method="the paper's threshold rule on sampled probes",
        threshold=threshold,
        constant_threshold=threshold,
        constant_throughput=lower.value,
        iid_threshold=threshold,
        policy=ConstantThreshold("rate", threshold),
    )
