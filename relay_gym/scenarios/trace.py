"""Replay of measured SNR traces."""

from __future__ import annotations

import copy
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.channels.rate_law import ProbeLaw, RateLaw, rate_from_snr
from relay_gym.checks import optional, parameter
from relay_gym.randomness import Draws
from relay_gym.rendering.scene import Layout, schematic
from relay_gym.scenarios.base import HoldsArrays, Probes, Scenario, State, plain
from relay_gym.solvers.solution import Solution
from relay_gym.solvers.trace import bound_trace
from relay_gym.traces.load import load_trace
from relay_gym.traces.values import Trace, number_array


def _check_text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ValueError(f"{name} must be text or a path, got {value!r}")
    return os.fsdecode(value)


def _check_pairs(name: str, value: Any) -> tuple[tuple[str, ...], ...]:
    expected = "a list of pairs [first hop, second hop]"
    pairs = [
        checks.listed(name, pair, expected, 2) for pair in checks.listed(name, value, expected)
    ]
    if not pairs:
        raise ValueError(f"{name} is empty: a trace needs at least one relay")
    return tuple(tuple(_check_text(f"an entry of {name}", hop) for hop in pair) for pair in pairs)


@dataclass(frozen=True, kw_only=True, eq=False)
class TraceScenario(HoldsArrays, Scenario):
    """SNR in dB over time, for both hops of each relay. With no data, a synthetic trace.

    A period starts at a uniformly random sample and relay, and goes round the relays in order.
    A hop is read at the sample in force when its probe starts. Time wraps at the end of `part`.

    Attributes:
        path: A table with a row per sample and columns NAME_hop1 and NAME_hop2.
        relays: Pairs of column names; without `path`, pairs of files with one series each.
        first_hop_snr_db, second_hop_snr_db: Arrays of shape (samples, relays), in place of files.
        sample_interval: Seconds per sample, where there is no time column.
        noise_floor_dbm: The values are received power: subtract this.
        blocked_below_db: An SNR below this is blocked.
        split: The share of the samples, from the start, that is for training.
        part: "all", "train" or "test".
    """

    path: str | None = parameter(None, optional(_check_text))
    relays: Any = parameter(None, optional(_check_pairs))
    first_hop_snr_db: Any = parameter(None, optional(number_array))
    second_hop_snr_db: Any = parameter(None, optional(number_array))
    sample_interval: float | None = parameter(None, optional(checks.seconds))
    noise_floor_dbm: float | None = parameter(None, optional(checks.decibels))
    blocked_below_db: float | None = parameter(None, optional(checks.decibels))
    split: float = parameter(0.7, checks.availability)
    part: str = parameter("all", checks.one_of("all", "train", "test"))
    recall: bool = parameter(False, checks.flag)

    default_observation = ("rate", "best_rate", "probes")

    def __post_init__(self) -> None:
        super().__post_init__()
        trace = load_trace(self)
        # Blocked is -1, so that one lookup gives both a hop's state and its rate.
        rates = np.empty(trace.snr_db.shape)
        for first in range(0, trace.samples, 2**16):
            snr = trace.snr_db[:, first : first + 2**16]
            rates[:, first : first + 2**16] = rate_from_snr(snr, self.max_rate) - np.isnan(snr)
        vars(self).update(trace=trace, all_rates=rates, digest=plain(trace.snr_db))
        self._check_part()

    def start(self, random: Draws) -> State:
        return self._state_at((random.uniform() * self._start_count).astype(np.int64))

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        relay = state["relay"]
        place = state["row"] + relay
        first = self._read(0, place, state["slots"])
        second = self._read(1, place, slots := state["slots"] + 1)
        clear = first >= 0
        state["slots"], state["relay"] = slots + clear, self._next_relay.take(relay, mode="clip")
        return Probes(clear, np.maximum(np.minimum(first, second, out=first), 0, out=first))

    def _read(self, hop: int, place: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """A hop's rate, `slots` after the sample at `place` in the flattened rates."""
        _, samples, relays = self._rates.shape
        # The margin keeps a probe that starts on a sample's edge from rounding into the last one.
        passed = (slots * (self.tau / self._trace.interval % samples) + 1e-7).astype(np.int64)
        if passed.max(initial=0) > 4 * samples:  # `take` wraps by repeated subtraction
            passed %= samples
        passed *= relays
        passed += place
        return self._rates[hop].reshape(-1).take(passed, mode="wrap")

    def _state_at(self, start: np.ndarray) -> State:
        relay = start % self._rates.shape[2]
        slots = np.zeros(len(start))
        return {"row": start - relay, "relay": relay, "slots": slots}

    @cached_property
    def _next_relay(self) -> np.ndarray:
        return np.roll(np.arange(self._rates.shape[2]), -1)

    @property
    def _trace(self) -> Trace:
        return vars(self)["trace"]

    @property
    def _rates(self) -> np.ndarray:
        """The rate that each hop would allow in this part, indexed [hop, sample, relay]."""
        rates = vars(self)["all_rates"]
        if self.part == "all":
            return rates
        return rates[:, : self._cut] if self.part == "train" else rates[:, self._cut :]

    @property
    def _cut(self) -> int:
        return round(self.split * self._trace.samples)

    @property
    def _start_count(self) -> int:
        return self._rates[0].size

    @property
    def _top_rate(self) -> float:
        return float(self._rates.max(axis=1).min(axis=0).max())

    def _check_part(self) -> None:
        which = "the trace" if self.part == "all" else f"the trace's {self.part} part"
        if not self._start_count:
            raise ValueError(f"{self._trace.origin}: split={self.split:g} leaves {which} empty")
        # The second hop is read one probe after the first.
        first, second = self._rates > 0
        lag = int(self.tau / self._trace.interval + 1e-7)
        if not any(np.any(first & np.roll(second, -k, axis=0)) for k in (lag, lag + 1)):
            raise ValueError(
                f"{self._trace.origin}: {which} is never clear: no probe finds both hops unblocked"
            )

    def _with_part(self, part: str) -> TraceScenario:
        other = copy.copy(self)
        vars(other)["part"] = part
        vars(other).pop("_solution", None)
        other._check_part()
        return other

    def _for_training(self) -> TraceScenario:
        return self._with_part("train")

    def _for_scoring(self) -> TraceScenario:
        return self._with_part("test") if self.part == "all" else self

    def _split_note(self) -> str:
        trace, cut = self._trace, self._cut
        scored = {
            "all": "all of it, the training part too",
            "train": "that part",
            "test": "the rest",
        }
        return (
            f"{trace.origin}: the split lies after sample {cut:,} of {trace.samples:,} "
            f"({cut * trace.interval:g} s). Training and tuning use the part before it; "
            f"this scenario replays {scored[self.part]}."
        )

    def _as_iid(self) -> ProbeLaw:
        rates = self._rates[:, :: max(1, self._start_count // 1_000_000)]
        both = rates.min(axis=0)
        usable = both[both > 0] if np.any(both > 0) else rates[rates > 0]
        return ProbeLaw.bernoulli(RateLaw.from_samples(usable), float(np.mean(rates >= 0)))

    def _identity(self) -> dict[str, Any]:
        return {**self._keywords(), "data": vars(self)["digest"], "interval": self._trace.interval}

    def _layout(self, state: State, index: np.ndarray, random: Draws) -> Layout:
        return schematic(state["relay"][0] + index, self._rates.shape[2])

    def _solve(self) -> Solution:
        return bound_trace(self)
