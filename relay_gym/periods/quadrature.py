"""The rate distribution of an unblocked relay, by quadrature.

With mean SNRs m₁ and m₂ in dB and shadowing σ, P(min SNR ≥ θ) = Q((θ − m₁)/σ)·Q((θ − m₂)/σ).
For a relay that is uniform in a disc, this is averaged over a lattice of the two hop lengths.
The lattice is geometric, so it resolves the neighbourhood of either end point, and a cell's mass
comes from the exact overlap of two arcs. The relative error of a throughput is about 1e-5.
"""

from functools import lru_cache

import numpy as np
import scipy

from relay_gym.periods.link_budget import (
    LOWEST_SNR_DB,
    Cell,
    hop_length,
    mean_snrs_db,
    rate_from_snr,
)
from relay_gym.periods.rate_distribution import RateDistribution

CELLS = 1000
SNR_POINTS = 1200
REFINEMENT = 10
_SHARP_DB = 1e-9


def snr_grid(cell: Cell, means: tuple[np.ndarray, ...], count: int) -> np.ndarray:
    """SNRs in dB that span the weaker hop's, as far as `max_rate` tells them apart."""
    cap = 10 * np.log10(np.expm1(cell.max_rate * np.log(4)) / 2)
    reach = 8 * cell.shadowing_db
    high = max(min(min(mean.max() for mean in means) + reach, cap), LOWEST_SNR_DB)
    low = max(min(mean.min() for mean in means) - reach, LOWEST_SNR_DB)
    return np.linspace(low, high, count) if high - low > 1e-7 else np.array([high])


def grid_rates(cell: Cell, snrs_db: np.ndarray) -> np.ndarray:
    rates = rate_from_snr(snrs_db, cell.max_rate)
    return np.where(rates > cell.max_rate * (1 - 1e-12), cell.max_rate, rates)


def reaches(snrs_db: np.ndarray, mean: np.ndarray, deviation: float | np.ndarray) -> np.ndarray:
    """P(SNR ≥ level), of shape (levels, means). Without shadowing, a tie counts."""
    return scipy.special.ndtr(
        (mean - snrs_db[:, None] + 10 * _SHARP_DB) / np.maximum(deviation, _SHARP_DB)
    )


def point_distribution(cell: Cell, x: float, y: float) -> RateDistribution:
    """The distribution of a relay at (x, y)."""
    ends = cell.source, cell.destination
    means = mean_snrs_db(cell, *(hop_length(cell, end, np.array([x]), y) for end in ends))
    snrs_db = snr_grid(cell, means, 4 * SNR_POINTS)
    first, second = (reaches(snrs_db, mean, cell.shadowing_db)[:, 0] for mean in means)
    return RateDistribution.from_tail(grid_rates(cell, snrs_db), first * second)


@lru_cache(64)
def disc_distribution(cell: Cell) -> RateDistribution:
    """For a relay that is uniform in the cell's disc. Sweeps over blockage share the result."""
    if cell.relay_radius < 1e-6 * max(*map(abs, cell.source + cell.destination), 1):
        return point_distribution(cell, 0, 0)
    edges = _length_edges(cell, cell.source), _length_edges(cell, cell.destination)
    mass = _joint_mass(cell, *edges)
    at_edges = mean_snrs_db(cell, *edges)
    snrs_db = snr_grid(cell, at_edges, SNR_POINTS)
    if cell.shadowing_db < 1 and cell.path_loss_exponent and len(snrs_db) > 1:
        # The distribution then ends sharply, and cheap probes put the threshold just below that
        # end.
        best = np.minimum.outer(*at_edges)[1:, 1:][mass > 0].max()
        near = np.linspace(-1, 1, 601)
        near = best + 0.05 + 3 * near * np.abs(near)
        snrs_db = np.union1d(snrs_db, near[(snrs_db[0] < near) & (near < snrs_db[-1])])
        edges = (
            _with_lengths_at(near, edges[0], at_edges[0]),
            _with_lengths_at(near, edges[1], at_edges[1]),
        )
        mass, at_edges = _joint_mass(cell, *edges), mean_snrs_db(cell, *edges)
    # Half a cell of blur turns the lattice back into a continuum where shadowing does not.
    first, second = (
        reaches(snrs_db, (snr[1:] + snr[:-1]) / 2, np.maximum(cell.shadowing_db, -np.diff(snr) / 2))
        for snr in at_edges
    )
    tail = np.sum((first @ mass) * second, axis=1)
    if len(snrs_db) > 1:
        fine = np.interp(
            np.linspace(0, len(snrs_db) - 1, len(snrs_db) * REFINEMENT),
            range(len(snrs_db)),
            snrs_db,
        )
        snrs_db, tail = fine, scipy.interpolate.PchipInterpolator(snrs_db, tail.round(200))(fine)
    return RateDistribution.from_tail(grid_rates(cell, snrs_db), tail)


def _length_edges(cell: Cell, end: tuple[float, float]) -> np.ndarray:
    centre = float(np.hypot(*end))
    near, far = max(centre - cell.relay_radius, 0), centre + cell.relay_radius
    if far <= cell.min_distance:
        return np.linspace(near, far, CELLS + 1)
    if near >= cell.min_distance:
        return np.geomspace(near, far, CELLS + 1)
    floored = np.linspace(near, cell.min_distance, CELLS // 20, endpoint=False)
    return np.append(floored, np.geomspace(cell.min_distance, far, CELLS))


def _with_lengths_at(
    wanted_db: np.ndarray, lengths: np.ndarray, their_snrs: np.ndarray
) -> np.ndarray:
    """These lengths, and between them those at which a hop has these SNRs."""
    return np.unique(np.append(lengths, np.interp(-wanted_db, -their_snrs, lengths)).round(9))


def _half_arc(ring: np.ndarray, centre: float, radius: float | np.ndarray) -> np.ndarray:
    """Half the angle of a ring that lies within `radius` of a point `centre` from its middle."""
    cosine = (ring**2 + centre**2 - radius**2) / (2 * ring * max(centre, 1e-12))
    return np.arccos(cosine.clip(-1, 1))


def _joint_mass(cell: Cell, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """P(first length in cell i, second in cell j), from rings about the destination."""
    to_origin = -complex(*cell.destination)
    to_source = complex(*cell.source) + to_origin
    angle = abs(np.angle(to_source * to_origin.conjugate()))

    rings = second[:-1] + np.diff(second) * (np.arange(32)[:, None] + 0.5) / 32
    lengths = rings * _half_arc(rings, abs(to_origin), cell.relay_radius)
    ring_mass = lengths.sum(axis=0) * np.diff(second)

    middle = (second[1:] + second[:-1]) / 2
    inside = _half_arc(middle, abs(to_origin), cell.relay_radius)
    near = _half_arc(middle, abs(to_source), first[:, None])
    overlap = sum(
        (np.minimum(inside, offset + near) - np.maximum(-inside, offset - near)).clip(0)
        for offset in (angle, angle - 2 * np.pi)
    )
    given_ring = np.diff(overlap, axis=0)
    mass = given_ring / np.maximum(given_ring.sum(axis=0), 1e-300) * ring_mass
    return mass / mass.sum()
