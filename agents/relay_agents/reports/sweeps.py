"""Throughputs and thresholds against each number that a benchmark sweeps."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from relay_agents.reports.looks import Looks, looks_in
from relay_agents.reports.style import (
    INK,
    MEGA,
    PALE,
    set_log_x,
    shortened,
    styled,
    throughput_label,
)
from relay_agents.reports.tables import SOLVERS_NAMES, Row, prices_in, rows_of

MOST_PANELS = 12
_SOLVERS_LINE: Row = {"linestyle": "--", "color": INK, "linewidth": 1.2, "zorder": 3}


@dataclass
class Panel:
    """The solution and each agent's row of the summary, by the swept number."""

    solutions: dict[float, Row] = field(default_factory=dict)
    lines: dict[str, dict[float, Row]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def has_thresholds(self) -> bool:
        rows = (row for line in self.lines.values() for row in line.values())
        return any(row["threshold"] is not None for row in rows)


def sweep_panels(results: Row) -> dict[tuple[str, str], Panel]:
    """By the swept key, and a title that names what stays fixed."""
    panels: dict[tuple[str, str], Panel] = defaultdict(Panel)
    variants = results["variants"]
    for scenario in results["scenarios"]:
        rows = [row for row in rows_of(results, scenario) if row["agent"] not in SOLVERS_NAMES]
        for key, value in _numbers(scenario["swept"]).items():
            panel = panels[key, _without(scenario["family"], scenario["labels"], key)]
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
    drawings = [(_draw_throughputs, place, panel) for place, panel in panels]
    drawings += [
        (_draw_thresholds, place, panel) for place, panel in panels if panel.has_thresholds
    ]
    if not drawings:
        return None
    figure = Figure((7, 3.6 * len(drawings)))
    looks = looks_in(results)
    for number, (draw, (key, title), panel) in enumerate(drawings, 1):
        axes = figure.add_subplot(len(drawings), 1, number)
        axes.set(xlabel=shortened(key), title=shortened(title, 60))
        entries = draw(axes, panel, looks)
        _set_ticks(axes, key, sorted(panel.solutions))
        labels = [shortened(name) for name in entries]
        axes.legend(
            [*entries.values()], labels, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
        )
    return figure


def _draw_throughputs(axes: Axes, panel: Panel, looks: Looks) -> Row:
    """Returns the entries of its legend."""
    values = sorted(panel.solutions)
    solutions = [panel.solutions[value] for value in values]
    low, high = ([each[key] / MEGA for each in solutions] for key in ("throughput", "upper_bound"))
    line = axes.plot(values, low, **_SOLVERS_LINE)[0]
    entries: Row = {"optimum": line}
    if not all(each["exact"] for each in solutions):
        band = axes.fill_between(values, low, high, color=PALE)
        entries = {"lower bound": line, "range of the optimum": band}
    for name, rows in panel.lines.items():
        points = {
            value: list(np.array([row["throughput"], row["ci_low"], row["ci_high"]], float) / MEGA)
            for value, row in rows.items()
        }
        entries[name] = _draw_line(axes, points, looks.of(name))
    axes.set_ylabel(throughput_label(any(map(prices_in, solutions))))
    return entries


def _draw_thresholds(axes: Axes, panel: Panel, looks: Looks) -> Row:
    """The median over the seeds, with their range. A line breaks where there is no threshold."""
    values = sorted(panel.solutions)
    solutions = [panel.solutions[value] for value in values]
    optimal = np.array([each["threshold"] if each["exact"] else None for each in solutions], float)
    entries: Row = {}
    if not np.isnan(optimal).all():
        entries["optimal threshold"] = axes.plot(values, optimal, **_SOLVERS_LINE)[0]
    for name, rows in panel.lines.items():
        points = {value: [np.nan] * 3 for value in rows}
        for value, row in rows.items():
            if row["threshold"] is not None:
                by_seed = row["threshold_by_seed"]
                points[value] = [row["threshold"], min(by_seed), max(by_seed)]
        if not np.isnan([*points.values()]).all():
            entries[name] = _draw_line(axes, points, looks.of(name))
    axes.set_ylabel("Threshold (bit/s/Hz)")
    return entries


def _draw_line(axes: Axes, points: dict[float, list[float]], look: Row) -> ErrorbarContainer:
    """Each point has a value, and the two ends of its bar."""
    x = sorted(points)
    y, below, above = np.transpose([points[value] for value in x])
    errors = np.maximum([y - below, above - y], 0)
    return axes.errorbar(x, y, errors, linewidth=1, markersize=4, **look)


def _set_ticks(axes: Axes, key: str, values: list[float]) -> None:
    if values[0] > 0 and values[-1] >= (10 if key == "steps" else 30) * values[0]:
        set_log_x(axes)
    if len(values) <= 6:
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())


def _numbers(point: Row) -> dict[str, float]:
    return {key: value for key, value in point.items() if type(value) in (int, float)}


def _without(name: str, point: Row, swept: str) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in point.items() if key != swept)])
