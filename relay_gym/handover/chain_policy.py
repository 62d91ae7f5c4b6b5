"""From a hidden Markov chain to a policy: the greedy rule of its POMDP, as it plays in the env."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.core import Features, InputError, RememberingPolicy
from relay_gym.handover.chain_pomdp import Observations, mode_of, observations_of, pomdp_of
from relay_gym.handover.radio import Radio
from relay_gym.handover.values import ValueRule
from relay_gym.hmm import Hmm
from relay_gym.pomdp import (
    AlphaVectors,
    ExactBounds,
    PointBased,
    affordable_rounds,
    exact_bounds,
    is_small,
    point_based_iteration,
    vectors_with_actions,
)

FEWEST_ROUNDS = 3  # of value iteration; a POMDP that allows fewer is too large
BRIEF_WORK = 5e10
MOST_JOINT_STATES = 14_000  # states × modes of a chain that is fitted in order to plan on it
BRIEF_ROUNDS, BRIEF_ROUNDS_WITH_SERVING = 4, 7  # the serving link squares the number of modes
# The columns of the memory: the action that was chosen, its control, and then the belief.
_ACTION, _CONTROL, _BELIEF = range(3)


@dataclass(frozen=True, eq=False)
class PosteriorRule(ValueRule):
    """Takes the action of the highest Q-value, at the posterior of the chain's state."""

    values: AlphaVectors
    radio: Radio

    @property
    def gain(self) -> float:
        return self.values.gain

    @property
    def span(self) -> float:
        return float(np.ptp(self.values.vectors.max(axis=(0, 1))))

    @property
    def method(self) -> str:
        if self.values.is_precise:
            return "policy iteration on a finite-state controller"
        return "point-based value iteration"

    @abstractmethod
    def posterior(self, seen: Features) -> np.ndarray:
        """From features that the env can show."""

    def value(self, seen: Features) -> np.ndarray:
        return self.values.values(self.posterior(seen), self.modes(seen))

    def q_values(self, seen: Features) -> np.ndarray:
        return self.values.q_values(self.posterior(seen), self.modes(seen))

    def q_value(self, seen: Features, actions: np.ndarray) -> np.ndarray:
        return self.values.q_values(self.posterior(seen), self.modes(seen), actions)[:, 0]

    def modes(self, seen: Features) -> np.ndarray:
        in_hand = seen["in_hand"]
        serving = seen["serving"] if self.radio.serving_matters() else in_hand
        return mode_of(self.radio, in_hand.shape[1], in_hand.argmax(axis=1), serving.argmax(axis=1))


@dataclass(frozen=True, eq=False)
class IndependentRule(PosteriorRule):
    """For the joint chain of independent on/off relays, whose posterior needs no memory."""

    @property
    def features(self) -> tuple[str, ...]:
        features = "in_hand", "belief"
        return (*features, "serving") if self.radio.serving_matters() else features

    def posterior(self, seen: Features) -> np.ndarray:
        """As `combine_chains` orders the states, where each relay's first is the clear one."""
        joint = np.ones((len(seen["belief"]), 1))
        for clear in seen["belief"].astype(float).T[..., None]:
            joint = np.stack([joint * clear, joint * (1 - clear)], axis=2).reshape(len(joint), -1)
        return joint


@dataclass(frozen=True, eq=False)
class FilterRule(PosteriorRule, RememberingPolicy):
    """Filters the state from the default observation, supposing that its own actions were taken.

    Attributes:
        floors: The lowest measured rate of each outcome, as [link, outcome], padded with infinity.
        sides, signal_of_side: Those of `Observations`.
        actions: If given, the first action of each plan, and the rule takes that of the best plan.
            That is ten times quicker than comparing Q-values, and on a fitted chain nearly as good.
    """

    floors: np.ndarray
    sides: np.ndarray
    signal_of_side: np.ndarray
    actions: np.ndarray | None

    @property
    def features(self) -> tuple[str, ...]:
        features = ["in_hand", "last_rate", "age"]
        if self.radio.serving_matters():
            features.append("serving")
        if self.sides.size:
            features.append("side")
        return tuple(features)

    def remember(self, memory: np.ndarray | None, seen: Features, starts: np.ndarray) -> np.ndarray:
        pomdp = self.values.pomdp
        beliefs = np.tile(pomdp.start, (len(starts), 1))
        if memory is not None:
            rows = self._has_measured(seen) & ~starts
            beliefs[rows] = self._after_measurement(memory, seen)[rows]
        beliefs = pomdp.after_signal(beliefs, self._signals(seen))
        beliefs[~beliefs.any(axis=1)] = pomdp.start  # another channel may show the impossible
        modes = self.modes(seen)
        actions = self.choose(beliefs, modes)
        return np.column_stack([actions, pomdp.controls[modes, actions], beliefs])

    def choose(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        if self.actions is None:
            return self.values.q_values(beliefs, modes).argmax(axis=1)
        actions = self.actions[self.values.best_plans(beliefs, modes)]
        # That can probe one link for ever, so the Q-values decide whether to probe it again.
        again = actions == 1 + modes % len(self.floors)
        actions[again] = self.values.q_values(beliefs[again], modes[again]).argmax(axis=1)
        return actions

    def act(self, seen: Features) -> np.ndarray:
        return seen["memory"][:, _ACTION].astype(np.int64)

    def posterior(self, seen: Features) -> np.ndarray:
        return seen["state_belief"]

    def beliefs_in(self, memory: np.ndarray) -> np.ndarray:
        return memory[:, _BELIEF:]

    def as_arrays(self) -> dict[str, np.ndarray]:
        """What `restored_rule` needs beside the chain and the radio."""
        names = "gain", "vectors", "families"
        arrays = {name: np.asarray(getattr(self.values, name)) for name in names}
        return arrays if self.actions is None else arrays | {"actions": self.actions}

    def check_fits(self, links: int, radio: Radio) -> None:
        """It may play on any channel with its links, and with its probes' durations."""
        for name, ours, theirs in (
            ("the number of links", len(self.floors), links),
            ("tau", self.radio.tau, radio.tau),
            ("hops", self.radio.hops, radio.hops),
        ):
            if ours != theirs:
                raise InputError(
                    f"this agent has planned for a chain in which {name} is {ours:g}, and in this "
                    f"env it is {theirs:g}"
                )

    def _has_measured(self, seen: Features) -> np.ndarray:
        """A step's measurement is at most a probe old, and at an episode's start there is none."""
        longest_probe = np.float32(self.radio.tau * self.radio.probe_slots(True))
        return seen["age"].min(axis=1).astype(np.float32) <= longest_probe

    def _after_measurement(self, memory: np.ndarray, seen: Features) -> np.ndarray:
        pomdp, controls = self.values.pomdp, memory[:, _CONTROL].astype(np.int64)
        links = controls % len(self.floors)
        rates = seen["last_rate"][np.arange(len(links)), links].astype(np.float32)
        levels = np.sum(self.floors[links, 1:] <= rates[:, None], axis=1)
        measured = pomdp.move(self.beliefs_in(memory), pomdp.before[controls])
        return pomdp.after_outcome(measured, pomdp.first_outcome[controls] + levels)

    def _signals(self, seen: Features) -> np.ndarray:
        if not self.sides.size:
            return np.zeros(len(seen["age"]), np.int64)
        distances = scipy.spatial.distance.cdist(seen["side"], self.sides)
        return self.signal_of_side[distances.argmin(axis=1)]


class TooLargeToPlan(InputError):
    """The chain's POMDP allows no useful work."""


class Plan(NamedTuple):
    """The beliefs that were `found` can guide an upper bound."""

    rule: FilterRule
    found: PointBased


def most_states_to_plan(links: int, radio: Radio) -> int:
    """Of a fitted chain. They are few only if there are many links, and the serving one matters."""
    return MOST_JOINT_STATES // (links * radio.serving_count(links))


def plan_policy(
    hmm: Hmm,
    radio: Radio,
    generator: np.random.Generator,
    brief: bool = False,
    precision: float = 1e-4,
) -> Plan:
    """A `brief` plan takes a small share of the work, suits any size, and is quick to play."""
    observations = observations_of(hmm, radio)
    pomdp = pomdp_of(hmm, radio, observations)
    if brief:
        enough = BRIEF_ROUNDS_WITH_SERVING if radio.serving_matters() else BRIEF_ROUNDS
        rounds = min(max(affordable_rounds(pomdp, BRIEF_WORK), 1), enough)
    elif (rounds := affordable_rounds(pomdp)) < FEWEST_ROUNDS:
        states, links, _ = hmm.levels.shape
        raise TooLargeToPlan(f"a chain of {states} states and {links} links is too large to solve")
    found = point_based_iteration(pomdp, rounds, generator, precision)
    values, actions = vectors_with_actions(found) if brief else (found.values, None)

    return Plan(_rule_of(values, radio, observations, actions), found)


def plan_exactly(
    hmm: Hmm, radio: Radio, precision: float, generator: np.random.Generator
) -> tuple[FilterRule, ExactBounds] | None:
    """A policy with bounds that rest on no simulation. None unless the chain is small."""
    observations = observations_of(hmm, radio)
    if not is_small(pomdp := pomdp_of(hmm, radio, observations)):
        return None
    bounds = exact_bounds(pomdp, precision, generator)
    return _rule_of(bounds.values, radio, observations, None), bounds


def restored_rule(
    hmm: Hmm,
    radio: Radio,
    gain: float,
    vectors: np.ndarray,
    families: np.ndarray,
    actions: np.ndarray | None = None,
) -> FilterRule:
    """From the chain and the radio that `plan_policy` was given, and its rule's `as_arrays`."""
    observations = observations_of(hmm, radio)
    pomdp = pomdp_of(hmm, radio, observations)
    # The compiled loops check no index.
    fits = vectors.shape == (pomdp.variant_count, len(families), pomdp.state_count)
    if not (fits and np.array_equal(np.unique(families), np.arange(pomdp.family_count))):
        raise InputError("the plan does not fit the chain")
    return _rule_of(AlphaVectors(pomdp, gain, vectors, families), radio, observations, actions)


def _rule_of(
    values: AlphaVectors, radio: Radio, observations: Observations, actions: np.ndarray | None
) -> FilterRule:
    levels = observations.levels
    floors = np.full((len(levels), max(len(each.floors) for each in levels)), np.inf)
    for link, each in enumerate(levels):
        floors[link, : len(each.floors)] = each.floors
    return FilterRule(
        values, radio, floors, observations.sides, observations.signal_of_side, actions
    )
