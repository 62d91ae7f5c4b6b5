"""A street where people and vehicles move through the links of a few relays."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypedDict

import numpy as np

from relay_gym.core import (
    Draws,
    InputError,
    Purpose,
    checks,
    compiled_in_place,
    formula,
    in_threads,
    new_keys,
    parameter,
    stream,
)

Point = tuple[float, float]
MOST_SCREENS = 2e9  # samples × links × blockers; this takes minutes
_length = checks.positive(1e-3, 100_000)
LIGHT_SPEED = 299_792_458.0


def line_of_sight_loss_db(distance: np.ndarray, frequency: float) -> np.ndarray:
    """The first slope of TR 38.901's urban micro, at any distance: 32.4 + 21·log10(d / 1 m) +
    20·log10(f / 1 GHz)."""
    return 32.4 + 21 * np.log10(distance) + 20 * np.log10(frequency / 1e9)


@formula
def _two_edges(
    length: float, along: float, ends: tuple[float, float], edges: tuple[float, float], wave: float
) -> float:
    """F₁ + F₂ in one view. `ends` and `edges` are the antennas' and the edges' places across it."""
    direct = np.sqrt(length**2 + (ends[1] - ends[0]) ** 2)
    total, signed = 0.0, 0.0
    for edge in edges:
        to_edge = np.sqrt(along**2 + (edge - ends[0]) ** 2)
        onward = np.sqrt((length - along) ** 2 + (edge - ends[1]) ** 2)
        extra = max(to_edge + onward - direct, 0.0)
        shade = np.arctan(np.pi / 2 * np.sqrt(np.pi * extra / wave)) / np.pi
        total, signed = total + shade, shade - signed
    cuts_screen = edges[0] <= ends[0] + (ends[1] - ends[0]) * along / length <= edges[1]
    return total if cuts_screen else abs(signed)


@formula
def screen_loss_db(
    length: float,
    antenna_heights: tuple[float, float],
    along: float,
    aside: float,
    width: float,
    height: float,
    wavelength: float,
) -> float:
    """Blockage model B of 3GPP TR 38.901 (7.6.4.2): diffraction round an upright screen.

    −20·log10(1 − (F_top + F_bottom)·(F_left + F_right)), with all lengths in metres.

    The screen faces a link of this `length` over the ground. Its middle is `along` the link from
    the first antenna, and `aside` from it.
    """
    if not 0 < along < length:
        return 0.0
    sides = aside - width / 2, aside + width / 2
    from_above = _two_edges(length, along, (0.0, 0.0), sides, wavelength)
    from_side = _two_edges(length, along, antenna_heights, (0.0, height), wavelength)
    return -20 * np.log10(1 - from_above * from_side)


def _points(name: str, value: object) -> tuple[Point, ...]:
    rows = checks.listed(name, value, "a list of places [x, y]")
    if not rows:
        raise InputError(f"{name} is empty: a street needs at least one relay")
    return tuple(checks.point(f"relay {number}", row) for number, row in enumerate(rows, 1))


def _size(name: str, value: object) -> Point:
    first, second = checks.listed(name, value, "a pair of lengths in metres", 2)
    return _length(name, first), _length(name, second)


class TraceKeywords(TypedDict):
    first_hop_snr_db: np.ndarray
    second_hop_snr_db: np.ndarray
    sample_interval: float


@dataclass(frozen=True, kw_only=True)
class StreetLayout:
    """`street_trace` describes the fields."""

    area: Point = parameter((50.0, 20.0), _size)
    source: Point = parameter((-20.0, -7.0), checks.point)
    destination: Point = parameter((20.0, -7.0), checks.point)
    relays: tuple[Point, ...] = parameter(((0, -9), (-2, -4), (3, 4), (0, 9)), _points)
    source_height: float = parameter(1.2, _length)
    destination_height: float = parameter(1.2, _length)
    relay_height: float = parameter(1.2, _length)
    pedestrians: int = parameter(60, checks.whole(0, 100_000))
    pedestrian_size: Point = parameter((0.3, 1.7), _size)
    pedestrian_speed: float = parameter(3 / 3.6, checks.number(0, 1000))
    vehicles: int = parameter(2, checks.whole(0, 100_000))
    vehicle_size: Point = parameter((4.8, 1.4), _size)
    vehicle_speed: float = parameter(30 / 3.6, checks.number(0, 1000))
    lane_offset: float = parameter(1.5, checks.number(0, 100_000))
    frequency: float = parameter(28e9, checks.number(1e8, 1e12))
    power_dbm: float = parameter(14.0, checks.decibels)
    gain_db: float = parameter(10.0, checks.decibels)
    noise_dbm: float = parameter(-80.0, checks.decibels)
    relay_speed: float = parameter(0.0, checks.number(0, 1000))


@dataclass(frozen=True, kw_only=True)
class Street(StreetLayout):
    """One crowd, over time."""

    seed: int = parameter(0, checks.seed)
    duration: float = parameter(60.0, checks.seconds)
    sample_interval: float = parameter(0.005, checks.seconds)

    def __post_init__(self) -> None:
        checks.check_fields(self)
        samples = round(self.duration / self.sample_interval)
        if samples < 1:
            raise InputError(f"duration={self.duration:g} is shorter than one sample_interval")
        if samples * 2 * len(self.relays) * (self.pedestrians + self.vehicles + 10) > MOST_SCREENS:
            raise InputError("the street is too large: lower duration, or the number of blockers")
        if {self.source, self.destination} & set(self.relays):
            raise InputError("a relay stands on the source or the destination")
        if self.relay_speed and np.any(2 * np.abs(self.relays) > self.area):
            raise InputError("with a relay_speed, every relay must start inside the area")

    @cached_property
    def blockers(self) -> np.ndarray:
        """A row per blocker, people first: x and y at time 0, speed in x and y, width, height."""
        count = self.pedestrians + self.vehicles
        random = Draws(new_keys(stream(self.seed, Purpose.SCENE), count))
        x, y, turn, pace = random.uniform(4).T
        walks, eastward = np.arange(count) < self.pedestrians, turn < 0.5
        lane = np.where(eastward, -self.lane_offset, self.lane_offset)
        heading = np.where(walks, 2 * np.pi * turn, np.where(eastward, 0, np.pi))
        speed = np.where(walks, self.pedestrian_speed, self.vehicle_speed) * (1 + pace) / 2
        place = (x - 0.5) * self.area[0], np.where(walks, (y - 0.5) * self.area[1], lane)
        size = np.where(walks[:, None], self.pedestrian_size, self.vehicle_size)
        return np.column_stack([*place, speed * np.cos(heading), speed * np.sin(heading), size])

    def places(self, times: np.ndarray) -> np.ndarray:
        """Indexed [time, blocker, x or y]. Who leaves the area comes back on the other side."""
        area = np.array(self.area)
        moved = self.blockers[:, :2] + self.blockers[:, 2:4] * times[:, None, None]
        return (moved + area / 2) % area - area / 2

    def relay_places(self, times: np.ndarray) -> np.ndarray:
        """Indexed [time, relay, x or y]."""
        area, starts = np.array(self.area), np.array(self.relays, float)
        if not self.relay_speed:
            return np.broadcast_to(starts, (len(times), *starts.shape))
        turn = stream(self.seed, Purpose.SCENE, 1).uniform(0, 2 * np.pi, len(starts))
        velocity = self.relay_speed * np.column_stack([np.cos(turn), np.sin(turn)])
        moved = starts + velocity * times[:, None, None]
        return area / 2 - np.abs((moved + area / 2) % (2 * area) - area)

    def snr_db(self) -> np.ndarray:
        """Indexed [hop, sample, relay]."""
        times = np.arange(round(self.duration / self.sample_interval)) * self.sample_interval
        ends = (self.source, self.source_height), (self.destination, self.destination_height)
        snr = np.empty((2, len(times), len(self.relays)))

        def fill(part: np.ndarray) -> None:
            places, relays = self.places(times[part]), self.relay_places(times[part])
            for hop, relay in np.ndindex(2, len(self.relays)):
                snr[hop, part, relay] = self._hop_snr_db(*ends[hop], relays[:, relay], places)

        in_threads(fill, np.array_split(np.arange(len(times)), len(times) // 1000 + 1))
        return snr

    def _hop_snr_db(
        self, end: Point, height: float, relay: np.ndarray, places: np.ndarray
    ) -> np.ndarray:
        links, heights = relay - end, (height, self.relay_height)
        wavelength = LIGHT_SPEED / self.frequency
        blockage = np.zeros(len(links))
        _add_losses_db(end, links, heights, places, self.blockers[:, 4:], wavelength, blockage)
        distance = np.hypot(np.hypot(*links.T), height - self.relay_height)
        # A relay may walk right past an end point, where the path loss has no meaning.
        loss = line_of_sight_loss_db(distance.clip(1 if self.relay_speed else 0), self.frequency)
        return self.power_dbm + self.gain_db - loss - blockage - self.noise_dbm


@compiled_in_place
def _add_losses_db(
    end: Point,
    links: np.ndarray,
    heights: Point,
    places: np.ndarray,
    sizes: np.ndarray,
    wavelength: float,
    total: np.ndarray,
) -> None:
    """`links` leads from the `end` to the relay at each time. The losses of several screens add."""
    for time in range(len(links)):
        x, y = links[time, 0], links[time, 1]
        length = np.hypot(x, y)
        for blocker in range(len(sizes)):
            dx, dy = places[time, blocker, 0] - end[0], places[time, blocker, 1] - end[1]
            along, aside = (dx * x + dy * y) / length, (dy * x - dx * y) / length
            width, height = sizes[blocker, 0], sizes[blocker, 1]
            total[time] += screen_loss_db(length, heights, along, aside, width, height, wavelength)


def street_trace(**scene: object) -> TraceKeywords:
    """The SNRs of a street with moving blockers, as the keywords of either trace env.

    The street runs along x. People walk in straight lines in random directions, and vehicles drive
    in two lanes. Blockers pass through each other, and re-enter on the other side. Lengths are in
    metres. The defaults that are not given here are those of `RelayHandoverStreet-v0`.

    Each blocker is a screen of blockage model B in 3GPP TR 38.901. The path loss is the first slope
    of that standard's urban-micro line of sight, at all distances and without shadow fading. The
    standard states that slope for a base station 10 m high. With our 1.2 m antennas, its breakpoint
    would fall at 15 m, and add up to 4.5 dB to our hops.

    Args:
        seed: The seed of the blockers' positions and movements; 0 by default.
        duration, sample_interval: The length of the trace and the time between samples, in seconds.
            They are 60 and 0.005 by default.
        area: The length and width of the street, which is centred on the origin.
        source, destination, relays: Their positions (x, y).
        source_height, destination_height, relay_height: The heights of the antennas.
        pedestrians, vehicles: The number of each.
        pedestrian_size, vehicle_size: Their width and height.
        pedestrian_speed, vehicle_speed: Their top speeds in m/s. Each blocker keeps a constant
            speed of between 50 and 100% of that.
        lane_offset: The lanes lie this far to either side of y = 0.
        relay_speed: The relays' speed in m/s. Each moves in a straight line, and turns back at the
            edge of the area.
        frequency: The carrier frequency, in Hz.
        power_dbm, gain_db, noise_dbm: The transmit power, antenna gain and noise power of each hop.
            The gain is that of both antennas together.

    Returns:
        `first_hop_snr_db` and `second_hop_snr_db` of shape (samples, relays), and
        `sample_interval`.
    """
    checks.refuse_unknown("keyword", scene, [field.name for field in fields(Street)])
    street = Street(**scene)  # type: ignore[arg-type]
    first, second = street.snr_db()
    return TraceKeywords(
        first_hop_snr_db=first, second_hop_snr_db=second, sample_interval=street.sample_interval
    )
