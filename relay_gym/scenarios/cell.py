"""Scenarios with the paper's geometry and link budget."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym import checks
from relay_gym.channels.quadrature import LOWEST_SNR_DB, disc_law
from relay_gym.channels.rate_law import RateLaw
from relay_gym.checks import parameter
from relay_gym.randomness import Draws, link_uniforms, subset
from relay_gym.rendering.scene import Layout
from relay_gym.scenarios.base import Scenario, State

_NEPERS_PER_DB = math.log(10) / 10
_DISC_LAWS: dict[tuple[object, ...], RateLaw] = {}


@dataclass(frozen=True, kw_only=True)
class CellScenario(Scenario):
    """A source, a destination, and relays in a disc about the origin. Lengths are in metres.

    A hop's mean SNR in dB is power + gain − loss − noise, with
    loss = path_loss_db + 10·path_loss_exponent·log10(d / 1000 m) and
    noise = noise_density_dbm + 10·log10(bandwidth) + noise_figure_db.
    A gain is the sum of both antennas'. A subclass adds blockage, in `probe`.
    """

    source: tuple[float, float] = parameter((-250.0, 0.0), checks.point)
    destination: tuple[float, float] = parameter((250.0, 0.0), checks.point)
    relay_radius: float = parameter(250.0, checks.number(0, 1_000_000))
    min_distance: float = parameter(1.0, checks.positive(1e-3, 1_000_000))
    first_hop_power_dbm: float = parameter(30.0, checks.decibels)
    first_hop_gain_db: float = parameter(30.0, checks.decibels)
    second_hop_power_dbm: float = parameter(23.0, checks.decibels)
    second_hop_gain_db: float = parameter(20.0, checks.decibels)
    noise_density_dbm: float = parameter(-174.0, checks.decibels)
    noise_figure_db: float = parameter(7.0, checks.decibels)
    path_loss_db: float = parameter(141.3, checks.decibels)
    path_loss_exponent: float = parameter(2.0, checks.number(0, 10))
    shadowing_db: float = parameter(7.0, checks.number(0, 40))

    def relay_position(self, random: Draws) -> tuple[np.ndarray, np.ndarray]:
        """x and y of this probe's relay, uniform by area. A second call gives the same relay."""
        uniform = link_uniforms(random)
        radius, angle = self.relay_radius * np.sqrt(uniform[0]), 2 * math.pi * uniform[1]
        return radius * np.cos(angle), radius * np.sin(angle)

    def hop_lengths(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lengths of the two hops of relays at (x, y), floored at `min_distance`."""
        first, second = (np.sqrt(self._squared_length(end, x, y)) for end in self._ends)
        return first, second

    def mean_snr_db(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The SNRs of unblocked hops of these lengths, before shadowing."""
        one, two = (
            snr - 10 * self.path_loss_exponent * np.log10(np.maximum(length, self.min_distance))
            for snr, length in zip(self._snr_at_1m_db, (first, second), strict=True)
        )
        return one, two

    def unblocked_rate(self, x: np.ndarray, y: np.ndarray, random: Draws) -> np.ndarray:
        """The rate of relays at (x, y) with both hops clear, with this probe's shadowing."""
        # Box-Muller, in float32 and natural logarithms: this is the simulator's inner loop.
        uniform = link_uniforms(random)
        size = np.sqrt(np.log(uniform[2]) * (-2 * (self.shadowing_db * _NEPERS_PER_DB) ** 2))
        angle = 2 * math.pi * uniform[3]
        hops = []
        for end, snr, wave in zip(self._ends, self._snr_at_1m_db, (np.cos, np.sin), strict=True):
            log_snr, shadowing = np.log(self._squared_length(end, x, y)), wave(angle)
            log_snr *= -self.path_loss_exponent / 2
            log_snr += np.multiply(shadowing, size, out=shadowing)
            log_snr += snr * _NEPERS_PER_DB + math.log(2)
            hops.append(log_snr)
        weaker = np.maximum(np.minimum(np.minimum(*hops), 40), LOWEST_SNR_DB * _NEPERS_PER_DB)
        rate = np.log1p(np.exp(weaker, out=weaker), out=weaker).astype(np.float64)
        rate *= 0.5 / math.log(2)
        return np.minimum(rate, self.max_rate, out=rate)

    def _rate_where(self, clear: np.ndarray, index: np.ndarray, random: Draws) -> np.ndarray:
        """The rates of a batch, computed only for the relays with both hops `clear`."""
        rows = clear.nonzero()[0]
        random = subset(random, rows)
        rate = np.zeros(len(clear))
        rate[rows] = self.unblocked_rate(*self._position(index, rows, random), random)
        return rate

    def _position(
        self, index: np.ndarray, rows: np.ndarray | slice, random: Draws
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.relay_position(random)

    def _squared_length(self, end: tuple[float, float], x: np.ndarray, y: np.ndarray) -> np.ndarray:
        # Offsets first: expanding the square would cancel to 0 next to an end point in float32.
        return np.maximum(np.square(x - end[0]) + np.square(y - end[1]), self.min_distance**2)

    @property
    def _ends(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return self.source, self.destination

    @cached_property
    def _snr_at_1m_db(self) -> tuple[float, float]:
        noise = self.noise_density_dbm + 10 * math.log10(self.bandwidth) + self.noise_figure_db
        loss = self.path_loss_db - 30 * self.path_loss_exponent
        return (
            self.first_hop_power_dbm + self.first_hop_gain_db - loss - noise,
            self.second_hop_power_dbm + self.second_hop_gain_db - loss - noise,
        )

    @property
    def _unblocked_law(self) -> RateLaw:
        """Sweeps over blockage and timing share one quadrature."""
        names = {field.name for field in dataclasses.fields(CellScenario)}
        key = tuple(getattr(self, name) for name in sorted(names - {"tau", "transmit_time"}))
        if key not in _DISC_LAWS:
            if len(_DISC_LAWS) >= 64:
                _DISC_LAWS.clear()
            _DISC_LAWS[key] = disc_law(self)
        return _DISC_LAWS[key]

    def _layout(self, state: State, index: np.ndarray, random: Draws) -> Layout:
        relays = np.column_stack(self._position(index, slice(None), random))
        return Layout(self.source, self.destination, relays, region=self.relay_radius)
