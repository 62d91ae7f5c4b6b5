"""Throughput against outage, handovers or probes: agents' points, and the front."""

import dataclasses
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relay_agents.reports.looks import Looks, looks_in
from relay_agents.reports.style import (
    INK,
    MEGA,
    PALE,
    shortened,
    styled,
    throughput_label,
)
from relay_agents.reports.tables import Row, prices_phrase, shown_rows
from relay_gym.core import NO_PRICES, Prices
from relay_gym.handover import COSTS, TradeOff

CURVE_POINTS = 200
MOST_PANELS = 6
# Each cost's label, and the factor to its unit.
AXES = {
    "outage": ("Outage (% of the time)", 100),
    "handovers": ("Handovers per second", 1),
    "probes": ("Probes per second", 1),
}


def agents_point(link: Row, against: str, other_prices: Prices = NO_PRICES) -> Row:
    """From a link's scores, as a summary has them. Each value has half of its 95% interval.

    The throughput is net of the other prices, and its interval is the sum of those of its parts.
    """

    def score(key: str) -> np.ndarray:
        value, low, high = (link[f"link_{key}{end}"] for end in ("", "_ci_low", "_ci_high"))
        return np.array([value, np.inf if low is None else max(value - low, high - value)])

    throughput, half = score("delivered_throughput")
    for name, price in other_prices.by_cost().items():
        if price:
            charge, charges_half = price * score(COSTS[name].score)
            throughput -= charge
            half += charges_half
    cost, costs_half = score(COSTS[against].score)
    return {
        "cost": float(cost),
        "cost_half_width": float(costs_half),
        "throughput": float(throughput),
        "throughput_half_width": float(half),
    }


def front_data(front: TradeOff, agents: dict[str, list[Row]]) -> Row:
    """As JSON data, with its range at many costs. Each agent has a point for each of its prices."""
    costs = [point.cost for point in front.points]
    drawn = costs + [point["cost"] for points in agents.values() for point in points]
    along = np.union1d(costs, np.linspace(min(drawn), 1.05 * max(drawn), CURVE_POINTS)).tolist()
    low, high = zip(*map(front.range_at, along), strict=True)
    curve = {"costs": along, "lower": list(low), "upper": list(high)}
    return dataclasses.asdict(front) | {"curve": curve, "agents": agents}


@styled()
def fronts_figure(fronts: dict[str, Row], looks: Looks | None = None) -> Figure:
    """A panel for each `front_data`, by its title."""
    looks = looks or Looks()
    shown = list(fronts.items())[:MOST_PANELS]
    figure = Figure((7.5, 4.2 * len(shown)))
    for place, (title, front) in enumerate(shown, 1):
        axes = figure.add_subplot(len(shown), 1, place)
        axes.set_title(shortened(title, 60))
        entries = _draw_front(axes, front)
        entries |= _draw_agents(axes, front["agents"], front["against"], looks)
        labels = [name if name not in front["agents"] else shortened(name) for name in entries]
        axes.legend(
            [*entries.values()], labels, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
        )
    return figure


@styled()
def costs_figure(results: Row, scenario: Row) -> Figure:
    """What each agent of a benchmark's scenario delivers, and at what cost."""
    figure, rows = Figure((8.5, 3.8)), shown_rows(results, scenario)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, against in zip(panels, ("outage", "handovers"), strict=True):
        agents = {row["names"][0]: [agents_point(row, against)] for row in rows}
        entries = _draw_agents(axes, agents, against, looks_in(results))
    panels[0].set_ylabel("Delivered throughput (Mbit/s)")
    labels = [shortened(row["agent"]) for row in rows]
    figure.legend([*entries.values()], labels, fontsize=8, loc="outside right upper")
    return figure


def _draw_front(axes: Axes, front: Row) -> Row:
    """Returns the entries of its legend."""
    curve, prices = front["curve"], Prices(**front["other_prices"])
    _, unit = AXES[front["against"]]
    costs = unit * np.array(curve["costs"])
    low, high = np.array([curve["lower"], curve["upper"]], float) / MEGA
    low[np.isinf(low)] = np.nan
    axes.fill_between(costs, low, high, color=PALE)
    upper = "upper bound, from\n" + "\n".join(textwrap.wrap(front["upper_method"], 24))
    solved = [(unit * each["cost"], each["throughput"] / MEGA) for each in front["points"]]
    axes.set_ylabel(throughput_label(prices))
    if prices:
        axes.set_title(f"{axes.get_title()}\n{prices_phrase(prices)}", wrap=True)
    return {
        upper: axes.plot(costs, high, color=INK, linewidth=0.8, linestyle="--")[0],
        "lower bound": axes.plot(costs, low, color=INK, linewidth=1)[0],
        "the solver's rule\nat each price": axes.plot(*np.transpose(solved), ".", color=INK)[0],
    }


def _draw_agents(axes: Axes, agents: dict[str, list[Row]], against: str, looks: Looks) -> Row:
    """Returns the entries of its legend. A point with no interval gets no bars."""
    label, unit = AXES[against]
    entries = {}
    for name, points in agents.items():
        keys = "cost", "cost_half_width", "throughput", "throughput_half_width"
        table = np.array([[point[key] for point in points] for key in keys], float)
        cost, across, throughput, up = np.where(np.isfinite(table), table, np.nan)
        style: Row = looks.of(name) | {"linewidth": 0.8, "markersize": 5}
        entries[name] = axes.errorbar(
            unit * cost, throughput / MEGA, up / MEGA, unit * across, **style
        )
    axes.set_xlabel(label)
    return entries
