"""Exact scores, for agents whose stopping rule can be tabulated and integrated."""

from functools import cached_property
from typing import cast

import numpy as np

from relay_agents.baselines import FixedBudgetAgent, MyopicAgent, OptimalAgent, ThresholdAgent
from relay_agents.evaluation.methods.base import Estimate, Method, Score, Shares
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.methods.rate_rule import Decisions, RateRule, read_rule
from relay_agents.evaluation.runner import Runner
from relay_gym import theory
from relay_gym.core import Episodes
from relay_gym.periods import Scenario, SharedChannel, probe_distribution, rule_throughput
from relay_gym.scenarios import PairsScenario


class ExactMethod(Method):
    """For agents that see only the rate: one, or one for each pair.

    An agent may hide memory or chance. So it is asked for its rule after the episodes, and that
    counts only if every action that it took agrees with it.
    """

    def __init__(self, count: Count, runner: Runner) -> None:
        self._count, self._runner = count, runner
        config = runner.config
        self._distribution = probe_distribution(config.scenario)
        self._channel = None
        self._rates = [self._distribution.rate] if self._distribution else []
        if config.protocol.pair_names:
            self._channel = SharedChannel(cast(PairsScenario, config.scenario))
            self._rates = self._channel.distributions
        has_a_rule = runner.is_deterministic and set(config.features) - {"winner"} == {"rate"}
        self._decisions = [Decisions() for _ in self._rates] if has_a_rule else []
        # Our own thresholds hide nothing, so their actions need not be kept.
        ours = ThresholdAgent, MyopicAgent, OptimalAgent
        self._is_trusted = runner.in_batches and all(type(agent) in ours for agent in runner.agents)

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        for pair, decisions in enumerate(() if self._is_trusted else self._decisions):
            rows = episodes["pair"] == pair if self._channel else slice(None)
            decisions.add(episodes["rate"][rows], actions[rows])

    def score(self) -> Score | None:
        if not (shares := self._shares()):
            return None
        value = float(shares.throughputs.sum())
        best = self._count.solution.throughput
        if not self._count.solution_holds:  # a limit cuts the solver's rule short too
            rule = RateRule(np.array([self._count.solution.threshold], np.float32), False)
            best = float(self._shares_of([rule] * len(self._rates)).throughputs.sum())
        if 0 < value / best - 1 < 1e-6:  # the two integrals differ in their last digits
            value = best
        regret = self._count.prices.regret_of(value, best)
        thresholds = {rule.threshold for rule in self._confirmed_rules}
        return Score(
            throughput=Estimate(value, value, value),
            regret=Estimate(regret, regret, regret),
            regret_range=(regret, regret),
            regret_worst_case=regret,
            exact_shares=shares,
            exact_threshold=thresholds.pop() if len(thresholds) == 1 else None,
        )

    def _shares(self) -> Shares | None:
        runner = self._runner
        scenario, agent = cast(Scenario, runner.config.scenario), runner.agents[0]
        most = min(runner.config.limits)
        if self._distribution and runner.in_batches and type(agent) is FixedBudgetAgent:
            throughput = theory.fixed_budget_throughput(scenario, agent.n) * (agent.n <= most)
            return Shares(np.array([throughput]), np.array([1 / agent.n]))
        return self._shares_of(self._confirmed_rules) if self._confirmed_rules else None

    def _shares_of(self, rules: list[RateRule]) -> Shares:
        config = self._runner.config
        scenario, most = cast(Scenario, config.scenario), min(config.limits)
        pairs = list(zip(rules, self._rates, strict=True))
        stops = np.array([rule.stopped_part(rates.at_least) for rule, rates in pairs])
        if self._channel:
            used = np.array([rule.stopped_part(rates.mean_from) for rule, rates in pairs])
            return Shares(self._channel.throughputs(used, stops, most), stops)
        assert self._distribution
        (rule,) = rules
        throughput = rule_throughput(scenario, self._distribution, rule.edges, rule.stops, most)
        return Shares(np.array([throughput]), stops)

    @cached_property
    def _confirmed_rules(self) -> list[RateRule]:
        """One for each pair, or none at all."""
        agents, rules = self._runner.agents, []
        for pair, decisions in enumerate(self._decisions):
            agent = agents[pair] if len(agents) > 1 else agents[0]
            rule = read_rule(agent, self._runner.config, self._rates[pair].knots, pair)
            if not (rule and rule.agrees_with(decisions)):
                return []
            rules.append(rule)
        return rules
