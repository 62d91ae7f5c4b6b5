"""A batch of handover episodes."""

import copy
from typing import Self

import numpy as np

from relay_gym.core import (
    DEFAULT_LIMITS,
    NO_KEYS,
    NO_ROWS,
    Episodes,
    Limits,
    State,
    Step,
    batch_size,
    compiled_in_place,
    draw_start,
    new_keys,
    record_type,
)
from relay_gym.data import round_up
from relay_gym.handover.links import Links
from relay_gym.handover.measurements import new_measurements
from relay_gym.handover.observation import (
    FEATURE_NAMES,
    observation_size,
    readings_of,
    write_beliefs,
    write_observation,
)
from relay_gym.handover.scenarios.base import Handover, radio_of
from relay_gym.handover.step import Engine, HandoverState, take_step

NO_LENGTHS = np.zeros((0, 0), np.int64)


class HandoverStep(Step):
    """The `Outcome` of each episode. Its `bits` are the net ones."""

    __slots__ = ("delivered_bits", "outage", "is_handover")

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.delivered_bits = np.zeros(count)
        self.outage = np.zeros(count)
        self.is_handover = np.zeros(count, bool)

    def extend(self, later: "HandoverStep") -> None:
        """Makes one step of the two."""
        self.bits += later.bits
        self.delivered_bits += later.delivered_bits
        self.seconds += later.seconds
        self.outage += later.outage
        self.is_handover |= later.is_handover
        self.truncated |= later.truncated


class HandoverBatch(Episodes):
    """An episode starts with relay 1 selected and serving, and nothing seen."""

    record = record_type(HandoverState)
    scenario: Handover

    def __init__(
        self, scenario: Handover, keys: np.ndarray, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        super().__init__(scenario, len(keys), limits)
        self.radio = radio_of(scenario)
        self._lengths = NO_LENGTHS
        self._readings: dict[tuple[str, ...], np.ndarray] = {}
        self.arrays = self._begin(np.arange(len(keys)), keys)
        self.link_up()

    def __getitem__(self, feature: str) -> np.ndarray:
        if feature == "rate" or feature not in FEATURE_NAMES:
            return super().__getitem__(feature)
        if feature in ("belief", "state_belief"):  # a solver's values need more digits than agents
            beliefs = np.empty((len(self), self.scenario.channel_features[feature]))
            _read_beliefs(self.engine, feature == "state_belief", beliefs)
            return beliefs
        values = self.observe((feature,))
        return values > 0 if feature in ("in_hand", "serving") else values

    def observe(self, features: tuple[str, ...]) -> np.ndarray:
        if (readings := self._readings.get(features)) is None:
            readings = self._readings[features] = readings_of(self.scenario, features)
        observations = np.empty((len(self), observation_size(readings)), np.float32)
        _observe_all(self.engine, readings, observations)
        return observations

    def act(self, actions: np.ndarray, where: np.ndarray | None = None) -> HandoverStep:
        """With `where`, only those episodes act, and time stands still in the others."""
        step = HandoverStep(len(self))
        acting = ~self.states["truncated"]
        if where is not None:
            acting &= where
        amounts = step.bits, step.delivered_bits, step.seconds, step.outage
        _act_in_all(self.engine, actions, acting, amounts, (step.is_handover, step.truncated))
        return step

    def advance(self, reset_rows: np.ndarray = NO_ROWS, keys: np.ndarray = NO_KEYS) -> None:
        if len(reset_rows):
            self._set_arrays(reset_rows, self._begin(reset_rows, keys))

    def meter_outage(self, below: float, lengths: np.ndarray = NO_LENGTHS) -> None:
        """Call it before the first step. `lengths` are those of `Engine`."""
        self.radio = self.radio._replace(metered_rate=float(below))
        self._lengths = lengths
        self.link_up()

    def end_by(self, seconds: float) -> None:
        """Truncate each episode at the first step that reaches this time, if not before."""
        self.states["end_slot"] = np.minimum(
            self.states["end_slot"], round_up(seconds / self.radio.tau)
        )

    def wait_until(self, seconds: float | np.ndarray) -> None:
        """Let the channel run on to this time, with no action."""
        self.states["slots"] = np.rint(seconds / self.radio.tau)

    def action_masks(self) -> np.ndarray:
        return np.ones((len(self), 1 + self.scenario.relay_count), bool)

    def true_rates(self) -> np.ndarray:
        """Each relay's, in the slot where the next step starts. No episode changes by it."""
        rates = np.empty((len(self), self.scenario.relay_count))
        _read_true_rates(self.engine.links, self.states, rates)
        return np.minimum(rates, self.radio.max_rate)

    def hidden_states(self) -> np.ndarray:
        """Of a hidden Markov chain, in the slot where the next step starts."""
        self.true_rates()  # which draws each chain up to that slot
        return self.arrays["chains"]["state"].copy()

    def without_horizon(self) -> Self:
        """A view in which a measurement that is older than `horizon` still counts."""
        view = copy.copy(self)
        view.engine = self.engine._replace(radio=self.radio._replace(horizon=np.inf))
        return view

    def scored(self, rows: np.ndarray) -> np.ndarray:
        """These episodes all end by truncation, so a score does not count that as a fault."""
        states = self.states.take(rows)
        states["truncated"] = False
        return states

    def take(self, rows: np.ndarray) -> Self:
        part = super().take(rows)
        part.link_up()
        return part

    def link_up(self) -> None:
        links = self.scenario.links(self._channel())  # rows of `arrays` are only replaced in place
        measurements = self.arrays["measurements"]
        self.engine = Engine(links, self.radio, self.states, measurements, self._lengths)

    def _channel(self) -> State:
        return {name: array for name, array in self.arrays.items() if name != "measurements"}

    def _begin(self, rows: np.ndarray, keys: np.ndarray) -> State:
        channel = draw_start(self.scenario, keys)
        self.states[rows] = np.zeros(1, self.record)
        self.states["key"][rows] = keys
        self.states["steps_left"][rows] = self.limits.steps
        self.states["end_slot"][rows] = channel.pop("end_slot", self.scenario.horizon_slots)
        self.states["world"][rows] = channel.pop("world", 0)
        return channel | {"measurements": new_measurements(len(keys), self.scenario.relay_count)}


def true_rates_over(scenario: Handover, key: int, slots: np.ndarray) -> np.ndarray:
    """Each relay's true rate in these rising slots of one episode, indexed [slot, relay]."""
    episode = HandoverBatch(scenario, np.array([key], np.uint64))
    rates = np.empty((len(slots), scenario.relay_count))
    for row, slot in enumerate(slots):
        episode.wait_until(slot * scenario.tau)
        rates[row] = episode.true_rates()[0]
    return rates


@compiled_in_place
def _act_in_all(
    engine: Engine, actions: np.ndarray, acting: np.ndarray, amounts: tuple, flags: tuple
) -> None:
    net_bits, delivered_bits, seconds, outage = amounts
    is_handover, truncated = flags
    for row in range(len(acting)):
        if acting[row]:
            outcome = take_step(engine, row, actions[row])
            net_bits[row] = outcome.net_bits
            delivered_bits[row] = outcome.delivered_bits
            seconds[row] = outcome.seconds
            outage[row] = outcome.outage
            is_handover[row] = outcome.is_handover
            truncated[row] = engine.states[row].truncated


@compiled_in_place
def _observe_all(engine: Engine, readings: np.ndarray, observations: np.ndarray) -> None:
    for row in range(len(observations)):
        write_observation(engine, row, readings, observations[row])


@compiled_in_place
def _read_beliefs(engine: Engine, of_states: bool, beliefs: np.ndarray) -> None:
    first, width = np.uint64(0), np.uint64(beliefs.shape[1])
    for row in range(len(beliefs)):
        write_beliefs(engine, row, of_states, beliefs[row], first, width)


@compiled_in_place
def _read_true_rates(links: Links, states: np.ndarray, rates: np.ndarray) -> None:
    for row in range(len(states)):
        for relay in range(rates.shape[1]):
            rates[row, relay], _ = links.spell_at(row, relay, float(states[row].slots))


def coherence_time(scenario: Handover, generator: np.random.Generator, count: int = 8192) -> float:
    """The lag at which a relay's rate has made 1 − 1/e of its mean squared change.

    It is 0 if no change was seen.
    """
    episodes = HandoverBatch(scenario, new_keys(generator, batch_size(scenario, count)))
    relays = generator.integers(1, 1 + scenario.relay_count, len(episodes))
    episodes.act(relays)
    first = episodes["rate"].copy()
    lags = np.geomspace(scenario.transmit_time, scenario.horizon, 48)
    of_errors = 0.0
    if scenario.snr_error_db:  # two measurements in a row differ by their errors alone
        episodes.act(relays)
        of_errors = np.mean((episodes["rate"] - first) ** 2 * (episodes["rate"] * first > 0))
    changes = np.zeros(len(lags))
    for place, lag in enumerate(lags):
        episodes.wait_until(lag)
        episodes.act(relays)
        changes[place] = max(np.mean((episodes["rate"] - first) ** 2) - of_errors, 0)
    rising = np.maximum.accumulate(changes)
    if not rising[-1]:
        return 0.0
    return float(np.interp((1 - 1 / np.e) * changes[-8:].mean(), rising, lags))
