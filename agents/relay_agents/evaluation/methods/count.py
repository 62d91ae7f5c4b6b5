"""The plain count of bits over time, which every other method must agree with."""

from functools import cached_property, partial

import numpy as np

from relay_agents.baselines import HandoverAgent, OptimalAgent, RuleAgent
from relay_agents.evaluation.methods.base import Estimate, Method, Score
from relay_agents.evaluation.runner import Runner
from relay_agents.evaluation.units import UnitSums
from relay_agents.evaluation.unseen import UNSEEN_EVENTS, likely_loss, with_allowance
from relay_gym import solve
from relay_gym.core import PolicyActor, Purpose, Ratio, Totals, bits_at, new_keys, play, stream

PILOT_PERIODS = 1024


def are_cut(states: np.ndarray) -> bool:
    """Whether any of these handover episodes has ended before its horizon."""
    return bool(np.any(states["slots"] < states["end_slot"]))


class Count(Method):
    def __init__(self, runner: Runner, by_unit: UnitSums | None) -> None:
        self._runner = runner
        self.by_unit = by_unit
        self.config = config = runner.config
        self.solution = solve(config.scenario)
        self.prices = config.protocol.prices
        self.totals = Totals()
        self.has_sent = False
        self.pair_totals = np.zeros((3, len(config.protocol.pair_names)))  # bits, stops, bits²
        self.were_cut = False
        self._cubes = self._squares = 0.0

    def add(self, states: np.ndarray) -> None:
        self.totals.add(states)
        continuing = self.config.protocol.continuing
        self.were_cut |= continuing and are_cut(states)
        self.has_sent |= bool(states["delivered_bits" if continuing else "bits"].any())
        residuals = states["bits"] - self.totals.throughput.value * states["duration"]
        self._squares += float(np.sum(residuals**2))
        self._cubes += float(np.sum(residuals**2 * residuals))
        if count := self.pair_totals.shape[1]:
            columns = states["bits"], states["terminated"], states["bits"] ** 2
            self.pair_totals += [np.bincount(states["pair"], column, count) for column in columns]

    def score(self) -> Score:
        value, low, high = throughput = self.throughput
        regret_of = self.prices.regret_of
        regret = Estimate(*(regret_of(x, self.solution.throughput) for x in (value, high, low)))
        lowest, highest = self.solution.range
        regret_range = regret_of(high, lowest), regret_of(low, highest)
        if self.solution.exact:
            regret_range = regret.value, regret.value
        return Score(throughput, regret, regret_range, self.worst_case(regret))

    @cached_property
    def ratio(self) -> Ratio:
        """Of the bits to the seconds, over the units of the intervals."""
        return Ratio().with_units(*self.by_unit.table()) if self.by_unit else self.totals.throughput

    @property
    def units_played(self) -> int:
        """0 if the unit is the episode."""
        return self.ratio.count if self.by_unit else 0

    @property
    def throughput(self) -> Estimate:
        ratio, scenario = self.ratio, self.config.scenario
        if self.has_sent or self.prices:
            return Estimate.around(ratio.value, self.half_width_of(ratio), self.prices)
        ratio = self.totals.throughput
        # No spread to go by: bound the chance of a period with bits, and grant it the top rate.
        chance = 1 - 0.025 ** (1 / ratio.count)
        most = chance * bits_at(scenario, scenario.max_rate) / ratio.mean_denominator
        return Estimate(0, 0, most)

    def half_width_of(self, ratio: Ratio) -> float:
        """In handover it allows for a blockage that went unseen, since a channel may be slow."""
        loss = self.likely_loss / ratio.sums[1] if self.config.protocol.continuing else 0.0
        return with_allowance(ratio.quantile * ratio.standard_error, loss)

    @property
    def best_lead(self) -> float:
        """Of the solution over a source that sends nothing. Regrets are shares of it."""
        return max(self.prices.over_silence(self.solution.throughput), 0.0)

    @property
    def never_stopped(self) -> bool:
        return self.totals.truncated == self.totals.episodes

    @property
    def is_skewed(self) -> bool:
        """Whether a few episodes weigh so much that a normal interval is too narrow."""
        return self._cubes**2 > self._squares**3 / 100

    @property
    def solution_holds(self) -> bool:
        """Whether the solution's throughput is what its rule gets in episodes like these."""
        if self.config.protocol.continuing:
            return not (self.solution.is_long_run or self.were_cut)
        return self._limits_are_out_of_reach

    @cached_property
    def _limits_are_out_of_reach(self) -> bool:
        """By the rule. If none of many periods takes half the limit, hardly any takes it all."""
        scenario, limits = self.config.scenario, self.config.limits
        keys = partial(new_keys, stream(0, Purpose.MONITORING))
        pilot = play(scenario, PolicyActor(self.solution.policy), PILOT_PERIODS, keys, limits)
        return all(2 * ends.states["probes"].max() < min(limits) for ends in pilot)

    @cached_property
    def is_the_rule(self) -> bool:
        """Whether the solver's own rule played, which has no regret."""
        if not self._runner.in_batches:
            return False
        return all(
            type(agent) in (RuleAgent, OptimalAgent, HandoverAgent)
            and agent.policy.is_same(self.solution.policy)
            for agent in self._runner.agents
        )

    @cached_property
    def likely_loss(self) -> float:
        """In bits."""
        seconds = self.totals.throughput.mean_denominator
        return likely_loss(self.config.scenario, self.best_lead, seconds)

    def worst_case(self, regret: Estimate) -> float:
        """The regret if whole episodes are lost, as often as could have gone unseen."""
        if self.is_the_rule or not self.best_lead:
            return regret.high
        scenario, ratio = self.config.scenario, self.totals.throughput
        share = 1.0  # of an episode's worth; a period may lose the best transmission of all
        if not self.config.protocol.continuing:
            usual = self.solution.throughput * ratio.mean_denominator
            share = bits_at(scenario, scenario.max_rate) / usual
        return min(regret.high + UNSEEN_EVENTS * share / ratio.count, self.prices.highest_regret)
