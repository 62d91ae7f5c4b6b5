"""Which agents may play in the batch engine, and how they do.

We cannot tell from outside whether a user's code keeps state, so nothing here tries to.
"""

import inspect
from collections.abc import Mapping

import numpy as np

from relay_agents.agent import Agent, BuiltInAgent
from relay_agents.evaluation.adapter import Batched, check_agent, reset_of
from relay_agents.evaluation.team import Team
from relay_gym.core import Episodes
from relay_gym.envs import EnvConfig

_TRUSTED_PACKAGES = ("relay_agents", "stable_baselines3", "sb3_contrib")


def batched(agent: Agent) -> Agent:
    """Mark your agent as one that can play many episodes at once, which is much faster.

    You promise that it takes a batch of observations, with a row for each episode, and keeps any
    memory in the `state` that it returns, cleared where `episode_start` is true. Nothing checks
    that promise, and an agent that breaks it gets a wrong score.

    Args:
        agent: Any agent that `evaluate` takes.

    Returns:
        An agent to use in its place, also as what a factory returns.

    Example:
        >>> import relay_agents
        >>> agent = relay_agents.batched(lambda observations: observations[:, 0] < 0.8)
        >>> print(f"{relay_agents.evaluate(agent, 'RelayProbing-v0').regret:.1%}")
        2.9%
    """
    if isinstance(agent, Mapping):
        return {name: batched(member) for name, member in agent.items()}
    if isinstance(agent, list | tuple):
        return [batched(member) for member in agent]
    return agent if takes_batches(agent) else Batched(check_agent(agent))


def takes_batches(agent: Agent) -> bool:
    """Whether the user has promised it, or `predict` is our own or Stable-Baselines3's own."""
    if isinstance(agent, Batched):
        return True
    predict = getattr(agent, "predict", agent)
    if not inspect.ismethod(predict) or reset_of(agent):
        return False
    # A decorator may copy a function's `__module__`, but not its globals.
    module = getattr(predict.__func__, "__globals__", {}).get("__name__", "")
    if module.partition(".")[0] not in _TRUSTED_PACKAGES:
        return False
    # A trained agent asks its model in turn, and a model its policy.
    parts = (getattr(predict.__self__, name, None) for name in ("model", "policy"))
    return all(takes_batches(part) for part in parts if hasattr(part, "predict"))


class BatchActor:
    """Keeps the batch size fixed, since we cannot slice a recurrent agent's state."""

    def __init__(
        self, agents: list[Agent], config: EnvConfig, deterministic: bool | None = None
    ) -> None:
        self._team = Team(agents, config.action_count, deterministic)
        self._features, self._actions, self._size = config.features, config.protocol.actions, 0
        self._memoryless = all(isinstance(a, BuiltInAgent) and a.memoryless for a in agents)

    def __call__(
        self, episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray
    ) -> np.ndarray:
        self._size = len(env_ids) if self._memoryless else self._size or len(env_ids)
        is_full, starts = len(env_ids) == self._size, np.zeros(self._size, bool)
        starts[reset_rows if is_full else env_ids[reset_rows]] = True

        def padded(rows: np.ndarray, idle: float) -> np.ndarray:
            if is_full:
                return rows
            full = np.full((self._size, *rows.shape[1:]), idle, rows.dtype)
            full[env_ids] = rows
            return full

        observation = padded(episodes.observe(self._features), 0)
        masks = padded(episodes.action_masks(), 1) if self._team.takes_masks else None
        winners = padded(episodes["pair"], 0) if len(self._team.members) > 1 else starts
        actions = self._team.batch(observation, starts, masks, winners)
        return self._actions.check(actions if is_full else actions[env_ids], env_ids.shape)
