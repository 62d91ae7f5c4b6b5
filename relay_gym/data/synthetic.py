"""The default trace. It is synthetic: generated here from a fixed key, and not measured."""

import numpy as np

from relay_gym.core import Draws
from relay_gym.data.values import Trace

SAMPLES, RELAYS, INTERVAL = 12_000, 6, 0.005
MEAN_CLEAR, MEAN_BLOCKED = 0.6, 0.3
FADING_DB, FADING_SECONDS = 5.0, 0.1


def synthetic_trace() -> Trace:
    """A minute of six relays. Each hop has its own mean, slow fading and on/off blockage."""
    random = Draws(np.arange(2 * RELAYS, dtype=np.uint64) << np.uint64(32))
    means = 10 * random.uniform()
    correlation = np.exp(-INTERVAL / FADING_SECONDS)
    # A causal filter, cut off where its weights have fallen to e^-20.
    weights = FADING_DB * np.sqrt(1 - correlation**2) * correlation ** np.arange(400)
    noise = random.normal(SAMPLES + len(weights) - 1)
    snr = means[:, None] + [np.convolve(link, weights, "valid") for link in noise]
    changes = np.cumsum(-np.log(random.uniform(400)) * np.tile([MEAN_CLEAR, MEAN_BLOCKED], 200), 1)
    blocked = [np.searchsorted(link, INTERVAL * np.arange(SAMPLES)) % 2 == 1 for link in changes]
    snr = np.where(blocked, np.nan, snr.round(1)).reshape(2, RELAYS, SAMPLES).transpose(0, 2, 1)
    links = tuple((f"synthetic{n}_hop1", f"synthetic{n}_hop2") for n in range(1, RELAYS + 1))
    return Trace("synthetic trace", links, np.ascontiguousarray(snr), INTERVAL)
