"""What `evaluate` returns."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class PairScores:
    """How each of several pairs fares.

    Attributes:
        throughputs: Each pair's own, in bit/s.
        best_responses: The most that each could get by changing only its own rule, in bit/s.
        exploitability: The largest such gain of any one pair, in bit/s. It is 0 at an equilibrium.
        fairness: Jain's index of the throughputs: 1 if all are equal, and 1/M if one has all.
        exploitability_range: Its 95% interval. A sampled exploitability is the largest of several
            noisy gains, and so too high.
    """

    throughputs: tuple[float, ...]
    best_responses: tuple[float, ...]
    exploitability: float
    fairness: float
    exploitability_range: tuple[float, float] = (0.0, math.inf)


@dataclass(frozen=True, kw_only=True)
class LinkScores:
    """A handover link as radio engineers judge it.

    An interruption is an unbroken stretch in which no data flows: the source probes or switches,
    or sends in a slot whose rate is below `evaluate`'s `outage_rate`. An episode's end also
    ends it.

    Attributes:
        outage_share: The share of time in interruptions.
        probing_share: The share of time spent probing.
        mean_interruption, long_interruption: Their mean and 95th percentile, in seconds; 0 if none.
        handovers_per_second: Of frames that go through another relay than the frame before.
        ping_pong_share: The share of handovers that undo the one before, within 1 s.
        episode_throughputs: One for each episode, in bit/s, for a CDF.
    """

    outage_share: float
    probing_share: float
    mean_interruption: float
    long_interruption: float
    handovers_per_second: float
    ping_pong_share: float
    episode_throughputs: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What `compare` returns. Throughputs are in bit/s.

    Attributes:
        difference, ci_low, ci_high: The first agent's throughput less the second's, and its 95%
            interval. It is more than noise if that leaves out 0.
        first_throughput, second_throughput: The plain counts of bits over time.
        episodes: How many both agents played.
        notes: What to know before quoting these numbers.
    """

    difference: float
    ci_low: float
    ci_high: float
    first_throughput: float
    second_throughput: float
    episodes: int
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """An agent's score. Throughputs are in bit/s, and regrets are fractions.

    Attributes:
        throughput, ci_low, ci_high: The expected bits of an episode over its expected seconds, and
            a 95% interval for that, which is a point if exact.
        method: "exact" (the agent's rule was integrated) or "simulation".
        regret: The share of the optimum that the agent's decisions lose. With only bounds it is
            against the lower one, and negative for an agent that beats the best known rule. It is
            1 − throughput / optimum, except on known Markov channels in handover. There the optimum
            is a long-run rate, and the regret leaves out what an episode's ends gain or lose.
        regret_ci_low, regret_ci_high: Its 95% interval.
        regret_worst_case: The interval's upper end, if the agent may also lose whole episodes too
            rarely to have been seen: n episodes can miss a failure in 3.7 of every n.
        regret_range: With only bounds, where the true regret lies: from that against the lower
            bound to that against the upper, widened by all sampling errors. Else `regret` twice.
        regret_too_early, regret_too_long, regret_wrong_relay: The parts of the regret that come
            from transmitting when a probe was better, from probing when transmitting was better,
            and from probing the wrong relay. None where there are only bounds, or a note says that
            the solver's values were not used.
        optimum, upper_bound, optimum_is_exact: The scenario's solution.
        threshold: The rate from which on the agent stops probing, in bit/s/Hz. It is exact for our
            threshold baselines, and where `method` is exact. Otherwise, the decisions that the
            agent played must all agree with it, and fix it to within 0.001. It is None if they do
            not, and in handover.
        optimal_threshold: The same of the optimal rule, where that is one constant threshold.
        simulated_throughput, simulated_ci_low, simulated_ci_high: The plain count of bits over
            time in the simulation, which runs under either method.
        episodes, truncated, mean_probes: Of the simulated episodes.
        given_up_share: The share of periods that sent nothing, truncated ones included.
        pairs: In the pairs' scenario, a `PairScores`.
        link: In handover, a `LinkScores`.
        link_intervals: The 95% interval of each of its six scores, by the score's name.
        worlds: How many were played, if the intervals take the world as their unit; else 0.
        notes: What to know before quoting these numbers.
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


def regret_of(throughput: float, best: float) -> float:
    return 1 - throughput / best if best > 0 else 0.0
