"""What was read from a trace: figures per link, and a plot."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relay_agents.reports.style import COLOURS, shortened, styled
from relay_gym.traces.values import Trace

MOST_COLUMNS, MOST_NAMES = 2000, 40


def links_of(trace: Trace) -> dict[str, np.ndarray]:
    """Each link's SNR. A link that serves two hops is listed once."""
    return {
        name: trace.snr_db[hop, :, relay]
        for relay, names in enumerate(trace.links)
        for hop, name in enumerate(names)
    }


def describe_trace(trace: Trace) -> dict[str, Any]:
    links = []
    for name, snr in links_of(trace).items():
        blocked = np.isnan(snr)
        spells = int(blocked[0]) + int(np.count_nonzero(blocked[1:] > blocked[:-1]))
        links.append(
            {
                "name": name,
                "blocked_share": float(blocked.mean()),
                "blockages": spells,
                "mean_blockage": float(blocked.sum() * trace.interval / spells) if spells else None,
                "median_snr_db": None if blocked.all() else float(np.median(snr[~blocked])),
            }
        )
    return {
        "source": trace.origin,
        "samples": trace.samples,
        "sample_interval": trace.interval,
        "duration": trace.samples * trace.interval,
        "links": links,
        "notices": list(trace.notices),
    }


@styled()
def trace_figure(trace: Trace) -> Figure:
    links, stride = links_of(trace), -(-trace.samples // MOST_COLUMNS)
    figure = Figure((9, 1.4 + 0.26 * min(len(links), MOST_NAMES)))
    axes = figure.add_subplot()
    image = axes.imshow(
        np.array([snr[::stride] for snr in links.values()]),
        cmap=colormaps["Blues"].with_extremes(bad=COLOURS[1]),
        aspect="auto",
        interpolation="nearest",
        extent=(0, trace.samples * trace.interval, len(links) - 0.5, -0.5),
    )
    named = range(0, len(links), -(-len(links) // MOST_NAMES))
    axes.set_yticks(named, [shortened(list(links)[place]) for place in named])
    axes.set_xlabel("Time (s)" + (f", showing one sample in {stride:,}" if stride > 1 else ""))
    axes.grid(False)
    figure.colorbar(image, label="SNR (dB)")
    figure.legend([Patch(color=COLOURS[1])], ["blocked"], loc="outside upper right")
    return figure
