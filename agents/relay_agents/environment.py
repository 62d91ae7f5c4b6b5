"""From whatever names an environment to its Setup."""

import dataclasses
from typing import Any

from relay_agents.user_code import import_object
from relay_gym import Scenario, checks
from relay_gym.envs.setup import Setup
from relay_gym.registry import ENVIRONMENTS, SCENARIO_CLASSES, full_id
from relay_gym.scenarios.recorded import for_scoring

# Wrappers that change nothing that an agent sees or does.
_TRANSPARENT = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "VecCheckNan",
    "VecMonitor",
}


def setup_of(env: Any) -> Setup:
    """The setup of one of our envs (single, vector or SB3's), of an id, or of a scenario."""
    if isinstance(env, Setup):
        return env
    if isinstance(env, str):
        return make_setup(env, {})
    if isinstance(env, Scenario):
        return Setup.from_keywords(scenario=env)
    own = getattr(env, "__dict__", {})
    if isinstance(own.get("setup"), Setup):
        return own["setup"]
    if own.get("envs"):
        setups = [setup_of(inner) for inner in own["envs"]]
        if any(setup.describe() != setups[0].describe() for setup in setups):
            raise ValueError("the envs of this vector env differ; pass one of them")
        return setups[0]
    inner = own.get("env", own.get("venv"))
    if inner is None:
        raise ValueError(f"expected a relay-gym environment, got {env!r}")
    setup = setup_of(inner)
    if type(env).__name__ not in _TRANSPARENT:
        raise ValueError(
            f"the env is wrapped in {type(env).__name__}, which would be ignored: periods are "
            "simulated natively. Pass the bare env; transform observations in the agent's "
            "predict, and limit periods with max_probes"
        )
    return setup


def make_setup(name: str, keywords: dict[str, Any]) -> Setup:
    """`name` is an id, its short name, or a user's scenario as `module:Name` or `file.py:Name`."""
    if "scenario" in keywords:
        raise ValueError("name the scenario itself, not with the keyword 'scenario'")
    name = name.removeprefix("relay_gym:")
    if ":" in name:
        return Setup.from_keywords(scenario=import_object(name), **keywords)
    checks.refuse_unknown("scenario", [name], [*ENVIRONMENTS, *SCENARIO_CLASSES])
    return Setup.from_keywords(scenario=full_id(name), **keywords)


def scoring_setup(setup: Setup) -> Setup:
    """With the held-out part of a trace in place of the whole."""
    return dataclasses.replace(setup, scenario=for_scoring(setup.scenario))
