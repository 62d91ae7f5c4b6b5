"""One period at a time, for the single env."""

from operator import attrgetter
from typing import Any

import numpy as np

from relay_gym.core import (
    Limits,
    SingleEpisode,
    batch_size,
    compiled,
    draw_start,
    new_keys,
    probe_key,
)
from relay_gym.periods.scenarios.base import Scenario, draw_probes
from relay_gym.periods.scenarios.markov import MarkovScenario
from relay_gym.periods.scenarios.pool import SelectionScenario
from relay_gym.periods.step import (
    PeriodState,
    act,
    begin,
    makes_chosen_probe,
    pay,
    record_probe,
    rules_of,
    update_belief,
)


@compiled
def _probe_keys(keys: np.ndarray, first: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices and the keys of `width` probes in each of these periods, probe by probe."""
    index = np.empty((width, len(keys)), np.int64)
    probe_keys = np.empty((width, len(keys)), np.uint64)
    for probe in range(width):
        for row in range(len(keys)):
            index[probe, row] = first + probe
            probe_keys[probe, row] = probe_key(keys[row], first + probe)
    return index.ravel(), probe_keys.ravel()


class Lookahead:
    """The probes of the next few periods, drawn together: a call for one probe costs as much.

    The first period to ask for a probe has it drawn for all the periods that follow it too.
    """

    def __init__(self, scenario: Scenario, generator: np.random.Generator, longest: int) -> None:
        self.scenario, self._generator = scenario, generator
        self._chain = scenario.chain if isinstance(scenario, MarkovScenario) else None
        self._most = batch_size(scenario, min(1024, 5_120_000 // longest))
        self._keys = np.zeros(0, np.uint64)
        self._row = 0

    def next_period(self) -> np.uint64:
        self._row += 1
        if self._row >= len(self._keys):
            # Blocks start small, so that seeding is cheap.
            self._keys = new_keys(self._generator, min(4 * len(self._keys) + 1, self._most))
            self._state = draw_start(self.scenario, self._keys)
            self._drawn: dict[int, tuple[np.ndarray, ...]] = {}
            self._row = 0
        self._from_end = self._row - len(self._keys)
        return self._keys[self._row]

    def probe(self, period: PeriodState, index: int) -> None:
        """Record this period's probe number `index` in its state."""
        if index not in self._drawn:
            self._draw_ahead(index)
        self.record(period, self._drawn[index], self._from_end)

    def record(self, period: Any, drawn: tuple[np.ndarray, ...], row: int) -> None:
        record_probe(period, drawn[0].item(row), drawn[1].item(row))
        if self._chain:
            update_belief(period, self._chain)

    def _draw_ahead(self, index: int) -> None:
        keys = self._keys[self._row :]
        if self._state:
            self._state = {name: array[self._from_end :] for name, array in self._state.items()}
        # Without a state, probes do not depend on each other, and several are drawn at once.
        width = 16 if self.scenario.iid else 1
        columns = (part.reshape(width, -1) for part in self.draw(*_probe_keys(keys, index, width)))
        self._drawn.update(enumerate(zip(*columns, strict=True), index))

    def draw(self, index: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        return draw_probes(self.scenario, self._state, index, keys)


class SinglePeriod(PeriodState, SingleEpisode):
    """A period that plays by the same rules as a batch's, in plain Python."""

    lookahead_class = Lookahead

    def __init__(
        self,
        scenario: Scenario,
        generator: np.random.Generator,
        features: tuple[str, ...],
        limits: Limits,
    ) -> None:
        super().__init__()
        self._rules, self._max_steps = rules_of(scenario, limits), limits.steps
        self._lookahead = self.lookahead_class(scenario, generator, limits.probes)
        self._features = attrgetter(*features)
        self._is_ragged = bool({"probed", "winner"} & {*features}) and len(features) > 1
        self._free_order = isinstance(scenario, SelectionScenario)
        self.probed: np.ndarray = np.zeros(
            len(scenario.relays) if isinstance(scenario, SelectionScenario) else 1, bool
        )

    def start(self) -> None:
        begin(self, self._lookahead.next_period(), self._max_steps)
        if self._free_order:
            self.probed[:] = False
        else:
            self._lookahead.probe(self, 0)

    def step(self, action: int) -> tuple[np.ndarray, float, float]:
        seconds = act(self, action, self._rules)
        if not self._free_order:
            if not (self.terminated or self.truncated):
                self._lookahead.probe(self, self.probes)
        elif makes_chosen_probe(self, self._rules):
            self._lookahead.probe(self, action - 1)
            self.probed[action - 1] = True
            seconds += pay(self, self._rules)
        return self.observe(), self.bits, seconds

    def observe(self) -> np.ndarray:
        values: Any = self._features(self)
        if type(values) is float:
            return np.array((values,), np.float32)
        if self._is_ragged:
            values = [x for v in values for x in (v.tolist() if type(v) is np.ndarray else (v,))]
        return np.array(values, np.float32, ndmin=1)

    def totals(self) -> dict[str, Any]:
        return {"bits": self.bits, "duration": self.duration, "probes": self.probes}

    def action_masks(self) -> np.ndarray:
        return np.append(True, ~self.probed)
