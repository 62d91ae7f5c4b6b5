"""A handover link's scores beside its throughput: outage, interruptions and handovers."""

import math
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from relay_agents.agent import Agent, Env
from relay_agents.evaluation.mismatch import check_inputs
from relay_agents.evaluation.result import LinkScores
from relay_agents.evaluation.runner import FinalStates, Runner, follow
from relay_agents.evaluation.units import Units, UnitSums, units_of
from relay_agents.evaluation.unseen import half_width, likely_loss
from relay_agents.isolation import seeded
from relay_gym.core import Episodes, Finished, Ratio, showing_progress
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover, HandoverBatch, radio_of

GROUPS = 20  # of episodes or units; the spread between them gives the error of a percentile
LONG_SHARE = 0.95
TOTALS = (
    *("duration", "delivered_bits", "outage_slots", "interruptions"),
    *("probing_slots", "probes", "handovers", "ping_pongs"),
)


class _Score(NamedTuple):
    """The `value` is None if it is a mean over no events."""

    value: Any
    low: float
    high: float


class LinkMeter(FinalStates):
    def __init__(self, config: EnvConfig, outage_rate: float | None, units: Units | None) -> None:
        super().__init__()
        self._scenario = cast(Handover, config.scenario)
        self._outage_rate = self._scenario.outage_rate if outage_rate is None else outage_rate
        self._by_unit = UnitSums(units, TOTALS) if units else None
        self._radio = radio = radio_of(self._scenario)
        self._lengths = np.zeros((1 + radio.bin_of(radio.longest_episode()), GROUPS), np.int64)

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        assert isinstance(episodes, HandoverBatch)
        if not episodes.radio.meters_outage():
            episodes.meter_outage(self._outage_rate, self._lengths)
        units = env_ids
        if self._by_unit:
            self._by_unit.watch(episodes, env_ids, actions)
            units = self._by_unit.units.of(episodes)
        episodes["group"][:] = units % GROUPS

    def end(self, finished: Finished) -> None:
        super().end(finished)
        if self._by_unit:
            self._by_unit.end(finished)
        cut = finished.states[finished.states["interrupted_for"] > 0]
        np.add.at(self._lengths, (self._radio.bin_of(cut["interrupted_for"]), cut["group"]), 1)

    def scores(self) -> tuple[LinkScores, dict[str, tuple[float, float]]]:
        """And their intervals."""
        states, tau = self.by_key(), self._scenario.tau
        table = self._by_unit.table() if self._by_unit else np.array([states[x] for x in TOTALS])
        table = table[:, table.any(axis=0)]
        seconds, bits, outage, interruptions, probing, probes, handovers, ping_pongs = table
        longest = float(states["duration"].max())
        blockage = likely_loss(self._scenario, 1.0, longest)

        def ratio(above: np.ndarray, below: np.ndarray, event: float, most: float) -> _Score:
            """`event` is what one more event would add `above`."""
            if not below.any():
                return _Score(None, 0.0, most)
            found = Ratio()
            found.add(above, below)
            half = half_width(found, event / found.sums[1])
            return _Score(found.value, max(found.value - half, 0), min(found.value + half, most))

        found = {
            "outage_share": ratio(tau * outage, seconds, blockage, 1.0),
            "probing_share": ratio(tau * probing, seconds, tau, 1.0),
            "mean_interruption": ratio(tau * outage, interruptions, blockage, longest),
            "long_interruption": self._long_interruption(longest),
            "handovers_per_second": ratio(handovers, seconds, 1, math.inf),
            "ping_pong_share": ratio(ping_pongs, handovers, 1, 1.0),
            "delivered_throughput": ratio(
                bits, seconds, blockage * bits.sum() / seconds.sum(), math.inf
            ),
            "probes_per_second": ratio(probes, seconds, 1, math.inf),
        }
        scores = LinkScores(
            **{name: score.value for name, score in found.items()},
            episode_throughputs=tuple((states["bits"] / states["duration"]).tolist()),
        )
        return scores, {name: (score.low, score.high) for name, score in found.items()}

    def _long_interruption(self, longest: float) -> _Score:
        """Woodruff's (1952) interval: that of the share below the percentile, read as lengths."""
        lengths, bin_seconds = self._lengths, self._scenario.tau * self._radio.bin_slots()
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


def link_scores(
    agent: Agent, env: Env, episodes: int | None, seed: int
) -> tuple[LinkScores, dict[str, tuple[float, float]]]:
    """Those that `evaluate` gives, without waiting for a solver."""
    runner = Runner(agent, env, seed)
    check_inputs(runner)
    meter = LinkMeter(runner.config, None, units_of(runner.config.scenario))
    with seeded(seed), showing_progress(lambda: f"Scoring, {runner.steps:,} steps so far"):
        follow(partial(runner.play, episodes, None), [meter])
    return meter.scores()
