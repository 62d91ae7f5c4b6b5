"""What `evaluate` returns."""

import math
from dataclasses import dataclass, field

from relay_gym.core import NO_PRICES, Prices


@dataclass(frozen=True, kw_only=True)
class PairScores:
    """The scores of the individual pairs.

    Attributes:
        throughputs: Each pair's throughput, in bit/s.
        best_responses: The most that each pair could get by changing only its own rule, in bit/s.
        exploitability: The largest such gain of any one pair, in bit/s. It is 0 at an equilibrium.
        fairness: Jain's index of the throughputs: 1 if all are equal, and 1/M if one pair has all.
        exploitability_range: Its 95% interval. A sampled exploitability is the largest of several
            noisy gains, and so is biased upward.
    """

    throughputs: tuple[float, ...]
    best_responses: tuple[float, ...]
    exploitability: float
    fairness: float
    exploitability_range: tuple[float, float] = (0.0, math.inf)


@dataclass(frozen=True, kw_only=True)
class LinkScores:
    """The outage and handover statistics of a link.

    An interruption is an unbroken stretch in which no data flows, because the source probes,
    switches, or sends in a slot whose rate is below `evaluate`'s `outage_rate`. The end of an
    episode also ends an interruption.

    Attributes:
        outage_share: The share of time spent in interruptions.
        probing_share: The share of time spent probing.
        mean_interruption, long_interruption: The mean and the 95th percentile of an interruption's
            length, in seconds. They are None if there was no interruption.
        handovers_per_second: A handover is a frame through another relay than the serving one,
            which at the start is relay 1.
        ping_pong_share: The share of handovers that undo the previous one within 1 s. It is None if
            there was no handover.
        delivered_throughput: The delivered bits per second, before any charges.
        probes_per_second: The number of probes per second.
        episode_throughputs: Each episode's net throughput in bit/s, for plotting a CDF.
    """

    outage_share: float
    probing_share: float
    mean_interruption: float | None
    long_interruption: float | None
    handovers_per_second: float
    ping_pong_share: float | None
    delivered_throughput: float
    probes_per_second: float
    episode_throughputs: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The result of `compare`. Throughputs are in bit/s, and net of any prices.

    Attributes:
        difference, ci_low, ci_high: The first agent's throughput minus the second's, and its 95%
            confidence interval. The difference is significant if that interval excludes 0. Its
            ends are infinite if the data is too little for any interval.
        first_throughput, second_throughput: Each agent's total bits divided by its total time.
        episodes: The number of episodes that both agents played.
        prices: The scenario's `Prices`.
        notes: Caveats to read before quoting these numbers.
    """

    difference: float
    ci_low: float
    ci_high: float
    first_throughput: float
    second_throughput: float
    episodes: int
    notes: tuple[str, ...]
    prices: Prices = NO_PRICES


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """An agent's score. Throughputs are in bit/s and net of any prices, and regrets are fractions.

    Attributes:
        throughput, ci_low, ci_high: The expected bits of an episode divided by its expected
            duration, and a 95% confidence interval. The interval is a point if the score is exact.
        method: "exact" if the agent's rule was integrated, and otherwise "simulation".
        regret: 1 − the agent's throughput / that of the solver's rule, both in the episodes of this
            env. That rule is the optimal one, or else the one behind the lower bound. The regret is
            negative for an agent that beats it. With a price of outage, that price is first added
            to both throughputs, so that an agent that sends nothing still has a regret of 1.
        regret_ci_low, regret_ci_high: Its 95% interval. It allows for a loss that went unseen, as
            large as the largest seen or as the loss of one coherence time. Where it comes from
            action gaps, mistakes are rare events, so the interval is that of Fay and Feuer (1997).
        regret_worst_case: The interval's upper end if the agent may also lose whole episodes, since
            n episodes can miss a failure whose probability is below 3.7/n.
        regret_range: If there are only bounds, the range of the true regret. It runs from the
            regret against the lower bound to that against the upper, widened by all sampling
            errors. If the optimum is known, both ends equal `regret`.
        regret_too_early, regret_too_long, regret_wrong_relay: The parts of the regret that come
            from transmitting when a probe was better, from probing when transmitting was better,
            and from probing the wrong relay. They are None if there are only bounds, or if the
            solver's values were not used, as in handover inside a wrapper of your own.
        optimum, upper_bound, optimum_is_exact: The scenario's solution.
        threshold: The lowest rate at which the agent stops probing, in bit/s/Hz. It is exact for
            our threshold baselines, and where `method` is exact. Otherwise it lies between the
            highest rate that the agent refused and the lowest that it accepted. It is None if those
            overlap or are more than 0.001 apart, and in handover.
        optimal_threshold: The optimal rule's threshold, if that is one constant.
        simulated_throughput, simulated_ci_low, simulated_ci_high: The total bits of the simulation
            divided by its total time, with an interval by the delta method. In handover, the
            interval also allows for a blockage that went unseen. The simulation runs under either
            method.
        episodes, truncated, mean_probes: The number of simulated episodes, how many of them were
            truncated, and their mean number of probes.
        given_up_share: The share of periods that sent nothing, including truncated ones.
        pairs: In the pairs' scenario, a `PairScores`.
        link: In handover, a `LinkScores`.
        link_intervals: The 95% interval of each of its scores, by the score's name.
        worlds: On data, the number of units that the intervals rest on: worlds, or blocks of time
            on one trace. Otherwise 0. One unit gives no interval, so each then spans all possible
            values, and `regret_range` holds only for that stretch of data.
        prices: The scenario's `Prices`.
        notes: Caveats to read before quoting these numbers.
    """

    throughput: float
    ci_low: float
    ci_high: float
    method: str
    regret: float
    regret_range: tuple[float, float]
    optimum: float
    upper_bound: float
    optimum_is_exact: bool
    simulated_throughput: float
    simulated_ci_low: float
    simulated_ci_high: float
    episodes: int
    truncated: int
    mean_probes: float
    notes: tuple[str, ...]
    regret_ci_low: float = 0.0
    regret_ci_high: float = 1.0
    regret_too_early: float | None = None
    regret_too_long: float | None = None
    regret_wrong_relay: float | None = None
    given_up_share: float = 0.0
    pairs: PairScores | None = None
    link: LinkScores | None = None
    worlds: int = 0
    regret_worst_case: float = 1.0
    link_intervals: dict[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    threshold: float | None = None
    optimal_threshold: float | None = None
    prices: Prices = NO_PRICES
