"""What a period's frame shows: its probes, and where its end points, relays and obstacles lie."""

import dataclasses
from dataclasses import dataclass, field
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from relay_gym.core import BaseScenario, Draws, draw_start, probe_key
from relay_gym.periods import CellScenario
from relay_gym.scenarios import ObstacleScenario, PairsScenario, PoolScenario, TraceScenario


def _no_points() -> np.ndarray:
    return np.zeros((0, 2))


@dataclass(frozen=True)
class Geometry:
    """Positions in metres. `relays` has a row per probe, and `pool` one per known relay."""

    source: tuple[float, float]
    destination: tuple[float, float]
    relays: np.ndarray
    region: float = 0.0
    pool: np.ndarray = field(default_factory=_no_points)
    obstacles: np.ndarray = field(default_factory=_no_points)
    obstacle_radius: float = 0.0
    to_scale: bool = True


class SeenProbe(NamedTuple):
    relay: int
    first_hop_clear: bool
    rate: float

    @property
    def outcome(self) -> str:
        if self.rate > 0:
            return f"{self.rate:.3f} bit/s/Hz"
        return "second hop blocked" if self.first_hop_clear else "first hop blocked"


@dataclass(frozen=True)
class Scene:
    """`usable` is the probe that a stop would use, and `stopped` is None until the period ends."""

    geometry: Geometry
    probes: list[SeenProbe]
    probing_time: float
    transmit_time: float
    usable: int | None
    stopped: bool | None

    @property
    def status(self) -> str:
        rate = 0.0 if self.usable is None else self.probes[self.usable].rate
        count = len(self.probes)
        spent = f"{count} probe{'s' * (count != 1)} in {1000 * self.probing_time:g} ms"
        if self.stopped is None:
            return f"{spent}; selected: {rate:.2f} bit/s/Hz"
        if self.stopped:
            return f"{spent}; transmits at {rate:.2f} bit/s/Hz for {self.transmit_time:g} s"
        return f"{spent}; truncated"


def extent(geometry: Geometry) -> float:
    """Half the side of a square about the origin that holds the whole layout."""
    points = np.vstack([geometry.source, geometry.destination, geometry.relays, geometry.pool])
    return 1.08 * max(float(np.abs(points).max()), geometry.region, 1)


@singledispatch
def geometry_of(scenario: BaseScenario, key: np.ndarray, relays: np.ndarray) -> Geometry:
    """`key` is an array of the period's one key, and `relays` has each probe's index."""
    return _schematic(relays, 12)


@geometry_of.register
def _cell(scenario: CellScenario, key: np.ndarray, relays: np.ndarray) -> Geometry:
    places = np.column_stack(scenario.relay_position(Draws(probe_key(key, relays))))
    return Geometry(scenario.source, scenario.destination, places, region=scenario.relay_radius)


@geometry_of.register
def _obstacles(scenario: ObstacleScenario, key: np.ndarray, relays: np.ndarray) -> Geometry:
    field = draw_start(scenario, key)
    discs = field["discs"][0].T[: field["count"][0]]
    geometry = _cell(scenario, key, relays)
    return dataclasses.replace(geometry, obstacles=discs, obstacle_radius=scenario.radius)


@geometry_of.register
def _pool(scenario: PoolScenario, key: np.ndarray, relays: np.ndarray) -> Geometry:
    places = scenario.table[:2].T
    return Geometry(scenario.source, scenario.destination, places[relays], pool=places)


@geometry_of.register
def _trace(scenario: TraceScenario, key: np.ndarray, relays: np.ndarray) -> Geometry:
    return _schematic(draw_start(scenario, key)["relay"] + relays, scenario.hop_rates.shape[1])


@geometry_of.register
def _pairs(scenario: PairsScenario, key: np.ndarray, relays: np.ndarray) -> Geometry:
    """A place for each pair, where its probes are marked."""
    return _schematic(scenario.contend(Draws(probe_key(key, relays)))[0], len(scenario.pairs))


def _schematic(places: np.ndarray, count: int) -> Geometry:
    """For a scenario with no map: `count` relays in a column between the end points."""
    pool = np.column_stack([np.zeros(count), np.linspace(1, -1, count + 2)[1:-1]])
    return Geometry((-1, 0), (1, 0), pool[places % count], pool=pool, to_scale=False)
