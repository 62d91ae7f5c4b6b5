"""The stopping rule of a memoryless agent that sees only the rate, found by querying it."""

from collections.abc import Callable

import numpy as np

from relay_agents.agent import Agent
from relay_agents.evaluation.adapter import PredictAdapter
from relay_agents.evaluation.batches import takes_batches
from relay_gym import STOP
from relay_gym.envs import EnvConfig

_BATCH = 65_536
_MOST_EDGES = 1000
_MOST_EXCUSED = 3


class Decisions:
    """The rates at which an agent has probed on and stopped. A step keeps only one of its zeros."""

    def __init__(self) -> None:
        self.probed_on: list[np.ndarray] = []
        self.stopped: list[np.ndarray] = []

    def add(self, rates: np.ndarray, actions: np.ndarray) -> None:
        seen = rates.astype(np.float32)
        for kept, rows in ((self.probed_on, actions != STOP), (self.stopped, actions == STOP)):
            kept.append(np.append(seen[rows & (seen > 0)], seen[rows & (seen == 0)][:1]))


class RateRule:
    """The agent stops on [edges[i], edges[i + 1]) where stops[i]."""

    def __init__(self, switches: np.ndarray, stops_at_zero: bool) -> None:
        # Agents see float32, so a switch lies halfway to the float32 below.
        below = np.nextafter(switches, np.float32(0))
        self.edges = np.concatenate([[0], (switches.astype(float) + below) / 2, [np.inf]])
        self.stops = (np.arange(len(switches) + 1) % 2 == 0) == stops_at_zero

    @property
    def threshold(self) -> float | None:
        """The rate from which on it stops. None if it never does, or probes on at a higher rate."""
        return float(self.edges[-2]) if self.stops.tolist() in ([True], [False, True]) else None

    def stopped_part(self, tail: Callable[[np.ndarray], np.ndarray]) -> float:
        """Of a chance or a mean that `tail` gives from each rate on, the part where it stops."""
        return -np.diff(tail(self.edges)) @ self.stops

    def agrees_with(self, decisions: Decisions) -> bool:
        switches = self.edges[1:-1]
        odd: list[float] = []
        for has_stopped, parts in ((False, decisions.probed_on), (True, decisions.stopped)):
            for rates in parts:
                odd += rates[
                    self.stops[np.searchsorted(switches, rates, "right")] != has_stopped
                ].tolist()
                if len(odd) > _MOST_EXCUSED:
                    return False
        # At a switch, a network's answer can hinge on the rounding of its batch. That is rare,
        # unless many relays have that very rate, as at `max_rate`.
        return all(np.any(np.abs(rate - switches) < 1e-4 * rate) for rate in odd)


def read_rule(agent: Agent, config: EnvConfig, knots: np.ndarray, winner: int) -> RateRule | None:
    """Query the agent at every knot, and bisect where its action changes. None if it has memory."""
    adapter, columns = PredictAdapter(agent, config.action_count, True), np.array(config.columns)
    others = np.zeros(len(columns), np.float32)
    others[np.flatnonzero(columns == "winner")[winner : winner + 1]] = 1

    def stops(rates: np.ndarray) -> np.ndarray:
        seen = others + rates[:, None] * (columns == "rate")
        if not takes_batches(agent):
            return np.array([adapter.one(row, True, None) for row in seen]) == STOP
        answers = []
        for part in np.array_split(seen, len(seen) // _BATCH + 1):
            adapter.state = None
            answers.append(adapter.batch(part, np.ones(len(part), bool), None) == STOP)
        return np.concatenate(answers)

    rates = np.unique(np.append(knots, np.linspace(0, knots[-1], 4096)).astype(np.float32))
    try:
        answers = stops(rates)
    except Exception:  # such as a table that has only the rates that the env can show
        return None
    changes = np.flatnonzero(np.diff(answers))
    if adapter.state is not None or len(changes) > _MOST_EDGES:
        return None
    # Positive floats are ordered like their bits.
    low, high = rates[changes].view(np.int32), rates[changes + 1].view(np.int32)
    while np.any(high - low > 1):
        middle = low + (high - low) // 2
        unchanged = stops(middle.view(np.float32)) == answers[changes]
        low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
    return RateRule(high.view(np.float32), bool(answers[0]))
