"""The plots of one scenario of a benchmark. Each draws on axes that it is given."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from relay_agents.reports.looks import looks_in
from relay_agents.reports.style import (
    INK,
    MEGA,
    PALE,
    set_log_x,
    shortened,
    styled,
    throughput_label,
)
from relay_agents.reports.tables import Row, prices_in, rows_of, shown_rows, threshold_span

Plot = Callable[[Axes, Row, Row], None]
MOST_PANELS = 24
TENFOLD = 9.5  # a learner rounds its budget to whole batches
_CONTEXTS = {"belief": "Belief that the next probe is in the clear state", "probes": "Probes made"}


def draw_regret(axes: Axes, results: Row, scenario: Row) -> None:
    rows, looks = shown_rows(results, scenario), looks_in(results)
    for place, row in enumerate(rows):
        seeds = 100 * np.array(row["regret_by_seed"])
        interval = 100 * np.array([row["regret_ci_low"], row["regret_ci_high"]], float)  # or none
        look = looks.of(row["names"][0])
        axes.plot(interval, [place, place], color=look["color"], linewidth=2)
        axes.plot(100 * row["regret"], place, markersize=5, **look)
        axes.plot(seeds, np.full(len(seeds), place + 0.25), "|", color=INK, markersize=4)
    exact = scenario["solution"]["exact"]
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.7)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, place: f"{value:g}"))
    lowest = min(100 * min(row["regret_ci_low"] or 0, *row["regret_by_seed"]) for row in rows)
    highest = max(100 * max(row["regret_by_seed"]) for row in rows)  # with prices, it may pass 100
    axes.set_xlim(min(-0.03, 1.5 * lowest), 1.5 * max(highest, 100))
    axes.set_yticks(range(len(rows)), [_row_label(row["names"]) for row in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel("Regret (%)" if exact else "Regret against the lower bound (%)")


def _row_label(names: list[str]) -> str:
    label = " = ".join(names)
    if len(names) > 1 and len(label) > 30:
        return f"{names[0]} and {len(names) - 1} more"
    return shortened(label, 30)


def _label_of(scenario: Row) -> str:
    return throughput_label(prices_in(scenario["solution"]))


def draw_learning(axes: Axes, results: Row, scenario: Row) -> None:
    _draw_curves(axes, results, scenario, "throughput")
    axes.set_ylabel(_label_of(scenario))


def draw_greedy(axes: Axes, results: Row, scenario: Row) -> None:
    _draw_curves(axes, results, scenario, "greedy_throughput", "greedy_steps")
    axes.set_ylabel(_label_of(scenario))


def draw_cdf(axes: Axes, results: Row, scenario: Row) -> None:
    """The learners, and the three best of the rest."""
    jobs, entries = rows_of(results, scenario, "jobs"), {}
    names = [row["names"][0] for row in shown_rows(results, scenario)]
    learners = list(dict.fromkeys(job["agent"] for job in jobs if job["timeline"]))
    rules, shares = [name for name in names if name not in learners][:3], np.linspace(0, 1, 201)
    looks = looks_in(results)
    for number, name in enumerate(learners + rules):
        values = [job["link"]["episode_throughputs"] for job in jobs if job["agent"] == name]
        style: Row = looks.of(name) | {"markersize": 4, "markevery": (10 + 7 * number, 40)}
        style["linestyle"] = "--" if name in rules else "-"
        entries[name] = axes.plot(np.quantile(np.hstack(values), shares) / MEGA, shares, **style)[0]
    axes.set(xlabel=_label_of(scenario), ylabel="Share of episodes at or below it")
    _legend(axes, entries)


def draw_mu(axes: Axes, results: Row, scenario: Row) -> None:
    _draw_curves(axes, results, scenario, "mu")
    axes.set_ylabel("μ (Mbit/s)")


def draw_rules(axes: Axes, results: Row, scenario: Row) -> None:
    best = scenario["rule"]
    name = "optimal" if scenario["solution"]["exact"] else "rule of the lower bound"
    dashed: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1.2, "zorder": 3}
    if best["axis"] == "rate":
        entries = {f"{name}: {best['x'][0]:.3f}": axes.axvline(best["x"][0], **dashed)}
        axes.set(
            xlabel="Rate of the selected relay (bit/s/Hz)", ylabel="Share of decisions that stop"
        )
        axes.set_ylim(-0.04, 1.04)
    else:
        entries = {name: axes.plot(best["x"], np.array(best["y"], float), **dashed)[0]}
        axes.set_xlabel(_CONTEXTS.get(best["axis"], best["axis"].capitalize()))
        axes.set_ylabel("Stopping threshold (bit/s/Hz)")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if best["axis"] == "belief":
        ticks = [0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999]
        axes.set_xscale("logit")
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
    thresholds = {row["agent"]: threshold_span(row) for row in rows_of(results, scenario)}
    for number, agent, look, rule in _per_seed(results, scenario, "rule"):
        style: Row = {"markersize": 3, "linewidth": 0.9, "alpha": 0.75}
        if best["axis"] == "rate" and len(rule["x"]) > 24:
            style["markevery"] = number, 24
        elif best["axis"] == "rate":  # a line would claim rates that never occur
            style |= {"linestyle": "none", "markersize": 6}
        line = axes.plot(rule["x"], np.array(rule["y"], float), **look, **style)[0]
        entries[": ".join(filter(None, [shortened(agent, 24), thresholds[agent]]))] = line
    axes.legend(list(entries.values()), list(entries), fontsize=8)


@styled()
def figure_of(plot: Plot, results: Row, scenario: Row) -> Figure:
    rows = len(rows_of(results, scenario))
    figure = Figure((4.8, max(3.4, 0.22 * rows + 0.6) if plot is draw_regret else 3.4))
    plot(figure.add_subplot(), results, scenario)
    return figure


@styled()
def rules_figure(results: Row) -> Figure:
    """A panel for each of the first scenarios. Handover has no threshold, and shows regrets."""
    scenarios = results["scenarios"][:MOST_PANELS]
    columns = 1 if len(scenarios) == 1 else 2 if len(scenarios) <= 4 else 3
    rows = math.ceil(len(scenarios) / columns)
    figure = Figure((max(4.4 * columns, 6), 3.5 * rows))
    for place, scenario in enumerate(scenarios, 1):
        axes = figure.add_subplot(rows, columns, place)
        if scenario["rule"]:
            draw_rules(axes, results, scenario)
        elif rows_of(results, scenario):
            draw_regret(axes, results, scenario)
        axes.set_title(shortened(scenario["name"], 48))
    return figure


def _draw_curves(
    axes: Axes, results: Row, scenario: Row, series: str, steps: str = "steps"
) -> None:
    solution = scenario["training_solution"]
    low, high = solution["throughput"] / MEGA, solution["upper_bound"] / MEGA
    line = axes.axhline(low, color=INK, linestyle="--", linewidth=1.2, zorder=3)
    entries: dict[str, Any] = {"optimum μ*": line}
    if not solution["exact"]:
        entries = {"lower bound": line, "range of the optimum": axes.axhspan(low, high, color=PALE)}
    budgets = []
    for number, agent, look, curve in _per_seed(results, scenario, "curve"):
        if not curve.get(series):  # es has no μ, and a user's learner only trials
            continue
        x, y = np.divide(curve[steps], MEGA), np.divide(curve[series], MEGA)
        style: Row = {
            "markersize": 3,
            "linewidth": 0.8,
            "alpha": 0.7,
            "markevery": (number, 10) if len(x) > 20 else 1,
        }
        entries[agent] = axes.plot(x, y, **look, **style)[0]
        budgets.append(x[-1])
        errors = curve.get("greedy_error", ()) if series == "greedy_throughput" else ()
        if count := len(errors):  # a resumed run of an earlier release has only the latest
            half = 1.96 * np.divide(errors, MEGA)
            axes.errorbar(x[-count:], y[-count:], half, fmt="none", color=look["color"], alpha=0.4)
    axes.set_xlabel("Training steps (millions)")
    if max(budgets) >= TENFOLD * min(budgets):
        set_log_x(axes)
    else:
        axes.set_xlim(left=0)
    _legend(axes, entries)


def _per_seed(results: Row, scenario: Row, key: str) -> Iterator[tuple[int, str, Row, Row]]:
    """The agent's number in this plot, its name and its look, and what its job has under `key`."""
    jobs = [job for job in rows_of(results, scenario, "jobs") if job[key]]
    agents, looks = list(dict.fromkeys(job["agent"] for job in jobs)), looks_in(results)
    for job in jobs:
        yield agents.index(job["agent"]), job["agent"], looks.of(job["agent"]), job[key]


def _legend(axes: Axes, entries: dict[str, Any]) -> None:
    """Above the axes, where it can cover no curve or error bar."""
    labels = [shortened(name) for name in entries]
    place: Row = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    columns = 3 if max(map(len, labels)) <= 20 else 2
    axes.legend(list(entries.values()), labels, fontsize=8, ncols=columns, **place)
