"""Handover on a set of traces, each of which is a world."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import MAX_RELAYS, BaseScenario, Draws, InputError, State, new_keys
from relay_gym.data import SplitData, World, WorldTable, relay_rates, round_down, round_up
from relay_gym.handover.links.trace import TraceLinks
from relay_gym.handover.scenarios.base import Handover, radio_of


class WorldSource(ABC):
    """Where a scenario's worlds come from: one trace, recordings, or a class.

    All parts of a scenario share one source, and each passes itself to its methods.

    Attributes:
        origin: Its name in messages.
        interval: The seconds between two samples.
        relay_names: Those of `Trace`, where it has any.
        wraps: Whether it is one trace, whose time wraps and whose samples are split.
    """

    origin: str
    interval: float
    relay_count: int
    relay_names: tuple[str, ...] = ()
    has_side = False
    wraps = False

    @abstractmethod
    def check_part(self, scenario: Worlds) -> None:
        """Raise InputError if the scenario's part cannot be played."""

    @abstractmethod
    def describe_split(self, scenario: Worlds) -> str: ...

    @abstractmethod
    def world_ids(self, scenario: Worlds) -> tuple[str, ...]:
        """What saved runs call each world of the part, beside its fingerprints."""

    @abstractmethod
    def make_worlds(self, scenario: Worlds) -> Iterator[World]:
        """Those of the part."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Worlds(SplitData, Handover):
    """An episode plays one world, from a random sample that leaves room for `horizon`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_world_source"] = source = self.open_source()
        if source.relay_count > MAX_RELAYS:
            raise InputError(
                f"{source.origin} has {source.relay_count:,} relays; the limit is {MAX_RELAYS}"
            )
        self.check_part()

    @abstractmethod
    def open_source(self) -> WorldSource:
        """The source that the keywords name. It is opened once, for all parts."""

    @property
    def world_source(self) -> WorldSource:
        return vars(self)["_world_source"]

    @property
    def recorded_seconds(self) -> float:
        """Of all the worlds that it plays."""
        return len(self.world_table.hop_rates) * self.world_source.interval

    @property
    def relay_count(self) -> int:
        return self.world_source.relay_count

    @property
    def channel_features(self) -> dict[str, int]:
        return {"side": self.relay_count} if self.world_source.has_side else {}

    def names_of_relays(self) -> tuple[str, ...]:
        return self.world_source.relay_names

    @property
    def samples_per_slot(self) -> float:
        return self.tau / self.world_source.interval

    def check_part(self) -> None:
        self.world_source.check_part(self)

    def check_held_out(self) -> None:
        if self.world_source.wraps:
            return
        table = self.world_table
        seen = frozenset[str]().union(*self.with_part("train").world_table.fingerprints)
        copies = [k for k, links in enumerate(table.fingerprints) if links <= seen]
        # Where blockage is rare, some worlds of both parts are clear throughout, and so alike.
        changing = [k for k in copies if np.ptp(table.rates_of(k), axis=0).any()]
        if changing or len(copies) == len(table.fingerprints):
            raise InputError(
                f"{self.world_source.origin}: {len(copies)} of the {len(table.fingerprints)} "
                "held-out worlds are copies of training worlds. List each recording once, or let "
                "a class draw every world anew from rng. Or else set part='all', to score on the "
                "training data too"
            )

    def describe_split(self) -> str:
        return self.world_source.describe_split(self)

    @cached_property
    def world_table(self) -> WorldTable:
        if self.part == "auto":  # worlds can be slow to make, and large
            return self.with_part("train").world_table
        parts, fingerprints, sides = zip(*self.world_source.make_worlds(self), strict=True)
        hop_rates = parts[0] if len(parts) == 1 else np.concatenate(parts)
        sums = np.zeros((len(hop_rates) + 1, hop_rates.shape[1]))
        np.cumsum(relay_rates(hop_rates, self.max_rate), axis=0, dtype=float, out=sums[1:])
        if not sums[-1].any():
            raise InputError(
                f"{self.part_name} is never clear: no relay is ever unblocked{self.remedy}"
            )
        edges = np.cumsum([0, *map(len, parts)])
        first_with: dict[frozenset[str], int] = {}
        originals = np.array(
            [first_with.setdefault(each, k) for k, each in enumerate(fingerprints)]
        )
        return WorldTable(hop_rates, np.concatenate(sides), sums, edges, fingerprints, originals)

    def start(self, random: Draws) -> State:
        return self.start_at(random.uniform())

    def spread_keys(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """The keys of episodes that start in each of `count` equal stretches of the places."""
        keys, is_found = np.zeros(count, np.uint64), np.zeros(count, bool)
        while not is_found.all():
            drawn = new_keys(generator, 4 * count)
            stretch_of_each = (Draws(drawn).uniform() * count).astype(int)
            stretches, firsts = np.unique(stretch_of_each, return_index=True)
            keys[stretches], is_found[stretches] = drawn[firsts], True
        return keys

    def start_at(self, place: np.ndarray) -> State:
        """The starts at these places from 0 to 1, of which each world has an equal stretch."""
        edges = self.world_table.edges
        world, share = np.divmod(place * (len(edges) - 1), 1)
        world = world.astype(np.int64)
        room = lengths = edges[world + 1] - edges[world]
        end_slot = np.full(len(place), self.horizon_slots)
        last_sample = np.full(len(place), np.iinfo(np.int64).max)
        if not self.world_source.wraps:  # the last step must fit, and a short world is played whole
            last_sample = edges[world + 1] - 1
            overhang = radio_of(self).longest_step() - 1
            needed = round_up((self.horizon_slots + overhang) * self.samples_per_slot)
            room = 1 + (lengths - needed).clip(0)
            end_slot = np.minimum(end_slot, round_down(lengths / self.samples_per_slot) - overhang)
        return {
            "sample": edges[world] + (share * room).astype(np.int64),
            "last_sample": last_sample,
            "world": self.world_table.originals[world],
            "end_slot": end_slot,
        }

    def links(self, state: State) -> TraceLinks:
        table = self.world_table
        return TraceLinks(
            table.hop_rates,
            table.rate_sums,
            table.side,
            self.samples_per_slot,
            state["sample"],
            state["last_sample"],
        )


def world_count(scenario: BaseScenario) -> int:
    """0, unless episodes share a few worlds, and so are not independent."""
    if isinstance(scenario, Worlds) and not scenario.world_source.wraps:
        return len(scenario.world_table.fingerprints)
    return 0


def notes_on_copies(scenario: BaseScenario) -> Iterator[str]:
    if not (isinstance(scenario, Worlds) and world_count(scenario)):
        return
    worlds = scenario.world_table.fingerprints
    if (different := len(set(worlds))) < len(worlds):
        yield (
            f"These {len(worlds)} worlds hold only {different} different ones, and the intervals "
            "count copies as one."
        )


def check_worlds(scenario: Worlds, origin: str, count: int, shortest: int) -> None:
    """`shortest` is the fewest samples of any of the `count` worlds."""
    if not scenario.part_of(count):
        raise InputError(
            f"{origin}: split={scenario.split:g} leaves none of the {count} worlds for "
            f"{scenario.part_name}{scenario.remedy}"
        )
    slots = shortest / scenario.samples_per_slot
    if round_down(slots) < radio_of(scenario).longest_step():
        raise InputError(
            f"{origin}: a world lasts {slots * scenario.tau:g} s, which is shorter than a frame "
            f"of {scenario.transmit_time:g} s with its switch_time, or a probe"
        )
