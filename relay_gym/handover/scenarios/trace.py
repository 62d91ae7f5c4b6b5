"""Handover on measured SNR: one trace, or a set of recordings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np

from relay_gym.core import HoldsArrays, InputError, Json, checks, plain
from relay_gym.data import (
    DataKeywords,
    Trace,
    World,
    check_clear,
    check_recordings,
    describe_split,
    hop_rates_of,
    load_recordings,
    load_trace,
    notices_of,
    number_array,
    part_rates,
    warn_of_notices,
)
from relay_gym.handover.links.street import TraceKeywords, street_trace
from relay_gym.handover.scenarios.worlds import Worlds, WorldSource, check_worlds


class Measured(WorldSource):
    def __init__(self, traces: list[Trace]) -> None:
        warn_of_notices(traces)
        self.traces = traces
        self.origin = traces[0].origin
        self.interval = traces[0].interval
        self.relay_count = len(traces[0].links)
        self.relay_names = next((trace.relay_names for trace in traces if trace.relay_names), ())

    @cached_property
    def digests(self) -> list[Json]:
        return [plain(trace.snr_db) for trace in self.traces]


class OneTrace(Measured):
    """Each part is one world, in which time wraps."""

    wraps = True

    def check_part(self, scenario: Worlds) -> None:
        (world,) = self.make_worlds(scenario)
        check_clear(self.traces[0], scenario, world.hop_rates, scenario.tau)
        seconds = len(world.hop_rates) * self.interval
        if seconds < scenario.transmit_time * (1 - 1e-9):
            raise InputError(
                f"{self.origin}: {scenario.part_name} lasts {seconds:g} s, which is "
                f"shorter than a frame of {scenario.transmit_time:g} s{scenario.remedy}"
            )

    def describe_split(self, scenario: Worlds) -> str:
        return describe_split(self.traces[0], scenario)

    def world_ids(self, scenario: Worlds) -> tuple[str, ...]:
        return ()

    def make_worlds(self, scenario: Worlds) -> Iterator[World]:
        trace = self.traces[0]
        yield World(part_rates(trace, scenario), trace.fingerprints)


class Recordings(Measured):
    """Each recording is a world, and the split lies between two of them."""

    def check_part(self, scenario: Worlds) -> None:
        shortest = min(self.traces, key=lambda trace: trace.samples)
        check_worlds(scenario, shortest.origin, len(self.traces), shortest.samples)

    def describe_split(self, scenario: Worlds) -> str:
        count = len(self.traces)
        return f"The split lies after recording {scenario.training_count(count)} of {count}"

    def world_ids(self, scenario: Worlds) -> tuple[str, ...]:
        return tuple(self.digests[k]["sha256"][:12] for k in scenario.part_of(len(self.traces)))

    def make_worlds(self, scenario: Worlds) -> Iterator[World]:
        for k in scenario.part_of(len(self.traces)):
            trace = self.traces[k]
            yield World(hop_rates_of(trace.snr_db), trace.fingerprints)


@dataclass(frozen=True, kw_only=True, eq=False)
class HandoverTraceScenario(HoldsArrays, DataKeywords, Worlds):
    """Handover on a trace of SNR over time, or on a set of such recordings.

    An episode starts at a uniformly random sample. On one trace, time wraps around at the end of
    `part`. With no data, it replays `street_trace()`. It takes the keywords of `TraceScenario`
    except `recall`, and the timing and radio keywords of `HandoverScenario`.

    Recordings need the same sample interval and the same relays. Relays are matched by name, in any
    order and letter case, and by position only if a file has no names. To let different cells stand
    for each other, give each recording its own `relays`.

    Attributes:
        recordings: Several traces in place of one: a folder, a glob, or a list of paths or of dicts
            of trace keywords. Each is a file, or a folder with a file for each link. Each is a
            world, whose time never wraps, and the other keywords apply to all. The split lies
            between whole recordings. Paths are sorted by name, with 2 before 10.
        snr_db: With `hops=1`, an array of shape (samples, links), in place of files.
    """

    recordings: Any = checks.parameter(None, checks.optional(check_recordings))
    snr_db: np.ndarray | None = checks.parameter(None, checks.optional(number_array))
    # None stands for 2 that the user has not stated.
    hops: int = checks.parameter(None, checks.optional(checks.whole(1, 2)))

    def open_source(self) -> Measured:
        source = self.as_source(snr_db=self.snr_db, hops=self.hops or 2, is_assumed=not self.hops)
        object.__setattr__(self, "hops", source.hops)
        if self.recordings is None:
            return OneTrace([load_trace(source, partial(_default_trace, source.hops))])
        return Recordings(load_recordings(self.recordings, source))

    @property
    def traces(self) -> list[Trace]:
        return cast(Measured, self.world_source).traces

    @property
    def trace(self) -> Trace:
        """Of recordings, the first."""
        return self.traces[0]

    def notes_on_data(self) -> list[str]:
        return notices_of(self.traces)

    @property
    def loaded(self) -> Json:
        source = cast(Measured, self.world_source)
        return {"data": source.digests, "interval": source.interval}


def _default_trace(hops: int) -> Trace:
    """With one hop, the relays' hops to the destination."""
    street = _default_street()
    snr = np.array([street["first_hop_snr_db"], street["second_hop_snr_db"]])
    links = tuple(
        (f"street{n + 1}_hop1", f"street{n + 1}_hop2")[-hops:] for n in range(snr.shape[2])
    )
    return Trace("simulated street", links, snr[-hops:], street["sample_interval"])


@cache
def _default_street() -> TraceKeywords:
    return street_trace()
