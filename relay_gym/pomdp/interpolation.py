"""The upper bound: the gain of a finite MDP, whose nodes are added where they lower it most.

For any values h, no policy of that MDP gains more than max (reward + E[h(next)] − h) / duration
over all nodes and actions. So the bound is certified whenever the work stops.
"""

from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.core import effort, report
from relay_gym.pomdp.alpha_vectors import AlphaVectors
from relay_gym.pomdp.finite_mdp import FiniteMdp
from relay_gym.pomdp.point_based import PointBased
from relay_gym.pomdp.simplex import best_weights

MOST_WORK = 2.5e11  # multiplications, roughly
SMALL_GAP, WORK_ON_A_SMALL_GAP = 1e-3, 2.5e10
FEWEST_ROUNDS = 12
NEW_NODES = 200  # in a round; many small rounds reach deeper beliefs than a few large ones
REVISITS_PER_NEW_NODE = 15  # nodes whose best action is interpolated again, at most
FIRST_NODES = 300  # from the lower bound's beliefs; more of those do not help
# The nodes that a successor may be mixed from. More of them help only once the gap is small.
NEIGHBOURS, NEIGHBOURS_ON_A_SMALL_GAP = 15, 31
SWEEPS = 25  # of value iteration, in a round
# The shares of a sweep and of its slow correction that are taken. Unless twice the first plus the
# second is below 2, a periodic chain makes the values diverge.
DAMPING, SLOW_STEP = 0.8, 0.3


class _Successors(NamedTuple):
    """Each belongs to a `pair`: its node times the number of actions, plus its action."""

    pairs: np.ndarray
    chances: np.ndarray
    beliefs: np.ndarray
    modes: np.ndarray


def upper_bound(lower: PointBased, lower_gain: float, precision: float) -> float:
    """Works until the bound is within the share `precision` of `lower_gain`, or the work is spent.

    The lower bound only guides the choice of nodes. The result holds however poor that is.
    """
    search = Search(lower)
    for _ in range(effort().interpolation_rounds):
        search.refine()
        gap = 1 - lower_gain / search.bound if search.bound > 0 else 0.0
        report(f"the bounds are {gap:.2%} apart")
        if gap <= precision:
            return search.bound
        if gap <= SMALL_GAP:
            search.neighbour_count = NEIGHBOURS_ON_A_SMALL_GAP
        if search.work >= (WORK_ON_A_SMALL_GAP if gap <= SMALL_GAP else MOST_WORK):
            break
    search.iterate_values(min(effort().last_sweeps, int(0.2 * MOST_WORK / search.sweep_work)))
    return search.bound


class Search:
    """`bound` is the lowest that has been certified so far."""

    rare = 1e-5  # a successor with a lower chance is left to the corners

    def __init__(self, lower: PointBased) -> None:
        self._pomdp = pomdp = lower.values.pomdp
        first = slice(pomdp.mode_count + FIRST_NODES)
        self._mdp = mdp = FiniteMdp(pomdp, lower.beliefs[first], lower.modes[first])
        self._follow(lower.values)
        self._values = self._lower_values.copy()
        self._gain = lower.values.gain
        self._shares = np.full(len(mdp), 1 / len(mdp))  # of the visits, under the MDP's own policy
        self._has_weights = np.zeros(len(mdp), bool)
        self.neighbour_count = NEIGHBOURS
        self.bound = np.inf
        self.work = 0.0

        outcomes = np.diff(pomdp.first_outcome).max() * len(pomdp.signals)
        pairs_per_node = 2 * pomdp.action_count + REVISITS_PER_NEW_NODE
        node_work = pairs_per_node * outcomes * self._successor_work
        self._new_nodes = int(np.clip(MOST_WORK / FEWEST_ROUNDS / node_work, 0, NEW_NODES))

    def refine(self) -> None:
        actions = self.iterate_values(SWEEPS)
        if self._new_nodes:
            self._shares = self._mdp.visit_shares(actions, self._shares, SWEEPS // 2)
            self._grow(actions)

    def _follow(self, lower: AlphaVectors) -> None:
        """These values guide the choice of nodes from now on."""
        at_corners = [lower.vectors_of(mode).max(axis=0) for mode in range(self._pomdp.mode_count)]
        self._lower = lower
        self._lower_values = np.append(at_corners, lower.values(self._mdp.beliefs, self._mdp.modes))

    def _grow(self, actions: np.ndarray) -> None:
        """Adds nodes and weights where these actions of the nodes lead."""
        count = self._pomdp.action_count
        by_visits = np.argsort(-self._shares, kind="stable")
        without_weights = by_visits[~self._has_weights[by_visits]][: self._new_nodes]
        nodes = by_visits[: REVISITS_PER_NEW_NODE * self._new_nodes]
        added = self._add_nodes(self._successors(nodes * count + actions[nodes]))
        self._weigh_all_actions(np.append(without_weights, added))

    def _weigh_all_actions(self, nodes: np.ndarray) -> None:
        count = self._pomdp.action_count
        self._interpolate(self._successors((nodes[:, None] * count + np.arange(count)).ravel()))
        self._has_weights[nodes] = True

    def iterate_values(self, sweeps: int) -> np.ndarray:
        """Relative value iteration. Returns the greedy action of each node."""
        for _ in range(max(sweeps, 1)):
            residuals = self._certified_residuals()
            changes = residuals.max(axis=1)
            gain_change, by_state = self._pomdp.slow_correction(
                self._mdp.by_state(changes * self._shares), self._mdp.by_state(self._shares)
            )
            self._values += DAMPING * (changes - changes @ self._shares)
            self._values += SLOW_STEP * self._mdp.by_node(by_state)
            self._gain += SLOW_STEP * gain_change
            self.work += self.sweep_work
        return residuals.argmax(axis=1)

    def _certified_residuals(self) -> np.ndarray:
        """Q − h, as [node, action]. They lower `bound` if they can."""
        residuals = self._mdp.q_values(self._values, self._gain) - self._values[:, None]
        self.bound = min(self.bound, self._gain + float(np.max(residuals / self._mdp.durations)))
        return residuals

    @property
    def sweep_work(self) -> float:
        mdp, states = self._mdp, self._pomdp.state_count
        per_action = 100 * len(mdp) + len(mdp.beliefs) * states + 3 * states**2
        return self._pomdp.action_count * per_action + 2 * self._pomdp.mode_count * states**2

    @property
    def _successor_work(self) -> float:
        states, nodes = self._pomdp.state_count, len(self._mdp.beliefs) / self._pomdp.mode_count
        return (2 * states + 1500) * states + (states / 2 + 50) * nodes + 30_000

    def _successors(self, pairs: np.ndarray) -> _Successors:
        pomdp = self._pomdp
        nodes, actions = np.divmod(pairs, pomdp.action_count)
        beliefs, modes = self._mdp.describe(nodes)
        controls = pomdp.controls[modes, actions]
        measured = pomdp.move(beliefs, pomdp.before[controls])
        rows, outcomes = np.nonzero(pomdp.outcome_chances(measured, controls) > self.rare)
        ended = pomdp.after_outcome(measured[rows], pomdp.first_outcome[controls[rows]] + outcomes)
        chances = ended @ pomdp.signals.T
        kept, signals = np.nonzero(chances > self.rare)
        return _Successors(
            pairs=pairs[rows[kept]],
            chances=chances[kept, signals],
            beliefs=pomdp.after_signal(ended[kept], signals),
            modes=pomdp.next_modes[modes, actions][rows[kept]],
        )

    def _interpolate(self, successors: _Successors) -> scipy.sparse.csr_array:
        """Gives the MDP new weights where they are better, and returns those of each successor."""
        mdp, count = self._mdp, len(successors.pairs)
        weights = self._weights_of(successors.beliefs, successors.modes)
        by_pair = successors.chances, successors.pairs, np.arange(count + 1)
        chances = scipy.sparse.csc_array(by_pair, (mdp.weights.shape[0], count))
        mdp.offer_weights((chances @ weights).tocsr(), mdp.savings(self._values))
        return weights

    def _weights_of(self, beliefs: np.ndarray, modes: np.ndarray) -> scipy.sparse.csr_array:
        """Those on the MDP's beliefs that give each of these the lowest value."""
        savings, neighbours = self._mdp.savings(self._values), self._neighbours(beliefs, modes)
        found = best_weights(beliefs, self._mdp.beliefs, savings, neighbours)
        rows, places = np.nonzero(found)
        self.work += len(found) * self._successor_work
        entries = found[rows, places], (rows, neighbours[rows, places])
        return scipy.sparse.csr_array(entries, (len(found), len(savings)))

    def _neighbours(self, beliefs: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """The MDP's beliefs that have the same mode, nearest in Hellinger distance."""
        count = self.neighbour_count
        neighbours = np.empty((len(modes), count), np.int64)
        for mode in np.unique(modes):
            rows, nodes = modes == mode, self._mdp.rows_by_mode[mode]
            if len(nodes) <= count:
                neighbours[rows] = np.resize(nodes, count)
                continue
            roots = np.sqrt(self._mdp.beliefs[nodes], dtype=np.float32)
            closeness = np.sqrt(beliefs[rows], dtype=np.float32) @ roots.T
            neighbours[rows] = nodes[np.argpartition(closeness, -count)[:, -count:]]
        return neighbours

    def _add_nodes(self, successors: _Successors) -> np.ndarray:
        """Makes nodes of the successors that are often met and badly interpolated."""
        pairs, chances, beliefs, modes = successors
        weights = self._interpolate(successors)
        lower_values = self._lower.values(beliefs, modes)
        values = self._mdp.interpolated(self._values, beliefs, modes, weights)
        # The error shows on the lower bound's values, and in part on how far ours exceed them.
        errors = self._mdp.interpolated(self._lower_values, beliefs, modes, weights) - lower_values
        usual_excess = np.median(self._values - self._lower_values)
        errors += 0.2 * (values - lower_values - usual_excess).clip(0)
        visits = self._shares[pairs // self._pomdp.action_count] * chances
        best = np.argsort(-visits * errors, kind="stable")[: 3 * self._new_nodes]
        coarse = np.column_stack([modes[best], np.sqrt(beliefs[best]).round(2)])
        _, distinct = np.unique(coarse, axis=0, return_index=True)
        best = best[np.sort(distinct)[: self._new_nodes]]

        return self._append(beliefs[best], modes[best], values[best])

    def _append(self, beliefs: np.ndarray, modes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Returns the numbers of these new nodes."""
        self._values = np.append(self._values, values)
        self._lower_values = np.append(self._lower_values, self._lower.values(beliefs, modes))
        self._shares = np.append(self._shares, np.zeros(len(modes)))
        self._has_weights = np.append(self._has_weights, np.zeros(len(modes), bool))
        return self._mdp.add_nodes(beliefs, modes)
