"""Handover on measured SNR: one trace, or a set of recordings."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any, cast

import numpy as np

from relay_gym import checks
from relay_gym.channels.street import TraceKeywords, street_trace
from relay_gym.scenarios.base import HoldsArrays, Json
from relay_gym.scenarios.recorded import notices_of
from relay_gym.scenarios.trace_sources import (
    Measured,
    OneTrace,
    Recordings,
    check_recordings,
    load_recordings,
)
from relay_gym.scenarios.worlds import Worlds
from relay_gym.traces.keywords import DataKeywords
from relay_gym.traces.load import load_trace
from relay_gym.traces.values import Trace, number_array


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
