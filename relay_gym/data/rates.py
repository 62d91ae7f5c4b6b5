"""From SNRs to rates, and from slots to samples."""

from __future__ import annotations

import numpy as np

from relay_gym.core import Numbers, formula

_LN_2 = np.log(2)
_DB = 10 / np.log(10)  # per unit of a natural logarithm
BLOCKED = -1.0  # in place of a hop's rate, so that one lookup gives both its state and its rate
_ROUNDING = 1e-7  # keeps a slot that starts on a sample's edge from falling into the one before
_BLOCK = 2**16  # samples that are converted at a time, to save memory


@formula
def rate_at(snr_db: Numbers, hops: int) -> Numbers:
    """R = log2(1 + h·SNR) / h. Each of h hops has 1/h of the time, and so h times the power."""
    return np.log1p(hops * np.exp(snr_db / _DB)) / (hops * _LN_2)


@formula
def snr_db_at(rate: Numbers, hops: int) -> Numbers:
    """The inverse of `rate_at`. It is −∞ for a blocked link."""
    return _DB * np.log(np.expm1(hops * _LN_2 * rate) / hops)


@formula
def shifted(rate: Numbers, by_db: float, hops: int) -> Numbers:
    """The rate at an SNR that is higher by so many dB. A blocked link stays at 0."""
    return np.log1p(np.expm1(hops * _LN_2 * rate) * np.exp(by_db / _DB)) / (hops * _LN_2)


@formula
def round_down(count: Numbers) -> Numbers:
    """A count of samples or slots that was converted from another unit of time."""
    return np.int64(count + _ROUNDING)


@formula
def round_up(count: Numbers) -> Numbers:
    return np.int64(np.ceil(count - _ROUNDING))


@formula
def sample_at(start: int, slots: int, samples_per_slot: float, samples: int) -> int:
    """The sample in force `slots` after the sample `start`. Time wraps at the end."""
    sample = start + round_down(slots * samples_per_slot)
    if sample >= samples:
        sample %= samples
    return sample


def hop_rates_of(snr_db: np.ndarray, max_rate: float = np.inf) -> np.ndarray:
    """From SNRs as [hop, sample, relay], each hop's rate or BLOCKED, as [sample, relay, hop]."""
    snr = snr_db.transpose(1, 2, 0)
    rates = np.empty(snr.shape, np.float32)  # as agents see them, and quicker to look up
    for first in range(0, len(snr), _BLOCK):
        block = snr[first : first + _BLOCK]
        capped = np.minimum(rate_at(block, len(snr_db)), max_rate)
        rates[first : first + _BLOCK] = np.where(np.isnan(block), BLOCKED, capped)
    return rates


def relay_rates(hop_rates: np.ndarray, max_rate: float) -> np.ndarray:
    """Each relay's true rate, indexed [sample, relay]."""
    return np.minimum(hop_rates[..., 0], hop_rates[..., -1]).clip(0, max_rate)


@formula
def probe_outcome(first_hop: float, second_hop: float) -> tuple[bool, float]:
    """Whether the first hop is clear, and the rate, from two entries of `hop_rates`."""
    return first_hop != BLOCKED, max(min(first_hop, second_hop), 0.0)
