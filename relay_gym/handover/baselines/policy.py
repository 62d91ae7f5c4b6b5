"""A rule of the table as a policy, and whole episodes under one."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from relay_gym.core import (
    Features,
    InputError,
    Played,
    Policy,
    RememberingPolicy,
    pointer_to,
)
from relay_gym.handover.baselines import view
from relay_gym.handover.baselines.table import NEVER, RULES
from relay_gym.handover.baselines.view import Care, Layout, Told, note_action, open_view
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.player import SHARED_LOOPS, CompiledPolicy, Player
from relay_gym.handover.radio import Radio
from relay_gym.handover.scenarios.base import Handover, radio_of
from relay_gym.handover.scenarios.markov import HandoverScenario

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

    def compiled(self, notes: np.ndarray) -> CompiledPolicy:
        """`notes` has a row for each episode."""
        choose = RULES[self.name].choose
        care = Care(*(float(self.parameters.get(name, 0)) for name in Care._fields))
        own = [float(self.parameters.get(name, 0)) for name in _names_of(choose)]
        own += [0.0] * (MOST_PARAMETERS - len(own))
        arguments = self.radio, self.told, notes, care, self.layout, tuple(own)
        return CompiledPolicy(SHARED_LOOPS, arguments, _compiled_rule(choose))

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
        return self.compiled(notes).act(observations)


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
    player = Player(episodes, rule.features, rule.compiled(rule.new_notes(len(keys))), warm_up)
    player.play(0, len(keys), work / relays)
    started = int(np.count_nonzero(episodes["slots"]))
    count = min(max(started, FEWEST_EPISODES), len(keys))
    for row in range(max(started - 1, 0), count):  # from the episode that is under way
        player.play(row, row + 1)
        if episodes["steps_left"].min() <= 0:
            raise InputError(
                f"one episode of {scenario.horizon:g} s takes over {MOST_WORK / relays:.0e} "
                f"steps with tau={scenario.tau:g}; lower horizon, or raise tau and transmit_time"
            )
    return player.played(count)


@cache
def _names_of(choose: Callable[..., int]) -> list[str]:
    return list(inspect.signature(choose).parameters)[1:]


@cache
def _compiled_rule(choose: Callable[..., int]) -> Callable[..., int]:
    """All rules take arguments of the same types, so that they share one compiled player."""
    count = len(_names_of(choose))

    # With the row before the arguments, a step takes nearly twice as long.
    def act(observation: np.ndarray, arguments: tuple, row: int) -> int:
        radio, told, notes, care, layout, own = arguments
        seen = open_view(observation, radio, told, care, layout, notes[row])
        action = choose(seen, *own[:count])
        note_action(seen, notes[row], action)
        return action

    examples = (
        radio_of(HandoverScenario()),
        Told(*np.zeros((3, 1))),
        np.zeros((1, 1)),
        Care(0.0, 0.0),
        Layout(False, 0, 0),
        (0.0,) * MOST_PARAMETERS,
    )
    return pointer_to(act, choose, np.zeros(0, np.float32), examples, 0)
