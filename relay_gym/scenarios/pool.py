"""A finite pool of known relays, probed in listed order or in an order of the agent's choice."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from relay_gym import checks
from relay_gym.randomness import Draws, clear_hops, paired_limits
from relay_gym.rendering.scene import Layout
from relay_gym.scenarios.base import Probes, State
from relay_gym.scenarios.cell import CellScenario
from relay_gym.solvers.pool import solve_pool
from relay_gym.solvers.selection import solve_selection
from relay_gym.solvers.solution import Solution

MAX_RELAYS = 1000
Relays = tuple[tuple[float, float, float, float], ...]

# A short hop is more often clear, and the second hop is the weak one, so the best relays are near
# the destination. They are listed neither first nor last: both the order and the stopping matter.
DEFAULT_RELAYS: Relays = (
    (-220, 30, 0.95, 0.2),
    (-200, -90, 0.9, 0.2),
    (-170, 140, 0.9, 0.2),
    (-150, -20, 0.9, 0.25),
    (-120, -180, 0.85, 0.25),
    (-90, 80, 0.85, 0.3),
    (-70, 210, 0.8, 0.25),
    (40, 10, 0.75, 0.5),
    (110, 90, 0.7, 0.7),
    (150, -50, 0.65, 0.8),
    (180, 50, 0.6, 0.9),
    (210, -20, 0.55, 0.95),
    (80, -130, 0.7, 0.55),
    (10, 150, 0.75, 0.35),
    (-10, -220, 0.75, 0.3),
    (-40, -100, 0.8, 0.3),
)


def _check_relays(name: str, value: Any) -> Relays:
    columns = "[x, y, p of hop 1, p of hop 2]"
    rows = checks.listed(name, value, f"a list of rows {columns}")
    if not rows:
        raise ValueError(f"{name} is empty: a pool needs at least one relay")
    if len(rows) > MAX_RELAYS:
        raise ValueError(f"{name} has {len(rows):,} rows; the limit is {MAX_RELAYS:,}")
    relays = []
    for number, row in enumerate(rows, 1):
        x, y, first, second = checks.listed(f"relay {number}", row, columns, 4)
        relays.append(
            (
                *checks.point(f"relay {number}", (x, y)),
                checks.probability(f"relay {number}'s p of hop 1", first),
                checks.probability(f"relay {number}'s p of hop 2", second),
            )
        )
    if not any(first * second > 1e-18 for *_, first, second in relays):
        raise ValueError(f"the pool is never clear: every row of {name} has a hop with p = 0")
    return tuple(relays)


@dataclass(frozen=True, kw_only=True)
class PoolScenario(CellScenario):
    """`relays` has a row [x, y, p of hop 1, p of hop 2] per relay, probed in that order.

    Blockage and shadowing are drawn anew each period. `relay_radius` has no effect.
    """

    relays: Relays = checks.parameter(DEFAULT_RELAYS, _check_relays)

    default_observation: ClassVar[tuple[str, ...]] = ("rate", "best_rate", "probes")

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        first, both = clear_hops(random, self._limits.take(index, mode="clip"))
        return Probes(first, self._rate_where(both, index, random))

    @cached_property
    def _limits(self) -> np.ndarray:
        return paired_limits(*self._columns[2:])

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.array(self.relays).T.copy()

    @cached_property
    def _coordinates(self) -> np.ndarray:
        return self._columns[:2].astype(np.float32)

    @property
    def _relay_count(self) -> int:
        return len(self.relays)

    def _position(
        self, index: np.ndarray, rows: np.ndarray | slice, random: Draws
    ) -> tuple[np.ndarray, np.ndarray]:
        (x, y), index = self._coordinates, index[rows]
        return x.take(index, mode="clip"), y.take(index, mode="clip")

    def _layout(self, state: State, index: np.ndarray, random: Draws) -> Layout:
        layout = super()._layout(state, index, random)
        return dataclasses.replace(layout, region=0, pool=self._coordinates.T)

    def _solve(self) -> Solution:
        return solve_pool(self)


@dataclass(frozen=True, kw_only=True)
class SelectionScenario(PoolScenario):
    """The pool, where the agent also chooses which relay to probe next."""

    default_observation = ("best_rate", "probed")
    _own_features = ("probed",)
    _free_order = True

    @property
    def _state_size(self) -> int:
        return len(self.relays)

    def _solve(self) -> Solution:
        return solve_selection(self)
