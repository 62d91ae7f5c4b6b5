"""The actions and features of periods, and how an agent can work out the features it lacks."""

from dataclasses import replace
from functools import partial

import numpy as np

from relay_gym.core import Actions, Derivation, Protocol, Seen, features_named, protocol_of
from relay_gym.periods.batch import MarkovBatch, PeriodBatch, SelectionBatch
from relay_gym.periods.blockage import HiddenChain, next_belief
from relay_gym.periods.pairs import PairBatch, SinglePair
from relay_gym.periods.scenarios.base import Scenario
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.scenarios.pairs import PairsScenario
from relay_gym.periods.scenarios.pool import SelectionScenario
from relay_gym.periods.single import SinglePeriod


def count_probes(seen: Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return before + 1


def count_chosen_probes(seen: Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return before + ~starts


def count_probed(seen: Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return seen["probed"].sum(axis=1)


def count_clear(seen: Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return before + (seen["rate"] > 0)


def keep_best(seen: Seen, before: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.maximum(before, seen["rate"])


def filter_belief(
    chain: HiddenChain, seen: Seen, before: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    prior = np.where(starts, chain.stationary, before)
    return next_belief(chain, prior, seen["first_hop_clear"], seen["rate"] > 0)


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
        features=features_named("rate", "best_rate", "first_hop_clear", "probes", "clear_relays"),
        default_features=("rate", *default) if needs_rate else default,
        derivations=(
            Derivation("probes", (), count_probes),
            Derivation("best_rate", ("rate",), keep_best),
            Derivation("clear_relays", ("rate",), count_clear),
        ),
    )


@protocol_of.register
def _markov(scenario: MarkovScenario) -> Protocol:
    period = _period(scenario)
    belief = partial(filter_belief, scenario.chain)
    return replace(
        period,
        batch=MarkovBatch,
        features=period.features | features_named("belief"),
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
        actions=Actions(1 + relays, f"0 (STOP) or a relay from 1 to {relays}"),
        batch=SelectionBatch,
        features=pool.features | features_named("probed", width=relays),
        derivations=(
            Derivation("probes", ("probed",), count_probed, has_memory=False),
            Derivation("probes", (), count_chosen_probes),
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
        features=features_named("rate", "first_hop_clear", "probes")
        | features_named("winner", width=count),
        pair_names=tuple(f"pair_{m}" for m in range(count)),
    )
