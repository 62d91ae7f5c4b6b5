"""From whatever names an environment to its EnvConfig."""

import dataclasses
import pickle
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from relay_agents.agent import Env
from relay_agents.model_function import call_model_function, is_model_function
from relay_agents.scenario_file import is_scenario_file, read_scenario_file
from relay_agents.user_code import import_object, named_arguments
from relay_gym.core import BaseScenario, InputError, check_features, checks, keyword_names
from relay_gym.data import for_scoring as held_out_part
from relay_gym.envs import ENV_KEYWORDS, HANDOVER_KEYWORDS, EnvConfig
from relay_gym.registry import SCENARIO_CLASSES, full_id, protocol_name, scenario_class
from relay_gym.scenarios import ENVIRONMENTS

# Wrappers that only watch, and those that change only rewards.
_RECORDERS = {
    "Monitor",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
    "PassiveEnvChecker",
    "HumanRendering",
}
_REWARD_WRAPPERS = {"ClipReward", "NormalizeReward", "TransformReward"}
_TRANSPARENT = _RECORDERS | {
    "OrderEnforcing",
    "TimeLimit",
    "OrderEnforcingWrapper",
    "AssertOutOfBoundsWrapper",
}
# These make their observations from the env's own, and so can show nothing more.
_RESHAPERS = {
    "DtypeObservation",
    "FlattenObservation",
    "FrameStackObservation",
    "NormalizeObservation",
    "RescaleObservation",
    "VecFrameStack",
    "VecNormalize",
}
_LIBRARIES = ("gymnasium", "stable_baselines3", "pettingzoo")


class Unwrapped(NamedTuple):
    """`wrappers` names those round the env that the batch engine cannot stand in for."""

    config: EnvConfig
    wrappers: list[str]


def inner_envs(env: Env) -> list[Env]:
    """What a wrapper wraps, or the members of a vector env in this process."""
    own = getattr(env, "__dict__", {})
    return list(own.get("envs") or [own[name] for name in ("env", "venv") if name in own])


def may_show_more(wrappers: list[str]) -> bool:
    """Whether they may tell an agent more than the bare env's observations, such as its reward."""
    return not _RESHAPERS.issuperset(wrappers)


def is_recorder(env: Env) -> bool:
    return _library_name(env) in _RECORDERS


def _library_name(env: Env) -> str:
    """The name of a library's wrapper. A user's class of the same name may do anything."""
    return type(env).__name__ if _package_of(env) in _LIBRARIES else ""


def _package_of(env: Env) -> str:
    return type(env).__module__.partition(".")[0]


def is_in_subprocesses(env: Env) -> bool:
    return "processes" in getattr(env, "__dict__", {})


def unwrap(env: Env, for_scoring: bool = False) -> Unwrapped:
    """The config of an id, a scenario, or one of our envs of any kind inside any wrappers."""
    if isinstance(env, EnvConfig):
        return Unwrapped(env, [])
    if isinstance(env, str):
        return Unwrapped(make_config(env, {}), [])
    if isinstance(env, BaseScenario):
        return Unwrapped(EnvConfig.from_keywords(scenario=env), [])
    own, name = getattr(env, "__dict__", {}), _library_name(env)
    if isinstance(own.get("config"), EnvConfig):
        is_subclass = for_scoring and not _package_of(env).startswith("relay_")
        return Unwrapped(own["config"], [type(env).__name__] if is_subclass else [])
    if name not in _TRANSPARENT and (
        _package_of(env) == "supersuit" or hasattr(env, "possible_agents")
    ):
        raise InputError(
            f"{type(env).__name__} is a PettingZoo wrapper, and those are not taken. Pass the bare "
            "env, or wrap RelayProbingPairs-v0 in Gymnasium's wrappers"
        )
    found = (
        _in_subprocesses(env)
        if is_in_subprocesses(env)
        else [unwrap(inner, for_scoring) for inner in inner_envs(env)]
    )
    if not found:
        raise InputError(f"expected a relay-gym environment, got {env!r}")
    (config, _), *others = found
    if any(other.config.describe() != config.describe() for other in others):
        raise InputError("the envs of this vector env differ; pass one of them")
    wrappers = list(dict.fromkeys(name for each in found for name in each.wrappers))
    if name == "TimeLimit" and not wrappers:
        return Unwrapped(limited(config, own["_max_episode_steps"]), [])
    only_rewards = name in _REWARD_WRAPPERS or (name == "VecNormalize" and not own["norm_obs"])
    is_vector = "envs" in own or is_in_subprocesses(env)
    is_harmless = is_vector or name in _TRANSPARENT or (for_scoring and only_rewards)
    return Unwrapped(config, wrappers if is_harmless else [*wrappers, type(env).__name__])


def limited(config: EnvConfig, steps: int | None) -> EnvConfig:
    limits = [limit for limit in (steps, config.max_episode_steps) if limit]
    return dataclasses.replace(config, max_episode_steps=min(limits, default=None))


def _in_subprocesses(env: Env) -> list[Unwrapped]:
    described = (getattr(env, "env_method", None) or env.call)("__str__")
    if "RelayEnv" not in described[0]:
        return []
    if names := set(re.findall(r"<(\w+)<", " ".join(described))) - _TRANSPARENT - {"RelayEnv"}:
        raise InputError(
            f"{min(names)} wraps envs in other processes, where we cannot follow it; pass the same "
            "envs in this process, as DummyVecEnv or SyncVectorEnv holds them"
        )
    configs = map(pickle.loads, env.get_attr("pickled_config"))
    is_limited = all("<TimeLimit<" in text for text in described)
    if not is_limited and any("<TimeLimit<" in text for text in described):
        raise InputError("the envs of this vector env differ; pass one of them")
    limits = env.get_attr("_max_episode_steps") if is_limited else [None] * len(described)
    return [Unwrapped(limited(*each), []) for each in zip(configs, limits, strict=True)]


def config_of(env: Env) -> EnvConfig:
    """The config of an env whose wrappers, if it has any, change nothing."""
    config, wrappers = unwrap(env)
    if wrappers:
        raise InputError(
            f"the env is wrapped in {wrappers[-1]}, which would be ignored here. Pass the bare "
            "env, or train with your own library: evaluate takes an env inside any wrappers"
        )
    return config


def make_config(name: str, keywords: Mapping[str, object]) -> EnvConfig:
    """`name` is an id, its short name, a scenario file, `module:name` or `file.py:name`."""
    if is_scenario_file(name):
        file = read_scenario_file(Path(name))
        name, keywords = file.env, {**file.keywords, **keywords}
    if "scenario" in keywords:
        raise InputError("name the scenario itself, not with the keyword 'scenario'")
    scenario = _scenario_named(name)
    if is_model_function(scenario):
        scenario, keywords = call_model_function(scenario, keywords)
    return EnvConfig.from_keywords(scenario=scenario, **keywords)


def keywords_taken_by(name: str) -> set[str]:
    taken = {*function_arguments(name)}
    for kind in _classes_named(name):
        refused = {"max_probes"} if protocol_name(kind) == "handover" else {*HANDOVER_KEYWORDS}
        taken |= {*keyword_names(kind), *ENV_KEYWORDS} - refused
    return taken


def keyword_checks(name: str) -> list[dict[str, checks.Check]]:
    """Where a user's keyword has no check, a tuple as its default shows that it takes a list."""
    any_list = checks.optional(partial(checks.listed, expected="a list"))
    arguments = function_arguments(name)
    found = []
    for kind in _classes_named(name):
        defaults = {field.name: field.default for field in dataclasses.fields(kind)} | arguments
        lists = [key for key, default in defaults.items() if isinstance(default, tuple)]
        own = {key: check for key, check in checks.checks_of(kind).items() if key not in arguments}
        found.append(dict.fromkeys([*lists, "observation"], any_list) | own)
    return found


def function_arguments(name: str) -> dict[str, object]:
    """With their defaults. There are none unless `name` is a user's function."""
    scenario = None if is_scenario_file(name) else _scenario_named(name)
    return named_arguments(scenario) if is_model_function(scenario) else {}


def _classes_named(name: str) -> list[type[BaseScenario]]:
    """Until a function is called, its scenario may be of any class."""
    if is_scenario_file(name):
        name = read_scenario_file(Path(name)).env
    scenario = _scenario_named(name)
    return (
        [*SCENARIO_CLASSES.values()] if is_model_function(scenario) else [scenario_class(scenario)]
    )


def _scenario_named(name: str) -> object:
    name = name.removeprefix("relay_gym:")
    if ":" in name:
        return import_object(name)
    checks.refuse_unknown("scenario", [name], [*ENVIRONMENTS, *SCENARIO_CLASSES])
    return full_id(name)


def observing(config: EnvConfig, features: object) -> EnvConfig:
    return dataclasses.replace(config, features=check_features(config.scenario, features))


def scoring_config(config: EnvConfig) -> EnvConfig:
    """With the part of any data that is scored."""
    return dataclasses.replace(config, scenario=held_out_part(config.scenario))


def reward_kind_of(env: Env) -> str:
    """Whose bits a pair is paid in one of our PettingZoo envs."""
    return getattr(getattr(env, "unwrapped", None), "reward_kind", "team")
