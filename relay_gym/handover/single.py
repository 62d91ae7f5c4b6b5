"""One handover episode at a time, for the single env."""

import math
from typing import Any

import numpy as np

from relay_gym.core import Limits, SingleEpisode, compiled_in_place, new_keys
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.links import Links
from relay_gym.handover.observation import observation_size, readings_of, write_observation
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.step import TOTALS, Engine, take_step


class SingleHandover(SingleEpisode):
    """A batch of one episode, stepped by one compiled call.

    Attributes:
        metered_rate: That of `Radio`, for the episodes that start later.
        delivered_bits, outage, is_handover: Those of the latest step's `Outcome`.
    """

    metered_rate = math.nan

    def __init__(
        self,
        scenario: Handover,
        generator: np.random.Generator,
        features: tuple[str, ...],
        limits: Limits,
    ) -> None:
        self._scenario = scenario
        self._generator = generator
        self._features = features
        self._limits = limits
        self._readings = readings_of(scenario, features)
        self._size = observation_size(self._readings)
        self.terminated = False

    def start(self) -> None:
        keys = new_keys(self._generator, 1)
        self.key = keys[0]
        self.batch = HandoverBatch(self._scenario, keys, self._limits)
        links, radio, states, measurements, lengths = self.batch.engine
        radio = radio._replace(metered_rate=self.metered_rate)
        # Numba takes a plain tuple faster.
        self._engine = links, tuple(radio), states, measurements, lengths

    def step(self, action: int) -> tuple[np.ndarray, float, float]:
        observation = np.empty(self._size, np.float32)
        outcome = _step_one(*self._engine, action, self._readings, observation)
        net_bits, self.delivered_bits, seconds, self.outage, self.is_handover, self.truncated = (
            outcome
        )
        return observation, net_bits, seconds

    def totals(self) -> dict[str, Any]:
        return {key: self.batch.states[field].item() for key, field in TOTALS.items()}

    def observe(self) -> np.ndarray:
        return self.batch.observe(self._features)[0]

    def true_rates(self) -> np.ndarray:
        return self.batch.true_rates()[0]

    def action_masks(self) -> np.ndarray:
        return self.batch.action_masks()[0]


@compiled_in_place
def _step_one(
    links: Links,
    plain_radio: tuple,
    states: np.ndarray,
    measurements: np.ndarray,
    lengths: np.ndarray,
    action: int,
    readings: np.ndarray,
    observation: np.ndarray,
) -> tuple[float, float, float, float, bool, bool]:
    engine = Engine(links, Radio(*plain_radio), states, measurements, lengths)
    net_bits, delivered_bits, seconds, outage, _, is_handover = take_step(engine, 0, action)
    write_observation(engine, 0, readings, observation)
    return net_bits, delivered_bits, seconds, outage, is_handover, states[0].truncated
