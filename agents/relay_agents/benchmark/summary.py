"""A benchmark's results as JSON data: every seed's, and their summary."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import stats

from relay_agents.benchmark.plan import Case, Plan
from relay_agents.evaluation.result import regret_of
from relay_agents.evaluation.stop_rule import solver_rule
from relay_agents.files import package_versions
from relay_agents.reports.tables import Row
from relay_gym import solve
from relay_gym.scenarios.base import plain
from relay_gym.scenarios.recorded import for_training, split_note


def gather(plan: Plan, jobs: list[Row], failures: list[Row]) -> dict[str, Any]:
    groups: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        groups[job["scenario"]][job["agent"]].append(job)
    summary = []
    for agents in groups.values():
        summary += sorted(map(summarise, agents.values()), key=lambda row: round(row["regret"], 9))
    return {
        "scenarios": [_describe(case) for case in plan.cases],
        "summary": summary,
        "jobs": jobs,
        "failures": failures,
        "versions": package_versions(),
    }


def interquartile_mean(values: Any, axis: int = -1) -> Any:
    return stats.trim_mean(values, 0.25, axis=axis)


def bootstrap_interval(values: list[float]) -> tuple[float, float]:
    """The 95% percentile interval of the interquartile mean."""
    if min(values) == max(values):
        return values[0], values[0]
    rng = np.random.default_rng(0)
    found = stats.bootstrap((sorted(values),), interquartile_mean, method="percentile", rng=rng)
    return float(found.confidence_interval.low), float(found.confidence_interval.high)


def summarise(jobs: list[Row]) -> Row:
    """One agent on one scenario, across seeds."""
    first, throughputs = jobs[0], [job["throughput"] for job in jobs]
    throughput = float(interquartile_mean(throughputs))
    optimum = first["optimum"]
    if len(jobs) > 1:
        low, high = shown = bootstrap_interval(throughputs)
    else:
        low, high = first["ci_low"], first["ci_high"]
        shown = first["simulated_ci_low"], first["simulated_ci_high"]
    periods = sum(job["episodes"] for job in jobs)
    seconds = [job["train_seconds"] for job in jobs if job["train_seconds"] is not None]
    return {
        "scenario": first["scenario"],
        "agent": first["agent"],
        "seeds": [job["seed"] for job in jobs],
        "throughput": throughput,
        "ci_low": shown[0],
        "ci_high": shown[1],
        "interval": "bootstrap over seeds" if len(jobs) > 1 else "simulation",
        "regret": regret_of(throughput, optimum),
        "regret_ci_low": regret_of(high, optimum),
        "regret_ci_high": regret_of(low, optimum),
        "regret_to_upper_bound": regret_of(throughput, first["upper_bound"]),
        "median_regret": regret_of(float(np.median(throughputs)), optimum),
        "regret_by_seed": [job["regret"] for job in jobs],
        "optimum_is_exact": first["optimum_is_exact"],
        "mean_probes": float(np.mean([job["mean_probes"] for job in jobs])),
        "truncated_share": sum(job["truncated"] for job in jobs) / periods,
        "method": "/".join(sorted({job["method"] for job in jobs})),
        "train_seconds": float(np.median(seconds)) if seconds else None,
    }


def _describe(case: Case) -> Row:
    scenario = case.setup.scenario
    return {
        "name": case.name,
        "swept": plain(case.swept),
        "env": case.setup.describe(),
        "solution": solve(scenario).as_data(),
        "training_solution": solve(for_training(scenario)).as_data(),
        "rule": solver_rule(solve(scenario)),
        "note": split_note(scenario),
    }
