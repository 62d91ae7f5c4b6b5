"""The baselines that a command can name, in each protocol."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from relay_agents.baselines import (
    ByChance,
    FixedBudgetAgent,
    HandoverAgent,
    MyopicAgent,
    RuleAgent,
    ThresholdAgent,
    handover_baselines,
)
from relay_gym import solve, theory
from relay_gym.data import for_training
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover


class StoppingBaseline(NamedTuple):
    """`make` takes the training scenario and the name in full."""

    about: str
    make: Callable[[Any, str], RuleAgent | list[RuleAgent]]


def _pair_thresholds(scenario: Any, name: str) -> list[RuleAgent]:
    found = theory.pair_solutions(scenario)[name]
    return [
        ThresholdAgent(threshold) if tie == 1 else RuleAgent(ByChance("rate", threshold, tie))
        for threshold, tie in zip(found.thresholds, found.tie_chances, strict=True)
    ]


STOPPING_RULES = {
    "best-constant": StoppingBaseline(
        "the best constant threshold",
        lambda scenario, name: ThresholdAgent(solve(scenario).constant_threshold),
    ),
    "paper-rule": StoppingBaseline(
        "the paper's threshold for i.i.d. blockage",
        lambda scenario, name: ThresholdAgent(solve(scenario).iid_threshold),
    ),
    "myopic": StoppingBaseline(
        "stops at the first clear relay", lambda scenario, name: MyopicAgent()
    ),
    "fixed-N": StoppingBaseline(
        "probes a fixed number of relays, and then stops",
        lambda scenario, name: FixedBudgetAgent(int(name.removeprefix("fixed-"))),
    ),
    "threshold-X": StoppingBaseline(
        "stops at the first rate of at least that many bit/s/Hz",
        lambda scenario, name: ThresholdAgent(float(name.removeprefix("threshold-"))),
    ),
}
PAIR_RULES = {
    "nash": StoppingBaseline(
        "among pairs, each pair's threshold is its best response to the others'", _pair_thresholds
    ),
    "fair": StoppingBaseline(
        "among pairs, the thresholds of proportional fairness", _pair_thresholds
    ),
}


def pattern_of(name: str) -> str:
    name = re.sub(r"^fixed-\d+$", "fixed-N", name)
    return re.sub(r"^threshold-(\d+\.?\d*|\.\d+)$", "threshold-X", name)


def baselines_of(config: EnvConfig) -> dict[str, str]:
    """The name of each that this env has, and what it does."""
    if isinstance(config.scenario, Handover):
        return handover_baselines(config.scenario)
    rules = STOPPING_RULES | PAIR_RULES if config.protocol.pair_names else STOPPING_RULES
    return {name: rule.about for name, rule in rules.items()}


def references_of(config: EnvConfig) -> list[str]:
    """The baselines that every benchmark shows."""
    if config.protocol.continuing:
        return list(baselines_of(config))
    if config.protocol.pair_names:
        return list(PAIR_RULES)
    return [] if config.scenario.iid else ["best-constant", "paper-rule"]  # else both are optimal


def named_baseline(name: str, config: EnvConfig) -> RuleAgent | list[RuleAgent]:
    if config.protocol.continuing:
        return HandoverAgent(name, config)
    rule = (STOPPING_RULES | PAIR_RULES)[pattern_of(name)]
    return rule.make(for_training(config.scenario), name)
