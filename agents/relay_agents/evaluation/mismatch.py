"""Signs that an agent is scored on other inputs than it was trained on.

A sure sign is an error, and any other a warning.
"""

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
from relay_gym.core import InputError
from relay_gym.envs import EnvConfig

FEWEST_STEPS = 3  # that a wrapper which was trained in has seen; a new one may have been reset


def check_inputs(runner: Runner) -> list[str]:
    """Returns its warnings too, for the score's notes."""
    _refuse_unfitted_normalisers(runner.env)
    found = list(dict.fromkeys(filter(None, _mismatches(runner))))
    for warning in found:
        warnings.warn(warning, stacklevel=3)
    return found


def _mismatches(runner: Runner) -> Iterator[str]:
    for agent in map(unbatched, runner.agents):
        yield _missing_wrappers(agent, runner.config, runner.wrappers)
        if isinstance(agent, BuiltInAgent):
            yield agent.warning_on_relays(runner.config.scenario)


def _missing_wrappers(agent: Agent, config: EnvConfig, wrappers: list[str]) -> str:
    """A warning if an SB3 model was trained on other observations than it is now given."""
    own, advice = getattr(agent, "__dict__", {}), "Pass the wrapped env to evaluate."
    if "VecNormalize" not in wrappers:
        is_normalised = _saw_normalised_observations(own)
        if is_normalised and {*wrappers} <= {"VecFrameStack"}:  # any other wrapper might normalise
            raise InputError(
                "the model was trained under VecNormalize, and this env does not normalise its "
                "observations. Pass the wrapped env, or restore it with VecNormalize.load"
            )
        if is_normalised or _had_a_normaliser(own):
            return (
                f"The model was trained under VecNormalize, which this score leaves out. {advice}"
            )
    space = own.get("observation_space")
    if not wrappers and isinstance(space, spaces.Space) and space != config.observation_space():
        return (
            f"The model was trained on observations in {space}, and this env gives "
            f"{config.observation_space()}: is a wrapper missing? {advice}"
        )
    return ""


def _saw_normalised_observations(model: dict[str, Any]) -> bool:
    """Surely, by an SB3 model's attributes. Its file keeps its last observation, but no wrapper."""
    if (wrapper := model.get("_vec_normalize_env")) is not None:
        return wrapper.norm_obs
    raw, shown = model.get("_last_original_obs"), model.get("_last_obs")
    low = getattr(model.get("observation_space"), "low", None)
    if raw is None or shown is None or low is None:
        return False
    return bool(np.min(raw) >= np.min(low) and np.any(shown < low))  # no env can have shown that


def _had_a_normaliser(model: dict[str, Any]) -> bool:
    """Of a loaded on-policy model. Its VecNormalize may have changed only the rewards."""
    is_loaded = model.get("_vec_normalize_env") is None
    is_on_policy = "replay_buffer_class" not in model
    return is_loaded and is_on_policy and model.get("_last_original_obs") is not None


def _refuse_unfitted_normalisers(env: Env) -> None:
    own = getattr(env, "__dict__", {})
    if "obs_rms" in own and own.get("norm_obs", True):
        parts = own["obs_rms"].values() if isinstance(own["obs_rms"], dict) else [own["obs_rms"]]
        for part in parts:
            seen = getattr(part, "count", math.inf)
            was_set_by_hand = seen < 1 and (np.any(part.mean != 0) or np.any(part.var != 1))
            if seen < FEWEST_STEPS * getattr(env, "num_envs", 1) and not was_set_by_hand:
                raise InputError(
                    f"{type(env).__name__} is frozen for scoring, and its statistics rest on only "
                    f"{int(seen)} observations. Pass the wrapper that the agent was trained in, or "
                    "give this one its obs_rms"
                )
    for inner in inner_envs(env):
        _refuse_unfitted_normalisers(inner)
