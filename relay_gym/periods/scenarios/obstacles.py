"""Blockage by a Poisson field of discs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from relay_gym.core import Draws, InputError, State, checks, compiled, cos_and_sin, uniform
from relay_gym.periods.blockage import clear_of_discs_chance, misses_discs
from relay_gym.periods.scenarios.base import Probes
from relay_gym.periods.scenarios.cell import CellScenario

MAX_OBSTACLES = 2000


@dataclass(frozen=True, kw_only=True)
class ObstacleScenario(CellScenario):
    """Each period draws a Poisson field of discs, and a hop that touches one is blocked.

    A hop of length d is clear with probability exp(−density·(2·radius·d + π·radius²)).

    Attributes:
        density: The number of discs per m². A field may have up to 2,000 on average.
        radius: The radius of a disc, in metres.
    """

    density: float = checks.parameter(1e-4, checks.number(0))
    radius: float = checks.parameter(10.0, checks.positive(1e-3, 1_000_000))

    iid_given_state = True
    default_observation = ("rate", "best_rate", "probes", "clear_relays")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._mean_count > MAX_OBSTACLES:
            raise InputError(
                f"density {self.density:g} per m² gives {self._mean_count:.3g} obstacles a period; "
                f"the limit is {MAX_OBSTACLES:,}"
            )
        direct = math.dist(self.source, self.destination)
        if clear_of_discs_chance(self.density, self.radius, direct) < 1e-9:
            raise InputError(
                f"with density {self.density:g} and radius {self.radius:g} a link is never clear"
            )

    def start(self, random: Draws) -> State:
        count = np.searchsorted(self._count_cdf, random.uniform())
        discs = _scatter(self._field_radius, len(self._count_cdf), count, random.keys)
        return {"count": count, "discs": discs}

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        x, y = self.relay_position(random)
        field = self.radius, state["discs"], state["count"]
        first, both = _clear_hops(self.source, self.destination, x, y, *field)
        return Probes(first, both * self.unblocked_rate(x, y, random))

    @property
    def _field_radius(self) -> float:
        """A disc centred farther than this from the origin cannot touch any hop."""
        ends = math.hypot(*self.source), math.hypot(*self.destination)
        return max(self.relay_radius, *ends) + self.radius

    @property
    def _mean_count(self) -> float:
        return self.density * math.pi * self._field_radius**2

    @cached_property
    def _count_cdf(self) -> np.ndarray:
        cdf = scipy.special.pdtr(np.arange(2 * self._mean_count + 100).round(), self._mean_count)
        return cdf[cdf < 1 - 1e-12]


@compiled
def _scatter(field_radius: float, most: int, count: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Centres that are uniform in the field, indexed [period, x or y, disc]."""
    discs = np.zeros((len(keys), 2, most), np.float32)
    for row, key in enumerate(keys):
        for disc in range(count[row]):
            distance = field_radius * np.sqrt(uniform(key, 2 * disc + 2))
            cos, sin = cos_and_sin(2 * np.pi * uniform(key, 2 * disc + 3))
            discs[row, 0, disc], discs[row, 1, disc] = distance * cos, distance * sin
    return discs


@compiled
def _clear_hops(
    source: tuple[float, float],
    destination: tuple[float, float],
    x: np.ndarray,
    y: np.ndarray,
    radius: float,
    discs: np.ndarray,
    count: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether the first hop of each period's relay at (x, y) is clear, and whether both are."""
    first, both = np.empty(len(x), np.bool_), np.empty(len(x), np.bool_)
    for row in range(len(x)):
        field = discs[row], count[row], radius
        first[row] = misses_discs(source, x[row], y[row], *field)
        both[row] = first[row] and misses_discs(destination, x[row], y[row], *field)
    return first, both
