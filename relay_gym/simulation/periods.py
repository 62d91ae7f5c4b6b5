"""A batch of periods under way."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from relay_gym.randomness import PROBE_STEP, Draws, probe_draws
from relay_gym.simulation.actions import STOP
from relay_gym.simulation.buffer import ProbeBuffer
from relay_gym.simulation.features import usable_rate_name

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario

NO_ROWS = np.zeros(0, np.intp)
NO_KEYS = np.zeros(0, np.uint64)
_NUMBERS_PER_BATCH = 2**19


def batch_size(scenario: Scenario, wanted: int) -> int:
    """`wanted`, or fewer where periods are large."""
    return max(1, min(wanted, _NUMBERS_PER_BATCH // scenario._state_size))


class Periods:
    """Periods whose relays come in a fixed order. Each holds its latest probe.

    `values` has one array per feature, `slots` for the hops probed so far, and `last_slots` for
    those of the latest probe. A `buffer` supplies what it can, in place of the periods' keys.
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
        self.needs_keys = buffer is None or not scenario.iid
        self._usable = usable_rate_name(scenario)
        self._relay_count = scenario._relay_count
        self._ends_at = None if scenario._free_order else scenario._relay_count
        optional = {"best_rate", "clear_relays"} & {self._usable, *features}
        self._sums = ["probes", "slots", *sorted(optional)]
        self.values = {
            name: np.zeros(len(keys), np.int64 if name == "probes" else float)
            for name in self._sums
        }
        self.values["draw_key"] = keys.copy()
        self._most_probes = 0  # no period has made more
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
            return np.column_stack([self[name] for name in features]).astype(np.float32, order="C")
        if len(features) == 1:
            return self[features[0]].astype(np.float32)[:, None]
        observation = np.empty((len(self.keys), len(features)), np.float32)
        for column, name in enumerate(features):
            observation[:, column] = self[name]
        return observation

    def action_masks(self) -> np.ndarray:
        return np.ones((len(self), 2), bool)

    def decide(self, actions: np.ndarray, max_probes: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Which periods these actions terminate, and which they truncate, if any can be."""
        stop, probes = actions == STOP, self.values["probes"]
        if self._ends_at is not None:
            stop |= probes >= self._ends_at
        if self._most_probes >= max_probes:
            self._most_probes = int(probes.max())
        return stop, (probes >= max_probes) > stop if self._most_probes >= max_probes else None

    def totals(self, rows: np.ndarray, cut: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """U, T_N and N of the periods in `rows`, which end now."""
        rate, sent = self.values[self._usable][rows], 1 if cut is None else ~cut[rows]
        return (
            self.scenario._bits(rate if cut is None else rate * sent),
            self.scenario._duration(self.values["slots"][rows], sent),
            self.values["probes"][rows],
        )

    def slots_due(self, actions: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """The hops that this step pays for: those of the probe just observed."""
        return self.values["last_slots"]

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
        random = probe_draws(self.keys, self.latest_index())
        return random if self.buffer is None else self.buffer.behind(random)

    def latest_index(self) -> np.ndarray:
        return self.values["probes"] - 1

    def _open(self) -> None:
        self._probe_next()

    def _restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        if not len(rows):
            return
        for name in self._sums:
            self.values[name][rows] = 0
        if self.needs_keys:
            self.keys[rows] = self.values["draw_key"][rows] = keys
            for name, array in self.scenario._start(keys).items():
                self.state[name][rows] = array

    def _probe_next(self) -> None:
        if self.buffer is not None and not self.needs_keys:
            return self._record(*self.buffer.take(len(self.keys)), 1)
        self.values["draw_key"] += PROBE_STEP  # as probe_draws would have it
        random = Draws(self.values["draw_key"])
        if self.buffer is None:
            clear, rate = self.scenario._probe(self.state, self.values["probes"], random)
        else:
            clear, both = self.scenario._blockage(self.state, random)
            rate = self.buffer.rates_where(both)
        self._record(clear, rate, 1)

    def _record(self, clear: np.ndarray, rate: np.ndarray, made: int | np.ndarray) -> None:
        values = self.values
        values["first_hop_clear"], values["rate"] = clear, rate
        values["last_slots"] = slots = clear.astype(float)
        slots += made
        values["slots"] += slots
        values["probes"] += made
        self._most_probes += 1
        if "best_rate" in values:
            np.maximum(values["best_rate"], rate, out=values["best_rate"])
        if "clear_relays" in values:
            values["clear_relays"] += rate > 0


class FreeOrderPeriods(Periods):
    """Periods in which action i probes relay i. They open with nothing probed."""

    _peeked: tuple[Any, Any] = None, None  # actions, and their probes

    def action_masks(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self), bool), ~self.values["probed"]])

    def slots_due(self, actions: np.ndarray, ended: np.ndarray) -> np.ndarray:
        """A chosen probe is paid for at once."""
        self._peeked = actions, self._peek(actions)
        return (self._peeked[1][0] + 1.0) * ~ended

    def advance(self, actions: np.ndarray, rows: np.ndarray, keys: np.ndarray) -> None:
        made = actions != STOP
        made[rows] = False
        clear, rate = self._peeked[1] if self._peeked[0] is actions else self._peek(actions)
        self._peeked = None, None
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
