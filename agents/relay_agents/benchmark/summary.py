"""A benchmark's results as JSON data: every seed's, and their summary."""

import itertools
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from relay_agents.benchmark.fronts import fronts_of
from relay_agents.benchmark.plan import Case, Plan
from relay_agents.evaluation.stop_rule import solver_rule
from relay_agents.files import package_versions
from relay_agents.reports.tables import (
    LINK_SCORES,
    MISTAKES,
    SOLVERS_NAMES,
    Row,
    link_columns,
    prices_in,
    regret_to_upper_bound,
)
from relay_gym import solve
from relay_gym.core import plain
from relay_gym.data import for_training, split_note
from relay_gym.handover import FITTED


def gather(plan: Plan, jobs: list[Row], failures: list[Row]) -> dict[str, Any]:
    groups: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        groups[job["scenario"]][job["agent"]].append(job)
    summary, comparisons = [], []
    baselines = {job.agent for job in plan.jobs if job.spec.is_baseline}
    for case in plan.cases:
        agents = groups[case.name]
        rows = sorted(map(summarise, agents.values()), key=lambda row: round(row["regret"], 9))
        solution = solve(case.env_config.scenario)
        # The solver's own rule is a simple one only where it is one threshold.
        is_simple = solution.exact and solution.threshold is not None
        simple = baselines - {FITTED} - (set() if is_simple else {*SOLVERS_NAMES})
        best = next((row["agent"] for row in rows if row["agent"] in simple), None)
        for row in rows:
            against = agents[best] if best and row["agent"] not in baselines else []
            summary.append(row | _gain_over(against, agents[row["agent"]]))
        learners = [row["agent"] for row in rows if row["agent"] not in baselines]
        for first, second in itertools.combinations(learners, 2):
            if found := _difference(agents[first], agents[second]):
                names = {"scenario": case.name, "first": first, "second": second}
                comparisons.append(names | found._asdict())
    return {
        "scenarios": [_describe(case, plan, groups[case.name]) for case in plan.cases],
        "summary": summary,
        "jobs": jobs,
        "failures": failures,
        "versions": package_versions(),
        "comparisons": comparisons,
        "fronts": fronts_of(plan, summary),
        "variants": {
            label: {"agent": agent, "swept": plain(point)}
            for label, (agent, point) in plan.variants.items()
        },
    }


def interquartile_mean(values: ArrayLike, axis: int = -1) -> np.ndarray:
    ordered, cut = np.moveaxis(np.sort(values, axis), axis, 0), np.shape(values)[axis] // 4
    return ordered[cut : len(ordered) - cut].mean(axis=0)


def seed_interval(values: list[float]) -> tuple[float, float]:
    """The 95% interval of the interquartile mean: Student's t on the winsorised values.

    This is Tukey and McLaughlin's. A bootstrap covers far less than 95% with a few seeds.
    """
    ordered, cut = np.sort(values), len(values) // 4
    kept, middle = len(values) - 2 * cut, float(interquartile_mean(values))
    winsorised = ordered.clip(ordered[cut], ordered[-1 - cut])
    error = math.sqrt(winsorised.var() * len(values) / (kept * (kept - 1)))
    half = float(scipy.special.stdtrit(kept - 1, 0.975)) * error * bool(np.ptp(winsorised))
    return middle - half, middle + half


def summarise(jobs: list[Row]) -> Row:
    """One agent on one scenario, across seeds."""
    first, throughputs = jobs[0], [job["throughput"] for job in jobs]
    regrets = [job["regret"] for job in jobs]
    throughput, regret = interquartile_mean([throughputs, regrets]).tolist()
    is_exact, prices = first["optimum_is_exact"], prices_in(first)
    lowest, highest = interquartile_mean([job["regret_range"] for job in jobs], 0).tolist()
    if len(jobs) > 1 and not is_exact:
        # Each seed's range allows for its sampling errors. Add the spread between the seeds.
        lows, highs = zip(*(job["regret_range"] for job in jobs), strict=True)
        lowest = seed_interval(list(lows))[0]
        highest = min(seed_interval(list(highs))[1], prices.highest_regret)
    low = high = regret_low = regret_high = None
    if _have_intervals(jobs):
        low, high, regret_low, regret_high = _intervals(jobs, throughput, regret)
    of_one_seed, worst = first["method"], max(jobs, key=lambda job: job["regret"])
    periods = sum(job["episodes"] for job in jobs)
    return {
        "scenario": first["scenario"],
        "agent": first["agent"],
        "seeds": [job["seed"] for job in jobs],
        "throughput": throughput,
        "ci_low": low,
        "ci_high": high,
        "interval": "t interval over seeds" if len(jobs) > 1 else of_one_seed,
        "regret": regret,
        "regret_ci_low": regret_low,
        "regret_ci_high": regret_high,
        "regret_to_upper_bound": regret_to_upper_bound(regret, first),
        "median_regret": float(np.median(regrets)),
        "regret_by_seed": regrets,
        "optimum_is_exact": is_exact,
        "mean_probes": float(np.mean([job["mean_probes"] for job in jobs])),
        "truncated_share": sum(job["truncated"] for job in jobs) / periods,
        "method": "/".join(sorted({job["method"] for job in jobs})),
        "train_seconds": _median(jobs, "train_seconds"),
        "regret_range_low": lowest,
        "regret_range_high": highest,
        "given_up_share": float(np.mean([job["given_up_share"] for job in jobs])),
        **{kind: _middle_mean(jobs, [job[kind] for job in jobs]) for kind in MISTAKES},
        **{
            f"pair_{key}": _middle_mean(jobs, [job["pairs"] and job["pairs"][key] for job in jobs])
            for key in ("throughputs", "exploitability", "fairness")
        },
        "worst_seed": worst["seed"],
        "worst_throughput": worst["throughput"],
        "worst_regret": worst["regret"],
        "worst_regret_range": list(worst["regret_range"]),
        **_link_scores(jobs),
        "threshold": _median(jobs, "threshold"),
        "threshold_by_seed": [job["threshold"] for job in jobs],
        "optimal_threshold": first["optimal_threshold"],
        "train_steps": _median(jobs, "train_steps"),
        "prices": first["prices"],
        "trained_elsewhere": any(job.get("trained_elsewhere") for job in jobs),
    }


def _have_intervals(jobs: list[Row]) -> bool:
    return all(job["worlds"] != 1 for job in jobs)


def _intervals(jobs: list[Row], throughput: float, regret: float) -> tuple[float, ...]:
    """The ends of the throughput's, and then those of the regret's."""
    first = jobs[0]
    if len(jobs) == 1:
        return first["ci_low"], first["ci_high"], first["regret_ci_low"], first["regret_ci_high"]
    low, high = seed_interval([job["throughput"] for job in jobs])
    regret_low, regret_high = seed_interval([job["regret"] for job in jobs])
    if first["optimum_is_exact"]:
        # Short episodes can let an agent beat the solver's rule, and the long-run optimum.
        if not first["link"] and min(job["regret_ci_low"] for job in jobs) >= 0:
            regret_low = max(regret_low, 0.0)
            high = min(high, max(first["optimum"], throughput))
    else:
        if first["worlds"]:  # all seeds meet the same data, so their spread misses that luck
            luck = float(np.mean([_regret_error(job) for job in jobs]))
            regret_low, regret_high = regret_low - luck, regret_high + luck
        shared = _bounds_error(first)
        low = throughput - math.hypot(throughput - low, shared)
        high = throughput + math.hypot(high - throughput, shared)
    prices = prices_in(first)
    low = max(low, prices.lowest_throughput)
    return low, high, regret_low, min(regret_high, prices.highest_regret)


def _link_scores(jobs: list[Row]) -> Row:
    found: Row = {}
    for key in LINK_SCORES:
        defined = [job for job in jobs if job["link"] and job["link"][key] is not None]
        found |= link_columns(key, *(_link_score(defined, key) if defined else (None, None, None)))
    return found


def _link_score(jobs: list[Row], key: str) -> tuple[float, float | None, float | None]:
    """The plain mean over the seeds, and an interval at least as wide as the scores' own noise."""
    values = [job["link"][key] for job in jobs]
    mean, between_seeds = float(np.mean(values)), _half_width(values)
    if not _have_intervals(jobs):
        return mean, None, None
    noise = np.abs(np.mean([job["link_intervals"][key] for job in jobs], axis=0) - mean)
    if jobs[0]["worlds"]:  # all seeds meet the same worlds, so that luck does not average away
        down, up = np.hypot(noise, between_seeds).tolist()
    else:
        down, up = np.maximum(noise / len(jobs) ** 0.5, between_seeds).tolist()
    most = 1.0 if key.endswith("share") else math.inf
    return mean, max(mean - down, 0.0), min(mean + up, most)


def _half_width(values: list[float]) -> float:
    """Of Student's 95% interval for their mean; 0 for a single value."""
    if len(values) < 2:
        return 0.0
    error = np.std(values, ddof=1) / len(values) ** 0.5
    return float(scipy.special.stdtrit(len(values) - 1, 0.975) * error)


def _median(jobs: list[Row], key: str) -> float | None:
    """Over the seeds, if they all have a value."""
    values: list[Any] = [job.get(key) for job in jobs]
    return None if None in values else float(np.median(values))


class _Difference(NamedTuple):
    difference: float
    ci_low: float | None
    ci_high: float | None


def _difference(jobs: list[Row], others: list[Row]) -> _Difference | None:
    """The mean over the seeds that both have, each on the same channels, by Student's t."""
    by_seed = {job["seed"]: job for job in others}
    pairs = [(job, by_seed[job["seed"]]) for job in jobs if job["seed"] in by_seed]
    if not pairs:
        return None
    gains = [gain_of(own, other) for own, other in pairs]
    mean, half = float(np.mean(gains)), _half_width(gains)
    if not _have_intervals(jobs + others):
        return _Difference(mean, None, None)
    if len(gains) == 1 or jobs[0]["worlds"]:
        errors = [_rules_lead(*pair) * math.hypot(*map(_regret_error, pair)) for pair in pairs]
        half = math.hypot(half, np.mean(errors))
    return _Difference(mean, mean - half, mean + half)


def gain_of(job: Row, other: Row) -> float:
    """In bit/s. It comes from the regrets, which are free of the luck that both share."""
    if _best_lead(job) <= 0:  # a regret from such a lower bound means nothing
        return job["throughput"] - other["throughput"]
    return (other["regret"] - job["regret"]) * _rules_lead(job, other)


def _rules_lead(*jobs: Row) -> float:
    """The lead of the solver's rule over a source that sends nothing, in their episodes."""
    best = min(jobs, key=lambda job: job["regret"])
    if best["regret"] > 0.9:  # which says little of the rule
        return _best_lead(best)
    return prices_in(best).over_silence(best["throughput"]) / (1 - best["regret"])


def _best_lead(job: Row) -> float:
    return prices_in(job).over_silence(job["optimum"])


def _gain_over(rule_jobs: list[Row], jobs: list[Row]) -> Row:
    keys = "best_simple_rule", "gain", "gain_ci_low", "gain_ci_high"
    if found := _difference(jobs, rule_jobs):
        return dict(zip(keys, (rule_jobs[0]["agent"], *found), strict=True))
    return dict.fromkeys(keys)


def _regret_error(job: Row) -> float:
    return (job["regret_ci_high"] - job["regret_ci_low"]) / 2


def _bounds_error(job: Row) -> float:
    """The part of a score's interval that comes from a sampled lower bound. All seeds share it."""
    if job["throughput"] == job["simulated_throughput"]:  # a plain count rests on no bound
        return 0.0
    whole = job["ci_high"] - job["throughput"]
    return math.sqrt(max(whole**2 - (_best_lead(job) * _regret_error(job)) ** 2, 0))


def _middle_mean(jobs: list[Row], values: list[Any]) -> Any:
    """The mean over the seeds that the regret's interquartile mean keeps, so that parts add up."""
    order, cut = np.argsort([job["regret"] for job in jobs]), len(jobs) // 4
    return (
        None
        if None in values
        else np.array(values)[order[cut : len(jobs) - cut]].mean(axis=0).tolist()
    )


def _describe(case: Case, plan: Plan, jobs: dict[str, list[Row]]) -> Row:
    scenario = case.env_config.scenario
    training = solve(for_training(scenario))
    specs = {job.agent: job.spec for job in plan.jobs if job.scenario == case.name}
    return {
        "name": case.name,
        "swept": plain(case.swept),
        "env": case.env_config.describe(),
        "solution": solve(scenario).as_data(),
        "training_solution": training.as_data(),
        "rule": solver_rule(case.env_config),
        "note": split_note(scenario),
        "notes_on_data": scenario.notes_on_data(),
        "agents": {name: spec.about for name, spec in specs.items()},
        # The baseline that is also the solver's rule, if one is.
        "solver_baseline": getattr(training.policy, "name", None),
        "family": case.family,
        "labels": case.labels,
        "protocol": case.env_config.protocol.name,
        "about": _about(type(scenario)),
        "remarks": {name: spec.remark for name, spec in specs.items() if spec.remark},
        "identical_rules": _identical(
            {name: jobs[name] for name in jobs if specs[name].is_baseline}
        ),
    }


def _identical(rules: dict[str, list[Row]]) -> list[list[str]]:
    """Groups of handover rules that played every episode alike. The solver's comes last."""
    groups = defaultdict(list)
    for name in sorted(rules, key=lambda name: name in SOLVERS_NAMES):
        if rules[name][0]["link"]:
            played = [[job[key] for key in ("seed", "mean_probes", "link")] for job in rules[name]]
            groups[repr(played)].append(name)
    return [names for names in groups.values() if len(names) > 1]


def _about(kind: type) -> str:
    """The first paragraph of its own docstring. A dataclass with none is given its signature."""
    text = (kind.__doc__ or "").strip().partition("\n\n")[0]
    return "" if text.startswith(f"{kind.__name__}(") else " ".join(text.split())
