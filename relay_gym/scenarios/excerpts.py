"""Stretches of a scenario's worlds, each as a world of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from relay_gym.scenarios.handover import radio_keywords
from relay_gym.scenarios.worlds import World, Worlds, WorldSource


class _ExcerptSource(WorldSource):
    def __init__(self, whole: Worlds, stretches: Sequence[range]) -> None:
        self._table, self._stretches = whole.world_table, stretches
        self.origin = whole.world_source.origin
        self.interval = whole.world_source.interval
        self.relay_count = whole.relay_count
        self.has_side = whole.world_source.has_side

    def check_part(self, scenario: Worlds) -> None:
        """They are never split."""

    def describe_split(self, scenario: Worlds) -> str:
        return ""

    def world_ids(self, scenario: Worlds) -> tuple[str, ...]:
        return ()

    def make_worlds(self, scenario: Worlds) -> Iterator[World]:
        for stretch in self._stretches:
            rows = slice(stretch.start, stretch.stop)
            name = frozenset([str(stretch)])
            yield World(self._table.hop_rates[rows], name, self._table.side[rows])


@dataclass(frozen=True, kw_only=True, eq=False)
class _Excerpts(Worlds):
    source: _ExcerptSource

    def open_source(self) -> WorldSource:
        return self.source


def excerpts_of(scenario: Worlds, stretches: Sequence[range]) -> Worlds:
    """`stretches` are rows of the scenario's `world_table`. Each must be longer than a step."""
    return _Excerpts(source=_ExcerptSource(scenario, stretches), **radio_keywords(scenario))
