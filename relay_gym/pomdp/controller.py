"""A finite-state controller on the nodes of the finite MDP, and its exact values.

A node takes its action. After each outcome, it draws the next node by the weights with which the
MDP interpolates that successor. Together with the hidden state, that is a finite Markov chain, and
its values are α-vectors. A backup can only raise those, so their greedy policy gains at least as
much as the controller (Hansen, 1998).
"""

from collections.abc import Callable

import numpy as np
import scipy

from relay_gym.pomdp.alpha_vectors import AlphaVectors
from relay_gym.pomdp.evaluation import relative_values
from relay_gym.pomdp.finite_mdp import FiniteMdp

# From beliefs and their modes to their weights on the MDP's beliefs.
Weigh = Callable[[np.ndarray, np.ndarray], scipy.sparse.csr_array]
DOUBT = 1e-14  # a node can meet an outcome that its belief rules out, and must then go somewhere
LEAST_WEIGHT = 1e-9  # a smaller one is only rounding


def controller_values(
    mdp: FiniteMdp, actions: np.ndarray, weigh: Weigh, gain: float
) -> AlphaVectors:
    """`gain` is a guess. The POMDP's families must have one mode each."""
    pomdp = mdp.pomdp
    beliefs, modes = mdp.describe(np.arange(len(mdp)))
    controls = pomdp.controls[modes, actions]

    # A branch is a node with one of its outcomes and a signal. Its block moves the hidden state.
    counts = np.diff(pomdp.first_outcome)[controls]
    nodes, places = np.nonzero(np.arange(counts.max()) < counts[:, None])
    blocks = pomdp.outcome_matrices()[pomdp.first_outcome[controls[nodes]] + places]
    blocks = blocks[:, None] * pomdp.signals[:, None]
    possible, signals = blocks.any(axis=(2, 3)).nonzero()
    nodes, blocks = nodes[possible], blocks[possible, signals]

    successors = np.einsum("bs,bst->bt", beliefs[nodes] + DOUBT, blocks)
    successors /= successors.sum(axis=1, keepdims=True)
    next_modes = pomdp.next_modes[modes, actions][nodes]
    weights = mdp.with_corners(successors, next_modes, weigh(successors, next_modes))
    branches, targets, chances = scipy.sparse.find(weights * (weights > LEAST_WEIGHT))
    chances /= np.bincount(branches, chances)[branches]

    blocks *= 1 - pomdp.discount * pomdp.durations[controls[nodes], :, None]
    starts = np.searchsorted(nodes[branches], np.arange(len(mdp) + 1))
    entries = blocks[branches] * chances[:, None, None], targets, starts
    moves = scipy.sparse.bsr_array(entries, (beliefs.size, beliefs.size)).tocsr()
    moves.eliminate_zeros()
    rewards = pomdp.rewards[controls] - gain * pomdp.durations[controls]
    values, more_gain = relative_values(moves, rewards.ravel(), pomdp.discount)
    vectors = values.reshape(1, *beliefs.shape)
    return AlphaVectors(pomdp, gain + more_gain, vectors, modes, is_precise=True).distinct()


def assured_gain(controller: AlphaVectors) -> float:
    """Of the greedy policy, from any belief. The controller's own `gain` is that of its best."""
    modes = range(controller.pomdp.mode_count)
    lowest_value = min(controller.vectors_of(mode).min(axis=1).max() for mode in modes)
    return controller.gain + controller.pomdp.discount * float(lowest_value)
