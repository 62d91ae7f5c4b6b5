"""The pairs protocol: periods that several pairs share. The winner of a contention probes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_gym.core import Draws, record_type
from relay_gym.periods.batch import PeriodBatch
from relay_gym.periods.scenarios.base import Probes, draw_probes
from relay_gym.periods.scenarios.pairs import PairsScenario
from relay_gym.periods.single import Lookahead, SinglePeriod
from relay_gym.periods.step import PeriodState


@dataclass(slots=True)
class PairState(PeriodState):
    pair: int = 0  # the latest winner


class PairBatch(PeriodBatch):
    """A step also pays for the contention before the probe that it decides on."""

    record = record_type(PairState)
    scenario: PairsScenario

    def __getitem__(self, feature: str) -> np.ndarray:
        if feature == "winner":
            return self.states["pair"][:, None] == np.arange(len(self.scenario.pairs))
        return super().__getitem__(feature)

    def _draw(self, index: np.ndarray, keys: np.ndarray) -> Probes:
        first_hop_clear, rate, winner, slots = _contend_and_probe(self.scenario, index, keys)
        running = ~(self.states["terminated"] | self.states["truncated"])
        np.copyto(self.states["pair"], winner, where=running)
        self.states["slots"] += slots * running
        return Probes(first_hop_clear, rate)


class _PairLookahead(Lookahead):
    scenario: PairsScenario

    def draw(self, index: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        return _contend_and_probe(self.scenario, index, keys)

    def record(self, period: PairState, drawn: tuple[np.ndarray, ...], row: int) -> None:
        period.pair = drawn[2].item(row)
        period.slots += drawn[3].item(row)
        super().record(period, drawn, row)


class SinglePair(SinglePeriod):
    lookahead_class = _PairLookahead
    pair = 0

    def __init__(self, scenario: PairsScenario, *arguments: Any) -> None:
        super().__init__(scenario, *arguments)
        self._one_hot = np.eye(len(scenario.pairs), dtype=np.float32)

    @property
    def winner(self) -> np.ndarray:
        return self._one_hot[self.pair]


def _contend_and_probe(
    scenario: PairsScenario, index: np.ndarray, keys: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The winner's probe, the winner, and the time of the contention in units of τ."""
    winner, seconds = scenario.contend(Draws(keys))
    return *draw_probes(scenario, {"winner": winner}, index, keys), winner, seconds / scenario.tau
