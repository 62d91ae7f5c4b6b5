"""What a frame shows."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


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
