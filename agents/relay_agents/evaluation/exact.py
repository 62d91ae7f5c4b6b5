"""Exact scores, for agents whose stopping rule can be tabulated and integrated."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from relay_agents.baselines import FixedBudgetAgent, OptimalAgent, ThresholdAgent
from relay_agents.evaluation.rate_rule import RateRule, read_rule
from relay_agents.evaluation.runner import Runner
from relay_agents.evaluation.snapshot import Snapshot
from relay_gym import theory
from relay_gym.scenarios import PairsScenario
from relay_gym.scenarios.base import Scenario
from relay_gym.simulation.episodes import Episodes
from relay_gym.solvers.pairs import SharedChannel
from relay_gym.solvers.period.iid import probe_distribution, rule_throughput


class Exact(NamedTuple):
    """The throughput of each pair, or of the one source, and its chance to stop at a probe."""

    throughputs: np.ndarray
    stop_chances: np.ndarray


class ExactEvaluator:
    """The rules of agents that see only the rate: one, or one for each pair.

    An agent may hide memory or chance, so each rule is checked against every simulated action.
    """

    def __init__(self, runner: Runner, deterministic: bool, is_asked: bool) -> None:
        agents = self._agents = runner.agents
        config = self._config = runner.config
        self._distribution = probe_distribution(config.scenario)
        self._channel = None
        distributions = [self._distribution.rate] if self._distribution else []
        if config.protocol.pair_names:
            self._channel = SharedChannel(cast(PairsScenario, config.scenario))
            distributions = self._channel.distributions
        self._rules: list[RateRule] = []
        sees_only_rate = set(config.features) - {"winner"} == {"rate"}
        if deterministic and sees_only_rate and distributions:
            before = Snapshot(agents)  # our questions must not count as its steps
            each = agents if len(agents) > 1 else agents * len(distributions)
            if is_asked or not before.hidden:
                with before.on_trial():
                    rules = [
                        read_rule(each[m], config, runner.in_batches, distribution.knots, m)
                        for m, distribution in enumerate(distributions)
                    ]
                    is_fixed = is_asked or not before.has_changed()
                if is_fixed and all(rules):
                    self._rules = list(filter(None, rules))
        # The built-in rules need no such check, but a subclass does.
        self._is_trusted = all(type(agent) in (ThresholdAgent, OptimalAgent) for agent in agents)

    def watch(self, episodes: Episodes, actions: np.ndarray) -> None:
        for pair, rule in enumerate(() if self._is_trusted else self._rules):
            rows = episodes["pair"] == pair if self._channel else slice(None)
            rule.watch(episodes["rate"][rows], actions[rows])

    def score(self) -> Exact | None:
        scenario, agent = cast(Scenario, self._config.scenario), self._agents[0]
        most = min(self._config.limits)
        if self._distribution and type(agent) is FixedBudgetAgent:
            throughput = theory.fixed_budget_throughput(scenario, agent.n) * (agent.n <= most)
            return Exact(np.array([throughput]), np.array([1 / agent.n]))
        if not self._rules or not all(rule.holds for rule in self._rules):
            return None
        if self._channel:
            pairs = list(zip(self._rules, self._channel.distributions, strict=True))
            used = np.array(
                [
                    -np.diff(distribution.mean_from(rule.edges)) @ rule.stops
                    for rule, distribution in pairs
                ]
            )
            stops = np.array(
                [
                    -np.diff(distribution.at_least(rule.edges)) @ rule.stops
                    for rule, distribution in pairs
                ]
            )
            return Exact(self._channel.throughputs(used, stops, most), stops)
        assert self._distribution
        edges, stopping = self._rules[0].edges, self._rules[0].stops
        chance = -np.diff(self._distribution.rate.at_least(edges)) @ stopping
        return Exact(
            np.array([rule_throughput(scenario, self._distribution, edges, stopping, most)]), chance
        )
