"""The environment ids, and the scenario behind each."""

import dataclasses
from collections.abc import Iterable, Mapping

import gymnasium

from relay_gym.core import BaseScenario, InputError, checks, is_built_in, keyword_names
from relay_gym.handover import Handover
from relay_gym.scenarios import ENVIRONMENTS, PairsScenario

SCENARIO_CLASSES = {entry.env_id: entry.kind for entry in ENVIRONMENTS.values()}


class UnknownKeyword(InputError, TypeError):
    """Libraries such as TorchRL try a keyword, and drop it on a TypeError in Python's words."""


def register_all() -> None:
    for env_id in SCENARIO_CLASSES:
        gymnasium.register(
            env_id,
            entry_point="relay_gym.envs.single:RelayEnv",
            vector_entry_point="relay_gym.envs.vector:RelayVectorEnv",
            kwargs={"scenario": env_id, "registered_as": env_id},
        )


def full_id(name: str) -> str:
    """The id that a short name stands for. Any other name stays as it is."""
    return ENVIRONMENTS[name].env_id if name in ENVIRONMENTS else name


def scenario_class(scenario: object) -> type[BaseScenario]:
    """The class of an id, a class or an object."""
    if isinstance(scenario, str):
        checks.refuse_unknown("scenario", [scenario], SCENARIO_CLASSES)
        scenario = SCENARIO_CLASSES[scenario]
    kind = scenario if isinstance(scenario, type) else type(scenario)
    if not issubclass(kind, BaseScenario):
        raise InputError(f"scenario must be a relay_gym.Scenario, got {scenario!r}")
    return kind


def build_scenario(
    scenario: object, keywords: Mapping[str, object], others: Iterable[str] = ()
) -> BaseScenario:
    """A scenario from an id, a class or an object, with these keywords set.

    `others` are further keywords of the caller's, to suggest for a misspelt one.
    """
    kind = scenario_class(scenario)
    known = [*keyword_names(kind), *others]
    for name in keywords:
        if name not in known:
            message = checks.unknown("keyword", name, known)
            raise UnknownKeyword(f"{message} (unexpected keyword argument {name!r})")
    if not isinstance(scenario, BaseScenario):
        return kind(**keywords)  # type: ignore[arg-type]
    return dataclasses.replace(scenario, **keywords) if keywords else scenario  # type: ignore[arg-type]


def scenario_name(scenario: BaseScenario) -> str:
    """Its env id, or else `module:Class`. Runs store this, so ours have their public module."""
    kind = type(scenario)
    ids = {entry.kind: entry.env_id for entry in ENVIRONMENTS.values()}
    module = "relay_gym.scenarios" if is_built_in(kind) else kind.__module__
    return ids.get(kind, f"{module}:{kind.__qualname__}")


def protocol_name(kind: type[BaseScenario]) -> str:
    if issubclass(kind, Handover):
        return "handover"
    return "pairs" if issubclass(kind, PairsScenario) else "period"
