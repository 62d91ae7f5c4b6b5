"""One handover episode at a time, for the single env."""

import math

import numpy as np

from relay_gym.core import Limits, SingleEpisode, compiled_in_place, new_keys
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.links import Links
from relay_gym.handover.observation import observation_size, readings_of, write_observation
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.step import Engine, take_step


class SingleHandover(SingleEpisode):
    """A batch of one episode, stepped by one compiled call.

    Attributes:
        outage_rate: That of `Radio`, for the episodes that start later.
        outage, is_handover: Those of the latest step's `Outcome`.
    """

    outage_rate = math.nan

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
        radio = radio._replace(outage_rate=self.outage_rate)
        # Numba takes a plain tuple faster.
        self._engine = links, tuple(radio), states, measurements, lengths

    def step(self, action: int) -> tuple[np.ndarray, float, float]:
        observation = np.empty(self._size, np.float32)
        bits, seconds, self.outage, self.is_handover, self.truncated = _step_one(
            *self._engine, action, self._readings, observation
        )
        if self.truncated:
            totals = self.batch.states[["bits", "duration", "probes"]].item()
            self.bits, self.duration, self.probes = totals
        return observation, bits, seconds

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
) -> tuple[float, float, float, bool, bool]:
    engine = Engine(links, Radio(*plain_radio), states, measurements, lengths)
    outcome = take_step(engine, 0, action)
    write_observation(engine, 0, readings, observation)
    return outcome.bits, outcome.seconds, outcome.outage, outcome.is_handover, states[0].truncated
