"""A lower bound for any scenario: tune a rule that can give up, then score it on fresh periods."""

from __future__ import annotations

import itertools

import numpy as np
import scipy

from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.base import Scenario, duration_of
from relay_gym.simulation.channel import affordable, batch_size
from relay_gym.simulation.periods import Periods
from relay_gym.simulation.protocols import usable_rate_name
from relay_gym.solvers.policies import PatienceThreshold

_CHUNK = 32


def tune_rule(
    scenario: Scenario, typical_threshold: float, clear_share: float
) -> PatienceThreshold:
    """The best PatienceThreshold on recorded periods, by a coarse search and then Nelder-Mead."""
    wanted = max(4 * scenario.transmit_time / scenario.tau, 10 / max(clear_share, 1e-9))
    horizon = _CHUNK * int(np.clip(wanted / _CHUNK, 1, 128))
    rate_name = usable_rate_name(scenario)
    count = batch_size(scenario, min(affordable(scenario, 2e6) // horizon, 20_000))
    periods = Periods(scenario, new_keys(stream(0, Purpose.TUNING), count))
    names = rate_name, "clear_relays", "slots"
    tape = np.empty((3, count, horizon), np.float32)
    for column in range(horizon):
        tape[:, :, column] = [periods[name] for name in names]
        periods.carry_on()
    probes = np.arange(1, horizon + 1, dtype=np.float32)

    def rule(logs: np.ndarray) -> PatienceThreshold:
        height, patience, power = np.exp(np.clip(logs, [-99, 0, -4], [9, 20, 1.5])).tolist()
        return PatienceThreshold(rate_name, height, patience, power, horizon)

    def loss(logs: np.ndarray) -> float:
        policy, rows, rate, slots = rule(logs), np.arange(count), 0.0, 0.0
        for first in range(0, horizon, _CHUNK):
            seen = dict(zip(names, tape[:, rows, first : first + _CHUNK], strict=True))
            seen["probes"] = probes[first : first + _CHUNK]
            stop = seen[rate_name] >= policy.thresholds(seen)
            ends = stop.any(axis=1)
            when = stop[ends].argmax(axis=1)
            rate += seen[rate_name][ends, when].sum(dtype=float)
            slots += seen["slots"][ends, when].sum(dtype=float)
            rows = rows[~ends]
        return -rate / duration_of(scenario, slots, count) / count

    heights = max(typical_threshold, 1e-30) * np.array([1, 1.5, 2.5])
    starts = np.log(list(itertools.product(heights, [5, 20, 100, 2000], [0.5])))
    start = min(starts, key=loss)
    options = {"initial_simplex": [start, *(start + 0.4 * np.eye(3))], "maxfev": 70, "fatol": 0}
    return rule(scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)
