"""Play a fixed set of episodes to their ends."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from relay_gym.core.episodes import DEFAULT_LIMITS, NO_KEYS, NO_ROWS, Episodes, Finished, Limits
from relay_gym.core.protocol import open_episodes
from relay_gym.core.scenario import BaseScenario, batch_size

# (episodes, the env that each runs in, the rows that have just started) -> actions
Actor = Callable[[Episodes, np.ndarray, np.ndarray], np.ndarray]


def env_count(scenario: BaseScenario, episodes: int) -> int:
    """Enough envs to hide Python's overhead, but few enough that they are seldom idle."""
    return batch_size(scenario, min(episodes, max(512, min(episodes // 12, 8192))))


def play(
    scenario: BaseScenario,
    actor: Actor,
    count: int,
    take_keys: Callable[[int], np.ndarray],
    limits: Limits = DEFAULT_LIMITS,
    step_budget: float = math.inf,
) -> Iterator[Finished]:
    """Play `count` episodes, whose keys come from `take_keys`, and yield their final states.

    Episodes run in parallel envs. An env that finishes takes the next episode, and every
    episode that starts is played out, so short ones are not favoured. None starts once
    `step_budget` steps have been taken.
    """
    env_ids = np.arange(env_count(scenario, count))
    episodes = open_episodes(scenario, take_keys(len(env_ids)), limits)
    waiting, reset_rows = count - len(env_ids), env_ids
    while True:
        step = episodes.act(actor(episodes, env_ids, reset_rows))
        ended = (step.terminated | step.truncated).nonzero()[0]
        reset_rows, keys = NO_ROWS, NO_KEYS
        step_budget -= len(env_ids)
        if len(ended):
            yield Finished(episodes.scored(ended), env_ids[ended])
            reset_rows = ended[: waiting if step_budget > 0 else 0]
            keys = take_keys(len(reset_rows))
            waiting -= len(reset_rows)
            if len(reset_rows) < len(ended):
                kept = np.delete(np.arange(len(env_ids)), ended[len(reset_rows) :])
                if not len(kept):
                    return
                episodes, env_ids = episodes.take(kept), env_ids[kept]
                reset_rows = np.searchsorted(kept, reset_rows)
        episodes.advance(reset_rows, keys)


def play_keys(
    scenario: BaseScenario, actor: Actor, keys: np.ndarray, limits: Limits = DEFAULT_LIMITS
) -> Iterator[Finished]:
    """Play the episodes that these keys name. They start in this order."""
    waiting = iter(keys.tolist())

    def take(count: int) -> np.ndarray:
        return np.fromiter(waiting, np.uint64, count)

    return play(scenario, actor, len(keys), take, limits)


def final_states(finished: Iterable[Finished]) -> np.ndarray:
    """All of them, by key, so that two agents' episodes line up."""
    parts = [batch.states for batch in finished]
    states = np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
    return states.take(np.argsort(states["key"]))
