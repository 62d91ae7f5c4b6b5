"""What blocks a hop: chance, a hidden Markov chain, or discs in the plane."""

from typing import NamedTuple

import numpy as np

from relay_gym.core import BLOCKAGE, Numbers, formula, uniform_pair


@formula
def bernoulli_hops(key: Numbers, first_p: Numbers, second_p: Numbers) -> tuple[Numbers, Numbers]:
    """Whether the first hop is clear, and whether both are, if each is clear independently."""
    first, second = uniform_pair(key, BLOCKAGE)
    return first < first_p, (first < first_p) & (second < second_p)


class HiddenChain(NamedTuple):
    """A state, clear or shadowed, that sets the availability of every hop.

    `stationary` is the long-run share of clear, and `mixing` the chance that the chain forgets its
    state within one hop's probe: 1 − exp(−τ/mean_clear − τ/mean_shadowed).
    """

    p_clear: float
    p_shadowed: float
    stationary: float
    mixing: float


@formula
def outcome_chance(p: Numbers, first: Numbers, both: Numbers) -> Numbers:
    """The chance of a probe's outcome, where `first` and `both` are 1 for clear and 0 for not."""
    return (1 - first) * (1 - p) + (1 * first - both) * p * (1 - p) + both * p * p


@formula
def clear_after_probe(chain: HiddenChain, clear_before: Numbers, first: Numbers) -> Numbers:
    """P(clear) after a probe, which covers a second hop only if the `first` is clear."""
    forgotten = chain.mixing + first * chain.mixing * (1 - chain.mixing)
    return clear_before + forgotten * (chain.stationary - clear_before)


@formula
def next_belief(chain: HiddenChain, belief: Numbers, first: Numbers, both: Numbers) -> Numbers:
    """Bayes' rule on a probe's outcome, and then the chain's own step."""
    # An impossible outcome gets a vanishing chance, so that no belief is 0/0.
    if_clear = belief * (outcome_chance(chain.p_clear, first, both) + 1e-30)
    if_shadowed = (1 - belief) * (outcome_chance(chain.p_shadowed, first, both) + 1e-30)
    return clear_after_probe(chain, if_clear / (if_clear + if_shadowed), first)


@formula
def misses_discs(
    end: tuple[float, float], x: float, y: float, discs: np.ndarray, count: int, radius: float
) -> bool:
    """Whether the hop from `end` to (x, y) touches none of the first `count` discs.

    `discs` has a row of the centres' x, and one of their y.
    """
    hop_x, hop_y = x - end[0], y - end[1]
    per_squared_length = 1 / max(hop_x**2 + hop_y**2, 1e-12)
    touched = 0
    for disc in range(count):
        to_x, to_y = discs[0, disc] - end[0], discs[1, disc] - end[1]
        # The point of the hop that is nearest to the centre, as a share of the way.
        share = min(max((to_x * hop_x + to_y * hop_y) * per_squared_length, 0.0), 1.0)
        touched += (to_x - share * hop_x) ** 2 + (to_y - share * hop_y) ** 2 <= radius**2
    return touched == 0


def clear_of_discs_chance(density: float, radius: float, length: Numbers) -> Numbers:
    """That a hop of this length misses a Poisson field of discs."""
    return np.exp(-density * (2 * radius * length + np.pi * radius**2))
