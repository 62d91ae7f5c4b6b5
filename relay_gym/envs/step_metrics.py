"""What the keyword `step_metrics` adds to the info of every step."""

from typing import cast

import numpy as np

from relay_gym.core import BaseScenario, Episodes
from relay_gym.handover import (
    COUNTS,
    HANDOVERS,
    OUTAGE,
    Handover,
    HandoverBatch,
    InterruptionCounter,
)

Columns = dict[str, np.ndarray]  # by the key in the info, with an entry for each env


class StepMetrics:
    """Call `before_step`, and then `after_step` with the step's bits."""

    def __init__(self, scenario: BaseScenario, envs: int) -> None:
        self._tau = scenario.tau
        self._env_ids = np.arange(envs)
        self._counter = InterruptionCounter(cast(Handover, scenario), envs)

    def before_step(self, episodes: Episodes, actions: np.ndarray) -> None:
        self._counts = self._counter.watch(cast(HandoverBatch, episodes), self._env_ids, actions)

    def after_step(self, bits: np.ndarray) -> Columns:
        return self._columns(bits, self._counts)

    def at_reset(self) -> Columns:
        envs = len(self._env_ids)
        return self._columns(np.zeros(envs), np.zeros((envs, COUNTS)))

    def _columns(self, bits: np.ndarray, counts: np.ndarray) -> Columns:
        return {
            "step_bits": bits,
            "step_outage": self._tau * counts[:, OUTAGE],
            "step_handover": counts[:, HANDOVERS] > 0,
        }
