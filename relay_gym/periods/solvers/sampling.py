"""Bounds for a user's scenario, from nothing but its sampler.

I.i.d. probes: the best threshold of one sample is scored on a second (the lower bound). The second
sample's own optimum is biased upward (the upper bound). Both are close to μ*.

Otherwise: a fitted rule or a constant threshold below. Above, the policy that sees the future,
which is valid for any dependence and usually loose; or the genie, if the class allows it.
"""

from collections.abc import Iterator

import numpy as np

from relay_gym.core import (
    InputError,
    Purpose,
    Ratio,
    Solution,
    batch_size,
    bits_at,
    draw_start,
    effort,
    new_keys,
    probe_key,
    stream,
)
from relay_gym.periods.baselines.rules import SMALLEST_RATE, ConstantThreshold
from relay_gym.periods.batch import PeriodBatch
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.base import (
    Probes,
    Scenario,
    draw_probes,
    duration_of,
    probe_allowance,
)
from relay_gym.periods.solvers.genie import BATCHES, StateDistributions, genie_bound
from relay_gym.periods.solvers.lower_bound import better_of, lsm_rule, name_of, score
from relay_gym.periods.solvers.prophet import prophet_bound
from relay_gym.periods.threshold import optimal_threshold

MOST_PROBES = 1.5e8


def solve_by_sampling(scenario: Scenario) -> Solution:
    generator = stream(0, Purpose.BOUNDS)
    distribution = _Sample(scenario, generator, 1e6, stops=3000, most=MOST_PROBES / 5).distribution
    if distribution.rate.mean == 0:
        raise InputError(f"{type(scenario).__name__} is never clear: no sampled relay had a rate")
    as_iid = optimal_threshold(scenario, distribution)
    if scenario.iid:
        return _bound_iid(scenario, as_iid, generator)

    if scenario.iid_given_state:
        distributions = _state_distributions(scenario, distribution.rate, generator)
        threshold = distributions.best_threshold(scenario)[0]
        upper, error = genie_bound(scenario, distributions)
        above = "a genie who reveals the state at the first clear relay"
    else:
        periods = PeriodBatch(scenario, new_keys(generator, batch_size(scenario, 8192)))
        past = prophet_bound(periods, distribution.rate.top, _allowance(scenario, 4e7))
        threshold, upper, error = past.threshold, past.prophet.value, past.prophet.standard_error
        above = "the policy that sees the future"
    constant = score(scenario, ConstantThreshold("rate", threshold))
    fitted = lsm_rule(scenario, ("rate", "first_hop_clear"))
    best = better_of(constant, score(scenario, fitted))
    return Solution(
        throughput=best.throughput,
        throughput_error=best.error,
        upper_bound=upper,
        upper_bound_error=error,
        exact=False,
        method=f"lower bound: {name_of(best.rule)}; upper bound: {above}",
        threshold=threshold if best is constant else None,
        constant_threshold=threshold,
        constant_throughput=constant.throughput,
        iid_threshold=as_iid,
        policy=best.rule,
    )


def _allowance(scenario: Scenario, probes: float) -> int:
    return probe_allowance(scenario, effort().sampling * probes)


class _Sample:
    """First probes of periods: `least` of them, and more until `stops` reach the threshold.

    Only the clear ones are kept, since they may be rare.
    """

    def __init__(
        self,
        scenario: Scenario,
        generator: np.random.Generator,
        least: float,
        stops: int,
        most: float,
        threshold: float = SMALLEST_RATE,
    ) -> None:
        self._scenario, size = scenario, batch_size(scenario, 50_000)
        self.count = self.first_hops = reached = 0
        rates = []
        least, most = _allowance(scenario, least), _allowance(scenario, most)
        while self.count < least or (reached < stops and self.count < most):
            keys, index = new_keys(generator, size), np.zeros(size, np.int64)
            clear, rate = draw_probes(
                scenario, draw_start(scenario, keys), index, probe_key(keys, index)
            )
            # Far below the threshold, a rate counts only by its time.
            rates.append(rate[rate >= max(threshold / 2, SMALLEST_RATE)])
            self.count += size
            self.first_hops += int(clear.sum())
            reached += int(np.sum(rate >= threshold))
        self.rates = np.concatenate(rates)

    @property
    def distribution(self) -> ProbeDistribution:
        weights = np.append(np.ones(len(self.rates)), self.count - len(self.rates))
        return ProbeDistribution(
            RateDistribution.from_samples(np.append(self.rates, 0), weights),
            self.first_hops / self.count,
        )

    def score(self, threshold: float) -> Ratio:
        """Bits over time, both per probe. A probe with a rate has taken 2τ."""
        scenario, used, found = self._scenario, self.rates[self.rates >= threshold], Ratio()
        found.add(bits_at(scenario, used), np.full(len(used), duration_of(scenario, 2, 1)))
        for slots, count in ((1, self.count - self.first_hops), (2, self.first_hops - len(used))):
            found.add_copies(count, 0, duration_of(scenario, slots, 0))
        return found


def _bound_iid(scenario: Scenario, threshold: float, generator: np.random.Generator) -> Solution:
    sample = _Sample(scenario, generator, 8e6, 200_000, MOST_PROBES, threshold)
    lower = sample.score(threshold)
    upper = sample.score(optimal_threshold(scenario, sample.distribution))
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


def _state_distributions(
    scenario: Scenario, pooled: RateDistribution, generator: np.random.Generator
) -> StateDistributions:
    """Each state's distribution from a sample of probes, which is larger where they are cheap."""
    each = int(np.clip(10 * scenario.transmit_time / scenario.tau, 1000, 20_000))
    states = BATCHES * int(np.clip(_allowance(scenario, 5e7) / each / BATCHES, 8, 1500))
    shares = pooled.above(0) * np.append(np.linspace(1, 0.02, 50), np.geomspace(0.02, 1e-5, 30))
    quantiles = np.interp(shares, pooled.tail[::-1], pooled.knots[::-1])
    rates = np.unique([0, *quantiles, pooled.top, scenario.max_rate])
    tails, excesses, first_hops = [], [], []
    for clear, rate in _probes_by_state(scenario, states, each, generator):
        row, column = rate.nonzero()
        cell = row * len(rates) + np.searchsorted(rates, rate[row, column], "right") - 1
        count, total = (
            np.bincount(cell, weights, len(rate) * len(rates))
            .reshape(len(rate), -1)[:, ::-1]
            .cumsum(axis=1)[:, ::-1]
            / each
            for weights in (None, rate[row, column])
        )
        tails.append(count)
        excesses.append((total - rates * count).clip(0))
        first_hops.append(clear.mean(axis=1))
    tail, excess, first_hop = (np.concatenate(parts) for parts in (tails, excesses, first_hops))
    excess[:, -1] = 0
    return StateDistributions(rates, tail, excess, first_hop, np.ones(states))


def _probes_by_state(
    scenario: Scenario, states: int, each: int, generator: np.random.Generator
) -> Iterator[Probes]:
    """`each` probes in each of `states` states, indexed [state, probe], a few states at a time."""
    together = max(1, batch_size(scenario, 100_000) // each)
    for first in range(0, states, together):
        keys = new_keys(generator, min(together, states - first))
        state = {
            name: array.repeat(each, axis=0) for name, array in draw_start(scenario, keys).items()
        }
        index, before = np.tile(np.arange(each), len(keys)), {n: a.copy() for n, a in state.items()}
        clear, rate = draw_probes(scenario, state, index, probe_key(keys.repeat(each), index))
        if first == 0 and not all(np.array_equal(state[name], before[name]) for name in before):
            raise InputError(
                f"{type(scenario).__name__} has iid_given_state, but probe changes its state"
            )
        yield Probes(clear.reshape(-1, each), rate.reshape(-1, each))
