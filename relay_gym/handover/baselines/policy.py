"""A rule of the table as a policy, and a compiled simulation of whole episodes under one."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from relay_gym.core import (
    WORK_BETWEEN_PAUSES,
    Features,
    InputError,
    Played,
    Policy,
    RememberingPolicy,
    compiled_in_place,
    pause,
    pointer_to,
)
from relay_gym.handover.baselines import view
from relay_gym.handover.baselines.table import NEVER, RULES
from relay_gym.handover.baselines.view import Care, Layout, Told, note_action, open_view
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.observation import readings_of
from relay_gym.handover.player import play_until
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import Handover, radio_of
from relay_gym.handover.scenarios.markov import HandoverScenario
from relay_gym.handover.step import Engine

MOST_WORK = 2e9  # steps × relays in one episode; about half a minute
FEWEST_EPISODES = 4
MOST_PARAMETERS = 8


@dataclass(frozen=True, eq=False)
class SimpleRule(Policy):
    """The entry `name` of RULES, with its tuned `parameters`. Any that is left out is 0."""

    name: str
    parameters: dict[str, float]
    radio: Radio
    told: Told

    continuing = chooses_relays = True

    @property
    def features(self) -> tuple[str, ...]:
        features = list(view.SEEN)
        if self.layout.has_peak:
            features.append("peak_rate")
        if self.radio.serving_matters():
            features.append("serving")
        return tuple(features)

    @property
    def method(self) -> str:
        return f"the tuned baseline {self.name}"

    @property
    def layout(self) -> Layout:
        entry = RULES[self.name]
        return Layout(
            has_peak="prior_rate" in self.parameters,
            state_size=entry.state_size,
            relay_state_size=entry.relay_state_size,
            uses_told_rates=bool(self.radio.snr_error_db) and entry.knows_the_rates(self.told),
        )

    @property
    def arguments(self) -> tuple[Care, Layout, tuple[float, ...]]:
        """The last has the rule's own parameters, as its function takes them, and then zeros."""
        care = Care(*(float(self.parameters.get(name, 0)) for name in Care._fields))
        own = [float(self.parameters.get(name, 0)) for name in _names_of(RULES[self.name].choose)]
        return care, self.layout, (*own, *[0.0] * (MOST_PARAMETERS - len(own)))

    @property
    def remark(self) -> str:
        """What tuning has made of it, if that is another rule."""
        for name, parameter in RULES[self.name].parameters.items():
            if parameter.if_never and self.parameters.get(name) == NEVER:
                return f"As {self.name} is tuned here, {parameter.if_never}."
        if self.parameters.get("threshold") == 0:
            return f"As {self.name} is tuned here, it never leaves a relay for being blocked."
        return ""

    def new_notes(self, episodes: int) -> np.ndarray:
        return view.new_notes(episodes, len(self.told.usual_rates), self.layout)

    def act(self, seen: Features) -> np.ndarray:
        return self.act_and_note(seen, self.new_notes(len(seen["age"])))

    def act_and_note(self, seen: Features, notes: np.ndarray) -> np.ndarray:
        observations = np.hstack([seen[name] for name in self.features], dtype=np.float32)
        observations = np.ascontiguousarray(observations)
        actions = np.empty(len(notes), np.int64)
        act = _compiled_rule(RULES[self.name].choose)
        _act_in_all(act, observations, self.radio, self.told, notes, self.arguments, actions)
        return actions


@dataclass(frozen=True, eq=False)
class RememberingRule(SimpleRule, RememberingPolicy):
    """One that keeps notes. They are its memory, and hold the action that it has chosen."""

    def remember(self, memory: np.ndarray | None, seen: Features, starts: np.ndarray) -> np.ndarray:
        notes = self.new_notes(len(seen["age"]))
        if memory is not None:
            notes[~starts] = memory[~starts]
        self.act_and_note(seen, notes)
        return notes

    def act(self, seen: Features) -> np.ndarray:
        return seen["memory"][:, view.ACTION].astype(np.int64)


def simple_rule(
    name: str, parameters: dict[str, float], scenario: Handover, told: Told
) -> SimpleRule:
    _compiled_rule(RULES[name].choose)  # now, and not in several threads at once
    remembers = RULES[name].keeps_notes or "filter_time" in parameters
    kind = RememberingRule if remembers else SimpleRule
    return kind(name, parameters, radio_of(scenario), told)


def play_rule(
    scenario: Handover,
    rule: SimpleRule,
    keys: np.ndarray,
    work: float,
    warm_up: float = 0.0,
    seconds: float | None = None,
) -> Played:
    """Play whole episodes in turn: FEWEST_EPISODES, and more until steps × relays reaches `work`.

    The first `warm_up` seconds of each are not counted, and tuning cuts it after `seconds`.
    """
    relays = scenario.relay_count
    episodes = HandoverBatch(scenario, keys)
    episodes.limit_steps(int(MOST_WORK / relays))
    if seconds:
        episodes.end_by(seconds)
    warmed_up = Played(np.zeros(len(keys)), np.zeros(len(keys)))
    play_on = partial(
        _play,
        _compiled_rule(RULES[rule.name].choose),
        episodes.engine,
        readings_of(scenario, rule.features),
        np.zeros(len(rule.features) * relays, np.float32),
        rule.told,
        rule.new_notes(len(keys)),
        rule.arguments,
        float(round(warm_up / scenario.tau)),
        warmed_up,
    )

    def play_rows(row: int, end: int, steps: float) -> None:
        while row < end and steps > 0:
            pause()
            at_once = math.ceil(min(steps, WORK_BETWEEN_PAUSES // relays))
            row = play_on(row, end, at_once)
            steps -= at_once
            if episodes["steps_left"].min() <= 0:
                raise InputError(
                    f"one episode of {scenario.horizon:g} s takes over {MOST_WORK / relays:.0e} "
                    f"steps with tau={scenario.tau:g}; lower horizon, or raise tau and "
                    "transmit_time"
                )

    play_rows(0, len(keys), work / relays)
    started = int(np.count_nonzero(episodes["slots"]))
    count = min(max(started, FEWEST_EPISODES), len(keys))
    play_rows(0, count, math.inf)  # the episode that was under way is finished too
    bits, durations = episodes["bits"] - warmed_up.bits, episodes["duration"] - warmed_up.seconds
    return Played(bits[:count], durations[:count])


@cache
def _names_of(choose: Callable[..., int]) -> list[str]:
    return list(inspect.signature(choose).parameters)[1:]


@cache
def _compiled_rule(choose: Callable[..., int]) -> Callable[..., int]:
    """All rules get one signature here, so that the same loops can play any of them."""
    count = len(_names_of(choose))

    def act(
        observation: np.ndarray, radio: Radio, told: Told, notes: np.ndarray, arguments: tuple
    ) -> int:
        care, layout, own = arguments
        seen = open_view(observation, radio, told, care, layout, notes)
        action = choose(seen, *own[:count])
        note_action(seen, notes, action)
        return action

    values = np.zeros(1)
    return pointer_to(
        act,
        choose,
        values.astype(np.float32),
        radio_of(HandoverScenario()),
        Told(values, values, values),
        values,
        (Care(0.0, 0.0), Layout(False, 0, 0), (0.0,) * MOST_PARAMETERS),
    )


@compiled_in_place
def _act_in_all(
    act: Callable[..., int],
    observations: np.ndarray,
    radio: Radio,
    told: Told,
    notes: np.ndarray,
    arguments: tuple,
    actions: np.ndarray,
) -> None:
    for row in range(len(actions)):
        actions[row] = act(observations[row], radio, told, notes[row], arguments)


@compiled_in_place
def _play(
    act: Callable[..., int],
    engine: Engine,
    readings: np.ndarray,
    observation: np.ndarray,
    told: Told,
    notes: np.ndarray,
    arguments: tuple,
    warm_up_slots: float,
    warmed_up: Played,
    first: int,
    end: int,
    steps: int,
) -> int:
    """Plays these rows on for at most so many `steps`, and returns the first that has not ended."""
    for row in range(first, end):
        state = engine.states[row]
        policy = engine.radio, told, notes[row], arguments
        for slot in (warm_up_slots, np.inf):
            is_warming_up = state.slots < warm_up_slots
            steps = play_until(engine, row, readings, observation, act, policy, slot, steps)
            if is_warming_up:
                warmed_up.bits[row], warmed_up.seconds[row] = state.bits, state.duration
        if not state.truncated:
            return row
    return end
