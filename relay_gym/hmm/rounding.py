"""Whether the rows of a table have their right sums, up to the rounding of a printed table."""

import numpy as np

TOLERANCE = 1e-5  # of a row's sum; a table in float32 passes
NOISE = 1e-12  # arithmetic leaves entries this small, of either sign, in place of 0
MOST_ROUNDING = 0.02  # a row that is further off was mistyped, however few its digits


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
