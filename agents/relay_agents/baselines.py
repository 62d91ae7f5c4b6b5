"""Agents that follow a fixed rule. They have SB3's `predict`, and keep their memory in `state`."""

import copy
import dataclasses
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from relay_agents.agent import BuiltInAgent, Env, Memory, refuse_lost_state
from relay_agents.environment import config_of
from relay_gym.core import (
    MAX_PROBES,
    Derivation,
    Features,
    InputError,
    Policy,
    RememberingPolicy,
    checks,
    is_under_way,
    protocol_of,
)
from relay_gym.data import for_training
from relay_gym.envs import EnvConfig
from relay_gym.handover import (
    ABOUT_FITTED,
    FITTED,
    RULES,
    FilterRule,
    Handover,
    SimpleRule,
    Worlds,
    radio_of,
    relay_names,
    rules_for,
)
from relay_gym.periods import SMALLEST_RATE, ConstantThreshold
from relay_gym.scenarios import OnOffScenario
from relay_gym.solvers import solver_of, solvers_rule


def _knows_relays(policy: Policy) -> bool:
    """Whether it has learned something of each relay, from a model or from training data."""
    if isinstance(policy, SimpleRule):
        return RULES[policy.name].is_told
    return isinstance(policy, FilterRule)


class RuleAgent(BuiltInAgent):
    """Follows a policy. Without an env, it takes the observation's first entry as the rate."""

    _relay_names: tuple[str, ...] = ()

    def __init__(self, policy: Policy, env: Env = None) -> None:
        self.policy = policy
        config = None if env is None else config_of(env)
        if config and _knows_relays(policy):
            self._relay_names = relay_names(config.scenario)
        self.attach(config)

    def predict(
        self,
        observation: ArrayLike,
        state: Memory = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Memory]:
        """The actions for one observation or a batch, and the `state` to pass in next time.

        Every baseline has this method. Its memory is cleared where `episode_start` is true, and
        `deterministic` makes no difference. If a baseline has memory, it is an error to leave out
        `state` once the observation shows that the episode is under way.
        """
        batch = np.atleast_2d(observation)
        seen = {name: batch[:, columns] for name, columns in self._places.items()}
        if state is None and self._tracked:
            refuse_lost_state(is_under_way(batch, self._columns, self._free_order), episode_start)
        starts = np.zeros(len(batch), bool)
        starts[:] = state is None or (False if episode_start is None else episode_start)
        earlier = dict(zip(self._tracked, state, strict=True)) if state else {}
        for derived in self._derived:
            before = earlier.get(derived.name, 0.0) * ~starts
            seen[derived.name] = derived.compute(seen, before, starts)
        if isinstance(self._rule, RememberingPolicy):
            seen["memory"] = self._rule.remember(earlier.get("memory"), seen, starts)
        actions = self._rule.act(seen)
        if self._listed_relays:
            probes = seen["probes"].astype(np.int64)
            actions = (actions | (probes == 0)) * (probes < self._listed_relays) * (probes + 1)
        memories = tuple(seen[name] for name in self._tracked) or None
        return actions if np.ndim(observation) > 1 else actions[0], memories

    @property
    def memoryless(self) -> bool:
        # A subclass with its own `predict` may keep anything.
        return not self._tracked and type(self).predict is RuleAgent.predict

    @property
    def features(self) -> tuple[str, ...]:
        return self.policy.features

    @property
    def remark(self) -> str:
        return self.policy.remark if isinstance(self.policy, SimpleRule) else ""

    @property
    def relay_names(self) -> tuple[str, ...]:
        return self._relay_names

    def for_env(self, config: EnvConfig) -> Self:
        self.check_relay_order(config.scenario)
        agent = copy.copy(self)
        agent.attach(config)
        return agent

    def attach(self, config: EnvConfig | None) -> None:
        """Work out where the rule's features are in this env's observation, or how to keep them."""
        protocol = config.protocol if config else protocol_of(OnOffScenario())
        columns, name = config.columns if config else ["rate"], type(self).__name__
        self._rule = self.policy
        self._columns = columns
        self._free_order = protocol.chooses_relays
        self._places: dict[str, int | slice] = {}
        for feature in set(columns):
            first, width = columns.index(feature), protocol.features[feature].width
            self._places[feature] = slice(first, first + width) if width else first
        if config and protocol.continuing != self._rule.continuing:
            raise InputError(
                f"{name} has a rule for periods; in handover use OptimalAgent or HandoverAgent"
                if protocol.continuing
                else f"{name} has a rule for handover, and this env has periods"
            )
        if config and isinstance(self._rule, FilterRule):
            scenario = cast(Handover, config.scenario)
            self._rule.check_fits(scenario.relay_count, radio_of(scenario))
        if self._rule.chooses_relays and not protocol.chooses_relays:
            raise InputError("this agent chooses relays, so it runs only on RelaySelection-v0")
        if isinstance(self._rule, ConstantThreshold) and "rate" not in columns:
            # The best rate first reaches a constant threshold when the latest rate does.
            self._rule = dataclasses.replace(self._rule, rate_name="best_rate")
        # A rule that only says when to stop probes the relays in their listed order.
        in_order = protocol.chooses_relays and not self._rule.chooses_relays
        self._listed_relays = protocol.actions.size - 1 if in_order else 0
        self._derived: list[Derivation] = []
        needed = {*self._rule.features, "probes"} if in_order else {*self._rule.features}
        for feature in sorted(needed - {*columns}):
            ways = [
                d for d in protocol.derivations if d.name == feature and {*d.needs} <= {*columns}
            ]
            if not ways:
                raise InputError(
                    f"{name} needs the feature {feature!r}, and the observation has only "
                    f"{sorted(set(columns))}. Add it to the env's keyword `observation`"
                )
            self._derived.append(ways[0])
        self._tracked = [derived.name for derived in self._derived if derived.has_memory]
        if isinstance(self._rule, RememberingPolicy):
            self._tracked.append("memory")


class ThresholdAgent(RuleAgent):
    """Stops at the first rate of at least `threshold` bit/s/Hz.

    Pass the `env` if the rate is not the first entry of its observation.
    """

    def __init__(self, threshold: float, env: Env = None) -> None:
        self.threshold: float = checks.number(0, 10**9)("threshold", threshold)
        positive = self.threshold and max(self.threshold, SMALLEST_RATE)
        super().__init__(ConstantThreshold("rate", positive), env)


class MyopicAgent(ThresholdAgent):
    """Stops at the first relay with both hops clear. `env` is as for `ThresholdAgent`."""

    def __init__(self, env: Env = None) -> None:
        super().__init__(SMALLEST_RATE, env)


@dataclass(frozen=True, eq=False)
class ByChance(ConstantThreshold):
    """Stops at the threshold only with this chance. `evaluate` seeds the generator."""

    chance: float

    def act(self, seen: Features) -> np.ndarray:
        probes = super().act(seen)
        return probes | (np.random.random(len(probes)) >= self.chance)  # noqa: NPY002


@dataclass(frozen=True, eq=False)
class _Budget(ConstantThreshold):
    @property
    def features(self) -> tuple[str, ...]:
        return ("probes",)

    def act(self, seen: Features) -> np.ndarray:
        return (seen["probes"] < self.threshold).astype(np.int64)


class FixedBudgetAgent(RuleAgent):
    """Probes `n` relays and stops: with the best of them under recall, else with the last.

    Pass the `env` if it is `RelaySelection-v0`.
    """

    def __init__(self, n: int, env: Env = None) -> None:
        self.n: int = checks.whole(1, MAX_PROBES)("n", n)
        super().__init__(_Budget("probes", self.n), env)


class OptimalAgent(RuleAgent):
    """The solver's rule for `env`: the optimal one if `solve` is exact, else the lower bound's.

    If the data is split, the rule is tuned on the training part. It is an error if the observation
    lacks a feature that the rule needs, such as `first_hop_clear` in your own scenario with memory,
    or the channel's `side` where the rule is `fitted`.

    Many rules keep a memory in `state`, which you must pass back to `predict`. On a hidden Markov
    chain, that is the Bayesian filter, which assumes that the agent's own actions were taken.
    """

    def __init__(self, env: Env) -> None:
        super().__init__(solvers_rule(config_of(env).scenario), env)


class HandoverAgent(RuleAgent):
    """A handover baseline. If the data is split, only the training part is used to tune it.

    Some rules keep a memory in `state`, which you must pass back to `predict`. These are
    "paper-rule", "neighbours", "a3", "ucb", "thompson", "fitted", and any rule that filters
    measurement noise.

    A rule is tuned once, when it is first needed. A search can miss a rule's best parameters by a
    few Mbit/s, so "optimistic", "recheck" and "neighbours", which often lead, get three searches
    each. A better search or a new rule may tighten the bounds, and so change the default μ, in a
    later release.

    Args:
        rule: The name of a rule. `relay-gym list` and docs/handover.md describe them all. "whittle"
            needs known Markov relays, "neighbours" needs the beams, and "fitted" needs a trace or a
            set of worlds.
        env: A handover env, its id or its scenario.
        **fixed: Values for any of the rule's parameters. Only the others are tuned. For "a3" they
            are `hysteresis_db`, `time_to_trigger`, `period` and `threshold`. Times are in seconds,
            and rates in bit/s/Hz. `relay-gym solve` prints every rule's parameters.
    """

    def __init__(self, rule: str, env: Env, **fixed: float) -> None:
        config = config_of(env)
        if not isinstance(config.scenario, Handover):
            raise InputError(f"{rule} is a baseline for handover, and this env has periods")
        if rule == FITTED and not isinstance(config.scenario, Worlds):
            raise InputError("fitted needs data: a trace, recordings, the street or your own class")
        checks.one_of(*handover_baselines(config.scenario))("rule", rule)
        if rule == FITTED and fixed:
            raise InputError(f"fitted has no parameters, and so takes no {min(fixed)}")
        solver = solver_of(for_training(config.scenario))
        super().__init__(solver.fitted() if rule == FITTED else solver.rule(rule, fixed), env)


def handover_baselines(scenario: Handover) -> dict[str, str]:
    """The name of each that this scenario has, and what it does."""
    rules = {name: rule.about for name, rule in rules_for(scenario).items()}
    return rules | {FITTED: ABOUT_FITTED} if isinstance(scenario, Worlds) else rules
