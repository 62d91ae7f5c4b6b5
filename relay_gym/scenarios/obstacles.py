"""Blockage by a Poisson field of discs."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import pdtr

from relay_gym import checks
from relay_gym.randomness import Draws
from relay_gym.rendering.scene import Layout
from relay_gym.scenarios.base import Probes, State
from relay_gym.scenarios.cell import CellScenario
from relay_gym.solvers.obstacles import bound_obstacles
from relay_gym.solvers.solution import Solution

MAX_OBSTACLES = 2000
_FAR_AWAY = 1e9  # where the unused places of a period's array of discs lie


@dataclass(frozen=True, kw_only=True)
class ObstacleScenario(CellScenario):
    """Each period draws discs of `radius` metres, `density` per m². A hop that touches one is
    blocked, so a hop of length d is clear with probability exp(−density·(2·radius·d + π·radius²)).
    """

    density: float = checks.parameter(1e-4, checks.number(0))
    radius: float = checks.parameter(10.0, checks.positive(1e-3, 1_000_000))

    default_observation = ("rate", "best_rate", "probes", "clear_relays")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._mean_count > MAX_OBSTACLES:
            raise ValueError(
                f"density {self.density:g} per m² gives {self._mean_count:.3g} obstacles a period; "
                f"the limit is {MAX_OBSTACLES:,}"
            )
        if self._clear_chance(np.array(math.dist(*self._ends))) < 1e-9:
            raise ValueError(
                f"with density {self.density:g} and radius {self.radius:g} a link is never clear"
            )

    def start(self, random: Draws) -> State:
        count = np.searchsorted(self._count_cdf, random.uniform())
        places, most = len(self._count_cdf), int(count.max(initial=0))
        area, turn = random.uniform(2 * most).astype(np.float32).reshape(len(random), most, 2).T
        distance, angle = self._field_radius * np.sqrt(area.T), 2 * math.pi * turn.T
        x, y = np.full((2, len(random), places), _FAR_AWAY, np.float32)
        x[:, :most] = np.where(
            np.arange(most) < count[:, None], distance * np.cos(angle), _FAR_AWAY
        )
        y[:, :most] = distance * np.sin(angle)
        return {"count": count, "x": x, "y": y}

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        x, y = self.relay_position(random)
        used = slice(state["count"].max(initial=0))
        first = self._hop_clear(self.source, x, y, state["x"][:, used], state["y"][:, used])
        rows = first.nonzero()[0]
        both = np.zeros_like(first)
        both[rows] = self._hop_clear(
            self.destination, x[rows], y[rows], state["x"][rows, used], state["y"][rows, used]
        )
        return Probes(first, self._rate_where(both, index, random))

    def _hop_clear(
        self,
        end: tuple[float, float],
        x: np.ndarray,
        y: np.ndarray,
        disc_x: np.ndarray,
        disc_y: np.ndarray,
    ) -> np.ndarray:
        """Whether the hops from `end` to (x, y) miss the discs, of shape (hops or 1, discs)."""
        x, y = x - end[0], y - end[1]
        length = np.maximum(np.sqrt(x * x + y * y), 1e-6)
        x, y = x / length, y / length
        # Only the few discs that touch a hop's line need a closer look.
        across = disc_x * y[:, None]
        across -= disc_y * x[:, None]
        across -= (end[0] * y - end[1] * x)[:, None]
        near = np.flatnonzero(np.abs(across, out=across) <= self.radius)
        hop = near // max(across.shape[1], 1)
        places = hop * (len(disc_x) > 1), near - hop * across.shape[1]
        to_x, to_y, x, y = disc_x[places] - end[0], disc_y[places] - end[1], x[hop], y[hop]
        along = (to_x * x + to_y * y).clip(0, length[hop])
        clear = np.ones(len(length), bool)
        clear[hop[(to_x - along * x) ** 2 + (to_y - along * y) ** 2 <= self.radius**2]] = False
        return clear

    def _clear_chance(self, length: np.ndarray) -> np.ndarray:
        return np.exp(-self.density * (2 * self.radius * length + math.pi * self.radius**2))

    @property
    def _shut_in_chance(self) -> float:
        """That a disc covers the source or the destination."""
        half = min(math.dist(*self._ends) / (2 * self.radius), 1)
        overlap = 2 * (math.acos(half) - half * math.sqrt(1 - half**2))
        return -math.expm1(-self.density * self.radius**2 * (2 * math.pi - overlap))

    @property
    def _field_radius(self) -> float:
        """A disc centred farther than this from the origin cannot touch any hop."""
        return max(self.relay_radius, *(math.hypot(*end) for end in self._ends)) + self.radius

    @property
    def _mean_count(self) -> float:
        return self.density * math.pi * self._field_radius**2

    @cached_property
    def _count_cdf(self) -> np.ndarray:
        cdf = pdtr(np.arange(2 * self._mean_count + 100).round(), self._mean_count)
        return cdf[cdf < 1 - 1e-12]

    def _layout(self, state: State, index: np.ndarray, random: Draws) -> Layout:
        discs = np.column_stack([state["x"][0], state["y"][0]])[: state["count"][0]]
        layout = super()._layout(state, index, random)
        return dataclasses.replace(layout, obstacles=discs, obstacle_radius=self.radius)

    def _solve(self) -> Solution:
        return bound_obstacles(self)
