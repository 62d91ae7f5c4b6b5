"""A picture of any agent's stopping rule, from what it does in simulated periods.

Where the solver's threshold is constant, it is the share of stops against the selected rate.
Elsewhere it is, at each value of the solver's context, the rate that best separates stops from
probes.
"""

import dataclasses

import numpy as np

from relay_agents.agent import Agent
from relay_agents.baselines import RuleAgent
from relay_agents.evaluation.runner import Runner
from relay_agents.isolation import seeded
from relay_gym import STOP, solve
from relay_gym.core import Episodes, Json, Purpose, Totals
from relay_gym.envs import EnvConfig
from relay_gym.periods import CurveThreshold, PeriodBatch, StoppingRule

RATE_BINS = 240
LEAST_DECISIONS = 30


def solver_rule(config: EnvConfig) -> Json | None:
    """The solver's own rule, as JSON data in the form of `observed_rule`. None in handover."""
    policy = solve(config.scenario).policy
    if not isinstance(policy, StoppingRule):
        config = dataclasses.replace(config, features=policy.features)
        return observed_rule(RuleAgent(policy, config), config)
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


def observed_rule(agent: Agent, config: EnvConfig) -> Json | None:
    if config.protocol.continuing or isinstance(agent, list | tuple | dict):  # or one for each pair
        return None
    solution = solve(config.scenario)
    policy, time_price = solution.policy, solution.upper_bound / config.scenario.bandwidth
    is_fitted = not isinstance(policy, StoppingRule)
    if not isinstance(policy, StoppingRule):  # it has many inputs; plot against the probes made
        policy = CurveThreshold("rate", "probes", np.arange(1, 41), np.full(40, 1.5 * time_price))
    name, grid = policy.axis or ("rate", np.zeros(1))
    top = 2.5 * float(np.max(policy.threshold_at(grid))) or config.scenario.max_rate
    counts = np.zeros((len(grid), RATE_BINS + 1, 2))

    def watch(periods: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        assert isinstance(periods, PeriodBatch)
        place = np.zeros(len(env_ids), int)
        if policy.axis:
            place[:] = np.searchsorted((grid[1:] + grid[:-1]) / 2, policy.context(periods))
        # Bin 0 holds the blocked alone.
        rate_bin = np.minimum(np.ceil(periods.usable_rate / top * RATE_BINS), RATE_BINS).astype(int)
        stop = (actions == STOP) | (periods["probes"] == periods.rules.last_probe)
        counted = (periods["probes"] > 0) & (name != "probes" or periods["probes"] <= grid[-1])
        if policy.axis is None or is_fitted:
            # With recall, a refused rate stays selected, and would be counted at every later probe.
            counted &= (stop & (not is_fitted)) | (periods["rate"] == periods.usable_rate)
        np.add.at(counts, (place, rate_bin, stop.astype(int)), counted)

    runner = Runner(agent, dataclasses.replace(config, max_probes=min(*config.limits, 2000)), 0)
    with seeded(0):
        Totals(runner.play(50_000, 1e6 if runner.in_batches else 1e5, watch, Purpose.MONITORING))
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
