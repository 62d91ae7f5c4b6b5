"""Both bounds of a small POMDP, from linear systems.

Value iteration fails where some steps are far shorter than others, and simulation fails where the
hidden state mixes very slowly. Policy iteration on the finite MDP gives the upper bound in both
cases, and the controller of its policy gives the lower one.
"""

from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.core import effort, report
from relay_gym.pomdp.alpha_vectors import AlphaVectors
from relay_gym.pomdp.controller import assured_gain, controller_values
from relay_gym.pomdp.evaluation import relative_values
from relay_gym.pomdp.interpolation import Search
from relay_gym.pomdp.model import Pomdp
from relay_gym.pomdp.point_based import beliefs_on_the_way, point_based_iteration

MOST_STATES, MOST_CORNERS, MOST_SUCCESSORS = 12, 400, 128  # the last are those of one node
MOST_UNKNOWNS = 16_000  # nodes × states, at which the search ends
MOST_ROUNDS = 20
MOST_IMPROVEMENTS = 20  # of the MDP's policy, in a row
NEW_NODES = 60  # of each of the two kinds, in a round


class ExactBounds(NamedTuple):
    """The greedy policy of the `values` gains at least `lower`."""

    values: AlphaVectors
    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return 1 - self.lower / self.upper if self.upper > 0 else 0.0


def is_small(pomdp: Pomdp) -> bool:
    successors = pomdp.action_count * np.diff(pomdp.first_outcome).max() * len(pomdp.signals)
    return bool(
        pomdp.state_count <= MOST_STATES
        and pomdp.state_count * pomdp.mode_count <= MOST_CORNERS
        and successors <= MOST_SUCCESSORS
    )


def exact_bounds(pomdp: Pomdp, precision: float, generator: np.random.Generator) -> ExactBounds:
    """Works until their gap is at most `precision`, or the work is spent."""
    search = _ExactSearch(pomdp._replace(variant_count=1), generator)
    for _ in range(min(effort().interpolation_rounds, MOST_ROUNDS)):
        search.refine()
        report(f"the bounds are {search.best.gap:.2%} apart")
        if search.best.gap <= precision or search.unknowns > MOST_UNKNOWNS:
            break
    return search.best


class _ExactSearch(Search):
    rare = 0.0  # in a slow chain, all changes are rare

    def __init__(self, pomdp: Pomdp, generator: np.random.Generator) -> None:
        super().__init__(point_based_iteration(pomdp, 1, generator))
        self._generator = generator
        self._new_nodes = NEW_NODES
        self._lower_gain = -np.inf

    @property
    def best(self) -> ExactBounds:
        return ExactBounds(self._lower, self._lower_gain, self.bound)

    @property
    def unknowns(self) -> int:
        return len(self._mdp) * self._pomdp.state_count

    def refine(self) -> None:
        # With stale weights, the policy would take actions that only seem good.
        self._iterate_policies()
        self._weigh_all_actions(np.arange(len(self._mdp)))
        actions = self._iterate_policies()
        controller = controller_values(self._mdp, actions, self._weights_of, self._gain)
        if (gain := assured_gain(controller)) > self._lower_gain:
            self._lower_gain = gain
            self._follow(controller)
        self._shares = self._visit_shares(actions)
        self._grow(actions)
        self._add_far_nodes()

    def _iterate_policies(self) -> np.ndarray:
        """Returns the action of each node."""
        mdp, nodes = self._mdp, np.arange(len(self._mdp))
        residuals = self._certified_residuals()
        for _ in range(MOST_IMPROVEMENTS):
            actions = residuals.argmax(axis=1)
            rewards = mdp.q_values(np.zeros(len(mdp)), self._gain)[nodes, actions]
            moves = mdp.discounted_moves(actions)
            self._values, more_gain = relative_values(moves, rewards, self._pomdp.discount)
            self._gain += more_gain
            residuals = self._certified_residuals()
            if np.max(residuals / mdp.durations) <= 1e-6 * self._gain:
                break
        return actions

    def _visit_shares(self, actions: np.ndarray) -> np.ndarray:
        count = len(self._mdp)
        system = scipy.sparse.eye_array(count) - self._mdp.discounted_moves(actions).T
        visits = scipy.sparse.linalg.splu(system.tocsc(), diag_pivot_thresh=0).solve(np.ones(count))
        return visits.clip(0) / visits.clip(0).sum()

    def _add_far_nodes(self) -> None:
        """`_grow` looks one step ahead. In a slow chain, a belief takes many steps to change.

        The best wait between two looks grows as the root of the chain's time scale.
        """
        pomdp, mdp = self._pomdp, self._mdp
        steps = int(np.clip(3 * np.sqrt(pomdp.time_scale / pomdp.longest_duration), 40, 800))
        so_far = self._lower, mdp.beliefs, mdp.modes
        beliefs, modes = beliefs_on_the_way(*so_far, NEW_NODES, steps, self._generator)
        values = mdp.interpolated(self._values, beliefs, modes, self._weights_of(beliefs, modes))
        self._weigh_all_actions(self._append(beliefs, modes, values))
