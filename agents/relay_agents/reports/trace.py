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


def describe_trace(trace: Trace, fade_depth_db: float) -> dict[str, Any]:
    """A link is in a fade while it is blocked, or so far below its median SNR when clear."""
    links = []
    for name, snr in links_of(trace).items():
        blocked = np.isnan(snr)
        median = None if blocked.all() else float(np.median(snr[~blocked]))
        faded = blocked if median is None else blocked | (snr <= median - fade_depth_db)
        blockages, mean_blockage = _spells(blocked, trace.interval)
        fades, mean_fade = _spells(faded, trace.interval)
        links.append(
            {
                "name": name,
                "blocked_share": float(blocked.mean()),
                "blockages": blockages,
                "mean_blockage": mean_blockage,
                "median_snr_db": median,
                "faded_share": float(faded.mean()),
                "fades": fades,
                "mean_fade": mean_fade,
            }
        )
    return {
        "source": trace.origin,
        "samples": trace.samples,
        "sample_interval": trace.interval,
        "duration": trace.samples * trace.interval,
        "links": links,
        "notices": list(trace.notices),
        "fade_depth_db": fade_depth_db,
    }


def _spells(marked: np.ndarray, interval: float) -> tuple[int, float | None]:
    """How many runs of marked samples there are, and their mean seconds."""
    count = int(marked[0]) + int(np.count_nonzero(marked[1:] > marked[:-1]))
    return count, float(marked.sum() * interval / count) if count else None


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
