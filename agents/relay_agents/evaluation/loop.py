"""The plain loop that defines a score: reset, then act and step until the episode ends.

It runs on the user's own env and agent, while our env at the core logs each episode's key and
actions. The engine then replays those, so that they are scored like any other episodes.
"""

from collections.abc import Callable
from contextlib import suppress
from operator import is_, itemgetter
from typing import Any

import gymnasium
import numpy as np

from relay_agents.agent import Agent, Env
from relay_agents.environment import inner_envs
from relay_agents.evaluation.adapter import map_arrays
from relay_agents.evaluation.batches import takes_batches
from relay_agents.evaluation.borrowed import cores_of
from relay_agents.evaluation.team import Team
from relay_gym.core import EpisodeLog, Episodes, InputError

SWAPPED = (
    "a wrapper replaces the env inside it, so there is no one scenario to score against. Evaluate "
    "on each scenario in turn, or write the variation as a scenario class"
)


def run_loop(
    agents: list[Agent],
    env: Env,
    count: int,
    generator: np.random.Generator,
    deterministic: bool | None,
    is_enough: Callable[[int, list[EpisodeLog]], bool],
) -> list[EpisodeLog]:
    """Play `count` episodes. Each env plays a fixed share, so that short ones are not favoured.

    No episode starts once `is_enough(steps, the first env's logs)`.
    """
    kind = _SingleDriver if isinstance(env, gymnasium.Env) else _VectorDriver
    driver, steps = kind(agents, env, generator, deterministic), 0
    logs = driver.logs
    quotas = [(count + place) // len(logs) for place in range(len(logs))]
    while any(len(own) <= quota for own, quota in zip(logs, quotas, strict=True)):
        driver.step()
        steps += len(logs)
        if is_enough(steps, logs[0]):
            least = 2 // len(logs)  # an interval needs two episodes
            quotas = [min(q, max(len(own), least)) for own, q in zip(logs, quotas, strict=True)]
    return [log for own, q in zip(logs, quotas, strict=True) for log in own[:q] if log.actions]


class Replay:
    """Takes the logged actions. An episode that a wrapper cut short is truncated there."""

    def __init__(self, logs: list[EpisodeLog]) -> None:
        self.keys = np.array([log.key for log in logs], np.uint64)
        self._lengths = np.array([len(log.actions) for log in logs])
        self._actions = np.concatenate([log.actions for log in logs])
        self._firsts, self._started = np.cumsum(self._lengths) - self._lengths, 0
        self._next = np.zeros(len(logs), np.int64)  # by env

    def __call__(
        self, episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray
    ) -> np.ndarray:
        new = self._started + np.arange(len(reset_rows))
        self._next[env_ids[reset_rows]] = self._firsts[new]
        episodes.limit_steps(self._lengths[new], reset_rows)
        self._started += len(reset_rows)
        self._next[env_ids] += 1
        return self._actions[self._next[env_ids] - 1]


class _Driver:
    """Steps an env under the agents, and starts a new episode when one ends."""

    logs: list[list[EpisodeLog]]

    def __init__(
        self,
        agents: list[Agent],
        env: Env,
        generator: np.random.Generator,
        deterministic: bool | None,
    ) -> None:
        self.agents = agents
        self.env = env
        self.cores = cores_of(env)
        space = getattr(env, "single_action_space", env.action_space)
        count = getattr(space, "n", self.cores[0].config.action_count)
        self.make_team = lambda: Team(agents, count, deterministic, space.shape or ())
        self.team = self.make_team()
        self.start(generator, int(generator.spawn(1)[0].integers(2**31)))

    def start(self, generator: np.random.Generator, seed: int) -> None:
        raise NotImplementedError

    def step(self) -> None:
        raise NotImplementedError

    def check_cores(self) -> None:
        now = cores_of(self.env)
        if len(now) != len(self.cores) or not all(map(is_, now, self.cores)):
            raise InputError(SWAPPED)


class _SingleDriver(_Driver):
    def start(self, generator: np.random.Generator, seed: int) -> None:
        self.env.reset(seed=seed)
        self.logs = [self.cores[0].action_log.started[0]]
        self.logs[0].clear()
        self.cores[0].np_random = generator  # so that it meets the channels that a batch would
        self._reset()

    def _reset(self) -> None:
        self.observation, self.starts = self.env.reset()[0], True
        self.check_cores()
        if not self.logs[0]:
            raise InputError(SWAPPED)

    def step(self) -> None:
        env, team, log = self.env, self.team, self.logs[0][-1]
        mask = np.asarray(env.get_wrapper_attr("action_masks")()) if team.takes_masks else None
        winner = getattr(self.cores[0].episode, "pair", 0)
        action = team.one(self.observation, self.starts, mask, winner)
        self.observation, _, terminated, truncated, _ = env.step(action)
        self.starts = False
        if terminated or truncated:
            if not log.actions and log is self.logs[0][-1]:  # some other env has played
                raise InputError(SWAPPED)
            self._reset()


class _VectorDriver(_Driver):
    """Gymnasium's vector env, or SB3's. An agent that takes no batches plays in the first env."""

    def start(self, generator: np.random.Generator, seed: int) -> None:
        env = self.env
        self._is_gymnasiums = isinstance(env, gymnasium.vector.VectorEnv)
        if self._is_gymnasiums:
            self.observation = env.reset(seed=seed)[0]
        else:
            env.seed(seed)
            self.observation = env.reset()
        self.check_cores()
        self.starts, self._over = np.ones(env.num_envs, bool), np.zeros(env.num_envs, bool)
        self._first_actions: np.ndarray | None = self._first_batch()
        self._in_batches = self._first_actions is not None
        self.logs = [
            core.action_log.started[row]
            for core in self.cores
            for row in range(getattr(core, "num_envs", 1))
        ][: None if self._in_batches else 1]

    def step(self) -> None:
        env = self.env
        actions, self._first_actions = self._first_actions, None
        if actions is None:
            actions = self._actions(self.team, self._in_batches)
        if self._is_gymnasiums:
            self.observation, _, terminated, truncated, _ = env.step(actions)
            mode, over = env.metadata["autoreset_mode"].value, terminated | truncated
            self.starts, self._over = self._over if mode == "NextStep" else over, over
            if mode == "Disabled" and over.any():
                self.observation = env.reset(options={"reset_mask": over})[0]
        else:
            self.observation, _, self.starts, _ = env.step(actions)
        if self.starts.any():
            self.check_cores()

    def _actions(self, team: Team, in_batches: bool) -> np.ndarray:
        masks, winners = self._masks() if team.takes_masks else None, np.zeros(1, int)
        if len(team.members) > 1:
            winners = np.hstack(
                [
                    c.episodes["pair"] if hasattr(c, "num_envs") else c.episode.pair
                    for c in self.cores
                ]
            )
        if in_batches:
            return team.batch(self.observation, self.starts, masks, winners)
        first = map_arrays(itemgetter(0), self.observation)
        action = team.one(first, self.starts[0], None if masks is None else masks[0], winners[0])
        return np.array([action] * len(self.starts))

    def _first_batch(self) -> np.ndarray | None:
        """The first actions in all envs, or None if the agent can play only one.

        A function for one observation fails on a batch, unless a row can pass for a column.
        """
        if all(map(takes_batches, self.agents)):
            return self._actions(self.team, in_batches=True)
        sizes: set[int] = set()
        map_arrays(lambda part: sizes.update(np.shape(part)[1:]), self.observation)
        if len(self.starts) in sizes or any(member.reset for member in self.team.members):
            return None
        with suppress(Exception):
            return self._actions(self.team, in_batches=True)
        self.team = self.make_team()
        return None

    def _masks(self) -> np.ndarray:
        """Those of the outermost wrapper that has any."""
        layer: Any = self.env
        while not hasattr(type(layer), "action_masks") and "envs" not in vars(layer):
            (layer,) = inner_envs(layer)
        if hasattr(type(layer), "action_masks"):
            return np.asarray(layer.action_masks())
        return np.array([env.get_wrapper_attr("action_masks")() for env in layer.envs])
