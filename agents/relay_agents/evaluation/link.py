"""A handover link's scores beside its throughput: outage, interruptions and handovers."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from relay_agents.evaluation.methods.base import Observer
from relay_agents.evaluation.result import LinkScores
from relay_agents.evaluation.unseen import likely_loss, with_allowance
from relay_gym.envs.config import EnvConfig
from relay_gym.scenarios.handover import Handover
from relay_gym.scenarios.worlds import world_count
from relay_gym.simulation.episodes import Episodes, Finished
from relay_gym.simulation.estimate import Ratio, world_of
from relay_gym.simulation.handover.batch import HandoverBatch
from relay_gym.simulation.handover.interruptions import COUNTS, InterruptionCounter
from relay_gym.simulation.rollout import final_states

GROUPS = 20  # of episodes; the spread between them gives the error of a percentile
LONG_SHARE = 0.95


class _Score(NamedTuple):
    """The `value` is None if it is a mean over no events."""

    value: Any
    low: float
    high: float


class LinkMeter(Observer):
    _counter: InterruptionCounter

    def __init__(self, config: EnvConfig, outage_rate: float) -> None:
        self._scenario = cast(Handover, config.scenario)
        self._outage_rate = outage_rate
        self._finished: list[Finished] = []
        self._finished_counts: list[np.ndarray] = []

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        if not hasattr(self, "_counter"):  # the first step shows how many envs there are
            envs = len(episodes)
            self._counter = InterruptionCounter(self._scenario, envs, self._outage_rate, GROUPS)
            self._counts = np.zeros((envs, COUNTS), np.int64)
        self._counts[env_ids] += self._counter.watch(
            cast(HandoverBatch, episodes), env_ids, actions
        )

    def end(self, finished: Finished) -> None:
        self._counter.end(finished.env_ids)
        self._finished.append(finished)
        self._finished_counts.append(self._counts[finished.env_ids])
        self._counts[finished.env_ids] = 0

    def scores(self) -> tuple[LinkScores, dict[str, tuple[float, float]]]:
        """And their intervals, whose unit is the episode, or the world where there are several."""
        states = np.concatenate([batch.states for batch in self._finished])
        outage, probing, interruptions, handovers, ping_pongs = np.vstack(self._finished_counts).T
        tau, seconds = self._scenario.tau, states["duration"]
        longest = float(seconds.max())
        blockage = likely_loss(self._scenario, 1.0, longest)
        worlds = world_count(self._scenario)

        def ratio(above: np.ndarray, below: np.ndarray, event: float, most: float) -> _Score:
            """`event` is what one more event would add `above`."""
            if not below.any():
                return _Score(None, 0.0, most)
            found = Ratio(worlds)
            found.add(above, below, world=world_of(states, worlds))
            half = with_allowance(found.quantile * found.standard_error, event / found.sums[1])
            return _Score(found.value, max(found.value - half, 0), min(found.value + half, most))

        found = {
            "outage_share": ratio(tau * outage, seconds, blockage, 1.0),
            "probing_share": ratio(tau * probing, seconds, tau, 1.0),
            "mean_interruption": ratio(tau * outage, interruptions, blockage, longest),
            "long_interruption": self._long_interruption(longest),
            "handovers_per_second": ratio(handovers, seconds, 1, math.inf),
            "ping_pong_share": ratio(ping_pongs, handovers, 1, 1.0),
        }
        by_key = final_states(self._finished)
        scores = LinkScores(
            **{name: score.value for name, score in found.items()},
            episode_throughputs=tuple((by_key["bits"] / by_key["duration"]).tolist()),
        )
        return scores, {name: (score.low, score.high) for name, score in found.items()}

    def _long_interruption(self, longest: float) -> _Score:
        """Woodruff's (1952) interval: that of the share below the percentile, read as lengths."""
        lengths, bin_seconds = self._counter.lengths, self._scenario.tau * self._counter.bin_slots
        up_to, by_group = lengths.sum(axis=1).cumsum(), lengths.sum(axis=0)

        def bin_of(share: float) -> int:
            return int(np.searchsorted(up_to, share * up_to[-1]))

        percentile, played = bin_of(LONG_SHARE), by_group > 0
        if np.count_nonzero(played) < 2:
            return _Score(bin_seconds * percentile if played.any() else None, 0.0, longest)
        share = Ratio()
        share.add(lengths[: percentile + 1].sum(axis=0)[played], by_group[played])
        # Where many interruptions are equally long, the share jumps, and its spread says little.
        independent = math.sqrt(LONG_SHARE * (1 - LONG_SHARE) / up_to[-1])
        half = share.quantile * max(share.standard_error, independent)
        low, high = (bin_seconds * bin_of(LONG_SHARE + sign * half) for sign in (-1, 1))
        return _Score(bin_seconds * percentile, low, min(high, longest))
