"""The keywords that describe a hidden Markov chain: their checks, and the chain that they mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_gym.core import MAX_RATE, MAX_RELAYS, MAX_SIDE, InputError, checks
from relay_gym.data import listing
from relay_gym.hmm.chain import Hmm, closed_classes, stationary_distribution, transition_in

Chain = dict[str, np.ndarray]
MAX_STATES = 1024
MAX_RATE_LEVELS, MAX_SIDE_LEVELS = 64, 256
MAX_TRANSITION_RATE = 1e9  # per second
TRANSITION_KEYWORDS = ("transition_rates", "transition_matrix")
# Each keyword, and what its axes count.
AXES = {
    "transition_rates": ("state", "state"),
    "transition_matrix": ("state", "state"),
    "state_rates": ("state", "link"),
    "rate_levels": ("level",),
    "level_probabilities": ("state", "link", "level"),
    "state_side": ("state", "link"),
    "side_levels": ("side level", "link"),
    "side_probabilities": ("state", "side level"),
}
_MOST = {
    "state": MAX_STATES,
    "link": MAX_RELAYS,
    "level": MAX_RATE_LEVELS,
    "side level": MAX_SIDE_LEVELS,
}
# What a state may fix, and the two keywords that draw it at random instead.
_RANDOM_FORMS = {
    "state_rates": ("rate_levels", "level_probabilities"),
    "state_side": ("side_levels", "side_probabilities"),
}
TOLERANCE = 1e-5  # of a row's sum; a table in float32 passes
NOISE = 1e-12  # arithmetic leaves entries this small, of either sign, in place of 0
MOST_ROUNDING = 0.02  # a row that is further off was mistyped, however few its digits


def check_chain(keywords: Mapping[str, Any], highest_rate: float = MAX_RATE) -> Chain:
    """Those keywords of a chain that are given, as arrays. Errors count rows from 0."""
    chain = {name: _array(name, keywords[name]) for name in AXES if keywords.get(name) is not None}
    _check_complete(chain)
    _check_shapes(chain)
    for name, table in chain.items():
        if name == "transition_rates":
            _check_transition_rates(table)
        elif name == "transition_matrix":
            _check_transition_matrix(table)
        elif name in ("state_rates", "rate_levels"):
            _check_range(name, table, 0, highest_rate, "a rate in bit/s/Hz")
        elif name in ("state_side", "side_levels"):
            _check_range(name, table, -MAX_SIDE, MAX_SIDE, "side information")
        else:
            _check_probabilities(name, table)
        if name in TRANSITION_KEYWORDS:
            _check_all_states_are_visited(name, table)
    return chain


def hmm_of(chain: Chain, tau: float, max_rate: float) -> Hmm:
    """From keywords that `check_chain` has passed."""
    if "transition_rates" in chain:
        moves = chain["transition_rates"]
        transition = transition_in(tau, moves)
    else:
        moves = transition = normalised(chain["transition_matrix"])

    if "state_rates" in chain:
        levels = chain["state_rates"][:, :, None]
        level_chances = np.ones(levels.shape)
    else:
        level_chances = normalised(chain["level_probabilities"])
        levels = np.tile(chain["rate_levels"], (*level_chances.shape[:2], 1))

    # Agents see side information in float32.
    if "side_levels" in chain:
        side_levels = chain["side_levels"].astype(np.float32)
        distinct, places = np.unique(side_levels, axis=0, return_inverse=True)
        sides = np.tile(distinct, (len(moves), 1, 1))
        side_chances = np.zeros(sides.shape[:2])
        np.add.at(side_chances.T, places.ravel(), normalised(chain["side_probabilities"]).T)
    else:
        sides = chain.get("state_side", np.zeros((len(moves), 0)))[:, None].astype(np.float32)
        side_chances = np.ones((len(moves), 1))
    return Hmm(
        transition=transition,
        stationary=stationary_distribution(moves),
        levels=np.minimum(levels, max_rate, dtype=float, order="C"),
        level_chances=np.ascontiguousarray(level_chances),
        sides=np.ascontiguousarray(sides),
        side_chances=side_chances,
    )


def _array(name: str, value: Any) -> np.ndarray:
    """A copy that cannot change."""
    value = value.toarray() if hasattr(value, "toarray") else checks.from_tensor(value)
    value = np.asarray(value) if isinstance(value, np.matrix) else value
    _shape_of(name, value, AXES[name])
    array = np.array(value, float)
    array[(array > -NOISE) & (array < 0)] = 0
    array.flags.writeable = False
    return array


def _shape_of(where: str, value: Any, axes: tuple[str, ...]) -> tuple[int, ...]:
    """Of nested lists of numbers. `where` names them in an error."""
    axis, inner = axes[0], axes[1:]
    expected = f"a table, with a row for each {axis}" if inner else "a list of numbers"
    rows = checks.listed(where, value, expected)
    if not 1 <= len(rows) <= _MOST[axis]:
        raise InputError(
            f"{where} has {len(rows):,} {'rows' if inner else 'entries'}; a chain has 1 to "
            f"{_MOST[axis]:,} {axis}s"
        )
    if not inner:
        for entry in rows:
            if not isinstance(entry, int | float | np.integer | np.floating | np.bool_):
                raise InputError(f"{where} must hold numbers, got {entry!r}")
        return (len(rows),)
    shapes = [_shape_of(_row_of(where, number), row, inner) for number, row in enumerate(rows)]
    for number, shape in enumerate(shapes):
        if shape != shapes[0]:
            own, first = (" by ".join(map(str, each)) for each in (shape, shapes[0]))
            raise InputError(f"{_row_of(where, number)} has {own} entries, but row 0 has {first}")
    return len(rows), *shapes[0]


def _row_of(name: str, *rows: int) -> str:
    """With several `rows`, each lies within the one before."""
    name = name.removesuffix(" (counting from 0)")
    return "".join(f"row {row} of " for row in reversed(rows)) + f"{name} (counting from 0)"


def _check_complete(chain: Chain) -> None:
    given = ", ".join(chain) or "none of them"
    for fixed, (levels, probabilities) in _RANDOM_FORMS.items():
        if (levels in chain) != (probabilities in chain) or {fixed, levels} <= chain.keys():
            raise InputError(f"give either {fixed}, or {levels} with {probabilities}; got {given}")
    has_rates = "state_rates" in chain or "rate_levels" in chain
    if not has_rates or len(chain.keys() & TRANSITION_KEYWORDS) != 1:
        raise InputError(
            "a chain needs state_rates or rate_levels, and either transition_rates (per second) or "
            f"transition_matrix (probabilities per slot); got {given}"
        )


def _check_shapes(chain: Chain) -> None:
    """Each axis has the size that it has in the first keyword with it."""
    sizes: dict[str, tuple[int, str]] = {}
    for name, table in chain.items():
        if name in TRANSITION_KEYWORDS and table.shape[0] != table.shape[1]:
            rows, columns = table.shape
            raise InputError(f"{name} must be square, but has {rows} rows of {columns} entries")
        for axis, size in zip(AXES[name], table.shape, strict=True):
            known, source = sizes.setdefault(axis, (size, name))
            if size != known:
                hint = ". Is it transposed?" if known in table.shape else ""
                raise InputError(
                    f"{name} is indexed by [{', '.join(AXES[name])}], and {source} has {known} "
                    f"{axis}s, but {name} has the shape {table.shape}{hint}"
                )


def _check_range(name: str, table: np.ndarray, low: float, high: float, meaning: str) -> None:
    for *rows, column in np.argwhere(~((low <= table) & (table <= high)))[:1]:
        value = table[*rows, column]
        what = f"the negative entry {value:g}" if value < 0 <= low else f"the entry {value:g}"
        raise InputError(
            f"{_row_of(name, *rows)} has {what} in column {column}, but {meaning} lies between "
            f"{low:g} and {high:g}"
        )


def _check_probabilities(name: str, table: np.ndarray) -> None:
    _check_range(name, table, 0, 1 + TOLERANCE, "a probability")
    is_wrong = wrong_rows(table.reshape(-1, table.shape[-1]), 1).reshape(table.shape[:-1])
    for rows in np.argwhere(is_wrong)[:1]:
        raise InputError(
            f"{_row_of(name, *rows)} must sum to 1, but sums to {table[*rows].sum():.7g}. It is "
            f"indexed by [{', '.join(AXES[name])}]"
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
        raise InputError(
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
        raise InputError(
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
        raise InputError(
            f"{name} has no single stationary distribution: the states of row {first[0]} and row "
            f"{others[0][0]} (counting from 0) can never reach each other"
        )
    if unvisited := np.setdiff1d(np.arange(len(matrix)), first).astype(str).tolist():
        trap = "the state of row" if len(first) == 1 else "the states of rows"
        raise InputError(
            f"{name} has states that are never visited, in these rows (counting from 0): "
            f"{listing(unvisited)}. Nothing leads to them from {trap} "
            f"{listing(first.astype(str).tolist())}, where the chain stays for ever. Add the "
            "missing transition, or remove those states"
        )


def wrong_rows(table: np.ndarray, total: float, scale: np.ndarray | float = 1.0) -> np.ndarray:
    """Which rows miss their `total` by more than rounding explains. `scale` is a row's size."""
    errors = np.abs(table.sum(axis=1) - total)
    explained = np.minimum(_rounding_of(table).sum(axis=1), MOST_ROUNDING * scale)
    return ~((errors <= TOLERANCE * scale) | (errors < explained - NOISE))


def normalised(probabilities: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    probabilities = probabilities.clip(0)
    return probabilities / probabilities.sum(axis=-1, keepdims=True)


def _rounding_of(table: np.ndarray) -> np.ndarray:
    """How far each entry may have moved, whether decimals or significant digits were fixed."""
    is_shown = np.isfinite(table) & (np.abs(table) > NOISE)
    entries = np.abs(table[is_shown])
    magnitudes = 10 ** np.floor(np.log10(entries))
    decimals = _decimals_of(entries)
    by_digits = magnitudes * 10.0 ** -_decimals_of(entries / magnitudes)
    # Among few decimals, a 0 is more likely a forgotten entry than a rounded one.
    last_places = np.full(table.shape, 10.0**-decimals if decimals >= 4 else 0.0)
    last_places[is_shown] = np.maximum(10.0**-decimals, by_digits)
    return last_places / 2


def _decimals_of(numbers: np.ndarray) -> int:
    """How many they need. Nobody rounds a table to fewer than two."""
    for decimals in range(2, 12):
        if np.allclose(numbers, numbers.round(decimals), rtol=2e-7, atol=0):  # as in float32
            return decimals
    return 12
