"""The measurements of a source, which sees one link at a time, in the forms that a fit takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay_gym.hmm.alphabet import Alphabet
from relay_gym.hmm.baum_welch import UNSEEN, Run
from relay_gym.hmm.samples import MOST_SAMPLES, SAMPLES_PER_FRAME, Samples


class Measurements(NamedTuple):
    """Of one episode, with an entry for each step. Times are in slots.

    Attributes:
        starts, side: When the step started, and the side information then, as [step, link].
        slots, links, rates: When it measured which link, and what that showed.
    """

    starts: np.ndarray
    side: np.ndarray
    slots: np.ndarray
    links: np.ndarray
    rates: np.ndarray

    def as_run(self, link_count: int, alphabet: Alphabet) -> Run:
        """With a sample for each slot in which something was seen."""
        signalled = self.starts if self.side.size else self.starts[:0]
        times = np.union1d(signalled, self.slots)
        symbols = np.full((len(times), link_count + 1), UNSEEN, np.int8)
        symbols[np.searchsorted(times, self.slots), self.links] = alphabet.levels_of(self.rates)
        if self.side.size:
            symbols[np.searchsorted(times, signalled), -1] = alphabet.signals_of(self.side)
        return Run(symbols, np.diff(times))


def filled_in(episodes: Sequence[Measurements], link_count: int, frame_slots: int) -> Samples:
    """Complete samples, in which each link's nearest measurement in time stands in for its rate.

    Their times are in slots. A link that an episode never measured counts as blocked.
    """
    slots = sum(episode.slots[-1] + 1 for episode in episodes)
    stride = max(round(frame_slots / SAMPLES_PER_FRAME), math.ceil(slots / MOST_SAMPLES))
    rates, side = [], []
    for episode in episodes:
        times = np.arange(0, episode.slots[-1] + 1, stride)
        filled = np.zeros((len(times), link_count))
        for link in np.unique(episode.links):
            own = episode.links == link
            filled[:, link] = episode.rates[own][_nearest_in(episode.slots[own], times)]
        rates.append(filled)
        side.append(episode.side[_nearest_in(episode.starts, times)])
    return Samples(
        rates=np.concatenate(rates),
        side=np.concatenate(side).astype(float),
        edges=np.cumsum([0, *map(len, rates)]),
        run_weights=np.ones(len(rates)),
        interval=stride,
        frame=frame_slots,
    )


def _nearest_in(slots: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each of the `times`, the place of the nearest of the rising `slots`."""
    return np.searchsorted((slots[:-1] + slots[1:]) / 2, times)
