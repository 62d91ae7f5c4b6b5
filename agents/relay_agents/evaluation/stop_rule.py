"""A picture of any agent's stopping rule, from what it does in simulated periods.

Where the solver's threshold is constant, it is the share of stops against the rate in hand.
Elsewhere it is, at each value of the solver's context, the rate that best parts stops from probes.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from relay_agents.evaluation.player import Player, adapt
from relay_gym import STOP, Solution, solve
from relay_gym.envs.setup import Setup
from relay_gym.randomness import Purpose, stream
from relay_gym.simulation.episodes import Limits
from relay_gym.simulation.estimate import Tally
from relay_gym.simulation.periods import Periods
from relay_gym.simulation.rollout import play

RATE_BINS = 240
LEAST_DECISIONS = 30


def solver_rule(solution: Solution) -> dict[str, Any]:
    """The solver's own rule, as JSON data in the form of `observed_rule`."""
    policy = solution.policy
    if policy.axis is None:
        return {"axis": "rate", "x": [float(policy.threshold_at(None))], "y": [1.0]}
    name, grid = policy.axis
    if grid.dtype.kind == "f":
        grid = np.interp(np.arange(5 * len(grid) - 4) / 5, np.arange(len(grid)), grid)
    return {
        "axis": name,
        "x": grid.tolist(),
        "y": np.maximum(policy.threshold_at(grid), 0).tolist(),
    }


def observed_rule(agent: Any, setup: Setup) -> dict[str, Any]:
    solution = solve(setup.scenario)
    policy, reference = solution.policy, solver_rule(solution)
    name, grid = policy.axis or ("rate", np.zeros(1))
    top = 2.5 * max(reference["y" if policy.axis else "x"]) or setup.scenario.max_rate
    counts = np.zeros((len(grid), RATE_BINS + 1, 2))
    player = Player(adapt(agent, setup), setup)

    def actor(periods: Periods, lanes: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        actions = player(periods, lanes, fresh)
        place: Any = 0
        if policy.axis:
            place = np.searchsorted((grid[1:] + grid[:-1]) / 2, policy.context(periods))
        # Bin 0 holds the blocked alone.
        level = np.minimum(np.ceil(periods.usable_rate / top * RATE_BINS), RATE_BINS).astype(int)
        stop = (actions == STOP) | (periods["probes"] == periods.rules.last_probe)
        counted = periods["probes"] > 0
        if policy.axis is None:
            # With recall, a refused rate stays in hand, and would be counted at every later probe.
            counted &= stop | (periods["rate"] == periods.usable_rate)
        np.add.at(counts, (place, level, stop.astype(int)), counted)
        return actions

    generator = stream(0, Purpose.MONITORING)
    Tally(play(setup.scenario, actor, 50_000, generator, Limits(min(setup.max_probes, 2000)), 1e6))

    edges = np.append(0, np.linspace(0, top, RATE_BINS + 1))
    probes, stops = counts.transpose(2, 0, 1)
    if policy.axis is None:
        seen = (probes + stops)[0] > 0
        x, y = ((edges[1:] + edges[:-1]) / 2)[seen], stops[0, seen] / (probes + stops)[0, seen]
    else:
        errors = np.pad(np.cumsum(stops - probes, axis=1), [(0, 0), (1, 0)])
        best = errors == errors.min(axis=1, keepdims=True)
        low, high = best.argmax(axis=1), RATE_BINS + 1 - best[:, ::-1].argmax(axis=1)
        # Too few stops, or a wide range of rates that never came up, leave the threshold open.
        known = (stops.sum(axis=1) >= LEAST_DECISIONS) & (high - low < RATE_BINS / 20)
        x, y = grid, np.where(known, (edges[low] + edges[high]) / 2 * (low > 0), np.nan)
    values = [None if np.isnan(value) else value for value in y.round(6).tolist()]
    return {"axis": name, "x": x.round(6).tolist(), "y": values}
