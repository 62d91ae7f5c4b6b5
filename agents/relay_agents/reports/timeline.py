"""The picture of what an agent and the solver's rule do in the same few seconds of handover."""

from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from relay_agents.reports.style import COLOURS, INK, shortened, styled
from relay_agents.reports.tables import SOLVERS_NAMES, Row
from relay_gym.rendering import RATE

Drawn = TypeVar("Drawn")
MOST_RELAYS = 12  # as many as the default beams
FRAME = COLOURS[0]
PROBE = COLOURS[4]
SWITCH = COLOURS[3]


def by_title(name: str, agent: Drawn, rule: Drawn, is_exact: bool) -> dict[str, Drawn]:
    """What is drawn of an agent and of the solver's rule: only one, if both did the same."""
    solvers = "optimal rule" if is_exact else "rule of the lower bound"
    if agent != rule:
        return {shortened(name): agent, f"The {solvers}": rule}
    if name in SOLVERS_NAMES:
        return {f"The {solvers}": rule}
    return {f"{shortened(name)}, which here acts as the {solvers} does": rule}


@styled()
def timeline_figure(timeline: Row, name: str) -> Figure:
    """A lane per relay. Of very many, only those that are used most are shown."""
    used = [step[2] for step in timeline["agent"] + timeline["rule"] if step[3]]
    counts = np.bincount(used, minlength=len(timeline["rates"]))
    relays = sorted(np.argsort(-counts, kind="stable")[:MOST_RELAYS].tolist())
    steps = by_title(name, timeline["agent"], timeline["rule"], timeline["exact"])
    figure = Figure((7, 0.9 + len(steps) * (0.5 + 0.4 * len(relays))))
    panels = figure.subplots(len(steps), sharex=True, squeeze=False)[:, 0]
    for axes, (title, own) in zip(panels, steps.items(), strict=True):
        _draw_lanes(axes, timeline, own, relays)
        axes.set_title(title, loc="left")
    panels[-1].set(xlabel="Time (s)", xlim=(timeline["times"][0], timeline["times"][-1]))
    costly = "costly decision" if timeline["exact"] else "under half the best rate"
    entries = {
        f"true rate, 0 to {np.max(timeline['rates']):.2g} bit/s/Hz": Patch(color=RATE),
        "frames": Patch(color=FRAME),
        "probes": Patch(color=PROBE),
        costly: Line2D([], [], color=INK, marker="v", linestyle="none"),
    }
    if any(_switches(timeline, timeline["agent"] + timeline["rule"])):
        entries["switches"] = Patch(color=SWITCH)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=len(entries),
        columnspacing=1,
        handlelength=1.2,
    )
    return figure


def _switches(timeline: Row, steps: list[list]) -> list[tuple[float, float]]:
    """The start and the length of each."""
    frame = timeline["frame"]
    spans = [(start, end - start - frame) for start, end, _, sends, _ in steps if sends]
    return [(start, length) for start, length in spans if length > 1e-8]


def _draw_lanes(axes: Axes, timeline: Row, steps: list[list], relays: list[int]) -> None:
    scale = 0.65 / (np.max(timeline["rates"]) or 1)
    for lane, relay in enumerate(relays):
        roof = -lane + scale * np.array(timeline["rates"][relay])
        axes.fill_between(timeline["times"], -lane, roof, step="post", color=RATE, linewidth=0)
        own = [step for step in steps if step[2] == relay]
        for sends, colour in ((True, FRAME), (False, PROBE)):
            spans = [(step[0], step[1] - step[0]) for step in own if step[3] == sends]
            axes.broken_barh(spans, (-lane - 0.2, 0.18), color=colour, linewidth=0.4)
        axes.broken_barh(_switches(timeline, own), (-lane - 0.2, 0.18), color=SWITCH, linewidth=0)
        costly = [step[0] for step in own if step[4]]
        axes.plot(costly, [0.12 - lane] * len(costly), "v", color=INK, markersize=5)
    labels = [shortened(timeline["labels"][relay], 20) for relay in relays]
    axes.set_yticks(0.25 - np.arange(len(relays)), labels)
    axes.tick_params(axis="y", length=0)
    axes.grid(False)
