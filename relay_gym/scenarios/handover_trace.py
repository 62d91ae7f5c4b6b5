"""Handover on measured SNR: one trace, or a set of recordings."""

import dataclasses
import glob
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.channels.street import TraceKeywords, street_trace
from relay_gym.scenarios.base import Json, plain
from relay_gym.scenarios.catalogue import listed_as
from relay_gym.scenarios.handover import MAX_RELAYS
from relay_gym.scenarios.recorded import TraceData, hop_rates_of
from relay_gym.scenarios.worlds import World, Worlds
from relay_gym.traces.keywords import DataKeywords
from relay_gym.traces.load import load_trace
from relay_gym.traces.values import Trace

_DATA = ("path", "first_hop_snr_db", "second_hop_snr_db")


def _check_recordings(name: str, value: object) -> str | tuple[Json, ...]:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    entries = checks.listed(name, value, "a glob, or a list of paths or of dicts of trace keywords")
    if not entries:
        raise ValueError(f"{name} is empty")
    known, found = checks.checks_of(TraceData), []
    for entry in entries:
        keywords = entry if isinstance(entry, Mapping) else {"path": entry}
        checks.refuse_unknown("trace keyword", keywords, DataKeywords.__dataclass_fields__)
        found.append({key: known[key](key, given) for key, given in keywords.items()})
    return tuple(found)


@listed_as("handover-trace", "RelayHandoverTrace-v0", "handover on SNR over time; bounds")
@dataclass(frozen=True, kw_only=True, eq=False)
class HandoverTraceScenario(TraceData, Worlds):
    """Handover on a trace, from a uniformly random sample on. Time wraps at the end of `part`.

    It takes the keywords of `TraceScenario` but `recall`, and `HandoverScenario`'s `transmit_time`
    and `horizon`. With no data, it replays `street_trace()`.

    Attributes:
        recordings: In place of one trace: a glob, or a list of paths or of dicts of trace keywords.
            Each is a world, whose time never wraps, and the other keywords apply to all. The split
            lies between whole recordings. A glob is sorted by name, with 2 before 10.
    """

    transmit_time: float = 0.1
    recordings: Any = checks.parameter(None, checks.optional(_check_recordings))

    common_to_parts = ("trace", "traces", "loaded")

    def default_trace(self) -> Trace:
        if self.recordings:
            raise ValueError("a recording has no data: give it a path, files as relays, or arrays")
        street = _default_street()
        snr = np.array([street["first_hop_snr_db"], street["second_hop_snr_db"]])
        links = tuple((f"street{n + 1}_hop1", f"street{n + 1}_hop2") for n in range(snr.shape[2]))
        return Trace("simulated street", links, snr, street["sample_interval"])

    @cached_property
    def traces(self) -> list[Trace]:
        if self.recordings is None:
            return [load_trace(self.as_source(), self.default_trace)]
        if given := [key for key in _DATA if getattr(self, key) is not None]:
            raise ValueError(f"give recordings or {given[0]}, and not both")
        entries, found = self.recordings, list[Trace]()
        for entry in _matches(entries) if isinstance(entries, str) else entries:
            found.append(
                load_trace(dataclasses.replace(self.as_source(), **entry), self.default_trace)
            )
            _check_alike(found[0], found[-1])
            samples = sum(trace.samples for trace in found)
            self.check_size("the recordings", samples * len(found[0].links))
        return found

    @cached_property
    def trace(self) -> Trace:
        return self.traces[0]

    @cached_property
    def loaded(self) -> Json:
        return {
            "data": [plain(each.snr_db) for each in self.traces],
            "interval": self.trace.interval,
        }

    @cached_property
    def world_ids(self) -> tuple[str, ...]:
        part = self.part_of(len(self.traces)) if self.recordings else ()
        return tuple(self.loaded["data"][k]["sha256"][:12] for k in part)

    @property
    def relay_count(self) -> int:
        return len(self.trace.links)

    def make_worlds(self) -> Iterator[World]:
        if not self.recordings:
            return iter([World(self.hop_rates)])
        part = self.part_of(len(self.traces))
        return (World(hop_rates_of(self.traces[k].snr_db, self.max_rate)) for k in part)

    def check_part(self) -> None:
        if self.recordings:
            shortest = min(self.traces, key=lambda trace: trace.samples)
            return self.check_worlds(shortest.origin, len(self.traces), shortest.samples)
        super().check_part()
        origin, seconds = self.trace.origin, len(self.hop_rates) * self.trace.interval
        if seconds < self.transmit_time * (1 - 1e-9):
            raise ValueError(
                f"{origin}: {self.part_name} lasts {seconds:g} s, which is shorter than a frame "
                f"of {self.transmit_time:g} s"
            )
        if self.relay_count > MAX_RELAYS:
            raise ValueError(f"{origin} has {self.relay_count:,} relays; the limit is {MAX_RELAYS}")

    def describe_split(self) -> str:
        if not self.recordings:
            return super().describe_split()
        count = len(self.traces)
        return f"The split lies after recording {round(self.split * count)} of {count}"


def _matches(pattern: str) -> list[Json]:
    def in_natural_order(path: str) -> str:
        return re.sub(r"\d+", lambda number: number[0].zfill(20), path)

    expanded = os.path.expanduser(pattern)
    paths = [expanded] if os.path.isfile(expanded) else glob.glob(expanded, recursive=True)
    if not (files := sorted(filter(os.path.isfile, paths), key=in_natural_order)):
        raise ValueError(f"recordings={pattern!r} matches no file")
    return [{"path": path} for path in files]


def _check_alike(first: Trace, other: Trace) -> None:
    if len(other.links) != len(first.links):
        raise ValueError(
            f"{other.origin} has {len(other.links)} relays, and {first.origin} has "
            f"{len(first.links)}"
        )
    if other.links != first.links and {*other.links} == {*first.links}:
        raise ValueError(
            f"{other.origin} lists the relays of {first.origin} in another order: name them in "
            f"relays"
        )
    if not math.isclose(other.interval, first.interval, rel_tol=0.02):
        raise ValueError(
            f"{other.origin} has a sample every {other.interval:g} s, and {first.origin} every "
            f"{first.interval:g} s"
        )


@cache
def _default_street() -> TraceKeywords:
    return street_trace()
