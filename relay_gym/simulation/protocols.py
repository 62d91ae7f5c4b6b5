"""The three protocols: period, handover and pairs. Code above the engine asks `protocol_of`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, singledispatch

import numpy as np

from relay_gym import checks
from relay_gym.checks import InputError
from relay_gym.scenarios import (
    BeamsScenario,
    HandoverRandomScenario,
    MarkovScenario,
    PairsScenario,
    SelectionScenario,
)
from relay_gym.scenarios.base import BaseScenario, Scenario
from relay_gym.scenarios.handover import Handover, HandoverScenario
from relay_gym.scenarios.handover_hmm import BaseHmmScenario
from relay_gym.scenarios.worlds import Worlds
from relay_gym.simulation import features as derive
from relay_gym.simulation.actions import Actions
from relay_gym.simulation.episodes import DEFAULT_LIMITS, Episodes, Limits, SingleEpisode
from relay_gym.simulation.features import Derivation, Feature, features
from relay_gym.simulation.handover.batch import HandoverBatch
from relay_gym.simulation.handover.observation import RELAY_FEATURES
from relay_gym.simulation.handover.single import SingleHandover
from relay_gym.simulation.pairs import PairBatch, SinglePair
from relay_gym.simulation.period.batch import MarkovBatch, PeriodBatch, SelectionBatch
from relay_gym.simulation.period.single import SinglePeriod


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """All that differs between protocols, filled in for one scenario."""

    name: str
    kind: str  # of the scenario, for which learners have their tuned settings
    episode_word: str  # for messages
    actions: Actions
    batch: Callable[..., Episodes]
    single: Callable[..., SingleEpisode]
    features: dict[str, Feature]
    default_features: tuple[str, ...]
    derivations: tuple[Derivation, ...] = ()  # the first that applies is used

    horizon: float = math.inf  # the seconds after which an episode is truncated
    chooses_relays: bool = False  # action i probes relay i
    pair_names: tuple[str, ...] = ()
    episodes: int = 100_000  # enough for a score

    @property
    def continuing(self) -> bool:
        """Whether the task has no end of its own, so that every episode runs to `horizon`."""
        return self.horizon < math.inf


def protocol_name(kind: type[BaseScenario]) -> str:
    if issubclass(kind, Handover):
        return "handover"
    return "pairs" if issubclass(kind, PairsScenario) else "period"


@singledispatch
def protocol_of(scenario: BaseScenario) -> Protocol:
    raise InputError(f"{type(scenario).__name__} must be a subclass of relay_gym.Scenario")


@protocol_of.register
def _period(scenario: Scenario) -> Protocol:
    default = scenario.default_observation
    needs_rate = not scenario.recall and "rate" not in default
    return Protocol(
        name="period",
        kind="iid" if scenario.iid else "dependent",
        episode_word="period",
        actions=Actions(2, "0 (STOP) or 1 (PROBE)"),
        batch=PeriodBatch,
        single=SinglePeriod,
        features=features("rate", "best_rate", "first_hop_clear", "probes", "clear_relays"),
        default_features=("rate", *default) if needs_rate else default,
        derivations=(
            Derivation("probes", (), derive.count_probes),
            Derivation("best_rate", ("rate",), derive.keep_best),
            Derivation("clear_relays", ("rate",), derive.count_clear),
        ),
    )


@protocol_of.register
def _markov(scenario: MarkovScenario) -> Protocol:
    period = _period(scenario)
    belief = partial(derive.filter_belief, scenario.chain)
    return replace(
        period,
        kind="markov",
        batch=MarkovBatch,
        features=period.features | features("belief"),
        derivations=(
            *period.derivations,
            Derivation("belief", ("rate", "first_hop_clear"), belief),
        ),
    )


@protocol_of.register
def _selection(scenario: SelectionScenario) -> Protocol:
    pool = _period(scenario)
    relays = len(scenario.relays)
    return replace(
        pool,
        kind="selection",
        actions=Actions(1 + relays, f"0 (STOP) or a relay from 1 to {relays}"),
        batch=SelectionBatch,
        features=pool.features | features("probed", width=relays),
        derivations=(
            Derivation("probes", ("probed",), derive.count_probed, has_memory=False),
            Derivation("probes", (), derive.count_chosen_probes),
            *pool.derivations,
        ),
        chooses_relays=True,
    )


@protocol_of.register
def _pairs(scenario: PairsScenario) -> Protocol:
    period = _period(scenario)
    count = len(scenario.pairs)
    return replace(
        period,
        name="pairs",
        batch=PairBatch,
        single=SinglePair,
        features=features("rate", "first_hop_clear", "probes") | features("winner", width=count),
        pair_names=tuple(f"pair_{m}" for m in range(count)),
    )


@protocol_of.register
def _handover(scenario: Handover) -> Protocol:
    relays = scenario.relay_count
    default = scenario.default_observation
    if scenario.switch_time and "serving" not in default:
        default = (*default, "serving")
    offered = features(*RELAY_FEATURES, width=relays) | features("rate")
    for name, width in scenario.channel_features.items():
        offered |= features(name, width=width)
    return Protocol(
        name="handover",
        kind="known-relays",
        episode_word="episode",
        actions=Actions(1 + relays, f"0 (send a frame) or a relay from 1 to {relays} to probe"),
        batch=HandoverBatch,
        single=SingleHandover,
        features=offered,
        default_features=(*default, "side") if "side" in offered else default,
        horizon=scenario.horizon,
        chooses_relays=True,
        episodes=1000,
    )


@protocol_of.register
def _markov_handover(scenario: HandoverScenario) -> Protocol:
    def beliefs(seen: derive.Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return scenario.beliefs(seen["last_rate"], seen["age"])

    derivation = Derivation("belief", ("last_rate", "age"), beliefs, has_memory=False)
    return replace(_handover(scenario), derivations=(derivation,))


@protocol_of.register
def _hmm(scenario: BaseHmmScenario) -> Protocol:
    return replace(_handover(scenario), episodes=250)


@protocol_of.register
def _beams(scenario: BeamsScenario) -> Protocol:
    return replace(_hmm(scenario), kind="beams")


@protocol_of.register
def _unknown_relays(scenario: HandoverRandomScenario) -> Protocol:
    return replace(_handover(scenario), kind="unknown-relays", episodes=4000)


@protocol_of.register
def _worlds(scenario: Worlds) -> Protocol:
    return replace(
        _handover(scenario), kind="one-trace" if scenario.world_source.wraps else "worlds"
    )


def open_episodes(
    scenario: BaseScenario, keys: np.ndarray, limits: Limits = DEFAULT_LIMITS
) -> Episodes:
    return protocol_of(scenario).batch(scenario, keys, limits)


def check_features(scenario: BaseScenario, names: object) -> tuple[str, ...]:
    protocol = protocol_of(scenario)
    names = protocol.default_features if names is None else names
    listed = checks.listed("observation", [names] if isinstance(names, str) else names, "a list")
    checks.refuse_unknown("observation feature", listed, protocol.features)
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"observation must name at least one feature, each once, got {listed}")
    return tuple(map(str, listed))


def usable_rate_name(scenario: Scenario) -> str:
    """The feature that a stop transmits at."""
    return "best_rate" if scenario.recall else "rate"
