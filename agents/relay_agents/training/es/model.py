"""The weights of `es`, with what its first look showed, and how they meet an observation."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from relay_agents.agent import Memory
from relay_agents.training.constants import TUNING, PolicyConstants
from relay_agents.training.es import network
from relay_agents.training.es.network import ABSENT, HIDDEN, INPUT, PLAIN_INPUTS, Layout
from relay_agents.training.record import Record, constants_of
from relay_agents.training.scales import Scales
from relay_gym.core import FEATURES, InputError, batch_size, new_keys
from relay_gym.handover import Handover, HandoverBatch
from relay_gym.scenarios import HandoverRandomScenario

LOOKS = 2048  # at each relay, for a profile


@dataclass(eq=False)
class EsModel:
    """With the part of an SB3 model's interface that TrainedAgent uses.

    Attributes:
        profile: Has one column for all relays if they are unknown, and it then plays any number.
        rate_unit: The mean clear rate.
    """

    features: tuple[str, ...]
    scales: Scales
    constants: PolicyConstants
    profile: np.ndarray
    rate_unit: float
    persistence: float
    weights: np.ndarray

    @property
    def takes_any_count(self) -> bool:
        return self.profile.shape[1] == 1 and self.features != ("rate",)

    def predict(
        self, batch: np.ndarray, state: Memory, starts: np.ndarray, deterministic: bool
    ) -> tuple[np.ndarray, Memory]:
        has_rate = "rate" in self.features
        relays = self.profile.shape[1]
        if self.takes_any_count:
            relays = max((batch.shape[1] - has_rate) // (len(self.features) - has_rate), 1)
        if batch.shape[1] != has_rate + relays * (len(self.features) - has_rate):
            raise InputError(f"{batch.shape[1]} entries do not fit the features {self.features}")
        policy = network.policy_of(self.wiring(relays), self.weights[None], len(batch))
        return policy.act(batch), None

    @lru_cache(8)  # noqa: B019 (a model is small)
    def wiring(self, relays: int) -> tuple[Layout, np.ndarray, np.ndarray]:
        """The network's arguments but the weights, for this many relays."""
        widths = [1 if name == "rate" else relays for name in self.features]
        starts = dict(zip(self.features, np.cumsum([0, *widths]).tolist(), strict=False))
        inputs = [(starts[name], *each) for name in self.features for each in self._inputs(name)]
        places: dict[str, Any] = {name: starts.get(name, ABSENT) for name in Layout._fields[:6]}
        layout = Layout(
            **places,
            per_rate=np.float32(1 / self.rate_unit),
            per_second=np.float32(1 / self.scales["coherence_time"]),
            persistence=np.float32(self.persistence),
            probe_cost=np.float32(self.constants.es_probe_cost),
        )
        profile = np.vstack([self.profile, self._shrinkage()])
        profile = np.broadcast_to(profile, (len(profile), relays))
        return layout, np.array(inputs, INPUT), np.array(profile, np.float32, order="C")

    def _shrinkage(self) -> np.ndarray:
        """0 for the slowest relay, and near 1 for one that flickers, which is worth its mean."""
        correlations = self.profile[network.PROFILE_CORRELATION].clip(0)
        if not (self.constants.es_own_speeds and correlations.any()):
            return np.zeros_like(correlations)
        return 1 - correlations / correlations.max()

    def _inputs(self, feature: str) -> list[tuple[float, float, bool]]:
        """The gain, the offset and whether it fades, of each input that the feature gives."""
        coherence = self.scales["coherence_time"]
        if feature == "rate":  # it is the selected rate
            return []
        if feature == "age":
            return [(1 / (share * coherence), 1, True) for share in self.constants.es_age_scales]
        if feature == "spell_age":
            return [(1 / coherence, 1, True)]
        if feature == "looks":
            return [(1, 1, True)]
        if feature == "side":
            gain = 1 / (3 * self.scales["side_unit"])  # over its range, from 0 to 1
            return [(gain, -gain * self.scales["side_floor"], False)]
        if FEATURES[feature].unit == "rate":
            return [(1 / self.rate_unit, -1, False)]
        return [(FEATURES[feature].slope, 0, False)]


def new_model(
    scenario: Handover, features: tuple[str, ...], record: Record, generator: np.random.Generator
) -> EsModel:
    """Its outputs start at 0, so it first plays its prior."""
    scales = cast(Scales, record["scales"])
    coherence = scales["coherence_time"]
    first, soon, late = _looks(scenario, generator, [0, coherence, 10 * coherence])
    if isinstance(scenario, HandoverRandomScenario) and features != ("rate",):
        first, soon, late = (looks.reshape(1, -1) for looks in (first, soon, late))
    unit = float(first.sum() / np.count_nonzero(first)) if first.any() else 1.0
    usual = np.array([np.median(each[each > 0]) if each.any() else 0.0 for each in first])
    correlations = [_correlation(*pair) for pair in zip(first, soon, strict=True)]
    profile = np.array([usual / unit, first.mean(axis=1) / unit, correlations])
    is_clear = (first > 0) & (late > 0)
    persistence = _correlation(*((each - usual[:, None])[is_clear] for each in (first, late)))
    model = EsModel(
        features, scales, constants_of(record), profile, unit, max(persistence, 0.0), np.zeros(0)
    )
    rows = PLAIN_INPUTS + len(model.wiring(scenario.relay_count)[1])
    model.weights = generator.normal(0, TUNING.es_first_weights, (rows, HIDDEN)).astype(np.float32)
    model.weights[[network.TO_SEND, network.TO_PROBE]] = 0
    return model


def _looks(scenario: Handover, generator: np.random.Generator, times: list[float]) -> np.ndarray:
    """Probes of the same episodes at these times, indexed [time, relay, episode]."""
    episodes = HandoverBatch(scenario, new_keys(generator, batch_size(scenario, LOOKS)))
    rates = np.empty((len(times), scenario.relay_count, len(episodes)))
    for place, seconds in enumerate(times):
        for relay in range(scenario.relay_count):
            episodes.wait_until(min(seconds, scenario.horizon / 2))
            episodes.act(np.full(len(episodes), 1 + relay))
            rates[place, relay] = episodes["rate"]
    return rates


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    if len(first) < 2 or min(np.ptp(first), np.ptp(second)) < 1e-9:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def weights_of(model: EsModel) -> dict[str, np.ndarray]:
    names = "weights", "profile", "rate_unit", "persistence"
    return {name: np.asarray(getattr(model, name)) for name in names}


def restore(record: Record, weights: dict[str, np.ndarray]) -> EsModel:
    if not record["scales"]:
        raise InputError("the run has no scales")
    model = EsModel(
        tuple(record["scenario"]["observation"]),
        record["scales"],
        constants_of(record),
        weights["profile"],
        float(weights["rate_unit"]),
        float(weights["persistence"]),
        np.ascontiguousarray(weights["weights"], np.float32),
    )
    _, inputs, _ = model.wiring(record["actions"] - 1)
    if model.weights.shape != (PLAIN_INPUTS + len(inputs), HIDDEN) or len(model.profile) != 3:
        raise InputError("the weights do not fit the observation")
    return model
