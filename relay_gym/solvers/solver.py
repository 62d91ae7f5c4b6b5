"""What every solver is: an object for one scenario, which finds each of its results only once."""

import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import scipy

from relay_gym.cache import one_process_at_a_time, read_entry, write_entry
from relay_gym.progress import showing_progress
from relay_gym.scenarios.base import RESULTS, BaseScenario, identity_of, is_built_in
from relay_gym.solvers.action_gaps import ActionGaps
from relay_gym.solvers.effort import effort
from relay_gym.solvers.solution import Solution

CACHE_AFTER = 0.5  # seconds
MOST_REMEMBERED = 1024
_REMEMBERED: dict[str, Any] = {}
AnyScenario = TypeVar("AnyScenario", bound=BaseScenario)
Result = TypeVar("Result")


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
        result = _stored_or_found(key, find)
        if len(_REMEMBERED) >= MOST_REMEMBERED:
            _REMEMBERED.clear()
        _REMEMBERED[key] = result
    return _REMEMBERED[key]


def _stored_or_found(key: str, find: Callable[[], Result]) -> Result:
    """Like the compiled loops, results are pickled: only this user can write to the folder."""
    with one_process_at_a_time(key):
        if stored := read_entry(key):
            return pickle.loads(stored)
        started = time.monotonic()
        result = find()
        if time.monotonic() - started > CACHE_AFTER:
            write_entry(key, pickle.dumps(result))
    return result
