"""The paper's cell: where a relay lies, the SNR of its two hops, and the rate that they allow.

Lengths are in metres, and rates in bit/s/Hz. Each function takes numbers or arrays.
"""

from typing import NamedTuple

import numpy as np

from relay_gym.core import (
    POSITION,
    SHADOWING,
    Numbers,
    cos_and_sin,
    exp,
    formula,
    log1p,
    log10,
    normal_pair,
    true_rows,
    uniform_pair,
)

LOWEST_SNR_DB = -340.0  # a clear relay's rate stays above 0 in an observation's float32


class Cell(NamedTuple):
    """A hop's margin is its power + gain − noise, in dB: its SNR if there were no path loss.

    Compiled loops take it as a plain tuple, which Numba passes faster.
    """

    source: tuple[float, float]
    destination: tuple[float, float]
    relay_radius: float
    min_distance: float
    first_hop_margin_db: float
    second_hop_margin_db: float
    path_loss_db: float
    path_loss_exponent: float
    shadowing_db: float
    max_rate: float


@formula
def relay_position(cell: Cell, key: Numbers) -> tuple[Numbers, Numbers]:
    """x and y of a probe's relay, uniform by area in a disc about the origin."""
    area, turn = uniform_pair(key, POSITION)
    radius, (cos, sin) = cell.relay_radius * np.sqrt(area), cos_and_sin(2 * np.pi * turn)
    return radius * cos, radius * sin


@formula
def hop_length(cell: Cell, end: tuple[float, float], x: Numbers, y: Numbers) -> Numbers:
    return np.maximum(np.sqrt((x - end[0]) ** 2 + (y - end[1]) ** 2), cell.min_distance)


@formula
def path_loss_db(cell: Cell, length: Numbers) -> Numbers:
    """PL = 141.3 + 20·log10(d / 1 km), at the paper's values."""
    return cell.path_loss_db + 10 * cell.path_loss_exponent * log10(length / 1000)


@formula
def mean_snrs_db(cell: Cell, first_length: Numbers, second_length: Numbers) -> tuple:
    """The SNRs of two unblocked hops of these lengths, before shadowing."""
    return (
        cell.first_hop_margin_db - path_loss_db(cell, np.maximum(first_length, cell.min_distance)),
        cell.second_hop_margin_db
        - path_loss_db(cell, np.maximum(second_length, cell.min_distance)),
    )


@formula
def half_duplex_rate(snr_db: Numbers, max_rate: float) -> Numbers:
    """R = ½·log2(1 + 2·SNR), capped. Each hop has half the time, and so twice the power."""
    snr = exp(np.minimum(snr_db, 200.0) * (np.log(10) / 10))
    return np.minimum(log1p(2 * snr) / (2 * np.log(2)), max_rate)


@formula
def unblocked_rate(cell: Cell, x: Numbers, y: Numbers, key: Numbers) -> Numbers:
    """The rate of a relay at (x, y) with both hops clear: that of its weaker, shadowed hop."""
    first, second = mean_snrs_db(
        cell, hop_length(cell, cell.source, x, y), hop_length(cell, cell.destination, x, y)
    )
    first_shadowing, second_shadowing = normal_pair(key, SHADOWING)
    weaker = np.minimum(
        first + cell.shadowing_db * first_shadowing, second + cell.shadowing_db * second_shadowing
    )
    return half_duplex_rate(np.maximum(weaker, LOWEST_SNR_DB), cell.max_rate)


@formula
def positions_of(cell: Cell, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`relay_position`, for a batch of probes."""
    x, y = np.empty(len(keys)), np.empty(len(keys))
    for row in range(len(keys)):
        x[row], y[row] = relay_position(cell, keys[row])
    return x, y


@formula
def rates_at(cell: Cell, x: np.ndarray, y: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """`unblocked_rate`, for a batch of probes."""
    rate = np.empty(len(keys))
    for row in range(len(keys)):
        rate[row] = unblocked_rate(cell, x[row], y[row], keys[row])
    return rate


@formula
def rates_where(clear: np.ndarray, cell: Cell, keys: np.ndarray) -> np.ndarray:
    """The rates of a batch of probes whose relays lie at random: 0 unless both hops are `clear`."""
    rows, rate = true_rows(clear), np.zeros(len(keys))
    # Loops, since an array as an index takes Numba seconds to compile.
    clear_keys = np.empty(len(rows), np.uint64)
    for place in range(len(rows)):
        clear_keys[place] = keys[rows[place]]
    x, y = positions_of(cell, clear_keys)
    clear_rates = rates_at(cell, x, y, clear_keys)
    for place in range(len(rows)):
        rate[rows[place]] = clear_rates[place]
    return rate


def rate_from_snr(snr_db: np.ndarray, max_rate: float) -> np.ndarray:
    """The rates of measured SNRs, where NaN is blocked."""
    return np.nan_to_num(half_duplex_rate(snr_db, max_rate))
