"""Throughput against each number that a benchmark sweeps, of a scenario or of an agent."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from relay_agents.reports.style import INK, MEGA, PALE, THROUGHPUT, look, shortened, styled
from relay_agents.reports.tables import SOLVERS_NAMES, Row, rows_of

MOST_PANELS = 12


@dataclass
class Panel:
    """The solution and each agent's row of the summary, by the swept number."""

    solutions: dict[float, Row] = field(default_factory=dict)
    lines: dict[str, dict[float, Row]] = field(default_factory=lambda: defaultdict(dict))


def sweep_panels(results: Row) -> dict[tuple[str, str], Panel]:
    """By the swept key, and a title that names what stays fixed."""
    panels: dict[tuple[str, str], Panel] = defaultdict(Panel)
    variants = results.get("variants", {})
    for scenario in results["scenarios"]:
        rows = [row for row in rows_of(results, scenario) if row["agent"] not in SOLVERS_NAMES]
        for key, value in _numbers(scenario["swept"]).items():
            panel = panels[key, _without(scenario.get("family", ""), scenario["swept"], key)]
            panel.solutions[value] = scenario["solution"]
            for row in rows:
                panel.lines[row["agent"]][value] = row

        points = {row["agent"]: variants.get(row["agent"], {}).get("swept", {}) for row in rows}
        for key in dict.fromkeys(key for point in points.values() for key in _numbers(point)):
            panel = panels[key, scenario["name"]]
            values = {_numbers(point)[key] for point in points.values() if key in _numbers(point)}
            panel.solutions = dict.fromkeys(values, scenario["solution"])
            for row in rows:
                if key in _numbers(point := points[row["agent"]]):
                    name = _without(variants[row["agent"]]["agent"], point, key)
                    panel.lines[name][point[key]] = row
                else:  # the same at every value
                    panel.lines[row["agent"]] = dict.fromkeys(values, row)
    return {place: panel for place, panel in panels.items() if len(panel.solutions) > 1}


@styled()
def sweeps_figure(results: Row) -> Figure | None:
    panels = list(sweep_panels(results).items())[:MOST_PANELS]
    if not panels:
        return None
    figure = Figure((7, 3.6 * len(panels)))
    names = list(dict.fromkeys(name for _, panel in panels for name in panel.lines))
    for place, ((key, title), panel) in enumerate(panels, 1):
        axes = figure.add_subplot(len(panels), 1, place)
        _draw(axes, panel, names)
        axes.set(xlabel=shortened(key), ylabel=THROUGHPUT, title=shortened(title, 60))
    return figure


def _draw(axes: Axes, panel: Panel, names: list[str]) -> None:
    values = sorted(panel.solutions)
    solutions = [panel.solutions[value] for value in values]
    low, high = ([each[key] / MEGA for each in solutions] for key in ("throughput", "upper_bound"))
    line = axes.plot(values, low, "--", color=INK, linewidth=1.2, zorder=3)[0]
    entries: Row = {"optimum": line}
    if not all(each["exact"] for each in solutions):
        band = axes.fill_between(values, low, high, color=PALE)
        entries = {"lower bound": line, "up to the upper": band}
    for name, rows in panel.lines.items():
        x = sorted(rows)
        y, below, above = (
            np.array([rows[value][key] for value in x]) / MEGA
            for key in ("throughput", "ci_low", "ci_high")
        )
        errors = np.maximum([y - below, above - y], 0)
        style = look(names.index(name))
        entries[name] = axes.errorbar(x, y, errors, linewidth=1, markersize=4, **style)
    if values[0] > 0 and values[-1] >= 30 * values[0]:
        axes.set_xscale("log")
    if len(values) <= 6:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())
    labels = [shortened(name) for name in entries]
    axes.legend(list(entries.values()), labels, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def _numbers(point: Row) -> dict[str, float]:
    return {key: value for key, value in point.items() if type(value) in (int, float)}


def _without(name: str, point: Row, swept: str) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in point.items() if key != swept)])
