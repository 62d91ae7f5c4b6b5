"""Least-squares Monte Carlo (Longstaff and Schwartz, 2001): a stopping rule for any scenario.

1. Record periods under the current rule, each some way past its stop.
2. After every probe, the record shows what going on then brought: the rate at the rule's next stop,
   less λ·(the time until then)/T, where λ = μ/W.
3. Regress that on a summary of the history. The new rule stops when the selected rate reaches the
   fitted continuation value, and the new μ is the throughput that was recorded.

It sees only observations, bits and time, so it serves both as a lower bound and as a learner.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relay_gym.core import Limits, batch_size, new_keys, open_episodes
from relay_gym.periods.baselines.regression import FittedRule, row_blocks
from relay_gym.periods.batch import PeriodBatch
from relay_gym.periods.rate_distribution import ProbeDistribution, RateDistribution
from relay_gym.periods.scenarios.base import Scenario
from relay_gym.periods.threshold import optimal_threshold

RIDGE = 2.0
KEPT = (0.3, 0.4, 0.5, 0.6, 0.8, 0.9)  # of the earlier rounds' weight, as the rounds go by
MOST_ROWS = 100_000  # regressed in a round


class Round(NamedTuple):
    """The improved rule and μ, and the steps and the throughput of the periods behind them."""

    rule: FittedRule
    steps: int
    throughput: float
    mu: float


class _Record(NamedTuple):
    """Rows of recorded probes, with the rate and the seconds that going on brought."""

    summary: np.ndarray
    outcome: np.ndarray
    steps: int
    stops: np.ndarray  # a row per period: the rate, seconds and probes at the rule's first stop


def first_rule(
    scenario: Scenario,
    sees: tuple[str, ...],
    random_features: int,
    max_probes: int,
    generator: np.random.Generator,
) -> FittedRule:
    """A constant threshold, as if all probes were like the first ones of a sample of periods."""
    rates, slots = [], []
    for _ in range(100):
        periods = open_episodes(scenario, new_keys(generator, batch_size(scenario, 20_000)))
        rates.append(periods["rate"].copy())
        slots.append(periods["slots"].mean())
        if sum(map(np.count_nonzero, rates)) >= 2000:
            break
    distribution = ProbeDistribution(
        RateDistribution.from_samples(np.concatenate(rates)), float(np.mean(slots)) - 1
    )
    threshold = optimal_threshold(scenario, distribution)
    horizon = int(
        np.clip(6 / distribution.rate.at_least(threshold), min(32, max_probes), max_probes)
    )
    inputs = 18 + 2 * ("belief" in sees)
    hidden = generator.standard_normal((inputs + 1, random_features), np.float32) / inputs**0.5
    hidden[-1] *= inputs**0.5
    weights = np.zeros(inputs + 1 + random_features + random_features // 8, np.float32)
    weights[inputs] = threshold
    unit, unscaled = threshold or 1.0, (np.zeros(inputs, np.float32), np.ones(inputs, np.float32))
    return FittedRule(sees, scenario.recall, horizon, unit, *unscaled, hidden, weights)


def improve(
    scenario: Scenario,
    rule: FittedRule,
    steps: int,
    rounds: int,
    max_probes: int,
    generator: np.random.Generator,
    mu: float | None = None,
) -> Iterator[Round]:
    """Take about `steps` steps in all. With a `mu`, time keeps that price."""
    size, steps_each = len(rule.weights), 0.0
    products, targets = np.zeros((size, size)), np.zeros((size, 2))
    rows = price = 0.0
    for number in range(rounds):
        # Later rounds are longer, since they set the final precision.
        budget = steps * 2 * (number + 2) / (rounds * (rounds + 3))
        found = _record_about(scenario, rule, budget, max(steps_each, rule.horizon / 4), generator)
        rate, seconds, probes = found.stops.mean(axis=0)
        steps_each = found.steps / len(found.stops)
        throughput = scenario.bandwidth * rate / (1 + seconds / scenario.transmit_time)
        # Earlier rounds still count, less and less: their rule was a little worse.
        kept = KEPT[min(len(KEPT) * number // rounds, len(KEPT) - 1)]
        rows = kept * rows + found.steps
        price += found.steps / rows * (throughput - price)
        time_price = (price if mu is None else mu) / scenario.bandwidth
        if len(found.summary):  # else every period stopped at once, with a rate worth stopping at
            if not rule.centre.any():
                scales = found.summary.mean(axis=0), found.summary.std(axis=0) + 1e-3
                rule = dataclasses.replace(rule, centre=scales[0], spread=scales[1])
            products, targets = kept * products, kept * targets
            for block in row_blocks(len(found.summary)):
                design, weight = rule.design(found.summary[block]), found.steps / len(found.summary)
                products += weight * (design.T @ design)
                targets += weight * (design.T @ found.outcome[block])
            # The penalty is that of a few whole periods, and spares the constant.
            penalty = np.full(size, RIDGE * probes + 1e-6 * rows)
            penalty[len(rule.hidden) - 1] = 0
            continuation = targets @ [1, -time_price / scenario.transmit_time]
            weights = np.linalg.solve(products + np.diag(penalty), continuation).astype(np.float32)
            # Far beyond the periods that it has seen, the fit is not to be trusted.
            horizon = min(2 * np.quantile(found.stops[:, 2], 0.999) + 16, max_probes)
            rule = dataclasses.replace(rule, weights=weights, horizon=int(horizon))
        yield Round(rule, found.steps, throughput, time_price * scenario.bandwidth)


def _record_about(
    scenario: Scenario,
    rule: FittedRule,
    budget: float,
    steps_each: float,
    generator: np.random.Generator,
) -> _Record:
    """About `budget` steps. `steps_each` is a guess of the steps in a period, on the high side."""
    parts, left = list[_Record](), budget
    while left > 0.4 * budget:
        count = batch_size(scenario, max(32, int(left / steps_each)), 2**23)
        parts.append(_record(scenario, rule, count, min(MOST_ROWS / budget, 1), generator))
        left, steps_each = left - parts[-1].steps, parts[-1].steps / count
    summary, outcome, steps, stops = zip(*parts, strict=True)
    return _Record(np.vstack(summary), np.vstack(outcome), sum(steps), np.vstack(stops))


def _record(
    scenario: Scenario,
    rule: FittedRule,
    count: int,
    share: float,
    generator: np.random.Generator,
) -> _Record:
    """Each period goes on to the rule's next stop after its first, so every probe up to the first
    stop has an outcome. One in four goes on for longer, to see what the rule never reaches.
    A `share` of the rows is kept."""
    periods = open_episodes(scenario, new_keys(generator, count), Limits(2**62))
    assert isinstance(periods, PeriodBatch)
    last = min(rule.horizon, periods.rules.last_probe if periods.rules.last_probe > 0 else np.inf)
    # How far each period is followed, as a multiple of its first stop, and then in probes.
    reach = 1 + 3 * generator.random(count) * (generator.random(count) < 0.25)
    explored = np.zeros(count)
    ids, memory, probes, steps = np.arange(count), None, 0, 0
    running, had_stopped = np.ones(count, bool), np.zeros(count, bool)
    first_stops, tape = np.zeros((count, 3)), []
    while len(ids):
        probes, steps = probes + 1, steps + int(running.sum())
        memory = rule.remember(memory, periods, np.zeros(len(ids), bool))
        summary = rule.summary(memory, periods)
        stops = (rule.stops(memory, rule.continuation_value(summary)) | (probes >= last)) & running
        rate, seconds = periods.usable_rate, scenario.tau * periods["slots"]
        first = (stops & ~had_stopped).nonzero()[0]
        first_stops[ids[first]] = np.column_stack([rate[first], seconds[first], 0 * first + probes])
        explored[ids[first]] = probes * reach[ids[first]]
        is_exploring = probes < explored[ids]
        running &= ~(stops & had_stopped & ~is_exploring) & (probes < last)
        if scenario.recall:
            # Beyond a rate that is worth a stop, going on is worth nearly that rate. A fit across
            # that kink would move the threshold, so it is left to the rows below it.
            running &= ~(stops & (periods["rate"] == rate) & (rate > 0))
        # Whether a row is kept must not depend on what follows it.
        kept = (
            running
            & (is_exploring | ~had_stopped)
            & (generator.random(len(ids), np.float32) < share)
        )
        stopped, rows, had_stopped = stops.nonzero()[0], kept.nonzero()[0], had_stopped | stops
        tape.append(
            (ids[stopped], rate[stopped], seconds[stopped], ids[rows], seconds[rows], summary[rows])
        )
        if np.count_nonzero(running) <= 0.8 * len(ids):
            rows = running.nonzero()[0]
            periods, ids, memory = periods.take(rows), ids[rows], memory[rows]
            running, had_stopped = running[rows], had_stopped[rows]
        periods.advance()

    next_stop, outcomes = np.zeros((count, 2)), []
    for stopped, rate, seconds, kept, now, _ in reversed(tape):
        outcomes.append(next_stop[kept] - now[:, None] * [0, 1])
        next_stop[stopped, 0], next_stop[stopped, 1] = rate, seconds
    summaries = np.concatenate([column[-1] for column in reversed(tape)])
    return _Record(summaries, np.concatenate(outcomes, dtype=np.float32), steps, first_stops)
