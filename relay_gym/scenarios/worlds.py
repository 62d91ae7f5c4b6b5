"""Handover on a set of traces. A world is one of them: one channel over time, for all relays."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relay_gym.compiled import compiled, formula
from relay_gym.randomness import Draws
from relay_gym.scenarios.base import State
from relay_gym.scenarios.handover import MAX_RELAYS, Handover, link_outcomes
from relay_gym.scenarios.recorded import probe_outcome, sample_at
from relay_gym.scenarios.split import SplitData

MOST_SAMPLES = 100_000_000  # of all worlds and relays together; they take about 3 GB


class World(NamedTuple):
    """`hop_rates` is indexed [sample, relay, hop], and side information [sample, relay]."""

    hop_rates: np.ndarray
    side: np.ndarray | None = None


class WorldTable(NamedTuple):
    """The worlds of one part, end to end. World k has the samples from `edges[k]` to the next."""

    hop_rates: np.ndarray
    side: np.ndarray | None
    rate_sums: np.ndarray  # row i is the sum of each relay's rates before sample i
    edges: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Worlds(SplitData, Handover):
    """An episode plays one world, from a random sample that leaves room for `horizon`."""

    transmit_time: float = 0.1  # or a dataclass would take SplitData's, which is that of periods

    link_kind = "trace"

    @property
    @abstractmethod
    def samples_per_slot(self) -> float: ...

    @property
    @abstractmethod
    def world_ids(self) -> tuple[str, ...]:
        """A name for each world of this part. A single trace, whose time wraps, has none."""

    @abstractmethod
    def make_worlds(self) -> Iterator[World]:
        """Those of this part."""

    @property
    def has_side(self) -> bool:
        return False

    @cached_property
    def world_table(self) -> WorldTable:
        parts, sides = zip(*self.make_worlds(), strict=True)
        hop_rates = parts[0] if len(parts) == 1 else np.concatenate(parts)
        sums = np.zeros((len(hop_rates) + 1, hop_rates.shape[1]))
        np.cumsum(true_rates(hop_rates), axis=0, dtype=float, out=sums[1:])
        if not sums[-1].any():
            raise ValueError(f"part={self.part!r} is never clear: no relay has both hops unblocked")
        side = np.concatenate(sides) if self.has_side else None
        return WorldTable(hop_rates, side, sums, np.cumsum([0, *map(len, parts)]))

    @staticmethod
    def check_size(origin: str, samples: int) -> None:
        if samples > MOST_SAMPLES:
            raise ValueError(
                f"{origin}: all worlds and relays have {samples:,} samples or more, and memory "
                f"allows {MOST_SAMPLES:,}: take fewer, shorter or coarser worlds"
            )

    def check_worlds(self, origin: str, count: int, shortest: int) -> None:
        """`shortest` is the fewest samples of any of the `count` worlds."""
        if not self.part_of(count):
            raise ValueError(
                f"{origin}: split={self.split:g} leaves none of the {count} worlds for "
                f"part={self.part!r}"
            )
        if self.relay_count > MAX_RELAYS:
            raise ValueError(f"{origin} has {self.relay_count:,} relays; the limit is {MAX_RELAYS}")
        if shortest / self.samples_per_slot < self._longest_step - 1e-7:
            raise ValueError(
                f"{origin}: a world lasts {shortest / self.samples_per_slot * self.tau:g} s, which "
                f"is shorter than a frame of {self.transmit_time:g} s or a probe"
            )

    def start(self, random: Draws) -> State:
        return self.start_at(random.uniform())

    def start_at(self, place: np.ndarray) -> State:
        """The starts at these places from 0 to 1, of which each world has an equal stretch."""
        edges = self.world_table.edges
        world, share = np.divmod(place * (len(edges) - 1), 1)
        world = world.astype(np.int64)
        room = lengths = np.diff(edges)[world]
        end_slot = np.full(len(place), self.horizon_slots)
        if self.world_ids:  # the last step must fit too, and a shorter world is played whole
            overhang, pace = self._longest_step - 1, self.samples_per_slot
            room = 1 + (lengths - math.ceil((self.horizon_slots + overhang) * pace - 1e-7)).clip(0)
            end_slot = np.minimum(end_slot, (lengths / pace + 1e-7).astype(np.int64) - overhang)
        sample = edges[world] + (share * room).astype(np.int64)
        return {"sample": sample, "world": world, "end_slot": end_slot}

    def side_at(self, state: State, slot: np.ndarray) -> np.ndarray:
        table, sample = self.world_table, state["sample"]
        assert table.side is not None
        ends = table.edges[np.searchsorted(table.edges, sample, "right")]
        now = sample + (slot * self.samples_per_slot + 1e-7).astype(np.int64)
        return table.side[np.minimum(now, ends - 1)]

    def links(self, state: State) -> tuple:
        timing = self.samples_per_slot, self.frame_slots
        return self.world_table.hop_rates, self.world_table.rate_sums, *timing, state["sample"]

    def sample_link(
        self, state: State, relay: np.ndarray, slot: np.ndarray, sends: np.ndarray
    ) -> np.ndarray:
        return _trace_outcomes(self.links(state), relay, slot, sends)

    @property
    def _longest_step(self) -> int:
        return max(self.frame_slots, 2)


def true_rates(hop_rates: np.ndarray) -> np.ndarray:
    """Each relay's rate, indexed [sample, relay]."""
    return np.minimum(hop_rates[..., 0], hop_rates[..., 1]).clip(0)


@formula
def rate_integral(rate_sums: np.ndarray, relay: int, position: float) -> float:
    """∫ rate from the start of the trace to a `position` in samples, which may lie laps ahead."""
    laps, sample = divmod(int(position), len(rate_sums) - 1)
    before, after = rate_sums[sample, relay], rate_sums[sample + 1, relay]
    return laps * rate_sums[-1, relay] + before + (position - int(position)) * (after - before)


@formula
def trace_outcome(
    links: tuple, episode: int, relay: int, slot: int, sends: bool
) -> tuple[float, float, float]:
    """A probe reads each hop in a slot of its own, and a frame shows both in its last."""
    hop_rates, rate_sums, samples_per_slot, frame_slots, starts = links
    start, last, mean_rate = starts[episode], slot + (frame_slots - 1 if sends else 1), 0.0
    first = sample_at(start, last if sends else slot, samples_per_slot, len(hop_rates))
    second = sample_at(start, last, samples_per_slot, len(hop_rates))
    first_hop_clear, rate = probe_outcome(hop_rates[first, relay, 0], hop_rates[second, relay, 1])
    if sends:
        begins, lasts = start + slot * samples_per_slot, frame_slots * samples_per_slot
        before = rate_integral(rate_sums, relay, begins)
        mean_rate = max(rate_integral(rate_sums, relay, begins + lasts) - before, 0) / lasts
    return 1.0 * first_hop_clear, 1.0 * rate, mean_rate


@formula
def trace_spell(links: tuple, episode: int, relay: int, slot: int) -> tuple[float, float]:
    """The true rate in a slot, and the next slot in which it may differ."""
    hop_rates, _, samples_per_slot, _, starts = links
    sample = sample_at(starts[episode], slot, samples_per_slot, len(hop_rates))
    rate = probe_outcome(hop_rates[sample, relay, 0], hop_rates[sample, relay, 1])[1]
    following = np.floor(slot * samples_per_slot + 1e-7) + 1
    return 1.0 * rate, max(np.ceil((following - 1e-7) / samples_per_slot), slot + 1.0)


@compiled
def _trace_outcomes(
    links: tuple, relays: np.ndarray, slots: np.ndarray, sends: np.ndarray
) -> np.ndarray:
    return link_outcomes(trace_outcome, links, relays, slots, sends)
