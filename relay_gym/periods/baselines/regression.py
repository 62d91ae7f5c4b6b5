"""The rule that least-squares Monte Carlo fits: what it remembers, and when it stops."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from relay_gym.core import Features, RememberingPolicy, compiled

# The columns of a period's memory. Then come running means: of each of TRACKS, at each of SPEEDS.
PROBES, CLEAR, FIRST_HOPS, BEST, LATEST, TOTAL = range(6)
TRACKS, SPEEDS = 3, (0.5, 0.15, 0.03)
MEMORY = 6 + TRACKS * len(SPEEDS)


@compiled
def _remember(
    memory: np.ndarray, rate: np.ndarray, first_hop: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    after = np.zeros_like(memory)
    for row in range(len(rate)):
        kept, now, is_clear = 0.0 if starts[row] else 1.0, rate[row], 1.0 * (rate[row] > 0)
        after[row, PROBES] = kept * memory[row, PROBES] + 1
        after[row, CLEAR] = kept * memory[row, CLEAR] + is_clear
        after[row, FIRST_HOPS] = kept * memory[row, FIRST_HOPS] + first_hop[row]
        after[row, BEST], after[row, LATEST] = max(kept * memory[row, BEST], now), now
        after[row, TOTAL] = kept * memory[row, TOTAL] + now
        column = 6
        for value in (is_clear, 1.0 * first_hop[row], 1.0 * now):
            for speed in SPEEDS:
                after[row, column] = (1 - speed) * kept * memory[row, column] + speed * value
                column += 1
    return after


@dataclass(frozen=True, eq=False)
class FittedRule(RememberingPolicy):
    """Stops when the rate reaches the fitted continuation value, or after `horizon` probes.

    The fit is linear in the summary and in random ReLU features of it. Each of the first probes
    also has a constant of its own, since relays may differ by their place in the order.
    """

    sees: tuple[str, ...]  # "rate" or "best_rate" first, then any of "first_hop_clear" and "belief"
    recall: bool
    horizon: int
    unit: float  # a typical rate
    centre: np.ndarray
    spread: np.ndarray
    hidden: np.ndarray  # the random features' weights; the last row is their bias
    weights: np.ndarray  # of the summary, 1, the random features, and the first probes

    @property
    def features(self) -> tuple[str, ...]:
        return self.sees

    def remember(self, memory: np.ndarray | None, seen: Features, starts: np.ndarray) -> np.ndarray:
        rate = seen[self.sees[0]].astype(np.float32)
        first_hop = seen["first_hop_clear"] > 0 if "first_hop_clear" in self.sees else rate > 0
        before = np.zeros((len(rate), MEMORY), np.float32) if memory is None else memory
        return _remember(before, rate, first_hop, starts)

    def summary(self, memory: np.ndarray, seen: Features) -> np.ndarray:
        """Counts, shares and running means, a row per period."""
        probes, clear, first_hops, best, latest, total = memory.T[:6]
        share, first_share = (clear + 0.5) / (probes + 1), (first_hops + 0.5) / (probes + 1)
        rows = [np.log(probes), np.log1p(clear), share, np.log(share), first_share, clear > 0]
        rows += [np.log1p(x / self.unit) for x in (best, latest, (total + self.unit) / (clear + 1))]
        rows += [*memory.T[6:-3], *np.log1p(memory.T[-3:] / self.unit)]
        if "belief" in self.sees:
            rows += [seen["belief"], np.log(seen["belief"] + 1e-4)]
        return np.array(rows, np.float32).T

    def inputs(self, summary: np.ndarray) -> np.ndarray:
        """The summary in standard units, and a 1."""
        inputs = np.ones((len(summary), len(self.hidden)), np.float32, order="F")
        inputs[:, :-1] = ((summary - self.centre) / self.spread).clip(-5, 5)
        return inputs

    def design(self, summary: np.ndarray) -> np.ndarray:
        inputs = self.inputs(summary)
        is_probe = _probe_index(summary)[:, None] == np.arange(len(self._parts[2]))
        return np.hstack([inputs, np.maximum(inputs @ self.hidden, 0), is_probe])

    @property
    def _parts(self) -> list[np.ndarray]:
        return np.split(self.weights, np.cumsum(self.hidden.shape))

    def continuation_value(self, summary: np.ndarray) -> np.ndarray:
        linear, onward, by_probe = self._parts
        continuation_value = np.append(by_probe, np.float32(0)).take(
            _probe_index(summary), mode="clip"
        )
        for rows in row_blocks(len(summary)):
            inputs = self.inputs(summary[rows])
            features = inputs @ self.hidden
            continuation_value[rows] += (
                inputs @ linear + np.maximum(features, 0, out=features) @ onward
            )
        return continuation_value

    def stops(self, memory: np.ndarray, continuation_value: np.ndarray) -> np.ndarray:
        in_hand = memory[:, BEST if self.recall else LATEST]
        return (in_hand >= continuation_value) | (memory[:, PROBES] >= self.horizon)

    def act(self, seen: Features) -> np.ndarray:
        memory = seen["memory"]
        return 1 - self.stops(memory, self.continuation_value(self.summary(memory, seen))).astype(
            np.int64
        )


def _probe_index(summary: np.ndarray) -> np.ndarray:
    """From 0. A summary starts with the logarithm of the number of probes."""
    return np.exp(summary[:, 0] + 1e-4).astype(np.intp) - 1


def row_blocks(count: int) -> Iterator[slice]:
    """Rows go in blocks that fit the processor's cache, and that float32 can sum."""
    return (slice(first, first + 2048) for first in range(0, count, 2048))
