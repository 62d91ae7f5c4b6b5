"""The keywords that describe a hidden Markov chain: their checks, and `combine_chains`."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.channels.hmm import closed_classes, off_diagonal
from relay_gym.channels.radio import MAX_RELAYS
from relay_gym.scenarios.base import MAX_RATE
from relay_gym.scenarios.handover import MAX_SIDE
from relay_gym.scenarios.rounding import MOST_ROUNDING, NOISE, TOLERANCE, normalised, wrong_rows
from relay_gym.traces.names import listing

MAX_STATES = 1024
MAX_TRANSITION_RATE = 1e9  # per second
TRANSITION_KEYWORDS = ("transition_rates", "transition_matrix")
CHAIN_KEYWORDS = (*TRANSITION_KEYWORDS, "state_rates", "state_side")


def check_chain(keywords: Mapping[str, Any], highest_rate: float = MAX_RATE) -> dict[str, Any]:
    """Those of CHAIN_KEYWORDS that are given, as arrays. Errors count rows from 0."""
    chain = {
        name: _table(name, keywords[name])
        for name in CHAIN_KEYWORDS
        if keywords.get(name) is not None
    }
    given = [name for name in TRANSITION_KEYWORDS if name in chain]
    if len(given) != 1 or "state_rates" not in chain:
        raise ValueError(
            "a chain needs state_rates, and either transition_rates (per second) or "
            f"transition_matrix (probabilities per slot); got {', '.join(chain) or 'none of them'}"
        )
    (name,) = given
    _check_shapes(name, chain)
    if name == "transition_rates":
        _check_transition_rates(chain[name])
    else:
        _check_transition_matrix(chain[name])
    _check_all_states_are_visited(name, chain[name])
    _check_range("state_rates", chain["state_rates"], 0, highest_rate, "a rate in bit/s/Hz")
    if "state_side" in chain:
        _check_range("state_side", chain["state_side"], -MAX_SIDE, MAX_SIDE, "side information")
    return chain


def combine_chains(*parts: Mapping[str, Any]) -> dict[str, Any]:
    """The joint chain of independent processes, such as a movement and a blocker.

    A link's rate is the least of the parts' rates, so a part that leaves a link alone may give it
    the rate `inf`. In the joint states, the last part's state changes fastest.

    Args:
        *parts: Dicts of the keywords of `RelayHandoverHMM-v0`, for the same links. All have
            `transition_rates`, or all have `transition_matrix`. At most one may give a link a
            `state_side` other than 0. Other keywords, such as `hops`, are passed on.

    Returns:
        A dict of those keywords, for `gymnasium.make`.

    Example:
        >>> import relay_gym
        >>> turn = {"transition_rates": [[0, 1], [1, 0]], "state_rates": [[2, 1], [1, 2]]}
        >>> hand = {"transition_rates": [[0, 0.5], [3, 0]], "state_rates": [[2, 2], [0, 2]]}
        >>> print(relay_gym.combine_chains(turn, hand)["state_rates"].tolist())
        [[2.0, 1.0], [0.0, 1.0], [1.0, 2.0], [0.0, 2.0]]
    """
    if not parts or not all(isinstance(part, Mapping) for part in parts):
        raise ValueError("combine_chains takes one or more dicts, each as an argument of its own")
    chains = []
    others: dict[str, Any] = {}
    for number, part in enumerate(parts, 1):
        try:
            chains.append(check_chain(part, highest_rate=np.inf))
        except ValueError as error:
            raise ValueError(f"part {number} of {len(parts)}: {error}") from None
        for name in part.keys() - CHAIN_KEYWORDS:
            if not np.array_equal(others.setdefault(name, part[name]), part[name]):
                raise ValueError(f"the parts disagree on {name}: {others[name]} and {part[name]}")
    return reduce(_joined, chains) | others


def _joined(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    (rows, links), (columns, other_links) = first["state_rates"].shape, second["state_rates"].shape
    if links != other_links:
        raise ValueError(
            f"each part's state_rates needs a column for every link, but one has {links} and "
            f"another {other_links}. Give the rate inf to a link that a part leaves alone"
        )
    if rows * columns > MAX_STATES:
        raise ValueError(
            f"the joint chain has {rows * columns:,} states or more; the limit is {MAX_STATES:,}"
        )
    if all("transition_rates" in part for part in (first, second)):
        one, other = (off_diagonal(part["transition_rates"]) for part in (first, second))
        joint = {"transition_rates": np.kron(one, np.eye(columns)) + np.kron(np.eye(rows), other)}
    elif all("transition_matrix" in part for part in (first, second)):
        one, other = (normalised(part["transition_matrix"]) for part in (first, second))
        joint = {"transition_matrix": np.kron(one, other)}
    else:
        raise ValueError("all parts must have transition_rates, or all transition_matrix")
    rates = np.minimum(first["state_rates"][:, None], second["state_rates"])
    joint["state_rates"] = rates.reshape(-1, links)
    if "state_side" in first | second:
        one = first.get("state_side", np.zeros((rows, links)))
        other = second.get("state_side", np.zeros((columns, links)))
        if len(shared := np.flatnonzero(one.any(axis=0) & other.any(axis=0))):
            raise ValueError(
                f"two parts have side information in column {shared[0]} of state_side. Leave it "
                "out of the parts, and give the joint chain the state_side that you mean"
            )
        joint["state_side"] = (one[:, None] + other).reshape(-1, links)
    return joint


def _table(name: str, value: Any) -> np.ndarray:
    """A copy that cannot change."""
    value = value.toarray() if hasattr(value, "toarray") else checks.from_tensor(value)
    value = np.asarray(value) if isinstance(value, np.matrix) else value
    rows = checks.listed(name, value, "a table, with a row for each state")
    if not 1 <= len(rows) <= MAX_STATES:
        raise ValueError(f"{name} has {len(rows):,} rows; a chain has 1 to {MAX_STATES:,} states")
    for number, row in enumerate(rows):
        where = f"row {number} of {name} (counting from 0)"
        entries = checks.listed(where, row, "a list of numbers")
        if len(entries) != len(rows[0]):
            raise ValueError(f"{where} has {len(entries)} entries, but row 0 has {len(rows[0])}")
        for entry in entries:
            if not isinstance(entry, int | float | np.integer | np.floating | np.bool_):
                raise ValueError(f"{where} must hold numbers, got {entry!r}")
    table = np.array(rows, float)
    table[(table > -NOISE) & (table < 0)] = 0
    table.flags.writeable = False
    return table


def _check_shapes(name: str, chain: dict[str, np.ndarray]) -> None:
    (states, columns), (rows, links) = chain[name].shape, chain["state_rates"].shape
    if states != columns:
        raise ValueError(f"{name} must be square, but has {states} rows of {columns} entries")
    if rows != states:
        hint = ". Is it transposed?" if links == states else ""
        raise ValueError(
            f"state_rates needs a row for each of the {states} states of {name}, and a column for "
            f"each link, but has the shape {rows, links}{hint}"
        )
    if not 1 <= links <= MAX_RELAYS:
        raise ValueError(f"state_rates has {links} columns; there may be 1 to {MAX_RELAYS} links")
    if "state_side" in chain and chain["state_side"].shape != (rows, links):
        raise ValueError(
            f"state_side must have the shape of state_rates, {rows, links}, but has "
            f"{chain['state_side'].shape}"
        )


def _check_range(name: str, table: np.ndarray, low: float, high: float, meaning: str) -> None:
    for row, column in np.argwhere(~((low <= table) & (table <= high)))[:1]:
        value = table[row, column]
        what = f"the negative entry {value:g}" if value < 0 <= low else f"the entry {value:g}"
        raise ValueError(
            f"row {row} of {name} (counting from 0) has {what} in column {column}, but "
            f"{meaning} lies between {low:g} and {high:g}"
        )


def _check_transition_rates(rates: np.ndarray) -> None:
    moves = np.where(np.eye(len(rates)), 0, rates)
    _check_range("transition_rates", moves, 0, MAX_TRANSITION_RATE, "a rate per second")
    diagonal, leaving = np.diag(rates), moves.sum(axis=1)
    is_wrong = (diagonal != 0) & _wrong_or_transposed(rates, 0, leaving)
    for row in np.flatnonzero(is_wrong)[:1]:
        hint = ""
        if not wrong_rows(rates, 1).any():
            hint = ". The rows sum to 1, so these look like probabilities: use transition_matrix"
        elif not wrong_rows(rates.T, 0, -diagonal).any():
            hint = ". The columns sum to 0, so transpose it: rates go from row to column"
        raise ValueError(
            f"row {row} of transition_rates (counting from 0) has {diagonal[row]:g} on the "
            f"diagonal, which must be 0, or {-leaving[row]:zg} so that the row sums to 0{hint}"
        )


def _check_transition_matrix(matrix: np.ndarray) -> None:
    sums = matrix.sum(axis=1)
    for row in np.flatnonzero(_wrong_or_transposed(matrix, 1))[:1]:
        hint = ""
        if not wrong_rows(matrix.T, 1).any():
            hint = ". The columns do, so transpose it: probabilities go from row to column"
        elif not np.diag(matrix).any() or not wrong_rows(matrix, 0, -np.diag(matrix)).any():
            hint = ". If these are rates per second, use transition_rates"
        elif abs(sums[row] - 1) < 3 * MOST_ROUNDING:
            hint = ". If that comes from rounding, divide each row by its sum"
        raise ValueError(
            f"row {row} of transition_matrix (counting from 0) must sum to 1, but sums to "
            f"{sums[row]:.7g}{hint}"
        )
    _check_range("transition_matrix", matrix, 0, 1 + TOLERANCE, "a probability")


def _wrong_or_transposed(
    matrix: np.ndarray, total: float, scale: np.ndarray | float = 1.0
) -> np.ndarray:
    """Rounding excuses no row of a matrix whose columns have the right sums exactly."""
    if np.all(np.abs(matrix.sum(axis=0) - total) <= TOLERANCE * scale):
        return np.abs(matrix.sum(axis=1) - total) > TOLERANCE * scale
    return wrong_rows(matrix, total, scale)


def _check_all_states_are_visited(name: str, matrix: np.ndarray) -> None:
    first, *others = closed_classes(matrix)
    if others:
        raise ValueError(
            f"{name} has no single stationary distribution: the states of row {first[0]} and row "
            f"{others[0][0]} (counting from 0) can never reach each other"
        )
    if unvisited := np.setdiff1d(np.arange(len(matrix)), first).astype(str).tolist():
        trap = "the state of row" if len(first) == 1 else "the states of rows"
        raise ValueError(
            f"{name} has states that are never visited, in these rows (counting from 0): "
            f"{listing(unvisited)}. Nothing leads to them from {trap} "
            f"{listing(first.astype(str).tolist())}, where the chain stays for ever. Add the "
            "missing transition, or remove those states"
        )
