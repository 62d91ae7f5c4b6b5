"""Signs that an agent is scored on other inputs than it was trained on."""

import warnings
from collections.abc import Iterator

from gymnasium import spaces

from relay_agents.agent import Agent, BuiltInAgent
from relay_agents.evaluation.adapter import unbatched
from relay_agents.evaluation.runner import Runner
from relay_gym.envs.config import EnvConfig


def warn_of_mismatches(runner: Runner) -> list[str]:
    """Returns the warnings too, for the score's notes."""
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
    # A model keeps `_last_original_obs`, also in its file, only if it ran under VecNormalize.
    raw, shown = own.get("_last_original_obs"), own.get("_last_obs")
    if raw is not None and "VecNormalize" not in wrappers and repr(raw) != repr(shown):
        trained_under = own.get("_vec_normalize_env")
        if trained_under is None or trained_under.norm_obs:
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
