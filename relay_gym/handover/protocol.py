"""The actions and features of handover."""

from dataclasses import replace

import numpy as np

from relay_gym.core import Actions, Derivation, Protocol, Seen, features_named, protocol_of
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.observation import RELAY_FEATURES
from relay_gym.handover.scenarios.base import Handover, prices_of, radio_of
from relay_gym.handover.scenarios.hmm import BaseHmmScenario
from relay_gym.handover.scenarios.markov import HandoverRandomScenario, HandoverScenario
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.handover.single import SingleHandover


@protocol_of.register
def _handover(scenario: Handover) -> Protocol:
    relays = scenario.relay_count
    default = scenario.default_observation
    if radio_of(scenario).serving_matters() and "serving" not in default:
        default = (*default, "serving")
    offered = features_named(*RELAY_FEATURES, width=relays) | features_named("rate")
    for name, width in scenario.channel_features.items():
        offered |= features_named(name, width=width)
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
        prices=prices_of(scenario),
        episodes=1000,
    )


@protocol_of.register
def _markov_handover(scenario: HandoverScenario) -> Protocol:
    def beliefs(seen: Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return scenario.beliefs(seen["last_rate"], seen["age"])

    derivation = Derivation("belief", ("last_rate", "age"), beliefs, has_memory=False)
    return replace(_handover(scenario), derivations=(derivation,))


@protocol_of.register
def _hmm(scenario: BaseHmmScenario) -> Protocol:
    return replace(_handover(scenario), episodes=250)


@protocol_of.register
def _unknown_relays(scenario: HandoverRandomScenario) -> Protocol:
    return replace(_handover(scenario), episodes=4000)


@protocol_of.register
def _worlds(scenario: Worlds) -> Protocol:
    return replace(
        _handover(scenario), kind="one-trace" if scenario.world_source.wraps else "worlds"
    )
