"""What the keywords `step_seconds` and `step_metrics` add to the info of every step."""

from typing import cast

import numpy as np

from relay_gym.envs.config import EnvConfig
from relay_gym.scenarios.handover import Handover
from relay_gym.simulation.episodes import Episodes
from relay_gym.simulation.handover.batch import HandoverBatch
from relay_gym.simulation.handover.interruptions import (
    COUNTS,
    HANDOVERS,
    OUTAGE,
    InterruptionCounter,
)

Columns = dict[str, np.ndarray]  # by the key in the info, with an entry for each env


class StepInfo:
    """Call `before_step`, and then `after_step` with what the step brought."""

    def __init__(self, config: EnvConfig, envs: int) -> None:
        self._config = config
        self._env_ids = np.arange(envs)
        self._counter = None
        if config.step_metrics:
            self._counter = InterruptionCounter(cast(Handover, config.scenario), envs)
        self._counts = np.zeros((envs, COUNTS), np.int64)

    def before_step(self, episodes: Episodes, actions: np.ndarray) -> None:
        if self._counter:
            batch = cast(HandoverBatch, episodes)
            self._counts = self._counter.watch(batch, self._env_ids, actions)

    def after_step(self, bits: np.ndarray, seconds: np.ndarray) -> Columns:
        columns = {"seconds": seconds} if self._config.step_seconds else {}
        if self._counter:
            columns["step_bits"] = bits
            columns["step_outage"] = self._config.scenario.tau * self._counts[:, OUTAGE]
            columns["step_handover"] = self._counts[:, HANDOVERS] > 0
        return columns

    def at_reset(self) -> Columns:
        nothing = np.zeros(len(self._env_ids))
        columns = self.after_step(nothing, nothing)
        return {key: np.zeros_like(values) for key, values in columns.items()}
