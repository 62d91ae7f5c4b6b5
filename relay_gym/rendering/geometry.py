"""The positions of a period's end points, relays and obstacles."""

import dataclasses
from functools import singledispatch

import numpy as np

from relay_gym.core import BaseScenario, Draws, draw_start, probe_key
from relay_gym.periods import CellScenario
from relay_gym.rendering.scene import Geometry
from relay_gym.scenarios import ObstacleScenario, PairsScenario, PoolScenario, TraceScenario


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
