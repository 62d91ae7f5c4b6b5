"""An i.i.d. scenario made of a user's SNR samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym import checks
from relay_gym.channels.link_budget import rate_from_snr
from relay_gym.randomness import Draws
from relay_gym.scenarios.base import HoldsArrays, Probes, Scenario, State
from relay_gym.traces.values import number_array, refuse_received_power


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
            raise ValueError(
                "first_hop_snr_db and second_hop_snr_db must be flat and of one length, "
                f"got shapes {first.shape} and {second.shape}"
            )
        if not self.rates.any():
            raise ValueError("the samples are never clear: none has both hops unblocked")
        for name in ("first_hop_snr_db", "second_hop_snr_db"):
            refuse_received_power(getattr(self, name), name, "subtract the noise floor")

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        row = (random.uniform() * len(self.rates)).astype(np.int64)
        return Probes(np.isfinite(self.first_hop_snr_db[row]), self.rates[row])

    @cached_property
    def rates(self) -> np.ndarray:
        weaker = np.minimum(self.first_hop_snr_db, self.second_hop_snr_db)
        return rate_from_snr(weaker, self.max_rate)
