"""The fronts of a benchmark that sweeps a price, each with the curve of every agent."""

import warnings
from collections import defaultdict

from relay_agents.benchmark.plan import Case, Plan, label_of
from relay_agents.reports.front import agents_point, front_data
from relay_agents.reports.tables import SOLVERS_NAMES, Row
from relay_gym import trade_off
from relay_gym.core import InputError
from relay_gym.handover import COSTS


def fronts_of(plan: Plan, summary: list[Row]) -> dict[str, Row]:
    """By a title that names the swept price, and what stays fixed."""
    sweeps: dict[tuple[str, str], list[Case]] = defaultdict(list)
    for case in plan.cases:
        for against, cost in COSTS.items():
            if cost.keyword in case.swept and case.env_config.protocol.continuing:
                fixed = {key: value for key, value in case.labels.items() if key != cost.keyword}
                sweeps[against, f"{label_of(case.family, fixed)}, by {cost.keyword}"].append(case)
    fronts = {}
    for (against, title), cases in sweeps.items():
        try:
            fronts[title] = _front_of(against, cases, summary)
        except InputError as error:  # the jobs are done, and their report must not be lost
            warnings.warn(f"no front is drawn for {title}: {error}", stacklevel=2)
    return fronts


def _front_of(against: str, cases: list[Case], summary: list[Row]) -> Row:
    front = trade_off(cases[0].env_config.scenario, against)
    prices = {case.name: case.env_config.protocol.prices.by_cost()[against] for case in cases}
    agents = defaultdict(list)
    for name in sorted(prices, key=prices.__getitem__):
        for row in summary:
            if row["scenario"] == name and row["agent"] not in SOLVERS_NAMES:
                point = agents_point(row, against, front.other_prices)
                agents[row["agent"]].append({"price": prices[name], **point})
    return front_data(front, dict(agents))
