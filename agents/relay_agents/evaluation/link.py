"""A handover link's scores beside its throughput: outage, interruptions and handovers."""

from typing import cast

import numpy as np

from relay_agents.evaluation.methods.base import Observer
from relay_agents.evaluation.result import LinkScores
from relay_gym.envs.config import EnvConfig
from relay_gym.simulation.episodes import Episodes, Finished
from relay_gym.simulation.handover.batch import HandoverBatch
from relay_gym.simulation.handover.interruptions import InterruptionCounter
from relay_gym.simulation.rollout import final_states


class LinkMeter(Observer):
    _counter: InterruptionCounter

    def __init__(self, config: EnvConfig, outage_rate: float) -> None:
        self._tau = config.scenario.tau
        self._outage_rate = outage_rate
        self._finished: list[Finished] = []

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        batch = cast(HandoverBatch, episodes)
        if not hasattr(self, "_counter"):  # the first step shows how many envs there are
            self._counter = InterruptionCounter(batch, self._outage_rate)
        self._counter.watch(batch, env_ids, actions)

    def end(self, finished: Finished) -> None:
        self._counter.end(finished.env_ids)
        self._finished.append(finished)

    def scores(self) -> LinkScores:
        states = final_states(self._finished)
        counter = self._counter
        tau = self._tau
        outage, probing, handovers, ping_pongs = counter.totals.item()
        slots = int(states["slots"].sum())
        counts = counter.lengths.cumsum()
        return LinkScores(
            outage_share=outage / slots,
            probing_share=probing / slots,
            mean_interruption=tau * outage / max(int(counts[-1]), 1),
            long_interruption=tau
            * counter.bin_slots
            * int(np.searchsorted(counts, 0.95 * counts[-1])),
            handovers_per_second=handovers / (tau * slots),
            ping_pong_share=ping_pongs / max(handovers, 1),
            episode_throughputs=tuple((states["bits"] / states["duration"]).tolist()),
        )
