"""Agents that follow a fixed rule. They have SB3's `predict`, and keep their memory in `state`."""

from __future__ import annotations

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from relay_agents.agent import OurAgent
from relay_agents.environment import setup_of
from relay_gym import Scenario, checks, solve, theory
from relay_gym.channels.blockage import next_belief
from relay_gym.envs.setup import Setup
from relay_gym.scenarios import MarkovScenario, SelectionScenario
from relay_gym.simulation.episodes import MAX_PROBES
from relay_gym.solvers.policies import (
    SMALLEST_RATE,
    ConstantThreshold,
    Features,
    OrderedSearch,
    Policy,
)

# What an agent must see to keep track of a feature that it is not shown.
_DERIVED_FROM = {
    "probes": set(),
    "best_rate": {"rate"},
    "clear_relays": {"rate"},
    "belief": {"rate", "first_hop_clear"},
}


class RuleAgent(OurAgent):
    """Follows a policy. Without an env, it takes the observation's first entry as the rate."""

    def __init__(self, policy: Policy, env: Any = None) -> None:
        self.policy = policy
        self.attach(None if env is None else setup_of(env))

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        batch = np.atleast_2d(observation)
        seen = {name: batch[:, self._columns.index(name)] for name in set(self._columns)}
        if "probed" in seen and "probes" not in seen:
            seen["probes"] = batch[:, np.equal(self._columns, "probed")].sum(axis=1)
        if self._tracked:
            fresh = np.zeros(len(batch), bool)
            fresh[:] = state is None or (False if episode_start is None else episode_start)
            before = state or (np.zeros(len(batch)),) * len(self._tracked)
            for name, memory in zip(self._tracked, before, strict=True):
                seen[name] = self._track(name, memory, fresh, seen)
        actions = self._rule.act(seen)
        if self._listed_relays:
            probes = seen["probes"].astype(np.int64)
            actions = (actions | (probes == 0)) * (probes < self._listed_relays) * (probes + 1)
        memories = tuple(seen[name] for name in self._tracked) or None
        return actions if np.ndim(observation) > 1 else actions[0], memories

    @property
    def memoryless(self) -> bool:
        return not self._tracked

    def for_setup(self, setup: Setup) -> Self:
        agent = copy.copy(self)
        agent.attach(setup)
        return agent

    def attach(self, setup: Setup | None) -> None:
        self._setup, self._rule = setup, self.policy
        self._columns = setup.columns if setup else ["rate"]
        shown = set(self._columns) | ({"probes"} if "probed" in self._columns else set())
        if isinstance(self._rule, ConstantThreshold) and "rate" not in shown:
            # The best rate first reaches a constant threshold when the latest rate does.
            self._rule = dataclasses.replace(self._rule, rate_name="best_rate")
        self._free_order = bool(setup and isinstance(setup.scenario, SelectionScenario))
        chooses = isinstance(self._rule, OrderedSearch)
        if chooses and not self._free_order:
            raise ValueError("this agent chooses relays, so it runs only on RelaySelection-v0")
        self._listed_relays = 0
        if setup and self._free_order and not chooses:
            self._listed_relays = setup.action_count - 1
        needed = {*self._rule.features, *(["probes"] if self._listed_relays else [])}
        self._tracked = sorted(needed - shown)
        for name in self._tracked:
            if not _DERIVED_FROM.get(name, {name}) <= shown or (
                name == "belief" and setup and not isinstance(setup.scenario, MarkovScenario)
            ):
                raise ValueError(
                    f"{type(self).__name__} needs the feature {name!r}, and the observation has "
                    f"only {sorted(shown)}"
                )

    def _track(self, name: str, memory: np.ndarray, fresh: np.ndarray, seen: Features) -> Any:
        if name == "belief":
            assert self._setup and isinstance(self._setup.scenario, MarkovScenario)
            chain = self._setup.scenario.chain
            prior = np.where(fresh, chain.stationary, memory)
            return next_belief(chain, prior, seen["first_hop_clear"], seen["rate"] > 0)
        if name == "probes":
            return memory * ~fresh + (~fresh if self._free_order else 1)
        if name == "best_rate":
            return np.maximum(memory * ~fresh, seen["rate"])
        return memory * ~fresh + (seen["rate"] > 0)


class ThresholdAgent(RuleAgent):
    """Stops at the first rate of at least `threshold` bit/s/Hz."""

    def __init__(self, threshold: float, env: Any = None) -> None:
        self.threshold: float = checks.number(0, 10**9)("threshold", threshold)
        level = self.threshold and max(self.threshold, SMALLEST_RATE)
        super().__init__(ConstantThreshold("rate", level), env)


class MyopicAgent(ThresholdAgent):
    """Stops at the first relay with both hops clear."""

    def __init__(self, env: Any = None) -> None:
        super().__init__(SMALLEST_RATE, env)


@dataclass(frozen=True, eq=False)
class _Budget(ConstantThreshold):
    @property
    def features(self) -> tuple[str, ...]:
        return ("probes",)

    def act(self, seen: Features) -> np.ndarray:
        return (seen["probes"] < self.threshold).astype(np.int64)


class FixedBudgetAgent(RuleAgent):
    """Probes `n` relays and stops: with the best of them under recall, else with the last."""

    def __init__(self, n: int, env: Any = None) -> None:
        self.n: int = checks.whole(1, MAX_PROBES)("n", n)
        super().__init__(_Budget("probes", self.n), env)

    def exact_throughput(self, scenario: Scenario, max_probes: int) -> float:
        return theory.fixed_budget_throughput(scenario, self.n) * (self.n <= max_probes)


class OptimalAgent(RuleAgent):
    """The solver's rule: optimal where `solve` is exact, else the one behind the lower bound."""

    def __init__(self, env: Any) -> None:
        super().__init__(solve(setup_of(env).scenario).policy, env)
