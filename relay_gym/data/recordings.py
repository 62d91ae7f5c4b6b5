"""A set of recordings, each of which is a trace of the same links."""

import dataclasses
import glob
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from relay_gym.core import InputError, Json, checks, showing_progress
from relay_gym.data.keywords import Source
from relay_gym.data.load import load_trace, natural_order
from relay_gym.data.names import listing
from relay_gym.data.snr import check_marks
from relay_gym.data.values import Ambiguous, Trace
from relay_gym.data.worlds import check_size

_DATA = ("path", "first_hop_snr_db", "second_hop_snr_db", "snr_db")


def check_recordings(name: str, value: object) -> str | tuple[Json, ...]:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    entries = checks.listed(name, value, "a glob, or a list of paths or of dicts of trace keywords")
    if not entries:
        raise InputError(f"{name} is empty")
    known = checks.checks_of(Source)  # all but hops
    found = []
    for entry in entries:
        keywords = entry if isinstance(entry, Mapping) else {"path": entry}
        checks.refuse_unknown("trace keyword", keywords, known)
        found.append({key: known[key](key, given) for key, given in keywords.items()})
    return tuple(found)


def load_recordings(recordings: str | tuple[Json, ...], shared: Source) -> list[Trace]:
    """The `shared` keywords apply to each, unless it has its own."""
    if given := [key for key in _DATA if getattr(shared, key) is not None]:
        raise InputError(f"give recordings or {given[0]}, and not both")
    traces: list[Trace] = []
    named: Trace | None = None  # the first whose relays have names
    samples = 0
    entries = _matches(recordings) if isinstance(recordings, str) else recordings
    sources = [dataclasses.replace(shared, **entry) for entry in entries]
    with showing_progress(lambda: f"Read {len(traces):,} of {len(entries):,} recordings"):
        for entry, source in zip(entries, sources, strict=True):
            trace = load_trace(source, refuse_empty, is_alone=False)
            _check_alike(traces[0] if traces else trace, trace)
            if trace.relay_names:
                named = named or trace
                trace = _in_order_of(named, trace, is_listed="relays" in entry)
            traces.append(trace)
            samples += trace.samples * len(trace.links)
            check_size("the recordings", samples)
    for source in sources:
        check_marks("the recordings", source)
    if len(traces[0].links) == 1 and not shared.relays:
        _refuse_unnamed_link(entries, traces)
    return traces


def _refuse_unnamed_link(entries: Sequence[Json], traces: list[Trace]) -> None:
    if any("path" in entry and not entry.get("relays") for entry in entries):
        named = [
            entry | {"relays": trace.links} if "path" in entry else entry
            for entry, trace in zip(entries, traces, strict=True)
        ]
        raise Ambiguous(
            f"each recording, such as {traces[0].origin}, has only one link, so there is nothing "
            "to hand over to. If a file is one link of a run, let recordings match a folder for "
            f"each run. If one link is meant, give relays={[list(traces[0].links[0])]}",
            earlier={"recordings": named},
        )


def refuse_empty() -> NoReturn:
    raise InputError("a trace has no data: give it a path, files as relays, or arrays")


def _matches(pattern: str) -> list[Json]:
    """Files, or else folders. A folder stands for what it holds, even if named like a pattern."""
    whole = Path(pattern).expanduser()
    if whole.is_file():
        return [{"path": str(whole)}]
    folder = next((path for path in (whole, *whole.parents) if path.is_dir()), Path(whole.anchor))
    rest = "*" if folder == whole else str(whole.relative_to(folder))
    found = (folder / path for path in glob.glob(rest, root_dir=folder, recursive=True))
    paths = sorted(found, key=natural_order)
    files = [path for path in paths if path.is_file()]
    folders = [path for path in paths if path.is_dir()]
    if folder != whole and pattern.endswith(("/", os.sep)):
        files = []
    if not (entries := [{"path": str(path)} for path in files or folders]):
        raise InputError(f"recordings={pattern!r} matches no file or folder")
    if 0 < len(files) < len(folders):
        raise Ambiguous(
            f"recordings={pattern!r} matches folders, and also files such as {files[0]}. For only "
            f"the folders, give recordings='{folder / rest}/'",
            earlier={"recordings": entries},
        )
    if folder == whole and len(kinds := sorted({file.suffix for file in files})) > 1:
        raise InputError(
            f"the folder {pattern} holds files of several kinds ({', '.join(kinds)}): name the "
            f"recordings, as in {os.path.join(pattern, '*' + files[-1].suffix)}"
        )
    return entries


def _check_alike(first: Trace, other: Trace) -> None:
    if len(other.links) != len(first.links):
        raise InputError(
            f"{other.origin} has {len(other.links)} relays, and {first.origin} has "
            f"{len(first.links)}. Move it away, or give recordings as a list that leaves it out"
        )
    if not math.isclose(other.interval, first.interval, rel_tol=0.02):
        raise InputError(
            f"{other.origin} has a sample every {other.interval:g} s, and {first.origin} every "
            f"{first.interval:g} s"
        )


def _in_order_of(first: Trace, other: Trace, is_listed: bool) -> Trace:
    """Relays are matched by name, unless the recording `is_listed` with `relays` of its own."""
    ours, theirs = first.relay_names, other.relay_names
    if ours == theirs or len(ours) == 1:
        return other
    are_the_same = sorted(ours) == sorted(theirs)
    if is_listed and not are_the_same:
        return other
    if is_listed:
        raise InputError(f"{other.origin} lists the relays of {first.origin} in another order")
    if not are_the_same:
        raise InputError(
            f"{other.origin} has the relays {listing(theirs)}, and {first.origin} has "
            f"{listing(ours)}. Name those that all recordings have in relays. To let different "
            "ones stand for each other, give each recording as a dict with relays of its own"
        )
    order = [theirs.index(name) for name in ours]
    snr_db = np.ascontiguousarray(other.snr_db[:, :, order])
    snr_db.flags.writeable = False
    links = tuple(other.links[place] for place in order)
    return dataclasses.replace(other, links=links, snr_db=snr_db, relay_names=ours)
