"""Scenarios with the paper's geometry and link budget."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import Draws, checks, compiled, parameter
from relay_gym.periods import link_budget
from relay_gym.periods.link_budget import Cell
from relay_gym.periods.scenarios.base import Scenario


@dataclass(frozen=True, kw_only=True)
class CellScenario(Scenario):
    """A source, a destination, and relays in a disc about the origin. Lengths are in metres.

    A hop's mean SNR in dB is power + gain − loss − noise, with loss = path_loss_db +
    10·path_loss_exponent·log10(d / 1000 m) and noise = noise_density_dbm + 10·log10(bandwidth) +
    noise_figure_db. A subclass adds blockage, in `probe`.

    Attributes:
        source, destination: Their positions (x, y), in metres.
        relay_radius: Relays are uniformly distributed in a disc of this radius, about the origin.
        min_distance: A shorter hop is treated as having this length.
        first_hop_power_dbm, second_hop_power_dbm: The transmit power of the source and of a relay.
        first_hop_gain_db, second_hop_gain_db: Each is the sum of both antennas' gains.
        noise_density_dbm, noise_figure_db: The noise power per Hz, and the receiver's noise figure.
        path_loss_db, path_loss_exponent: The path loss at 1 km, and its exponent.
        shadowing_db: The standard deviation of a hop's shadowing, which is normal in dB.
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

    @cached_property
    def cell_model(self) -> Cell:
        """These parameters, as the package's own formulas take them."""
        noise = self.noise_density_dbm + 10 * math.log10(self.bandwidth) + self.noise_figure_db
        return Cell(
            self.source,
            self.destination,
            self.relay_radius,
            self.min_distance,
            self.first_hop_power_dbm + self.first_hop_gain_db - noise,
            self.second_hop_power_dbm + self.second_hop_gain_db - noise,
            self.path_loss_db,
            self.path_loss_exponent,
            self.shadowing_db,
            self.max_rate,
        )

    def relay_position(self, random: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Draw x and y in metres, uniformly in the disc. The same `random` gives the same relay."""
        return _positions(self.cell_model[:], random.keys)

    def hop_lengths(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lengths in metres of both hops of relays at (x, y), each at least `min_distance`."""
        return (
            link_budget.hop_length(self.cell_model, self.source, x, y),
            link_budget.hop_length(self.cell_model, self.destination, x, y),
        )

    def mean_snr_db(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The SNRs in dB of unblocked hops `first` and `second` metres long, before shadowing."""
        return link_budget.mean_snrs_db(self.cell_model, first, second)

    def unblocked_rate(self, x: np.ndarray, y: np.ndarray, random: Draws) -> np.ndarray:
        """The rate in bit/s/Hz of unblocked relays at (x, y), with shadowing from `random`."""
        x, y = (np.full(len(random), place, float) for place in (x, y))
        return _rates(self.cell_model[:], x, y, random.keys)


@compiled
def _positions(parameters: tuple, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return link_budget.positions_of(Cell(*parameters), keys)


@compiled
def _rates(parameters: tuple, x: np.ndarray, y: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return link_budget.rates_at(Cell(*parameters), x, y, keys)
