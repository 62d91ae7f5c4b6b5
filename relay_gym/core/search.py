"""The search that tunes a rule, given the ranges of its parameters and a way to play it.

All parameters are searched together, by differential evolution from the best of a Sobol sample of
their ranges. Its steps are differences between survivors, so it follows a ridge, and leaves a range
whose edge is best. Each generation plays new episodes, parents too, so that no lucky candidate
lasts. SciPy's keeps each parent's first score.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cmp_to_key
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from relay_gym.core.estimate import Played
from relay_gym.core.randomness import Purpose, stream
from relay_gym.core.solver import effort

# Steps × relays: of a trial in the first generation, which doubles by the last; of a search's
# finalists; and of a choice between the results of searches.
FIRST_WORK = 5e4
FINALISTS_WORK = 1e6
CHOICE_WORK = 4e6
MOST_SEARCHES = 3
JITTER = 0.03  # of each child, as a share of the ranges
REACH = 2  # ranges beyond either end; a parameter that changes nothing would drift without end

Candidate = TypeVar("Candidate")
Values = dict[str, float]
# (candidates, the work for each, the episodes' source) -> what each got in the same new episodes
Play = Callable[[Sequence[Candidate], float, np.random.Generator], list[Played]]


class Range(NamedTuple):
    """Where the search for a parameter starts. It is searched by factors if `low` is above 0.

    Attributes:
        unit: That of `low` and `high`.
        least, most: The search may leave the range, but never these limits.
        can_be_off: Whether the value `most` makes a simpler rule, which is preferred if as good.
    """

    low: float
    high: float
    unit: float = 1.0
    least: float = -math.inf
    most: float = math.inf
    can_be_off: bool = False

    def at(self, place: float) -> float:
        """The places 0 and 1 are the range's ends."""
        if self.low > 0:
            value = self.low * (self.high / self.low) ** place
        else:
            value = self.low + (self.high - self.low) * place
        return min(max(value * self.unit, self.least), self.most)


def best_values(
    ranges: Mapping[str, Range], play: Play[Values], searches: int = 1, seed: int = 0
) -> Values:
    """Of the best of several `searches`, since one may settle on a lesser peak."""
    seeds = _seeds_of(seed)[: min(searches, effort().searches, MOST_SEARCHES)]
    found = [_Search(ranges, play, each).run() for each in seeds]
    return best_of(found, play, seed) if len(found) > 1 else found[0]


def _seeds_of(seed: int) -> range:
    """One for each search, and a last one for the choice among their results."""
    return range((MOST_SEARCHES + 1) * seed, (MOST_SEARCHES + 1) * (seed + 1))


def best_of(candidates: Sequence[Candidate], play: Play[Candidate], seed: int = 0) -> Candidate:
    """On episodes that no search has played. Two candidates are compared on all that they share."""
    episodes = stream(_seeds_of(seed)[-1], Purpose.TUNING)
    played = play(candidates, effort().tuning * CHOICE_WORK, episodes)

    def order(first: int, second: int) -> int:
        return int(np.sign(played[first].gain_over(played[second]).value))

    return candidates[max(range(len(candidates)), key=cmp_to_key(order))]


class _Search:
    """A point has a coordinate for each parameter, which is a place in its range."""

    def __init__(self, ranges: Mapping[str, Range], play: Play[Values], seed: int) -> None:
        self._ranges = dict(ranges)
        self._play = play
        self._episodes = stream(seed, Purpose.TUNING)
        self._generator = stream(seed, Purpose.TUNING, 1)

    def run(self) -> Values:
        best = np.full(len(self._ranges), 0.5)
        if free := sum(each.low < each.high for each in self._ranges.values()):
            best = self._evolve(best, sized_for=free)
        values = self._values_at(best)
        if free == 1:  # its small sample can miss the range's low end, where a threshold is 0
            lowest = self._values_at(np.zeros_like(best))
            gain = Played.gain_over(*self._trial([lowest, values], FINALISTS_WORK))
            values = lowest if gain.value > 3 * gain.standard_error else values
        off = {name: each.most for name, each in self._ranges.items() if each.can_be_off}
        if not off:
            return values
        self._ranges |= {name: Range(value, value) for name, value in off.items()}
        simpler = self._values_at(self._evolve(best, sized_for=2))
        gain = Played.gain_over(*self._trial([values, simpler], CHOICE_WORK))
        return values if gain.value > gain.standard_error else simpler

    def _evolve(self, start: np.ndarray, sized_for: int) -> np.ndarray:
        """The population and the generations are sized for this many parameters."""
        sized_for = min(sized_for, effort().search_size)
        size = 3 * sized_for + 4
        generations = 4 * min(sized_for, 4) + 4
        sample = scipy.stats.qmc.Sobol(len(start), seed=0).random_base2(3 + min(sized_for, 4))
        population = self._ranked(np.vstack([start, sample]), FIRST_WORK)[:size]
        for generation in range(generations):
            candidates = np.vstack([population, self._children(population)])
            work = FIRST_WORK * (1 + generation / generations)
            population = self._ranked(candidates, work)[:size]
        finalists = np.vstack([population[:4], population.mean(axis=0)])
        return self._ranked(finalists, FINALISTS_WORK)[0]

    def _children(self, population: np.ndarray) -> np.ndarray:
        """Each parent moves toward one of the best third, and by the difference of two others."""
        size = len(population)
        first, second, leader = self._generator.integers(size, size=(3, size))
        steps = population[leader // 3] - population + population[first] - population[second]
        lengths = self._generator.uniform(0.4, 1, (size, 1))
        children = population + lengths * steps + JITTER * self._generator.normal(size=steps.shape)
        return children.clip(-REACH, 1 + REACH)

    def _ranked(self, points: np.ndarray, work: float) -> np.ndarray:
        """A tie goes to the later point, so that the population spreads over a plateau."""
        played = self._trial([self._values_at(point) for point in points], work)
        gains = np.array([each.gain_over(played[0]).value for each in played])
        return points[np.argsort(gains, kind="stable")[::-1]]

    def _values_at(self, point: np.ndarray) -> Values:
        places = zip(self._ranges.items(), point.tolist(), strict=True)
        return {name: each.at(place) for (name, each), place in places}

    def _trial(self, candidates: list[Values], work: float) -> list[Played]:
        return self._play(candidates, effort().tuning * work, self._episodes)
