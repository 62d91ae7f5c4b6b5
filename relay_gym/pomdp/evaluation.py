"""Exact policy evaluation on a finite Markov chain, which takes no longer if the chain is slow."""

import numpy as np
import scipy

# A discount per time scale of the channel. It keeps the equations solvable for a policy that has
# several recurrent classes, such as one that never switches.
VANISHING_DISCOUNT = 1e-7


def relative_values(
    moves: scipy.sparse.csr_array, rewards: np.ndarray, discount: float
) -> tuple[np.ndarray, float]:
    """Values of at most 0, and the gain of the best state, by which they were lowered.

    The `moves` are already discounted, at the rate `discount` per unit of time. The result is most
    precise if the `rewards` are net of a guess of the gain, to which this gain then adds.
    """
    values = _discounted_sums(moves, rewards)
    return values - values.max(), discount * float(values.max())


def _discounted_sums(moves: scipy.sparse.csr_array, rewards: np.ndarray) -> np.ndarray:
    """Solves V = rewards + moves·V.

    A rule comes back to few of the states. Those that no state leads to are set aside, layer by
    layer, and their values follow from the rest.
    """
    core = np.arange(len(rewards))
    layers = []
    while True:
        is_reached = np.zeros(len(rewards), bool)
        is_reached[moves[core].indices] = True
        layer = core[~is_reached[core]]
        if len(layer) <= len(core) // 50:
            break
        layers.append(layer)
        core = np.flatnonzero(is_reached)
    system = scipy.sparse.eye_array(len(core)) - moves[core][:, core]
    values = np.zeros(len(rewards))
    values[core] = scipy.sparse.linalg.splu(system.tocsc(), diag_pivot_thresh=0).solve(
        rewards[core]
    )
    for layer in reversed(layers):
        values[layer] = rewards[layer] + moves[layer] @ values
    return values
