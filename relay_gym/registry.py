"""The environment ids, and the scenario behind each."""

import dataclasses
from typing import Any

import gymnasium

from relay_gym import checks, scenarios
from relay_gym.scenarios.base import Scenario

# short name: id, scenario class
ENVIRONMENTS: dict[str, tuple[str, type[Scenario]]] = {
    "paper": ("RelayProbing-v0", scenarios.PaperScenario),
    "on-off": ("RelayProbingOnOff-v0", scenarios.OnOffScenario),
    "markov": ("RelayProbingMarkov-v0", scenarios.MarkovScenario),
    "pool": ("RelayProbingPool-v0", scenarios.PoolScenario),
    "selection": ("RelaySelection-v0", scenarios.SelectionScenario),
    "obstacles": ("RelayProbingObstacles-v0", scenarios.ObstacleScenario),
    "trace": ("RelayProbingTrace-v0", scenarios.TraceScenario),
}
SCENARIO_CLASSES = dict(ENVIRONMENTS.values())


def register_all() -> None:
    for env_id in SCENARIO_CLASSES:
        gymnasium.register(
            env_id,
            entry_point="relay_gym.envs.single:RelayEnv",
            vector_entry_point="relay_gym.envs.vector:RelayVectorEnv",
            kwargs={"scenario": env_id},
        )


def full_id(name: str) -> str:
    """The id that a short name stands for. Any other name stays as it is."""
    return ENVIRONMENTS[name][0] if name in ENVIRONMENTS else name


def keyword_names(kind: type[Scenario]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


def build_scenario(scenario: Any, keywords: dict[str, Any], others: Any = ()) -> Scenario:
    """A scenario from an id, a class or an object, with these keywords set.

    `others` are further keywords of the caller's, to suggest for a misspelt one.
    """
    if isinstance(scenario, str):
        checks.refuse_unknown("scenario", [scenario], SCENARIO_CLASSES)
        scenario = SCENARIO_CLASSES[scenario]
    kind = scenario if isinstance(scenario, type) else type(scenario)
    if not issubclass(kind, Scenario):
        raise ValueError(f"scenario must be a relay_gym.Scenario, got {scenario!r}")
    checks.refuse_unknown("keyword", keywords, [*keyword_names(kind), *others])
    if isinstance(scenario, type):
        return kind(**keywords)
    return dataclasses.replace(scenario, **keywords) if keywords else scenario


def scenario_name(scenario: Scenario) -> str:
    """The id of a built-in scenario, or else `module:Class`."""
    kind = type(scenario)
    ids = {kind: env_id for env_id, kind in SCENARIO_CLASSES.items()}
    return ids.get(kind, f"{kind.__module__}:{kind.__qualname__}")
