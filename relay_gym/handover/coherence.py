"""How long a relay's rate persists, as probes show it."""

import numpy as np

from relay_gym.core import batch_size, new_keys
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.scenarios.base import Handover


def coherence_time(scenario: Handover, generator: np.random.Generator, count: int = 8192) -> float:
    """The lag at which a relay's rate has made 1 − 1/e of its mean squared change.

    It is 0 if no change was seen.
    """
    episodes = HandoverBatch(scenario, new_keys(generator, batch_size(scenario, count)))
    relays = generator.integers(1, 1 + scenario.relay_count, len(episodes))
    episodes.act(relays)
    first = episodes["rate"].copy()
    lags = np.geomspace(scenario.transmit_time, scenario.horizon, 48)
    of_errors = 0.0
    if scenario.snr_error_db:  # two measurements in a row differ by their errors alone
        episodes.act(relays)
        of_errors = np.mean((episodes["rate"] - first) ** 2 * (episodes["rate"] * first > 0))
    changes = np.zeros(len(lags))
    for place, lag in enumerate(lags):
        episodes.wait_until(lag)
        episodes.act(relays)
        changes[place] = max(np.mean((episodes["rate"] - first) ** 2) - of_errors, 0)
    rising = np.maximum.accumulate(changes)
    if not rising[-1]:
        return 0.0
    return float(np.interp((1 - 1 / np.e) * changes[-8:].mean(), rising, lags))
