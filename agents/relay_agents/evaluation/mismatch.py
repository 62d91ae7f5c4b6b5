"""Signs that an agent is scored on other inputs than it was trained on."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from relay_agents.agent import Agent, BuiltInAgent, Env
from relay_agents.environment import inner_envs
from relay_agents.evaluation.adapter import unbatched
from relay_agents.evaluation.runner import Runner
from relay_gym.envs.config import EnvConfig

FEWEST_STEPS = 3  # that a wrapper which was trained in has seen; a new one may have been reset


def warn_of_mismatches(runner: Runner) -> list[str]:
    """Returns the warnings too, for the score's notes."""
    found = list(dict.fromkeys(filter(None, _mismatches(runner))))
    for warning in found:
        warnings.warn(warning, stacklevel=3)
    return found


def _mismatches(runner: Runner) -> Iterator[str]:
    yield from _unfitted_normalisers(runner.env)
    for agent in map(unbatched, runner.agents):
        yield _missing_wrappers(agent, runner.config, runner.wrappers)
        if isinstance(agent, BuiltInAgent):
            yield agent.warning_on_relays(runner.config.scenario)


def _missing_wrappers(agent: Agent, config: EnvConfig, wrappers: list[str]) -> str:
    """A warning if an SB3 model was trained on other observations than it is now given."""
    own, advice = getattr(agent, "__dict__", {}), "Pass the wrapped env to evaluate."
    if "VecNormalize" not in wrappers and _was_normalised(own):
        return f"The model was trained under VecNormalize, which this score leaves out. {advice}"
    space = own.get("observation_space")
    if not wrappers and isinstance(space, spaces.Space) and space != config.observation_space():
        return (
            f"The model was trained on observations in {space}, and this env gives "
            f"{config.observation_space()}: is a wrapper missing? {advice}"
        )
    return ""


def _was_normalised(model: dict[str, Any]) -> bool:
    """By an SB3 model's attributes. Its file keeps its last observation, but not the wrapper."""
    raw, shown = model.get("_last_original_obs"), model.get("_last_obs")
    if raw is None:
        return False
    if (wrapper := model.get("_vec_normalize_env")) is not None:
        return wrapper.norm_obs
    if "replay_buffer_class" not in model:
        return repr(raw) != repr(shown)
    # With no wrapper, an off-policy model has the observation before the last as its raw one. So
    # the only sure sign is one that the env cannot have given.
    low = getattr(model["observation_space"], "low", None)
    if low is None or shown is None:
        return False
    return bool(np.all(raw >= low) and np.any(shown < low))


def _unfitted_normalisers(env: Env) -> Iterator[str]:
    own = getattr(env, "__dict__", {})
    if "obs_rms" in own and own.get("norm_obs", True):
        parts = own["obs_rms"].values() if isinstance(own["obs_rms"], dict) else [own["obs_rms"]]
        seen = min(getattr(part, "count", math.inf) for part in parts)
        if seen < FEWEST_STEPS * getattr(env, "num_envs", 1):
            yield (
                f"{type(env).__name__} is frozen for scoring, and its statistics rest on only "
                f"{int(seen)} observations. Pass the wrapper that the agent was trained in, or "
                "give this one its obs_rms."
            )
    for inner in inner_envs(env):
        yield from _unfitted_normalisers(inner)
