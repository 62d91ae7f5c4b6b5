"""An i.i.d. scenario made of a user's SNR samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import Draws, HoldsArrays, InputError, State, checks
from relay_gym.data import (
    Trace,
    ValueKeywords,
    load_trace,
    notices_of,
    number_array,
    synthetic_trace,
    warn_of_notices,
)
from relay_gym.periods.link_budget import rate_from_snr
from relay_gym.periods.scenarios.base import Probes, Scenario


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
