"""Handover on a hidden Markov chain: a user's own, the walkway, and the beams."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.core import (
    MAX_RATE,
    MAX_RELAYS,
    Draws,
    HoldsArrays,
    InputError,
    State,
    checks,
    parameter,
)
from relay_gym.data import fold
from relay_gym.handover.links.hmm import HmmLinks, RandomHmmLinks, hmm_tables, start_hmm
from relay_gym.handover.scenarios.base import SUMMARIES, Handover, radio_keywords, radio_of
from relay_gym.handover.scenarios.markov import HandoverScenario
from relay_gym.hmm import AXES, Chain, Hmm, check_chain, combine_chains, hmm_of

# Saved runs and results spell out a chain of up to so many states. Of an array they keep a digest.
MOST_STATES_IN_A_RUN = 128


@dataclass(frozen=True, kw_only=True, eq=False)
class BaseHmmScenario(Handover):
    """The state of one hidden Markov chain governs the rate of every link."""

    @abstractmethod
    def chain(self) -> Chain:
        """The keywords of `HandoverHMMScenario` that describe it."""

    @cached_property
    def hmm(self) -> Hmm:
        return hmm_of(self.chain(), self.tau, self.max_rate)

    @property
    def relay_count(self) -> int:
        return self.hmm.levels.shape[1]

    @property
    def channel_features(self) -> dict[str, int]:
        states, links, _ = self.hmm.levels.shape
        beliefs = {"belief": links, "state_belief": states}
        return beliefs | {"side": links} if self.hmm.sides.size else beliefs

    def start(self, random: Draws) -> State:
        return start_hmm(self.hmm, random)

    def links(self, state: State) -> HmmLinks:
        is_random = self.hmm.levels.shape[2] > 1 or self.hmm.sides.shape[1] > 1
        return (RandomHmmLinks if is_random else HmmLinks)(**self._tables, **state)

    @cached_property
    def _tables(self) -> State:
        return hmm_tables(self.hmm, radio_of(self))


def _check_names(name: str, value: object) -> tuple[str, ...]:
    names = checks.listed(name, value, "a list of names")
    if not all(isinstance(each, str | int) for each in names):
        raise InputError(f"{name} must be a list of names, got {value!r}")
    return tuple(map(str, names))  # cells and beams are often named by numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class HandoverHMMScenario(HoldsArrays, BaseHmmScenario):
    """The state of one hidden Markov chain governs the rate of every link.

    Every state must be reachable from every other, and episodes start from the stationary
    distribution. It also takes the timing and radio keywords of `HandoverScenario`. A probe shows
    the rate in its first slot, and a frame shows the rate in its last. `side` is that of the slot
    in which the next step starts.

    The default chain is the walkway. It has four relays, with rates of 2, 1.7, 1.4 and 1.1
    bit/s/Hz. After a mean of 0.5 s, a person enters from either side and passes nine positions, for
    a mean of 0.15 s each. Counting from 0, link k is blocked at the positions 2k, 2k + 1 and 2k +
    2.

    Attributes:
        transition_rates: The transition rates per second, from row to column, for up to 1,024
            states. The diagonal is 0, or minus the sum of the row's other entries.
        transition_matrix: The transition probabilities per slot of `tau`, as an alternative to
            `transition_rates`. Probabilities that were rounded for print are normalised.
        state_rates: Each link's rate in bit/s/Hz, indexed by [state, link]. 0 means blocked.
        rate_levels: A list of up to 64 rates, for links whose rate is random in a state. With
            `level_probabilities`, it takes the place of `state_rates`.
        level_probabilities: The probability of each of the `rate_levels`, indexed by [state, link,
            level]. In each slot, each link draws its level independently, given the state.
        state_side: Side information, such as a camera's warning, indexed by [state, link]. The
            agent sees it as the feature `side`.
        side_levels: Up to 256 values that random side information can take, indexed by [level,
            link]. With `side_probabilities`, it takes the place of `state_side`.
        side_probabilities: The probability of each of the `side_levels`, indexed by [state, level].
            In each slot, one level is drawn for all links.
        relay_names: A name for each link. An agent that has learned or solved this chain then
            refuses data that has the same links in another order.
    """

    transition_rates: Any = None
    transition_matrix: Any = None
    state_rates: Any = None
    rate_levels: Any = None
    level_probabilities: Any = None
    state_side: Any = None
    side_levels: Any = None
    side_probabilities: Any = None
    relay_names: tuple[str, ...] | None = parameter(None, checks.optional(_check_names))

    def __post_init__(self) -> None:
        super().__post_init__()
        if given := self._given():
            chain = check_chain(given)
            states = len(next(iter(chain.values())))
            for name, table in chain.items():
                is_small = states <= MOST_STATES_IN_A_RUN
                object.__setattr__(self, name, _as_tuples(table) if is_small else table)
        if self.relay_names is not None and len(self.relay_names) != self.relay_count:
            raise InputError(
                f"relay_names has {len(self.relay_names)} names, and the chain has "
                f"{self.relay_count} links"
            )

    def names_of_relays(self) -> tuple[str, ...]:
        return tuple(map(fold, self.relay_names or ()))

    def chain(self) -> Chain:
        return {name: np.asarray(table) for name, table in self._given().items()} or _walkway()

    def _given(self) -> dict[str, Any]:
        tables = {name: getattr(self, name) for name in AXES}
        return {name: table for name, table in tables.items() if table is not None}


def _as_tuples(table: np.ndarray) -> tuple[Any, ...]:
    return tuple(table.tolist() if table.ndim == 1 else map(_as_tuples, table))


def joint_chain_of(scenario: HandoverScenario) -> HandoverHMMScenario:
    """The same independent relays, as one chain. Each is clear in the first of its two states."""
    parts = []
    for relay, (rate, mean_clear, mean_blocked) in enumerate(scenario.relays):
        state_rates = np.full((2, scenario.relay_count), np.inf)
        state_rates[:, relay] = rate, 0
        moves = [[0, 1 / mean_clear], [1 / mean_blocked, 0]]
        parts.append({"transition_rates": moves, "state_rates": state_rates})
    return HandoverHMMScenario(**combine_chains(*parts), **radio_keywords(scenario))


def _walkway() -> Chain:
    """In state 0 it is empty. The nine places follow, for each of the two directions."""
    clear_rates, places = [2, 1.7, 1.4, 1.1], 9
    mean_empty, mean_at_a_place = 0.5, 0.15
    transition_rates = np.zeros((1 + 2 * places, 1 + 2 * places))
    state_rates = np.tile(clear_rates, (1 + 2 * places, 1))
    for first, path in ((1, range(places)), (1 + places, reversed(range(places)))):
        transition_rates[0, first] = 0.5 / mean_empty
        for state, place in enumerate(path, first):
            following = state + 1 if state + 1 < first + places else 0
            transition_rates[state, following] = 1 / mean_at_a_place
            for link in range(len(clear_rates)):
                if 2 * link <= place <= 2 * link + 2:
                    state_rates[state, link] = 0
    return {"transition_rates": transition_rates, "state_rates": state_rates}


@dataclass(frozen=True, kw_only=True)
class BeamsScenario(BaseHmmScenario):
    """A device turns through a ring of beams, and a blocker sometimes cuts them all.

    All times are exponentially distributed. It also takes the timing and radio keywords of
    `HandoverScenario`.

    Attributes:
        beams: The number of beams, from 3 to 64. The last is next to the first.
        centre_rate: A beam's rate in bit/s/Hz while the device points at its centre.
        edge_rate: The rate of both beams while the device points between two. All others have 0.
        beam_time: The mean time to pass one beam, in seconds. Half of it is spent at the centre.
        reversal_time: The mean time until the device reverses its direction, in seconds.
        mean_clear, mean_blocked: The mean times without the blocker and with it, in seconds.
    """

    beams: int = parameter(12, checks.whole(3, MAX_RELAYS))
    centre_rate: float = parameter(3.0, checks.positive(1e-9, MAX_RATE))
    edge_rate: float = parameter(1.5, checks.number(0, MAX_RATE))
    beam_time: float = parameter(0.4, checks.positive(1e-6, 1_000_000))
    reversal_time: float = parameter(3.0, checks.seconds)
    mean_clear: float = parameter(2.0, checks.seconds)
    mean_blocked: float = parameter(0.3, checks.seconds)
    hops: int = 1

    default_observation = (*Handover.default_observation, *SUMMARIES)

    def chain(self) -> Chain:
        blocker = {
            "transition_rates": [[0, 1 / self.mean_clear], [1 / self.mean_blocked, 0]],
            "state_rates": [[np.inf] * self.beams, [0] * self.beams],
        }
        return combine_chains(self._turning(), blocker)

    def _turning(self) -> Chain:
        """The states are the positions while turning up, and then those while turning down."""
        stay = np.eye(2 * self.beams)
        up = np.roll(stay, 1, axis=1) * 2 / self.beam_time
        reverse = stay / self.reversal_time
        at_centre = np.eye(self.beams)
        rates = np.empty((2 * self.beams, self.beams))
        rates[0::2] = self.centre_rate * at_centre
        rates[1::2] = self.edge_rate * (at_centre + np.roll(at_centre, 1, axis=1))
        return {
            "transition_rates": np.block([[up, reverse], [reverse, up.T]]),
            "state_rates": np.vstack([rates, rates]),
        }
