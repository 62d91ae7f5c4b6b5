"""A finite pool of known relays, probed in listed order or in an order of the agent's choice."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from relay_gym.core import Draws, InputError, State, checks, compiled, true_rows
from relay_gym.periods.blockage import bernoulli_hops
from relay_gym.periods.link_budget import Cell, rates_at
from relay_gym.periods.scenarios.base import Probes
from relay_gym.periods.scenarios.cell import CellScenario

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


def _check_relays(name: str, value: object) -> Relays:
    rows = checks.relay_rows(name, value, ["x", "y", "p of hop 1", "p of hop 2"], MAX_RELAYS)
    relays = []
    for number, (x, y, first, second) in enumerate(rows, 1):
        relays.append(
            (
                *checks.point(f"relay {number}", (x, y)),
                checks.probability(f"relay {number}'s p of hop 1", first),
                checks.probability(f"relay {number}'s p of hop 2", second),
            )
        )
    if not any(first * second > 1e-18 for *_, first, second in relays):
        raise InputError(f"the pool is never clear: every row of {name} has a hop with p = 0")
    return tuple(relays)


@dataclass(frozen=True, kw_only=True)
class PoolScenario(CellScenario):
    """Known relays, probed in listed order. Blockage and shadowing are drawn anew each period.

    Attributes:
        relays: A row [x, y, p of hop 1, p of hop 2] per relay, up to 1,000.
        relay_radius: It has no effect here.
    """

    relays: Relays = checks.parameter(DEFAULT_RELAYS, _check_relays)

    default_observation: ClassVar[tuple[str, ...]] = ("rate", "best_rate", "probes")

    @cached_property
    def table(self) -> np.ndarray:
        """The columns of `relays`, a row each."""
        return np.array(self.relays).T.copy()

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        return Probes(*_probe(self.cell_model[:], self.table, index, random.keys))


@dataclass(frozen=True, kw_only=True)
class SelectionScenario(PoolScenario):
    """A pool of known relays, where the agent also chooses which one to probe next."""

    default_observation = ("best_rate", "probed")


@compiled
def _probe(
    parameters: tuple, table: np.ndarray, index: np.ndarray, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    x, y, first_p, second_p = table[0], table[1], table[2], table[3]
    relays = np.minimum(np.maximum(index, 0), len(x) - 1)  # a period that has ended asks for any
    first_hop_clear, both = np.empty(len(keys), np.bool_), np.empty(len(keys), np.bool_)
    for row, relay in enumerate(relays):
        first_hop_clear[row], both[row] = bernoulli_hops(keys[row], first_p[relay], second_p[relay])
    rows, rate = true_rows(both), np.zeros(len(keys))
    rate[rows] = rates_at(Cell(*parameters), x[relays[rows]], y[relays[rows]], keys[rows])
    return first_hop_clear, rate
