"""What `evaluate` returns."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """An agent's score. Throughputs are in bit/s.

    Attributes:
        throughput, ci_low, ci_high: The score and its 95% interval, which is a point if exact.
        method: "exact" (the agent's rule was integrated) or "simulation".
        regret: 1 − throughput / optimum. Where there are only bounds, it is the low end of
            `regret_range`, and negative for an agent that beats the best known rule.
        regret_range: The regret against `optimum` and against `upper_bound`.
        optimum, upper_bound, optimum_is_exact: The scenario's solution.
        simulated_throughput, simulated_ci_low, simulated_ci_high: The simulation, which runs
            under either method.
        episodes, truncated, mean_probes: Of the simulated periods.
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


def regret_of(throughput: float, best: float) -> float:
    return 1 - throughput / best if best else 0.0
