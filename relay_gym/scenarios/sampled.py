"""An i.i.d. scenario made of a user's SNR samples."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym import checks
from relay_gym.channels.link_budget import rate_from_snr
from relay_gym.checks import InputError
from relay_gym.randomness import Draws
from relay_gym.scenarios.base import HoldsArrays, Probes, Scenario, State
from relay_gym.traces.snr import to_snr
from relay_gym.traces.values import number_array


@dataclass(frozen=True, kw_only=True, eq=False)
class SampledScenario(HoldsArrays, Scenario):
    """Each probe draws one pair of SNRs, with replacement. NaN, None and -inf are blocked.

    Sample i of the two hops belongs to one relay, so any dependence between hops is kept.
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
        for name in ("first_hop_snr_db", "second_hop_snr_db"):
            snr = getattr(self, name).copy()
            for notice in to_snr(snr, None, name, "subtract the noise floor"):
                warnings.warn(notice, stacklevel=3)
            object.__setattr__(self, name, number_array(name, snr))
        if not self.rates.any():
            raise InputError("the samples are never clear: none has both hops unblocked")

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        row = (random.uniform() * len(self.rates)).astype(np.int64)
        return Probes(np.isfinite(self.first_hop_snr_db[row]), self.rates[row])

    @cached_property
    def rates(self) -> np.ndarray:
        weaker = np.minimum(self.first_hop_snr_db, self.second_hop_snr_db)
        return rate_from_snr(weaker, self.max_rate)
