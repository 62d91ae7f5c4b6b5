"""What was read from a trace: figures per link, and a plot."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from relay_agents.reports.style import COLOURS, shortened, styled
from relay_gym.data import Trace, notices_of

MOST_COLUMNS = 2000
MOST_NAMES = 40
MOST_RECORDINGS = 15


def links_of(traces: list[Trace]) -> dict[str, list[np.ndarray]]:
    """Each link's SNR in each recording. A link that serves two hops is listed once."""
    return {
        name: [trace.snr_db[hop, :, relay] for trace in traces]
        for relay, names in enumerate(traces[0].links)
        for hop, name in enumerate(names)
    }


def describe_traces(traces: list[Trace], fade_depth_db: float) -> dict[str, Any]:
    """The links have their names in the first recording."""
    first, samples = traces[0], sum(trace.samples for trace in traces)
    others = f" and {len(traces) - 1:,} more recordings" if len(traces) > 1 else ""
    links = []
    for name, recordings in links_of(traces).items():
        blocked = [np.isnan(snr) for snr in recordings]
        faded = [_faded(snr, fade_depth_db) for snr in recordings]
        blockages, mean_blockage = _spells(blocked, first.interval)
        fades, mean_fade = _spells(faded, first.interval)
        links.append(
            {
                "name": name,
                "blocked_share": float(np.concatenate(blocked).mean()),
                "blockages": blockages,
                "mean_blockage": mean_blockage,
                "median_snr_db": _median(np.concatenate(recordings)),
                "faded_share": float(np.concatenate(faded).mean()),
                "fades": fades,
                "mean_fade": mean_fade,
            }
        )
    return {
        "source": first.origin + others,
        "recordings": len(traces),
        "samples": samples,
        "sample_interval": first.interval,
        "duration": samples * first.interval,
        "links": links,
        "notices": notices_of(traces),
        "fade_depth_db": fade_depth_db,
    }


def _median(snr: np.ndarray) -> float | None:
    return None if np.isnan(snr).all() else float(np.nanmedian(snr))


def _faded(snr: np.ndarray, depth_db: float) -> np.ndarray:
    """Where a link is blocked, or so far below its median in this recording."""
    return np.isnan(snr) | (snr <= (_median(snr) or 0) - depth_db)


def _spells(marked: list[np.ndarray], interval: float) -> tuple[int, float | None]:
    """How many runs of marked samples the recordings have, and their mean seconds."""
    count = sum(int(own[0]) + int(np.count_nonzero(own[1:] > own[:-1])) for own in marked)
    return count, float(sum(own.sum() for own in marked) * interval / count) if count else None


@styled()
def trace_figure(traces: list[Trace]) -> Figure:
    """Recordings stand end to end."""
    ends = np.cumsum([trace.samples for trace in traces])
    links, stride, interval = links_of(traces), -(-ends[-1] // MOST_COLUMNS), traces[0].interval
    figure = Figure((9, 1.4 + 0.26 * min(len(links), MOST_NAMES)))
    axes = figure.add_subplot()
    image = axes.imshow(
        np.array([np.concatenate(snr)[::stride] for snr in links.values()]),
        cmap=colormaps["Blues"].with_extremes(bad=COLOURS[1]),
        aspect="auto",
        interpolation="nearest",
        extent=(0, ends[-1] * interval, len(links) - 0.5, -0.5),
    )
    named = range(0, len(links), -(-len(links) // MOST_NAMES))
    axes.set_yticks(named, [shortened(list(links)[place]) for place in named])
    axes.set_xlabel("Time (s)" + (f", showing one sample in {stride:,}" if stride > 1 else ""))
    axes.grid(False)
    if len(traces) > 1:
        top = axes.secondary_xaxis("top")
        shown = range(0, len(traces), -(-len(traces) // MOST_RECORDINGS))
        starts = [(ends[k] - traces[k].samples) * interval for k in shown]
        top.set_xticks(starts, [str(k + 1) for k in shown])
        top.set_xlabel("Start of recording")
    figure.colorbar(image, label="SNR (dB)")
    figure.legend([Patch(color=COLOURS[1])], ["blocked"], loc="outside upper right")
    return figure
