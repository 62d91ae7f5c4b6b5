"""Scenarios whose probes are i.i.d.

The cell and the on/off links are those of Wei, Lin and Zhang (arXiv:1510.02186).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import MAX_RATE, Draws, HoldsArrays, InputError, State, checks, compiled
from relay_gym.data import (
    Trace,
    ValueKeywords,
    load_trace,
    notices_of,
    number_array,
    synthetic_trace,
    warn_of_notices,
)
from relay_gym.periods.blockage import bernoulli_hops
from relay_gym.periods.link_budget import Cell, rate_from_snr, rates_where
from relay_gym.periods.scenarios.base import Probes, Scenario
from relay_gym.periods.scenarios.cell import CellScenario


@dataclass(frozen=True, kw_only=True)
class PaperScenario(CellScenario):
    """Each probe meets a new relay in the paper's cell, and blockage is i.i.d.

    Attributes:
        p: The probability that a hop is clear.
    """

    p: float = checks.parameter(0.5, checks.availability)

    iid = True

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        return Probes(*_probe(self.cell_model[:], self.p, random.keys))


@compiled
def _probe(parameters: tuple, p: float, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first_hop_clear, both = np.empty(len(keys), np.bool_), np.empty(len(keys), np.bool_)
    for row in range(len(keys)):
        first_hop_clear[row], both[row] = bernoulli_hops(keys[row], p, p)
    return first_hop_clear, rates_where(both, Cell(*parameters), keys)


@dataclass(frozen=True, kw_only=True)
class OnOffScenario(Scenario):
    """Each probe meets a new relay, which is blocked or has one fixed rate. Blockage is i.i.d.

    Attributes:
        p: The probability that a hop is clear.
        rate: The rate of a relay with both hops clear, in bit/s/Hz.
    """

    p: float = checks.parameter(0.5, checks.availability)
    rate: float = checks.parameter(2.0, checks.positive(1e-9, MAX_RATE))

    iid = True

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        first, both = bernoulli_hops(random.keys, self.p, self.p)
        return Probes(first, both * min(self.rate, self.max_rate))


@dataclass(frozen=True, kw_only=True, eq=False)
class SampledScenario(HoldsArrays, ValueKeywords, Scenario):
    """Each probe draws one pair of SNRs, with replacement. NaN, None and -inf are blocked.

    Sample i of the two hops belongs to one relay, so any dependence between hops is kept. The
    values are checked and converted as in `TraceScenario`, with its keywords `noise_floor_dbm`,
    `blocked_below_db`, `linear`, `missing` and `check_data`.
    """

    first_hop_snr_db: np.ndarray = checks.parameter(None, number_array)
    second_hop_snr_db: np.ndarray = checks.parameter(None, number_array)

    iid = True

    def __post_init__(self) -> None:
        super().__post_init__()
        first, second = self.first_hop_snr_db, self.second_hop_snr_db
        if first.ndim != 1 or first.shape != second.shape:
            raise InputError(
                "first_hop_snr_db and second_hop_snr_db must be flat and of one length, "
                f"got shapes {first.shape} and {second.shape}"
            )
        warn_of_notices([self._samples])
        if not self.rates.any():
            raise InputError("the samples are never clear: none has both hops unblocked")

    def notes_on_data(self) -> list[str]:
        return notices_of([self._samples])

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        row = (random.uniform() * len(self.rates)).astype(np.int64)
        return Probes(self.first_hop_clear[row], self.rates[row])

    @cached_property
    def first_hop_clear(self) -> np.ndarray:
        return np.isfinite(self._samples.snr_db[0, :, 0])

    @cached_property
    def rates(self) -> np.ndarray:
        return rate_from_snr(self._samples.snr_db[:, :, 0].min(axis=0), self.max_rate)

    @cached_property
    def _samples(self) -> Trace:
        return load_trace(self.as_source(sample_interval=self.tau), synthetic_trace)
