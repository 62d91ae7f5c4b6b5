"""Keeps some of the training data from a fit, so that choices need no held-out data."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relay_gym.fitting.chain import fit_chain
from relay_gym.fitting.fit_hmm import data_of
from relay_gym.fitting.quality import Likelihoods, likelihoods_of
from relay_gym.fitting.samples import samples_of
from relay_gym.progress import showing_progress
from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.handover import radio_of
from relay_gym.scenarios.worlds import Worlds

VALIDATION_SHARE = 0.2
FEWEST_WORLDS = 15  # of fewer, the end of each is kept back
BLOCKS = 8  # into which those ends are cut, since a standard error needs several units
FEWEST_STEPS = 10  # of a block


class ValidationSplit(NamedTuple):
    """Rows of a `world_table`. With too little data, `validation` is empty."""

    fitting: list[range]
    validation: list[range]


def split_for_validation(scenario: Worlds) -> ValidationSplit:
    worlds = scenario.world_table.distinct_worlds()
    if len(worlds) >= FEWEST_WORLDS:
        order = stream(0, Purpose.FITTING, 1).permutation(len(worlds))
        kept_back = set(order[: round(VALIDATION_SHARE * len(worlds))].tolist())
        return ValidationSplit(
            [world for number, world in enumerate(worlds) if number not in kept_back],
            [world for number, world in enumerate(worlds) if number in kept_back],
        )
    shortest = math.ceil(
        FEWEST_STEPS * radio_of(scenario).longest_step() * scenario.samples_per_slot
    )
    split = ValidationSplit([], [])
    for world in worlds:
        length = int(VALIDATION_SHARE * len(world))
        blocks = min(math.ceil(BLOCKS / len(worlds)), length // shortest)
        cut = world.stop - length if blocks else world.stop
        edges = np.linspace(cut, world.stop, blocks + 1).astype(int).tolist()
        split.fitting.append(range(world.start, cut))
        split.validation.extend(range(*ends) for ends in pairwise(edges))
    return split


def validation_likelihoods(
    training: Worlds, states: int, levels: int, seed: int
) -> Likelihoods | None:
    """Of a chain that is fitted as by `fit_hmm`, but without the data that scores it.

    None if there is too little training data to keep any back.
    """
    split = split_for_validation(training)
    if not split.validation:
        return None
    generator = stream(seed, Purpose.FITTING)
    with showing_progress(lambda: "Validating the fit"):
        data = data_of(training, split.fitting)
        chain = fit_chain(data, lambda supported: states, levels, generator, thorough=True)
    return likelihoods_of(chain, samples_of(data_of(training, split.validation)))
