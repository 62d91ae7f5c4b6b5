"""`tune`: the search that tunes our simple rules, for a user's own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from relay_agents.agent import Agent, Env
from relay_agents.environment import config_of, limited
from relay_agents.evaluation.runner import LONG_EPISODE, Runner
from relay_agents.isolation import seeded
from relay_agents.user_code import check_arguments
from relay_gym.core import (
    InputError,
    Played,
    Purpose,
    Range,
    Values,
    best_values,
    checks,
    final_states,
    new_keys,
    showing_progress,
    stream,
)
from relay_gym.data import for_training
from relay_gym.handover import FEWEST_EPISODES, MOST_EPISODES

MOST_PARAMETERS = 16


@dataclass(frozen=True)
class Tuning:
    """What `tune` returns.

    Attributes:
        agent: A new agent with the best parameters.
        parameters: Those, by name.
        steps: The steps that all candidates played together.
    """

    agent: Agent
    parameters: dict[str, float]
    steps: int


def tune(
    make_agent: Callable[..., Agent],
    env: Env,
    ranges: Mapping[str, Sequence[float]],
    seed: int = 0,
) -> Tuning:
    """Tune your own rule as our simple rules are tuned, by the same search and as many steps.

    The search is differential evolution, and maximises the throughput, net of any prices. It plays
    only training data, and none of the episodes that `evaluate` uses. A rule with three or more
    parameters gets the best of three searches, as our leading rules do. An episode is cut after
    100,000 steps.

    One parameter takes several million steps. That is a minute or more if the agent plays one step
    at a time, and several times less if `make_agent` returns a `batched` agent.

    Args:
        make_agent: It takes the parameters as keywords, and returns any agent that `evaluate`
            takes. It is called once for each candidate.
        env: One of our envs, or an id or a scenario.
        ranges: `(low, high)` for each of up to 16 parameters, which are real numbers. The search
            stays within them, and warns if it ends on a limit other than 0. If `low` is above 0, it
            searches on a logarithmic scale.
        seed: The same seed gives the same result.

    Example:
        >>> from relay_agents import ThresholdAgent, tune
        >>> tuned = tune(ThresholdAgent, "RelayProbing-v0", {"threshold": (0, 2)})
        >>> print(f"{tuned.parameters['threshold']:.1f}")
        1.0
    """
    limits = check_ranges("ranges", ranges)
    seed = checks.seed("seed", seed)
    if not callable(make_agent):
        raise InputError(f"make_agent must be a function that returns an agent, got {make_agent!r}")
    check_arguments(make_agent, limits, "ranges")
    trials = _Trials(make_agent, env)
    searched = {
        name: Range(low, high, least=low, most=high) for name, (low, high) in limits.items()
    }
    with seeded(seed), showing_progress(trials.progress):
        found = best_values(searched, trials.play, 3 if len(limits) >= 3 else 1, seed)
        agent = make_agent(**found)
    for name, value in found.items():
        if value and value in limits[name]:
            warnings.warn(
                f"{name}={value:g} is a limit of its range, so a wider one may do better",
                stacklevel=2,
            )
    return Tuning(agent, found, trials.steps)


def check_ranges(name: str, value: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(value, Mapping) or not 0 < len(value) <= MOST_PARAMETERS:
        raise InputError(
            f"{name} must give a range (low, high) for 1 to {MOST_PARAMETERS} parameters by name, "
            f"got {value!r}"
        )
    ranges = {}
    for key, ends in value.items():
        what = f"the range of {key}"
        low, high = (checks.number()(what, x) for x in checks.listed(what, ends, "(low, high)", 2))
        if low >= high:
            raise InputError(f"{what} must have its low end first and below its high one: {ends}")
        ranges[str(key)] = float(low), float(high)
    return ranges


class _Trials:
    """Plays the candidates of a search on the same training episodes, and counts their steps."""

    def __init__(self, make_agent: Callable[..., Agent], env: Env) -> None:
        self.steps = 0
        self._make_agent = make_agent
        self._in_batches = True
        config = limited(config_of(env), LONG_EPISODE)
        # An agent may read the env that it was made for, so that one is stepped.
        is_steppable = isinstance(env, gymnasium.Env)
        self._env = gymnasium.wrappers.TimeLimit(env, LONG_EPISODE) if is_steppable else config
        self._relays = config.action_count - 1

    def progress(self) -> str:
        advice = "" if self._in_batches else " (relay_agents.batched would be faster)"
        return f"Tuning, {self.steps:,} steps so far{advice}"

    def play(
        self, candidates: Sequence[Values], work: float, source: np.random.Generator
    ) -> list[Played]:
        """The search counts its work in steps × relays."""
        seed = int(source.integers(2**63))
        return [self._played(values, work / self._relays, seed) for values in candidates]

    def _played(self, values: Values, steps: float, seed: int) -> Played:
        """As many episodes as take about so many steps, in the order of their starts."""
        runner = Runner(self._make_agent(**values), self._env, seed, part=for_training)
        self._in_batches = runner.in_batches
        play = partial(runner.play, purpose=Purpose.TUNING)
        if (config := runner.config).protocol.continuing:
            frames = min(config.protocol.horizon / config.scenario.transmit_time, LONG_EPISODE)
            ends = final_states(play(MOST_EPISODES, max(steps, FEWEST_EPISODES * frames)))
        else:  # a period may take one step or thousands, so a few show how many fit
            ends = final_states(play(FEWEST_EPISODES, None))
            if (count := int(FEWEST_EPISODES * steps / runner.steps)) > FEWEST_EPISODES:
                ends = final_states(play(count, None))
        self.steps += runner.steps
        started = new_keys(stream(seed, Purpose.TUNING), len(ends))
        return Played.of(ends[np.searchsorted(ends["key"], started)])
