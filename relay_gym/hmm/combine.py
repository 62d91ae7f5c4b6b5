"""`combine_chains`."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from relay_gym.core import InputError
from relay_gym.hmm.chain import off_diagonal
from relay_gym.hmm.keywords import (
    AXES,
    MAX_RATE_LEVELS,
    MAX_SIDE_LEVELS,
    MAX_STATES,
    Chain,
    check_chain,
    normalised,
)


def combine_chains(*parts: Mapping[str, Any]) -> dict[str, Any]:
    """The joint chain of independent processes, such as a movement and a blocker.

    A link's rate is the least of the parts' rates, so a part that leaves a link alone may give it
    the rate `inf`. In the joint states, the last part's state changes fastest.

    Args:
        *parts: Dicts of the keywords of `RelayHandoverHMM-v0`, for the same links. All have
            `transition_rates`, or all have `transition_matrix`. At most one may give a link side
            information other than 0. Other keywords, such as `hops`, are passed on.

    Returns:
        A dict of those keywords, for `gymnasium.make`. It has `rate_levels` if any part has.

    Example:
        >>> import relay_gym
        >>> turn = {"transition_rates": [[0, 1], [1, 0]], "state_rates": [[2, 1], [1, 2]]}
        >>> hand = {"transition_rates": [[0, 0.5], [3, 0]], "state_rates": [[2, 2], [0, 2]]}
        >>> print(relay_gym.combine_chains(turn, hand)["state_rates"].tolist())
        [[2.0, 1.0], [0.0, 1.0], [1.0, 2.0], [0.0, 2.0]]
    """
    if not parts or not all(isinstance(part, Mapping) for part in parts):
        raise InputError("combine_chains takes one or more dicts, each as an argument of its own")
    chains = []
    others: dict[str, Any] = {}
    for number, part in enumerate(parts, 1):
        try:
            chains.append(check_chain(part, highest_rate=np.inf))
        except InputError as error:
            raise InputError(f"part {number} of {len(parts)}: {error}") from None
        for name in part.keys() - AXES.keys():
            if not np.array_equal(others.setdefault(name, part[name]), part[name]):
                raise InputError(f"the parts disagree on {name}: {others[name]} and {part[name]}")
    return reduce(_joined, chains) | others


def _joined(first: Chain, second: Chain) -> Chain:
    (rows, links), (columns, other_links) = _size_of(first), _size_of(second)
    if links != other_links:
        raise InputError(
            f"each part's rates need a column for every link, but one has {links} and another "
            f"{other_links}. Give the rate inf to a link that a part leaves alone"
        )
    _check_count(rows * columns, MAX_STATES, "states")
    return _joint_moves(first, second) | _joint_rates(first, second) | _joint_side(first, second)


def _size_of(part: Chain) -> tuple[int, int]:
    """Its states and its links."""
    table = part["state_rates"] if "state_rates" in part else part["level_probabilities"]
    return table.shape[0], table.shape[1]


def _check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"the joint chain has {count:,} {what} or more; the limit is {most:,}")


def _joint_moves(first: Chain, second: Chain) -> Chain:
    if all("transition_rates" in part for part in (first, second)):
        one, other = (off_diagonal(part["transition_rates"]) for part in (first, second))
        rates = np.kron(one, np.eye(len(other))) + np.kron(np.eye(len(one)), other)
        return {"transition_rates": rates}
    if all("transition_matrix" in part for part in (first, second)):
        one, other = (normalised(part["transition_matrix"]) for part in (first, second))
        return {"transition_matrix": np.kron(one, other)}
    raise InputError("all parts must have transition_rates, or all transition_matrix")


def _joint_rates(first: Chain, second: Chain) -> Chain:
    if all("state_rates" in part for part in (first, second)):
        rates = np.minimum(first["state_rates"][:, None], second["state_rates"])
        return {"state_rates": np.concatenate(rates)}
    levels = np.union1d(*(p.get("rate_levels", p.get("state_rates", [])) for p in (first, second)))
    _check_count(len(levels), MAX_RATE_LEVELS, "rate levels")
    # The smaller of two independent rates reaches a level only if both do.
    at_least = np.concatenate(_at_least(first, levels)[:, None] * _at_least(second, levels))
    chances = -np.diff(at_least, append=0)
    is_shown = chances.any(axis=(0, 1))
    return {"rate_levels": levels[is_shown], "level_probabilities": chances[:, :, is_shown]}


def _at_least(part: Chain, levels: np.ndarray) -> np.ndarray:
    """P(rate ≥ level), as [state, link, level]."""
    if "state_rates" in part:
        return 1.0 * (part["state_rates"][:, :, None] >= levels)
    return normalised(part["level_probabilities"]) @ (part["rate_levels"][:, None] >= levels)


def _joint_side(first: Chain, second: Chain) -> Chain:
    given = first.keys() | second.keys()
    if not given & {"state_side", "side_levels"}:
        return {}
    (one, chances), (other, other_chances) = _side_levels(first), _side_levels(second)
    if len(shared := np.flatnonzero(one.any(axis=0) & other.any(axis=0))):
        raise InputError(
            f"two parts have side information in column {shared[0]}. Leave it out of the parts, "
            "and give the joint chain the side information that you mean"
        )
    levels, joint_chances = np.concatenate(one[:, None] + other), np.kron(chances, other_chances)
    if "side_levels" not in given:
        return {"state_side": levels[joint_chances.argmax(axis=1)]}
    _check_count(len(levels), MAX_SIDE_LEVELS, "side levels")
    return {"side_levels": levels, "side_probabilities": joint_chances}


def _side_levels(part: Chain) -> tuple[np.ndarray, np.ndarray]:
    """Its side information as `side_levels` and `side_probabilities`, however it was given."""
    if "side_levels" in part:
        return part["side_levels"], normalised(part["side_probabilities"])
    side = part.get("state_side", np.zeros(_size_of(part)))
    levels, places = np.unique(side, axis=0, return_inverse=True)
    return levels, np.eye(len(levels))[places.ravel()]
