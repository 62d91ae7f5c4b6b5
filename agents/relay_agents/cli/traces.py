"""The command `inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords
from relay_agents.cli.output import print_json, print_table, say
from relay_agents.cli.reading import HANDOVER, read_or_suggest
from relay_agents.files import write_unused
from relay_agents.reports.style import encode
from relay_agents.reports.trace import describe_traces, trace_figure
from relay_gym.core import Json, checks
from relay_gym.data import warn_of_notices

# Each column's title, its field in `describe_traces`, and its format.
_COLUMNS = {
    "Blocked": ("blocked_share", ".2%"),
    "Blockages": ("blockages", ","),
    "Mean blockage (s)": ("mean_blockage", ".4g"),
    "Median SNR (dB)": ("median_snr_db", ".1f"),
    "In a fade": ("faded_share", ".2%"),
    "Fades": ("fades", ","),
    "Mean fade (s)": ("mean_fade", ".4g"),
}


def inspect(
    data: Annotated[
        list[str] | None,
        typer.Argument(
            help="One table, a file for each link, a folder for each run, or a scenario file. "
            "Leave it out, or name handover-trace, to give the data in --set."
        ),
    ] = None,
    keywords: options.Keywords = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="The .png, .pdf or .svg file for the plot. By default, named after the data."
        ),
    ] = None,
    as_json: options.Json = False,
    fade_depth: Annotated[
        float,
        typer.Option(metavar="DB", help="A fade is at least this far below a link's median SNR."),
    ] = 6.0,
) -> None:
    checks.positive(1e-9, 1000)("--fade-depth", fade_depth)
    kind = options.picture_format(plot or Path("plot.png"))
    traces, hints, command = read_or_suggest(data or [], parse_keywords(keywords, [HANDOVER]))
    warn_of_notices(traces)
    found = describe_traces(traces, fade_depth)
    name = "recordings" if len(traces) > 1 else Path(data[0] if data else traces[0].origin).stem
    plot = write_unused(plot or Path(f"{name or 'trace'}.png"), encode(trace_figure(traces), kind))
    if as_json:
        return print_json("trace", {**found, "plot": str(plot), "as_direct_links": command})
    count = len(found["links"])
    links = f"{count} links" if count > 1 else "1 link"
    say(
        f"{found['source']}: {links}, {found['samples']:,} samples, one every "
        f"{found['sample_interval']:g} s ({found['duration']:g} s in all)"
    )
    print_table(("Link", *_COLUMNS), map(_cells, found["links"]), [0])
    say(f"A link is in a fade while it is blocked, or {fade_depth:g} dB or more below its median.")
    for hint in hints:
        say(hint)
    if command:
        say(f"To train on them as direct links: {command}")
    say(f"Plot: {plot}")


def _cells(link: Json) -> list[str]:
    figures = ["-" if link[key] is None else f"{link[key]:{how}}" for key, how in _COLUMNS.values()]
    return [link["name"], *figures]
