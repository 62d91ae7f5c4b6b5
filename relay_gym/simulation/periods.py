"""A batch of periods under way."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

import numpy as np

from relay_gym.randomness import Draws, new_keys, probe_draws, subset
from relay_gym.simulation.actions import STOP
from relay_gym.simulation.features import usable_rate_name

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario

NO_ROWS = np.zeros(0, np.intp)
NO_KEYS = np.zeros(0, np.uint64)
_NUMBERS_PER_BATCH = 2**19


def batch_size(scenario: Scenario, wanted: int) -> int:
    """`wanted`, or fewer where periods are large."""
    return max(1, min(wanted, _NUMBERS_PER_BATCH // scenario._state_size))


class ProbeBuffer:
    """I.i.d. probes, drawn in blocks and handed out in turn. Blocks grow, so seeding is cheap."""

    def __init__(self, scenario: Scenario, generator: np.random.Generator) -> None:
        self._scenario, self._generator = scenario, generator
        self._next = self._size = 0

    def take(self, count: int) -> tuple[np.ndarray, np.ndarray, slice]:
        """First hops, rates, and the place of their draws in `self.random`."""
        if self._next + count > self._size:
            self._size = count * max(1, min(4 * self._size, 16384) // count)
            self.random = Draws(new_keys(self._generator, self._size))
            self._block = self._scenario._probe({}, np.zeros(self._size, np.int64), self.random)
            self._next = 0
        rows = slice(self._next, self._next + count)
        self._next += count
        return self._block[0][rows], self._block[1][rows], rows


class Periods:
    """Periods whose relays come in a fixed order. Each holds its latest probe.

    `values` has one array per feature, and `slots`, the hops probed so far. With a `buffer`,
    probes come from it and not from the periods' keys.
    """

    def __init__(
        self,
        scenario: Scenario,
        keys: np.ndarray,
        features: tuple[str, ...] = (),
        buffer: ProbeBuffer | None = None,
    ) -> None:
        self.scenario, self.keys, self.buffer = scenario, keys.copy(), buffer
        self.state = scenario._start(keys)
        self._usable = usable_rate_name(scenario)
        self._relay_count = scenario._relay_count
        self._sums = ["probes", "slots", "best_rate", *({"clear_relays"} & set(features))]
        self.values = {
            name: np.zeros(len(keys), float if name == "best_rate" else np.int64)
            for name in self._sums
        }
        self._open()

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, feature: str) -> np.ndarray:
        return self.values[feature] if feature in self.values else self.state[feature]

    @property
    def usable_rate(self) -> np.ndarray:
        return self.values[self._usable]

    def observe(self, features: tuple[str, ...]) -> np.ndarray:
        if "probed" in features:
            return np.column_stack([self[name] for name in features]).astype(np.float32)
        observation = np.empty((len(self.keys), len(features)), np.float32)
        for column, name in enumerate(features):
            observation[:, column] = self[name]
        return observation

    def action_masks(self) -> np.ndarray:
        return np.ones((len(self), 2), bool)

    def decide(self, actions: np.ndarray, max_probes: int) -> tuple[np.ndarray, np.ndarray]:
        """Which periods these actions terminate, and which they truncate."""
        stop = actions == STOP
        if self._relay_count is not None and not self.scenario._free_order:
            stop |= self.values["probes"] >= self._relay_count
        return stop, (self.values["probes"] >= max_probes) > stop

    def totals(self, rows: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, ...]:
        """U, T_N and N of the periods in `rows`, which end now."""
        stop = stop[rows]
        return (
            self.scenario._bits(self.usable_rate[rows] * stop),
            self.scenario._duration(self.values["slots"][rows], stop),
            self.values["probes"][rows],
        )

    def slots_due(self, actions: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """The hops that this step pays for: those of the probe just observed."""
        return self.values["first_hop_clear"] + 1.0

    def advance(self, actions: np.ndarray, rows: np.ndarray, keys: np.ndarray) -> None:
        """Start new periods in `rows`, and probe on in all others.

        A period that has ended and is not restarted holds nothing of meaning afterwards.
        """
        self._restart(rows, keys)
        self._probe_next()

    def take(self, rows: np.ndarray) -> Periods:
        part = copy.copy(self)
        part.keys = self.keys[rows]
        part.state = {name: array[rows] for name, array in self.state.items()}
        part.values = {name: array[rows] for name, array in self.values.items()}
        return part

    def put(self, rows: np.ndarray, part: Periods) -> None:
        self.keys[rows] = part.keys
        for mine, theirs in ((self.state, part.state), (self.values, part.values)):
            for name, array in theirs.items():
                mine[name][rows] = array

    def latest_draws(self) -> Draws:
        """The draws behind the probes that were made last, for pictures."""
        if self.buffer is not None:
            return subset(self.buffer.random, self._buffer_rows)
        return probe_draws(self.keys, self.latest_index())

    def latest_index(self) -> np.ndarray:
        return self.values["probes"] - 1

    def _open(self) -> None:
        self._probe_next()

    def _restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        if not len(rows):
            return
        for name in self._sums:
            self.values[name][rows] = 0
        if self.buffer is None:
            self.keys[rows] = keys
            for name, array in self.scenario._start(keys).items():
                self.state[name][rows] = array

    def _probe_next(self) -> None:
        if self.buffer is None:
            index = self.values["probes"]
            clear, rate = self.scenario._probe(self.state, index, probe_draws(self.keys, index))
        else:
            clear, rate, self._buffer_rows = self.buffer.take(len(self.keys))
        self._record(clear, rate, 1)

    def _record(self, clear: np.ndarray, rate: np.ndarray, made: int | np.ndarray) -> None:
        values = self.values
        values["first_hop_clear"], values["rate"] = clear, rate
        values["probes"] += made
        values["slots"] += made
        values["slots"] += clear
        np.maximum(values["best_rate"], rate, out=values["best_rate"])
        if "clear_relays" in values:
            values["clear_relays"] += rate > 0


class FreeOrderPeriods(Periods):
    """Periods in which action i probes relay i. They open with nothing probed."""

    def action_masks(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self), bool), ~self.values["probed"]])

    def slots_due(self, actions: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """A chosen probe is paid for at once."""
        return (self._peek(actions)[0] + 1.0) * ~ended

    def advance(self, actions: np.ndarray, rows: np.ndarray, keys: np.ndarray) -> None:
        made = actions != STOP
        made[rows] = False
        clear, rate = self._peek(actions)
        self._restart(rows, keys)
        self.values["probed"][rows] = False
        self.values["probed"][made, actions[made] - 1] = True
        self.values["relay"] = actions - 1
        self._record(clear & made, rate * made, made)

    def latest_index(self) -> np.ndarray:
        return self.values["relay"]

    def _open(self) -> None:
        self.values["probed"] = np.zeros((len(self), self._relay_count or 0), bool)
        self.values["relay"] = np.zeros(len(self), np.int64)
        self._record(np.zeros(len(self), bool), np.zeros(len(self)), 0)

    def _peek(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scenario._probe(self.state, actions - 1, probe_draws(self.keys, actions - 1))


def open_periods(
    scenario: Scenario,
    keys: np.ndarray,
    features: tuple[str, ...] = (),
    buffer: ProbeBuffer | None = None,
) -> Periods:
    kind = FreeOrderPeriods if scenario._free_order else Periods
    return kind(scenario, keys, features, buffer)


def action_count(scenario: Scenario) -> int:
    return 1 + (scenario._relay_count or 0) if scenario._free_order else 2
