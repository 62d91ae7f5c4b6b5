"""The finite MDP that interpolation between beliefs makes of a POMDP.

Its nodes are some beliefs, and the *corners*: each state known for sure, in each mode. Every
successor of a node is written as a convex combination of nodes, and the MDP moves to each with its
weight. That only tells the agent more, so the MDP's gain is an upper bound on the POMDP's
(Hauskrecht, 2000; Yu and Bertsekas, 2004).

Only the weights on beliefs are stored, and what they leave of a successor goes to the corners. With
values h at the nodes, of which c are those at the corners,

    E[h(next)] = c·E[next belief] − Σ weight·(c·belief − h(belief)).
"""

import numpy as np
import scipy

from relay_gym.pomdp.model import Pomdp, row_products


class FiniteMdp:
    """The corners are its first nodes, by mode and then by state. The `beliefs` follow.

    Attributes:
        beliefs, modes: Of the nodes that are no corners.
        weights: A row for each node and action, with its chances to move to each of the `beliefs`.
            Their mixture must nowhere exceed the successors that it stands for.
        durations: As [node, action].
    """

    def __init__(self, pomdp: Pomdp, beliefs: np.ndarray, modes: np.ndarray) -> None:
        self.pomdp = pomdp
        self._corner_count = pomdp.mode_count * pomdp.state_count
        # Modes share most of their pairs of a control and a next mode, so each is worked out once.
        moves = np.column_stack([pomdp.controls.ravel(), pomdp.next_modes.ravel()])
        moves, places = np.unique(moves, axis=0, return_inverse=True)
        self._controls, self._next_modes = moves.T
        self._move_of = places.reshape(pomdp.controls.shape)
        self._after_chances = _after_chances(pomdp)
        self.beliefs, self.modes = beliefs[:0], modes[:0]
        self.weights = scipy.sparse.csr_array((1, 1))
        self.add_nodes(beliefs, modes)

    def __len__(self) -> int:
        return self._corner_count + len(self.modes)

    def add_nodes(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """Returns their numbers. Their successors go to the corners until they get weights."""
        pomdp = self.pomdp
        self.beliefs = np.vstack([self.beliefs, beliefs])
        self.modes = np.append(self.modes, modes)
        self.weights.resize(len(self) * pomdp.action_count, len(self.modes))
        self.rows_by_mode = [np.flatnonzero(self.modes == mode) for mode in range(pomdp.mode_count)]
        self._beliefs_by_mode = [self.beliefs[rows] for rows in self.rows_by_mode]
        self.durations = self._at_nodes(pomdp.durations[pomdp.controls])
        return np.arange(len(self) - len(modes), len(self))

    def describe(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their beliefs and modes."""
        is_corner = nodes < self._corner_count
        modes, states = np.divmod(nodes, self.pomdp.state_count)
        beliefs = 1.0 * (states[:, None] == np.arange(self.pomdp.state_count))
        rows = nodes[~is_corner] - self._corner_count
        beliefs[~is_corner], modes[~is_corner] = self.beliefs[rows], self.modes[rows]
        return beliefs, modes

    def offer_weights(self, weights: scipy.sparse.csr_array, savings: np.ndarray) -> None:
        """Takes the rows that save more than its own."""
        is_better = (weights @ savings > self.weights @ savings)[:, None]
        self.weights = (weights * is_better + self.weights * ~is_better).tocsr()

    def savings(self, values: np.ndarray) -> np.ndarray:
        """How far the value of each of the `beliefs` lies below the corners' interpolation."""
        between = self._at_beliefs(self._corner_values(values)[:, None])[:, 0]
        return between - values[self._corner_count :]

    def interpolated(
        self,
        values: np.ndarray,
        beliefs: np.ndarray,
        modes: np.ndarray,
        weights: scipy.sparse.csr_array,
    ) -> np.ndarray:
        """The values at other beliefs, of which each has a row of `weights`."""
        between = row_products(beliefs, self._corner_values(values)[modes])
        return between - weights @ self.savings(values)

    def q_values(self, values: np.ndarray, gain: float) -> np.ndarray:
        """As [node, action]: reward − gain·duration + E[value of the next node]."""
        pomdp, corners = self.pomdp, self._corner_values(values)
        onward = np.zeros((len(self._controls), pomdp.state_count))
        for after, chances in self._after_chances.items():
            ahead = corners @ pomdp.transitions[after].T
            onward += chances[self._controls] * ahead[self._next_modes]
        by_state = (pomdp.rewards - gain * pomdp.durations)[self._controls]
        by_state += pomdp.move_back(onward, pomdp.before[self._controls])
        saved = self.weights @ self.savings(values)
        return self._at_nodes(by_state[self._move_of]) - saved.reshape(len(self), -1)

    def visit_shares(self, actions: np.ndarray, shares: np.ndarray, steps: int) -> np.ndarray:
        """Moves a distribution over the nodes toward the stationary one of these actions."""
        pomdp, corners = self.pomdp, self._corner_count
        to_beliefs = self.weights[np.arange(len(self)) * pomdp.action_count + actions].T
        corner_modes, corner_states = np.divmod(np.arange(corners), pomdp.state_count)
        moves = self._move_of[np.append(corner_modes, self.modes), actions]
        for _ in range(steps):
            leaving = self._totals(shares[corners:], moves[corners:], len(self._controls))
            np.add.at(leaving, (moves[:corners], corner_states), shares[:corners])
            measured = pomdp.move(leaving, pomdp.before[self._controls])
            arriving = np.zeros((pomdp.mode_count, pomdp.state_count))
            for after, chances in self._after_chances.items():
                ended = (measured * chances[self._controls]) @ pomdp.transitions[after]
                np.add.at(arriving, self._next_modes, ended)
            at_beliefs = to_beliefs @ shares
            at_corners = arriving - self._totals(at_beliefs, self.modes, pomdp.mode_count)
            # Staying for a part of each step keeps a periodic chain from oscillating.
            shares = 0.2 * shares + 0.8 * np.append(at_corners.clip(0), at_beliefs)
        return shares

    def discounted_moves(self, actions: np.ndarray) -> scipy.sparse.csr_array:
        """The transition matrix of these actions of the nodes. For few states only."""
        pomdp, nodes = self.pomdp, np.arange(len(self))
        beliefs, modes = self.describe(nodes)
        by_control = np.add.reduceat(pomdp.outcome_matrices(), pomdp.first_outcome[:-1])
        ended = np.einsum("ns,nst->nt", beliefs, by_control[pomdp.controls[modes, actions]])
        weights = self.weights[nodes * pomdp.action_count + actions]
        moves = self.with_corners(ended, pomdp.next_modes[modes, actions], weights)
        return (moves * (1 - pomdp.discount * self.durations[nodes, actions, None])).tocsr()

    def with_corners(
        self, beliefs: np.ndarray, modes: np.ndarray, weights: scipy.sparse.csr_array
    ) -> scipy.sparse.csr_array:
        """Weights on all nodes: the corners get what the `weights` leave of each of the beliefs."""
        left = (beliefs - weights @ self.beliefs).clip(0)
        rows, states = left.nonzero()
        places = rows, modes[rows] * self.pomdp.state_count + states
        corners = scipy.sparse.csr_array(
            (left[rows, states], places), (len(left), self._corner_count)
        )
        return scipy.sparse.hstack([corners, weights], format="csr")

    def by_state(self, amounts: np.ndarray) -> np.ndarray:
        """Spreads an amount at each node over the states, by its belief."""
        at_corners = self._corner_values(amounts).sum(axis=0)
        return at_corners + amounts[self._corner_count :] @ self.beliefs

    def by_node(self, values: np.ndarray) -> np.ndarray:
        """The mean of a value by state, under each node's belief."""
        return np.append(np.tile(values, self.pomdp.mode_count), self.beliefs @ values)

    def _corner_values(self, values: np.ndarray) -> np.ndarray:
        return values[: self._corner_count].reshape(self.pomdp.mode_count, -1)

    def _at_beliefs(self, tables: np.ndarray) -> np.ndarray:
        """From [mode, column, state] to the means under the `beliefs`, as [belief, column]."""
        means = np.empty((len(self.modes), tables.shape[1]))
        for mode, rows in enumerate(self.rows_by_mode):
            means[rows] = self._beliefs_by_mode[mode] @ tables[mode].T
        return means

    def _at_nodes(self, tables: np.ndarray) -> np.ndarray:
        at_corners = tables.transpose(0, 2, 1).reshape(self._corner_count, -1)
        return np.vstack([at_corners, self._at_beliefs(tables)])

    def _totals(self, shares: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
        """Σ share·belief over the `beliefs` of each group."""
        by_belief = shares, groups, np.arange(len(shares) + 1)
        return scipy.sparse.csc_array(by_belief, (count, len(shares))) @ self.beliefs


def _after_chances(pomdp: Pomdp) -> dict[int, np.ndarray]:
    """The chance of each transition that may follow a measurement, as [control, state]."""
    outcomes = np.repeat(np.arange(len(pomdp.after)), np.diff(pomdp.first_entry))
    controls = np.searchsorted(pomdp.first_outcome, outcomes, side="right") - 1
    chances = np.zeros((len(pomdp.transitions), *pomdp.rewards.shape))
    np.add.at(chances, (pomdp.after[outcomes], controls, pomdp.states), pomdp.likelihoods)
    return {after: chances[after] for after in np.unique(pomdp.after).tolist()}
