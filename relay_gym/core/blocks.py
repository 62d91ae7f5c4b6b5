"""Into how many blocks of time a trace can be cut, so that they are nearly independent."""

import numpy as np
import scipy

FEWEST_BLOCKS, MOST_BLOCKS = 3, 20
BLOCK_LENGTH = 8  # at the least, in correlation times of the rates
MOST_LAGS = 2**16  # a longer trace is averaged down to so many samples, to find that time


def block_count(rates: np.ndarray, step: float) -> int:
    """1 if there are too few for a standard error. An agent's `step` lasts so many samples."""
    memory = max(_correlation_time(rates), step)
    blocks = min(int(len(rates) / max(BLOCK_LENGTH * memory, _longest_rest(rates))), MOST_BLOCKS)
    return blocks if blocks >= FEWEST_BLOCKS else 1


def _longest_rest(rates: np.ndarray) -> int:
    """The most samples in a row with no change. Where changes are rare, they set the time scale."""
    changes = 1 + np.flatnonzero(np.diff(rates, axis=0).any(axis=1))
    return int(np.diff(changes, prepend=0, append=len(rates)).max())


def _correlation_time(rates: np.ndarray) -> float:
    """In samples: the autocorrelation of all links together, summed until it first reaches 0."""
    stride = 1 + len(rates) // MOST_LAGS
    whole = rates[: len(rates) // stride * stride]
    means = whole.reshape(-1, stride, rates.shape[1]).mean(axis=1, dtype=float)
    if not np.ptp(means, axis=0).any():
        return 0.0
    swing = means - means.mean(axis=0)
    covariances = scipy.signal.fftconvolve(swing, swing[::-1], axes=0)[len(swing) - 1 :].sum(axis=1)
    return stride * float(covariances[: np.argmax(covariances <= 0)].sum() / covariances[0])
