"""What every solver is: an object for one scenario, which finds each of its results only once."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import scipy

from relay_gym.core.cache import stored_or_found
from relay_gym.core.episodes import Episodes
from relay_gym.core.scenario import RESULTS, BaseScenario, identity_of, is_built_in
from relay_gym.core.solution import Solution
from relay_gym.core.workers import showing_progress

CACHE_AFTER = 0.5  # seconds
MOST_REMEMBERED = 1024
_REMEMBERED: dict[str, Any] = {}
AnyScenario = TypeVar("AnyScenario", bound=BaseScenario)
Result = TypeVar("Result")
VARIABLE = "RELAY_GYM_EFFORT"  # a JSON object of the fields that differ from their defaults
# Transmitting when a probe was best, probing when transmitting was, and probing the wrong relay.
TOO_EARLY, TOO_LONG, WRONG_RELAY = range(3)


class Effort(NamedTuple):
    """How much work the solvers do. Less gives wider bounds and weaker baselines.

    The defaults give the published figures. The tests lower them through the environment, which
    worker processes inherit.

    Attributes:
        tuning: A factor on the simulation that tunes a handover rule.
        searches: The most independent searches for a rule's parameters.
        search_size: The most parameters that a search's population and generations are sized for.
        sampling: A factor on the simulation that estimates a bound, or fits a rule for periods.
        relay_sets: The sets of unknown relays that are solved for their upper bound.
        fitted_states: The most states of the baseline `fitted`.
        point_based_rounds: The most rounds of point-based value iteration.
        policy_episodes: The most episodes in which its policy is simulated.
        interpolation_rounds: The most rounds that add nodes to a POMDP's upper bound.
        last_sweeps: The most sweeps of value iteration after those rounds.
    """

    tuning: float = 1.0
    searches: int = 3
    search_size: int = 10
    sampling: float = 1.0
    relay_sets: int = 128
    fitted_states: int = 96
    point_based_rounds: int = 9
    policy_episodes: int = 64
    interpolation_rounds: int = 80
    last_sweeps: int = 400


def effort() -> Effort:
    return Effort(**json.loads(os.environ.get(VARIABLE, "{}")))


class Losses(NamedTuple):
    """Of the decisions in `rows`; the others lose nothing. Handover gives their `q_value` too."""

    rows: np.ndarray
    loss: np.ndarray
    kind: np.ndarray
    q_value: np.ndarray = np.zeros(0)


class ActionGaps(ABC):
    """The best action's Q-value less the chosen one's, given all that was seen.

    Where the solver is exact, any agent's regret is E[sum of its losses] / (μ*·E[time]). Losses are
    never negative, and are 0 wherever the agent agrees with the optimum, so they have little noise.
    Values and losses are in transmissions of 1 bit/s/Hz: multiply by W·T for bits.
    """

    @abstractmethod
    def losses(self, episodes: Episodes, actions: np.ndarray) -> Losses:
        """The gaps of these actions, before they are taken."""


class Solver(ABC, Generic[AnyScenario]):
    def __init__(self, scenario: AnyScenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def find_solution(self) -> Solution: ...

    def solution(self) -> Solution:
        return self.remembered("Solving", self.find_solution)

    @property
    def has_residuals(self) -> bool:
        """Whether agents are scored by the Bellman residuals of its values, exact or not."""
        return False

    def action_gaps(self) -> ActionGaps:
        """A solver that says `exact=True`, or `has_residuals`, must give them."""
        raise NotImplementedError

    @cached_property
    def identity(self) -> object:
        """All that its results depend on. None for a user's class, which may read anything."""
        return identity_by_keywords(self.scenario)

    def remembered(self, task: str, find: Callable[[], Result], identity: object = None) -> Result:
        """A result is kept on the scenario, so that it travels with it to a worker process.

        Give an `identity` if the result depends on less than the solver's other results do.
        """
        results = vars(self.scenario).setdefault(RESULTS, {}).setdefault(effort(), {})
        if task not in results:
            identity = identity or self.identity
            with showing_progress(lambda: f"{task} {type(self.scenario).__name__}"):
                results[task] = _cached([task, identity], find) if identity else find()
        return results[task]


def identity_by_keywords(scenario: BaseScenario, ignored: str = "") -> object:
    kind = type(scenario)
    if not is_built_in(kind):
        return None
    keywords = identity_of(scenario)
    return [kind.__name__, {name: keywords[name] for name in keywords if name != ignored}]


def _cached(identity: object, find: Callable[[], Result]) -> Result:
    """In this process, and if it was slow to find, in the cache folder."""
    key = repr([identity, effort(), np.__version__, scipy.__version__])
    if key not in _REMEMBERED:
        result = stored_or_found(key, find, CACHE_AFTER)
        if len(_REMEMBERED) >= MOST_REMEMBERED:
            _REMEMBERED.clear()
        _REMEMBERED[key] = result
    return _REMEMBERED[key]
