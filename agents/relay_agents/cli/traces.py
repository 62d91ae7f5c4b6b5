"""The command `inspect`."""

import json
import shlex
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import typer

from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords
from relay_agents.cli.output import print_json, print_table, say
from relay_agents.environment import make_config
from relay_agents.files import write_unused
from relay_agents.reports.style import encode
from relay_agents.reports.trace import describe_trace, trace_figure
from relay_gym import checks
from relay_gym.checks import InputError
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario
from relay_gym.scenarios.base import Json
from relay_gym.traces.names import are_alike, hop_of, is_signal
from relay_gym.traces.values import Ambiguous, Trace, Unpaired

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
    names, given = list(map(str, files)), parse_keywords(keywords, ["handover-trace"])
    if given.pop("hops", 2) == 1:
        trace, pairing = _load_direct(_direct_keywords(names, given)), Json()
        as_direct: Trace | None = trace
    else:
        trace, pairing, as_direct = _read_either_way(names, given)
    command = as_direct and _training_command(as_direct, _direct_keywords(names, given))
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
    if pairing:
        say(f"As relays, the links must be paired as hops, such as with {_flags(pairing)}")
    if as_direct and as_direct.users:
        say("These links seem to be those of several users, and no source can choose among those.")
    if as_direct and command:
        which = f"those of user {as_direct.users[0]}" if as_direct.users else "them"
        say(f"To train on {which} as direct links: {command}")
    say(f"Plot: {plot}")


def _cells(link: Json) -> list[str]:
    figures = ["-" if link[key] is None else f"{link[key]:{how}}" for key, how in _COLUMNS.values()]
    return [link["name"], *figures]


def _direct_keywords(files: list[str], keywords: Json) -> Json:
    return ({"path": files[0]} if len(files) == 1 else {"relays": files}) | keywords | {"hops": 1}


def _training_command(direct: Trace, keywords: Json) -> str | None:
    """Of several users' links, it takes those of the first, if that user has a choice."""
    if users := direct.users:
        own = [name for (name,), user in zip(direct.links, users, strict=True) if user == users[0]]
        if len(own) < 2:
            return None
        keywords = keywords | {"relays": own}
    return f"relay-gym train handover-trace {_flags(keywords)}"


def _load_direct(keywords: Json) -> Trace:
    briefly = {"tau": 1e-9, "transmit_time": 1e-9}  # even a trace shorter than a frame is shown
    scenario = make_config("handover-trace", briefly | keywords).scenario
    return cast(HandoverTraceScenario, scenario).trace


def _read_either_way(files: list[str], keywords: Json) -> tuple[Trace, Json, Trace | None]:
    """The trace, the keywords that would pair its links, and any reading as direct links."""
    direct = _direct_keywords(files, keywords)
    try:
        with warnings.catch_warnings(action="ignore"):
            as_direct = _load_direct(direct)
    except InputError:
        return *_read_trace(files, keywords), None
    names = [name for (name,) in as_direct.links]
    if len(names) < 2 or any(map(hop_of, names)) or (len(files) == 1 and not are_alike(names)):
        return *_read_trace(files, keywords), None
    try:
        return *_load(files, keywords), as_direct
    except InputError:
        return _load_direct(direct), {}, as_direct


def _load(files: list[str], keywords: Json) -> tuple[Trace, Json]:
    """The trace, and the keywords that were added to show links that are not paired yet."""
    if len(files) > 1 and len(files) % 2:
        raise InputError(f"{files[-1]} has no partner: give two files for each relay")
    pairs = list(zip(files[0::2], files[1::2], strict=False))
    keywords, added = keywords | ({"relays": pairs} if pairs else {"path": files[0]}), {}
    try:
        env_config = make_config("trace", keywords)
    except Unpaired as error:
        env_config = make_config("trace", keywords | (added := error.keywords))
    return cast(TraceScenario, env_config.scenario).trace, added


def _read_trace(files: list[str], keywords: Json) -> tuple[Trace, Json]:
    """Where the files are ambiguous, the error ends in a command that has been tried."""
    try:
        return _load(files, keywords)
    except Ambiguous as error:
        message, keywords = str(error), keywords | error.keywords
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        for _ in range(5):
            try:
                trace = _load(files, keywords)[0]
            except Ambiguous as error:
                keywords |= error.keywords
            else:
                command = f"relay-gym inspect {shlex.join(files)} {_flags(keywords)}"
                if _looks_like_snr(trace, keywords):
                    message += f". For example: {command}"
                break
    raise InputError(message)


def _looks_like_snr(trace: Trace, keywords: Json) -> bool:
    """A column that we picked must be named like a signal, or vary by some dB as a signal does."""
    values = trace.snr_db[np.isfinite(trace.snr_db)]
    if "value_column" not in keywords or is_signal(keywords["value_column"]):
        return True
    return not trace.notices and len(np.unique(values)) > 2 and float(np.ptp(values)) > 1


def _flags(keywords: Json) -> str:
    written = {
        k: v if isinstance(v, str) else json.dumps(v, separators=(",", ":"), ensure_ascii=False)
        for k, v in keywords.items()
    }
    return " ".join(f"--set {shlex.quote(f'{key}={text}')}" for key, text in written.items())
