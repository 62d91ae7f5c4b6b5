"""The command `inspect`."""

import json
import shlex
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords
from relay_agents.cli.output import print_json, print_table, say
from relay_agents.files import write_unused
from relay_agents.reports.style import encode
from relay_agents.reports.trace import describe_trace, trace_figure
from relay_gym import checks
from relay_gym.checks import InputError
from relay_gym.envs.config import ENV_KEYWORDS
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario
from relay_gym.scenarios.base import Json, keyword_names
from relay_gym.scenarios.recorded import warn_of_notices
from relay_gym.scenarios.trace_sources import refuse_empty
from relay_gym.traces.keywords import Source
from relay_gym.traces.load import load_trace
from relay_gym.traces.values import Ambiguous, SeveralUsers, Trace, Unpaired

# Each column's title, its field in `describe_trace`, and its format.
_COLUMNS = {
    "Blocked": ("blocked_share", ".2%"),
    "Blockages": ("blockages", ","),
    "Mean blockage (s)": ("mean_blockage", ".4g"),
    "Median SNR (dB)": ("median_snr_db", ".1f"),
    "In a fade": ("faded_share", ".2%"),
    "Fades": ("fades", ","),
    "Mean fade (s)": ("mean_fade", ".4g"),
}
_USERS_OWN = ("sample_interval", "noise_floor_dbm")  # we can suggest only an example of these


class Reading(NamedTuple):
    trace: Trace
    hints: list[str]
    command: str | None  # that trains on direct links


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="One table, or one file per link. For relays, give the two hops in turn."
        ),
    ],
    keywords: options.Keywords = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="The .png, .pdf or .svg file for the plot. By default, named after FILE."
        ),
    ] = None,
    as_json: options.Json = False,
    fade_depth: Annotated[
        float,
        typer.Option(metavar="DB", help="A fade is at least this far below a link's median SNR."),
    ] = 6.0,
) -> None:
    checks.positive(1e-9, 1000)("--fade-depth", fade_depth)
    plot = plot or Path(f"{files[0].stem}.png")
    kind = options.picture_format(plot)
    names = list(map(str, files))
    given = parse_keywords(keywords, ["handover-trace"])
    trace, hints, command = _read_or_suggest(names, given)
    warn_of_notices([trace])
    found = describe_trace(trace, fade_depth)
    plot = write_unused(plot, encode(trace_figure(trace), kind))
    if as_json:
        return print_json("trace", {**found, "plot": str(plot), "as_direct_links": command})
    count = len(found["links"])
    links = f"{count} links" if count > 1 else "1 link"
    say(
        f"{trace.origin}: {links}, {trace.samples:,} samples, one every "
        f"{trace.interval:g} s ({found['duration']:g} s in all)"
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


def _read_or_suggest(files: list[str], given: Json) -> Reading:
    """Where the files are ambiguous, the error ends in a command that has been tried."""
    try:
        return _read(files, given)
    except Ambiguous as error:
        question = first = error
    unknown = [key for key in _USERS_OWN if key not in given]
    while question.likely.keys() - given.keys():
        given = given | question.likely
        try:
            _read(files, given)
        except Ambiguous as error:
            question = error
        except InputError:
            break
        else:
            own = [key for key in unknown if key in given]
            advice = f" Put in your own {' and '.join(own)}." if own else ""
            command = f"relay-gym inspect {shlex.join(files)} {_flags(given)}"
            raise InputError(f"{first}.{advice} For example: {command}")
    raise first


def _read(files: list[str], given: Json) -> Reading:
    """As relays where the data names their hops, and else as direct links."""
    keywords = _data_keywords(files, given.get("hops")) | given
    hints, pairing = [], Json()
    if keywords.get("hops") != 1:
        try:
            return Reading(_load(keywords), [], None)
        except Unpaired as error:
            if "hops" in keywords:
                raise
            keywords, pairing = keywords | {"hops": 1}, error.likely
    try:
        trace = _load(keywords)
        own = [name for (name,) in trace.links]
    except SeveralUsers as error:
        trace, own = _load(keywords | error.earlier), error.likely["relays"]
        keywords |= error.likely
        hints.append("These links seem to be those of several users. We go on with the first user.")
    links = [name for (name,) in trace.links]
    if "hops" not in given and len(links) > 1:
        pairing = pairing or {"relays": _in_pairs(links[: len(links) // 2 * 2])}
        hints.append(f"As relays, the links must be paired as hops, such as with {_flags(pairing)}")
    command = f"relay-gym train handover-trace {_flags(keywords)}" if len(own) > 1 else None
    return Reading(trace, hints, command)


def _data_keywords(files: list[str], hops: object) -> Json:
    if len(files) == 1:
        return {"path": files[0]}
    return {"relays": _in_pairs(files) if hops == 2 else files}


def _in_pairs(links: list[str]) -> list[list[str]]:
    return [links[k : k + 2] for k in range(0, len(links), 2)]


def _load(keywords: Json) -> Trace:
    """With no scenario, so that even data that cannot be played is shown."""
    known = checks.checks_of(HandoverTraceScenario)
    checks.refuse_unknown(
        "keyword", keywords, [*known, *keyword_names(TraceScenario), *ENV_KEYWORDS]
    )
    given = {key: known[key](key, value) for key, value in keywords.items() if key in known}
    source = Source(
        **{key: given[key] for key in given.keys() & checks.checks_of(Source)},
        hops=given.get("hops") or 2,
        is_assumed=not given.get("hops"),
    )
    return load_trace(source, refuse_empty)


def _flags(keywords: Json) -> str:
    written = {
        k: v if isinstance(v, str) else json.dumps(v, separators=(",", ":"), ensure_ascii=False)
        for k, v in keywords.items()
    }
    return " ".join(f"--set {shlex.quote(f'{key}={text}')}" for key, text in written.items())
