"""A fitted chain beside its data: figures per link, and a plot."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relay_agents.reports.style import COLOURS, shortened, styled
from relay_gym.handover import Worlds, data_of, true_rates_over
from relay_gym.hmm import (
    FittedChain,
    Likelihoods,
    LinkStatistics,
    likelihoods_of,
    samples_of,
    statistics_of_chain,
    statistics_of_data,
)
from relay_gym.scenarios import HandoverHMMScenario

SOURCES = {"training": "Training data", "held_out": "Held-out data", "model": "Fitted chain"}
STATISTICS = {
    "mean_rate": "Mean rate (bit/s/Hz)",
    "blocked_share": "Share of time blocked",
    "mean_blockage": "Mean blockage (s)",
}
SHOWN_FRAMES, MOST_NAMES = 200, 12


def describe_fit(
    fit: FittedChain,
    model: HandoverHMMScenario,
    held_out: Worlds | None,
    validation: Likelihoods | None,
) -> dict[str, Any]:
    statistics = {"training": statistics_of_data(fit.data)}
    if held_out:
        statistics["held_out"] = statistics_of_data(data_of(held_out))
    statistics["model"] = statistics_of_chain(model.hmm, model.tau)
    names = model.relay_names or [str(k + 1) for k in range(model.relay_count)]
    samples = held_out and samples_of(data_of(held_out))
    return {
        "states": len(model.hmm.stationary),
        "levels": list(model.rate_levels),
        "sample_interval": fit.samples.interval,
        "training_seconds": fit.samples.seconds,
        "held_out_seconds": samples.seconds if samples else 0.0,
        "rounds": fit.rounds,
        "converged": fit.converged,
        "log_likelihood": likelihoods_of(fit, samples)._asdict() if samples else None,
        "validation_log_likelihood": validation._asdict() if validation else None,
        "links": [
            {"name": name} | {source: _of_link(each, link) for source, each in statistics.items()}
            for link, name in enumerate(names)
        ],
    }


@styled()
def fit_figure(
    fit: FittedChain,
    model: HandoverHMMScenario,
    held_out: Worlds | None,
    links: list[dict[str, Any]],
) -> Figure:
    """`links` are those of `describe_fit`."""
    figure = Figure((9, 7))
    grid = figure.add_gridspec(2, height_ratios=(4, 3))
    paths, bars = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    names = [shortened(link["name"], 16) for link in links]

    samples = samples_of(data_of(held_out)) if held_out else fit.samples
    count = round(SHOWN_FRAMES * samples.frame / samples.interval)
    data = samples.runs_of(samples.rates)[0][: max(count, 2)]
    slots = np.rint(np.arange(len(data)) * samples.interval / fit.data.tau)
    simulated = true_rates_over(model, 0, slots)
    titles = (
        f"{SOURCES['held_out' if held_out else 'training']}, a stretch",
        "The fitted chain, simulated",
    )
    both = paths.subplots(2, sharex=True)
    for axes, rates, title in zip(both, (data, simulated), titles, strict=True):
        image = axes.imshow(
            np.where(rates > 0, rates, np.nan).T,
            cmap=colormaps["Blues"].with_extremes(bad=COLOURS[1]),
            vmin=0,
            vmax=max(data.max(), simulated.max()),
            aspect="auto",
            interpolation="nearest",
            extent=(0, len(data) * samples.interval, len(links) - 0.5, -0.5),
        )
        axes.set_yticks(*_ticks(names))
        axes.set(title=title, ylabel="Link")
        axes.grid(False)
    both[1].set_xlabel("Time (s)")
    paths.colorbar(image, ax=both, label="Rate (bit/s/Hz)")
    paths.legend([Patch(color=COLOURS[1])], ["blocked"], loc="outside upper right")

    for axes, statistic in zip(bars.subplots(1, len(STATISTICS)), STATISTICS, strict=True):
        _draw_bars(axes, links, statistic)
        axes.set_xticks(*_ticks(names), rotation=90 if max(map(len, names)) > 4 else 0)
    bars.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(SOURCES))
    return figure


def _draw_bars(axes: Axes, links: list[dict[str, Any]], statistic: str) -> None:
    colours = dict(zip(SOURCES, (COLOURS[5], COLOURS[0], COLOURS[4]), strict=True))
    sources = [source for source in SOURCES if source in links[0]]
    width = 0.8 / len(sources)
    for number, source in enumerate(sources):
        places = np.arange(len(links)) + (number + 0.5) * width - 0.4
        heights = [link[source][statistic] or 0 for link in links]
        axes.bar(places, heights, width, color=colours[source], label=SOURCES[source])
    axes.set(title=STATISTICS[statistic], xlabel="Link", ylim=(0, None))
    axes.grid(False, axis="x")
    if not any(link[source][statistic] for link in links for source in sources):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "None was seen", ha="center", transform=axes.transAxes)


def _ticks(names: list[str]) -> tuple[range, list[str]]:
    stride = math.ceil(len(names) / MOST_NAMES)
    return range(0, len(names), stride), names[::stride]


def _of_link(statistics: LinkStatistics, link: int) -> dict[str, float | None]:
    values = {name: float(column[link]) for name, column in statistics._asdict().items()}
    return {name: None if math.isnan(value) else value for name, value in values.items()}
