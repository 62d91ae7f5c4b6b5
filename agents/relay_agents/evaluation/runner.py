"""Plays a user's agent on a user's env: in batches where that gives the plain loop's actions."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator
from itertools import count as counting
from typing import Any

import gymnasium
import numpy as np

from relay_agents.agent import Agent, Env
from relay_agents.environment import unwrap
from relay_agents.evaluation.adapter import agents_for
from relay_agents.evaluation.batched_agent import BatchedAgent
from relay_agents.evaluation.loop import Replay, run_loop
from relay_agents.evaluation.snapshot import Snapshot
from relay_agents.isolation import seeded
from relay_gym.envs.single import RelayEnv
from relay_gym.randomness import Purpose, stream
from relay_gym.simulation.episodes import EpisodeLog, Episodes, Finished
from relay_gym.simulation.rollout import Actor, play, play_keys

# Called before each step, with the episodes, the env that each runs in, and their actions.
Watch = Callable[[Episodes, np.ndarray, np.ndarray], None]

# The check plays at least 4 episodes and this many steps, and cuts an episode at the second number.
CHECK_STEPS = 1000
LONGEST_CHECK = 2000
PILOT_PERIODS = 128  # an agent that stops in none of these is played no further
LOOP_STEPS = 2e6  # the default budget of the plain loop
LONG_EPISODE = 100_000  # steps that an episode may take under any budget


class Runner:
    """An agent and an env, checked and ready to play.

    Attributes:
        config, wrappers: Those of the env.
        agents: One, or one for each pair.
        why_alone: Why the batch engine cannot stand in for the plain loop, if it cannot.
        steps: How many have been played, for a progress display.
    """

    def __init__(self, agent: Agent, env: Env, seed: int, deterministic: bool = True) -> None:
        self.config, self.wrappers = unwrap(env, for_scoring=True)
        self.agents = agents_for(agent, self.config)
        self.steps = 0
        self._seed = seed
        self._env = env
        self._deterministic = deterministic
        if not self.wrappers and not isinstance(env, gymnasium.Env):
            self._env = None  # ours is made when it is needed
        is_built_in = all(type(a).__module__.startswith("relay_agents.") for a in self.agents)
        self.why_alone = "the env is wrapped" if self.wrappers else ""
        if not (self.wrappers or is_built_in):
            with seeded(seed):
                self.why_alone = self._try_batches()

    @property
    def in_batches(self) -> bool:
        return not self.why_alone

    def limits_for(self, count: int | None, budget: float | None) -> tuple[int, float]:
        """The episodes and the steps to play, where the user has left either open."""
        usual = self.config.protocol.episodes // (10 if self.wrappers else 1)
        return count or usual, budget or (math.inf if count or self.in_batches else LOOP_STEPS)

    def play(
        self, count: int, budget: float, watch: Watch, purpose: Purpose = Purpose.EVALUATION
    ) -> Iterator[Finished]:
        """Play `count` episodes, or as many as `budget` steps allow. Call it inside `seeded`."""
        config, generator = self.config, stream(self._seed, purpose)
        longest = max(budget, LONG_EPISODE)
        if config.protocol.continuing:
            fewest = config.protocol.horizon / config.scenario.transmit_time
            _check_length(min(fewest, config.limits.steps), longest)
        if not self.in_batches:

            def is_enough(steps: int, logs: list[EpisodeLog]) -> bool:
                self.steps = steps
                _check_length(len(logs[-1].actions), longest)
                never_stops = len(logs) == PILOT_PERIODS and not config.protocol.continuing
                return steps >= budget or (never_stops and all(all(log.actions) for log in logs))

            replay = Replay(self._loop(count, generator, self._deterministic, is_enough))
            return play_keys(config.scenario, _watched(replay, watch), replay.keys, config.limits)
        count, calls = self._affordable(count, budget), counting(1)

        def watch_length(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
            self.steps += len(env_ids)
            if next(calls) % 1024 == 0:
                _check_length(config.limits.steps - int(episodes["steps_left"].min()), longest)
            watch(episodes, env_ids, actions)

        actor = _watched(self._batched(), watch_length)
        return play(config.scenario, actor, count, generator, config.limits, budget)

    def _batched(self) -> Actor:
        return BatchedAgent(self.agents, self.config, self._deterministic)

    def _loop(self, *arguments: Any) -> list[EpisodeLog]:
        keywords = dataclasses.replace(self.config, mu=0.0, render_mode=None).keywords()
        env = self._env
        if env is None:
            env, limit = RelayEnv(**keywords), self.config.max_episode_steps
            env = gymnasium.wrappers.TimeLimit(env, limit) if limit else env
        return run_loop(self.agents, env, *arguments)

    def _try_batches(self) -> str:
        """An agent may change its ways after any number of steps, but must then keep count."""
        before = Snapshot(self.agents)
        if before.hidden:
            return f"it holds a {before.hidden}, whose state we cannot see"

        def is_enough(steps: int, logs: list[EpisodeLog]) -> bool:
            return steps >= CHECK_STEPS and len(logs) >= 4

        def trial(deterministic: bool) -> list[EpisodeLog]:
            generator = stream(self._seed, Purpose.MONITORING)
            return self._loop(CHECK_STEPS, generator, deterministic, is_enough, LONGEST_CHECK)

        with before.on_trial():
            logs = trial(True)
            if not self._deterministic:
                trial(False)
            is_alike = before.has_changed() or self._acts_the_same_in_batches(logs)
            if before.has_changed():
                return "it keeps state of its own"
        return "" if is_alike else "in a batch it fails or acts differently"

    def _acts_the_same_in_batches(self, logs: list[EpisodeLog]) -> bool:
        """Plays the plain loop's episodes again, side by side."""
        replay, batched = Replay(logs), BatchedAgent(self.agents, self.config)

        def both(episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray) -> np.ndarray:
            actions = replay(episodes, env_ids, reset_rows)
            if not np.array_equal(actions, batched(episodes, env_ids, reset_rows)):
                raise ValueError("the actions differ")
            return actions

        scenario, limits = self.config.scenario, self.config.limits
        try:
            with warnings.catch_warnings(action="ignore"):
                # Fewer envs than episodes, so that some restart while others go on.
                list(play_keys(scenario, both, replay.keys, limits, len(logs) // 2 + 1))
        except Exception:  # whatever went wrong, the loop has shown that it works
            return False
        return True

    def _affordable(self, count: int, budget: float) -> int:
        """Episodes that start together are all played out, so a pilot tells how many may."""
        config, generator = self.config, stream(self._seed, Purpose.MONITORING)
        scenario, limits = config.scenario, config.limits
        if not config.protocol.continuing:
            if count <= PILOT_PERIODS or count * limits.probes <= 1e7:
                return count
            pilot = play(scenario, self._batched(), PILOT_PERIODS, generator, limits)
            return PILOT_PERIODS if all(ends.states["truncated"].all() for ends in pilot) else count
        if budget == math.inf:
            return count
        short = limits._replace(steps=min(limits.steps, 200))
        ends = np.concatenate(
            [e.states for e in play(scenario, self._batched(), 32, generator, short)]
        )
        pace = np.sum(short.steps - ends["steps_left"]) / ends["duration"].sum()
        steps_each = min(pace * config.protocol.horizon, limits.steps)
        return min(count, max(2, int(budget / steps_each)))


def _watched(actor: Actor, watch: Watch) -> Actor:
    def act(episodes: Episodes, env_ids: np.ndarray, reset_rows: np.ndarray) -> np.ndarray:
        actions = actor(episodes, env_ids, reset_rows)
        watch(episodes, env_ids, actions)
        return actions

    return act


def _check_length(steps: float, longest: float) -> None:
    if steps > longest:
        raise ValueError(
            f"one episode takes more than {longest:,.0f} steps, and cutting it short would change "
            "the score. Raise probe_budget, or shorten the episodes with horizon or max_probes"
        )
