"""A batch of periods: the functions of `step.py`, in compiled loops."""

import numpy as np

from relay_gym.core import (
    DEFAULT_LIMITS,
    NO_KEYS,
    NO_ROWS,
    Episodes,
    Limits,
    State,
    Step,
    compiled,
    draw_start,
    probe_key,
    record_type,
)
from relay_gym.periods.blockage import HiddenChain
from relay_gym.periods.scenarios.base import Probes, Scenario, draw_probes
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.scenarios.pool import SelectionScenario
from relay_gym.periods.step import (
    PeriodState,
    Rules,
    act,
    begin,
    makes_chosen_probe,
    pay,
    record_probe,
    rules_of,
    update_belief,
)


class PeriodBatch(Episodes):
    """Periods whose relays come in a fixed order. A step pays for the probe just observed.

    A solver may pass the `state` to start from, in place of the one that the keys give.
    """

    record = record_type(PeriodState)
    scenario: Scenario

    def __init__(
        self,
        scenario: Scenario,
        keys: np.ndarray,
        limits: Limits = DEFAULT_LIMITS,
        state: State | None = None,
    ) -> None:
        super().__init__(scenario, len(keys), limits)
        self.rules = rules_of(scenario, limits)
        self.arrays = state or draw_start(scenario, keys)
        self._begin(np.arange(len(keys)), keys)

    @property
    def usable_rate(self) -> np.ndarray:
        """The rate that a stop would transmit at."""
        return self.states["best_rate" if self.scenario.recall else "rate"]

    @property
    def at_limit(self) -> np.ndarray:
        """Where asking for a probe would truncate."""
        return (self.states["probes"] >= self.limits.probes) | (self.states["steps_left"] <= 1)

    def act(self, actions: np.ndarray) -> Step:
        step = Step(len(self.states))
        _act(
            self.states,
            actions,
            self.rules[:],
            step.bits,
            step.seconds,
            step.terminated,
            step.truncated,
        )
        return step

    def advance(self, reset_rows: np.ndarray = NO_ROWS, keys: np.ndarray = NO_KEYS) -> None:
        if self.arrays and len(reset_rows):
            self._set_arrays(reset_rows, draw_start(self.scenario, keys))
        self._begin(reset_rows, keys)

    def scored(self, rows: np.ndarray) -> np.ndarray:
        """A truncated period counts as given up, which takes T. Or it would be a cheap restart."""
        states = self.states.take(rows)
        states["duration"] += self.scenario.transmit_time * states["truncated"]
        return states

    def action_masks(self) -> np.ndarray:
        return np.ones((len(self), 2), bool)

    def _begin(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """Begin periods in `rows`, and make the next probe in all."""
        states = self.states
        index, probe_keys = np.empty(len(states), np.int64), np.empty(len(states), np.uint64)
        _begin(states, rows, keys, self.limits.steps, index, probe_keys)
        first_hop_clear, rate = self._draw(index, probe_keys)
        _record(states, first_hop_clear, rate)

    def _draw(self, index: np.ndarray, keys: np.ndarray) -> Probes:
        return draw_probes(self.scenario, self.arrays, index, keys)


class MarkovBatch(PeriodBatch):
    """Periods that also keep the belief."""

    scenario: MarkovScenario

    def _begin(self, rows: np.ndarray, keys: np.ndarray) -> None:
        super()._begin(rows, keys)
        _update_beliefs(self.states, self.scenario.chain)


class SelectionBatch(PeriodBatch):
    """Periods in which action i probes relay i, and pays at once. They open with nothing probed."""

    scenario: SelectionScenario

    def __init__(
        self, scenario: SelectionScenario, keys: np.ndarray, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        probed = np.zeros((len(keys), len(scenario.relays)), bool)
        super().__init__(scenario, keys, limits, {"probed": probed})

    def peek(self, actions: np.ndarray) -> Probes:
        """What these actions would show. A relay shows the same all period."""
        return draw_probes(self.scenario, {}, *_chosen_probes(self.states, actions))

    def act(self, actions: np.ndarray) -> Step:
        """The usual step, followed by the chosen probe, whose time this step pays."""
        probes, step = self.peek(actions), super().act(actions)
        results = self.arrays["probed"], step.seconds, step.truncated
        _record_chosen(self.states, actions, self.rules, *probes, *results)
        return step

    def advance(self, reset_rows: np.ndarray = NO_ROWS, keys: np.ndarray = NO_KEYS) -> None:
        self._begin(reset_rows, keys)
        self.arrays["probed"][reset_rows] = False

    def action_masks(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self), bool), ~self.arrays["probed"]])

    def _begin(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """A period starts with nothing probed."""
        _begin(self.states, rows, keys, self.limits.steps, NO_ROWS, NO_KEYS)


@compiled
def _begin(
    states: np.ndarray,
    rows: np.ndarray,
    keys: np.ndarray,
    max_steps: int,
    index: np.ndarray,
    probe_keys: np.ndarray,
) -> None:
    """Begin periods in `rows`, and fill in the index and the key of each period's next probe."""
    for place, row in enumerate(rows):
        begin(states[row], keys[place], max_steps)
    for row in range(len(index)):
        index[row] = states[row].probes
        probe_keys[row] = probe_key(states[row].key, states[row].probes)


@compiled
def _chosen_probes(states: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    probe_keys = np.empty(len(states), np.uint64)
    for row, period in enumerate(states):
        probe_keys[row] = probe_key(period.key, actions[row] - 1)
    return actions - 1, probe_keys


@compiled
def _record(states: np.ndarray, first_hop_clear: np.ndarray, rate: np.ndarray) -> None:
    for row, period in enumerate(states):
        if not (period.terminated | period.truncated):
            record_probe(period, first_hop_clear[row], rate[row])


@compiled
def _update_beliefs(states: np.ndarray, chain: HiddenChain) -> None:
    for period in states:
        if not (period.terminated | period.truncated):
            update_belief(period, chain)


@compiled
def _act(
    states: np.ndarray,
    actions: np.ndarray,
    plain_rules: tuple,
    bits: np.ndarray,
    seconds: np.ndarray,
    terminated: np.ndarray,
    truncated: np.ndarray,
) -> None:
    rules = Rules(*plain_rules)
    for row, period in enumerate(states):
        if not (period.terminated | period.truncated):
            seconds[row] = act(period, actions[row], rules)
            bits[row] = period.bits
            terminated[row] = period.terminated
            truncated[row] = period.truncated


@compiled
def _record_chosen(
    states: np.ndarray,
    actions: np.ndarray,
    rules: Rules,
    first_hop_clear: np.ndarray,
    rate: np.ndarray,
    probed: np.ndarray,
    seconds: np.ndarray,
    just_truncated: np.ndarray,
) -> None:
    for row, period in enumerate(states):
        if (just_truncated[row] or not period.truncated) and makes_chosen_probe(period, rules):
            record_probe(period, first_hop_clear[row], rate[row])
            probed[row, actions[row] - 1] = True
            seconds[row] += pay(period, rules)
