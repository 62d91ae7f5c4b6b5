"""The picture of what an agent and the solver's rule do in each hidden state of a chain."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relay_agents.reports.style import shortened, styled
from relay_agents.reports.tables import Row
from relay_agents.reports.timeline import by_title

MOST_LABELS = 12
RARE = 0.995  # a higher quantile of the probes is often the noise of a rare state


@styled()
def by_state_figure(data: Row, name: str) -> Figure:
    """A column for each state, and in each panel a row for each link."""
    players = by_title(name, data["agent"], data["rule"], data["exact"])
    count, labels = 1 + 2 * len(players), data["labels"]
    figure = Figure((7, 0.4 + count * (0.45 + 0.15 * min(max(len(labels), 4), MOST_LABELS))))
    panels = figure.subplots(count, sharex=True)
    _draw_table(panels[0], data["rates"], "Greens", np.max(data["rates"]), "bit/s/Hz")
    panels[0].set_title("Each link's true mean rate", loc="left")
    most_probes = np.quantile([each["probes_per_second"] for each in players.values()], RARE)
    for frames, probes, (title, own) in zip(
        panels[1::2], panels[2::2], players.items(), strict=True
    ):
        _draw_table(frames, own["frame_shares"], "Blues", 1, "share")
        frames.set_title(f"{title}: frames", loc="left")
        _draw_table(probes, own["probes_per_second"], "Oranges", most_probes, "per second")
        probes.set_title(f"{title}: probes", loc="left")
    shown = range(0, len(labels), math.ceil(len(labels) / MOST_LABELS))
    for axes in panels:
        axes.set_yticks(shown, [shortened(labels[link], 20) for link in shown])
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    panels[-1].set_xlabel("Hidden state, counted from 0")
    return figure


def _draw_table(axes: Axes, table: list[list[float]], colours: str, most: float, unit: str) -> None:
    image = axes.imshow(
        table, colours, aspect="auto", interpolation="nearest", vmin=0, vmax=most or 1
    )
    is_clipped = np.max(table) > most
    axes.figure.colorbar(
        image, label=unit, pad=0.02, aspect=8, extend="max" if is_clipped else "neither"
    )
    axes.grid(False)
