"""The data that `inspect` is given: its traces, and the commands that lead on from there."""

import json
import shlex
from pathlib import Path
from typing import NamedTuple

from relay_agents.scenario_file import is_scenario_file, read_scenario_file
from relay_gym.core import InputError, Json, checks, keyword_names
from relay_gym.data import (
    Ambiguous,
    SeveralUsers,
    Source,
    Trace,
    Unpaired,
    load_recordings,
    load_trace,
    natural_order,
    refuse_empty,
)
from relay_gym.envs import ENV_KEYWORDS
from relay_gym.registry import SCENARIO_CLASSES, full_id
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario

HANDOVER = "handover-trace"
_USERS_OWN = ("sample_interval", "noise_floor_dbm")  # we can suggest only an example of these


class Reading(NamedTuple):
    traces: list[Trace]
    hints: list[str]
    command: str | None  # that trains on direct links


def read_or_suggest(data: list[str], given: Json) -> Reading:
    """Where the files are ambiguous, the error ends in a command that has been tried."""
    try:
        return _read(data, given)
    except Ambiguous as error:
        question = first = error
    unknown = [key for key in _USERS_OWN if key not in given]
    while question.likely.keys() - given.keys():
        given = given | question.likely
        try:
            _read(data, given)
        except Ambiguous as error:
            question = error
        except InputError:
            break
        else:
            own = [key for key in unknown if key in given]
            advice = f" Put in your own {' and '.join(own)}." if own else ""
            command = shlex.join(["relay-gym", "inspect", *data, *_flags(given)])
            raise InputError(f"{first}.{advice} For example: {command}")
    raise first


def _read(data: list[str], given: Json) -> Reading:
    """As relays where the data names their hops, and else as direct links."""
    keywords = _keywords_of(data, given.get("hops")) | given
    hints, added, pairing = [], Json(), Json()
    if keywords.get("hops") != 1:
        try:
            return Reading(_load(keywords), [], None)
        except Unpaired as error:
            if keywords.get("hops"):
                raise
            added, pairing = {"hops": 1}, error.likely
    try:
        traces = _load(keywords | added)
        has_choice = len(traces[0].links) > 1
    except SeveralUsers as error:
        traces = _load(keywords | added | error.earlier)
        has_choice = len(error.likely["relays"]) > 1
        added |= error.likely
        hints.append(
            "These links seem to be those of several users, and a source has only its own."
        )
    links = [name for (name,) in traces[0].links]
    if "hops" in added and len(links) > 1:
        flags = shlex.join(_flags(pairing or {"relays": _in_pairs(links[: len(links) // 2 * 2])}))
        hints.append(f"As relays, the links must be paired as hops, such as with {flags}")
    if data and is_scenario_file(data[0]):
        words = [data[0], *_flags(given | added)]
    else:
        words = [HANDOVER, *_flags(keywords | added)]
    return Reading(traces, hints, f"relay-gym train {shlex.join(words)}" if has_choice else None)


def _keywords_of(data: list[str], hops: object) -> Json:
    if len(data) > 1:
        if all(Path(name).is_dir() for name in data):
            return {
                "recordings": [str(path) for path in sorted(map(Path, data), key=natural_order)]
            }
        return {"relays": _in_pairs(data) if hops == 2 else data}
    name, keywords = data[0] if data else HANDOVER, Json()
    if is_scenario_file(name):
        name, keywords = read_scenario_file(Path(name))
    elif full_id(name) not in SCENARIO_CLASSES or (data and Path(name).exists()):
        return {"path": name}
    kind = SCENARIO_CLASSES[full_id(name)]
    if kind not in (TraceScenario, HandoverTraceScenario):
        raise InputError(f"inspect shows measured data, and {name} is a model")
    return keywords | ({"hops": 2} if kind is TraceScenario else {})


def _in_pairs(links: list[str]) -> list[list[str]]:
    return [links[k : k + 2] for k in range(0, len(links), 2)]


def _load(keywords: Json) -> list[Trace]:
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
    if given.get("recordings"):
        return load_recordings(given["recordings"], source)
    return [load_trace(source, refuse_empty)]


def _flags(keywords: Json) -> list[str]:
    written = {
        k: v if isinstance(v, str) else json.dumps(v, separators=(",", ":"), ensure_ascii=False)
        for k, v in keywords.items()
    }
    return [word for key, text in written.items() for word in ("--set", f"{key}={text}")]
