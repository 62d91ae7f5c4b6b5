"""Plays a user's agent on a user's env: by the plain loop, or in the batch engine."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count as counting

import gymnasium
import numpy as np

from relay_agents.agent import Agent, Env
from relay_agents.environment import unwrap
from relay_agents.evaluation.adapter import is_deterministic
from relay_agents.evaluation.batches import BatchActor, takes_batches
from relay_agents.evaluation.borrowed import Part, borrowed
from relay_agents.evaluation.loop import Replay, run_loop
from relay_agents.evaluation.team import agents_for
from relay_gym.core import (
    Actor,
    EpisodeLog,
    Episodes,
    Finished,
    InputError,
    Purpose,
    final_states,
    new_keys,
    play,
    play_keys,
    stream,
)
from relay_gym.data import for_scoring
from relay_gym.envs import RelayEnv

# Called before each step, with the episodes, the env that each runs in, and their actions.
Watch = Callable[[Episodes, np.ndarray, np.ndarray], None]
PILOT_PERIODS = 128  # an agent that stops in none of these is played no further
LOOP_STEPS = 300_000  # the default budget of the plain loop, which takes about three seconds
LONG_EPISODE = 100_000  # steps that an episode may take under any budget
_BUFFER = 65_536  # finished episodes are added this many at a time


class EpisodeTooLong(InputError):
    """One episode has more steps than the budget allows."""


class Runner:
    """An agent and an env, checked and ready to play.

    Attributes:
        config, wrappers: Those of the env, with the `part` of any data that is played.
        agents: One, or one for each pair.
        in_batches: Whether the batch engine plays, and not the plain loop.
        is_deterministic: Whether all of them are asked for their most likely action.
        usual_episodes: How many are played by default.
        steps: How many have been played so far.
    """

    def __init__(
        self,
        agent: Agent,
        env: Env,
        seed: int,
        deterministic: bool | None = None,
        part: Part = for_scoring,
    ) -> None:
        config, self.wrappers = unwrap(env, for_scoring=True)
        self.config = dataclasses.replace(config, scenario=part(config.scenario))
        self.agents = agents_for(agent, self.config)
        self.steps = 0
        self._seed = seed
        self._part = part
        self.env = env
        self._deterministic = deterministic
        self.is_deterministic = all(is_deterministic(each, deterministic) for each in self.agents)
        self.in_batches = not self.wrappers and all(map(takes_batches, self.agents))
        self.usual_episodes = self.config.protocol.episodes // (10 if self.wrappers else 1)

    def play(
        self,
        count: int | None,
        budget: float | None,
        watch: Watch = lambda *step: None,
        purpose: Purpose = Purpose.EVALUATION,
    ) -> Iterator[Finished]:
        """Play `count` episodes, or as many as `budget` steps allow. Call it inside `seeded`."""
        config, generator = self.config, stream(self._seed, purpose)
        longest = max(budget or math.inf, LONG_EPISODE)
        budget = budget or (math.inf if count or self.in_batches else LOOP_STEPS)
        count = count or self.usual_episodes
        if config.protocol.continuing:
            fewest = config.protocol.horizon / config.scenario.transmit_time
            _check_length(min(fewest, config.limits.steps), longest)
        if not self.in_batches:
            earlier = self.steps

            def is_enough(steps: int, logs: list[EpisodeLog]) -> bool:
                self.steps = earlier + steps
                _check_length(len(logs[-1].actions), longest)
                never_stops = len(logs) == PILOT_PERIODS and not config.protocol.continuing
                return steps >= budget or (never_stops and all(all(log.actions) for log in logs))

            with borrowed(self._env_to_step(), self._part) as env:
                logs = run_loop(self.agents, env, count, generator, self._deterministic, is_enough)
            replay = Replay(logs)
            return play_keys(config.scenario, watched(replay, watch), replay.keys, config.limits)
        count, calls = self._affordable(count, budget), counting(1)

        def watch_length(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
            if next(calls) % 1024 == 0:
                _check_length(config.limits.steps - int(episodes["steps_left"].min()), longest)
            watch(episodes, env_ids, actions)

        actor = watched(self._batched(), watch_length)
        return play(
            config.scenario, actor, count, partial(new_keys, generator), config.limits, budget
        )

    def _batched(self) -> Actor:
        def count(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
            self.steps += len(env_ids)

        return watched(BatchActor(self.agents, self.config, self._deterministic), count)

    def _env_to_step(self) -> Env:
        """The user's own, since the agent may hold it too. For an id or a bare batch, a new one."""
        if self.wrappers or isinstance(self.env, gymnasium.Env):
            return self.env
        env = RelayEnv(**dataclasses.replace(self.config, mu=0.0, render_mode=None).keywords())
        limit = self.config.max_episode_steps
        return gymnasium.wrappers.TimeLimit(env, limit) if limit else env

    def _affordable(self, count: int, budget: float) -> int:
        """Episodes that start together are all played out, so a pilot tells how many may."""
        config, keys = self.config, partial(new_keys, stream(self._seed, Purpose.MONITORING))
        scenario, limits = config.scenario, config.limits
        if not config.protocol.continuing:
            if count <= PILOT_PERIODS or count * limits.probes <= 1e7:
                return count
            pilot = play(scenario, self._batched(), PILOT_PERIODS, keys, limits)
            return PILOT_PERIODS if all(ends.states["truncated"].all() for ends in pilot) else count
        if budget == math.inf:
            return count
        short = limits._replace(steps=min(limits.steps, 200))
        ends = final_states(play(scenario, self._batched(), 32, keys, short))
        pace = np.sum(short.steps - ends["steps_left"]) / ends["duration"].sum()
        steps_each = min(pace * config.protocol.horizon, limits.steps)
        return min(count, max(2, int(budget / steps_each)))


def watched(actor: Actor, watch: Watch) -> Actor:
    def act(episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray) -> np.ndarray:
        actions = actor(episodes, env_ids, reset_rows)
        watch(episodes, env_ids, actions)
        return actions

    return act


def _check_length(steps: float, longest: float) -> None:
    if steps > longest:
        raise EpisodeTooLong(
            f"one episode takes more than {longest:,.0f} steps, and cutting it short would change "
            "the score. Raise probe_budget, or shorten the episodes with horizon or max_probes"
        )


class Observer:
    """Follows the episodes as they are played."""

    def watch(self, episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        """Called before each step."""

    def end(self, finished: Finished) -> None:
        """Called before the envs of these episodes start new ones."""

    def add(self, states: np.ndarray) -> None:
        """Called with the final states of many episodes, in the order in which they ended."""


class FinalStates(Observer):
    def __init__(self) -> None:
        self._finished: list[Finished] = []

    def end(self, finished: Finished) -> None:
        self._finished.append(finished)

    def by_key(self) -> np.ndarray:
        return final_states(self._finished)


def follow(play: Callable[[Watch], Iterator[Finished]], observers: Sequence[Observer]) -> None:
    def watch(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        for observer in observers:
            observer.watch(episodes, env_ids, actions)

    def add_kept() -> None:
        states = np.concatenate(kept).view(batch.states.dtype)
        for observer in observers:
            observer.add(states)

    kept, count = [], 0
    for batch in play(watch):
        for observer in observers:
            observer.end(batch)
        kept.append(batch.states.view(np.uint8))  # records are slow to join
        if (count := count + len(batch.states)) >= _BUFFER:
            add_kept()
            kept, count = [], 0
    if kept:
        add_kept()
