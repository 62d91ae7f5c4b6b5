"""Bounds on the gain of an average-reward, semi-Markov POMDP that is given as plain arrays.

Other packages use only the names that are imported here.
"""

from relay_gym.pomdp.alpha_vectors import AlphaVectors
from relay_gym.pomdp.evaluation import VANISHING_DISCOUNT, relative_values
from relay_gym.pomdp.interpolation import upper_bound
from relay_gym.pomdp.model import Pomdp
from relay_gym.pomdp.point_based import (
    PointBased,
    affordable_rounds,
    evaluate_policy,
    point_based_iteration,
    vectors_with_actions,
)
from relay_gym.pomdp.policy_iteration import ExactBounds, exact_bounds, is_small
