"""From the values in a file to SNRs: the noise floor, and values that no radio can have."""

import numpy as np

from relay_gym.core import InputError
from relay_gym.data.keywords import Source
from relay_gym.data.values import BLOCKED, Ambiguous, Unlikely

# What loggers write for "unavailable": the ends of integer types, and rows of nines.
_MARKS = [99, 999, 9999, 99_999, 999_999, 127, 255, 32_767, 65_535, 99.9, 999.9]
_MARKS_AMONG_SNRS = [-99, -127, -128]  # as received powers these would be real
LOWEST_SNR, HIGHEST_SNR = -100, 90
UNITS = "give linear=True if they are ratios or milliwatts, or linear=False if they are in dB"


def to_snr(values: np.ndarray, origin: str, source: Source) -> None:
    """Change the values in place, with NaN where a link is blocked."""
    blank_missing(values, source)
    if (marked := is_unavailable(values, source)).any():
        marks = ", ".join(f"{mark:.10g}" for mark in np.unique(values[marked])[:4])
        source.notices.append(
            f"{origin}: {marked.sum():,} values such as {marks} are no SNRs that a radio can have. "
            'They are taken as marks for "unavailable", and read as blocked'
        )
        values[marked] = np.nan
    if source.linear:
        if np.any(values < 0):
            raise InputError(f"{origin}: linear=True is for ratios, and some values are negative")
        values[:] = 10 * np.log10(np.where(values > 0, values, np.nan))
    if (known := values[~np.isnan(values)]).size and source.check_data:
        _refuse_masks(values, origin)
        _check_units(known, origin, source)
        _check_range(known - (source.noise_floor_dbm or 0), origin, source)
    values -= source.noise_floor_dbm or 0
    if source.blocked_below_db is not None:
        values[values < source.blocked_below_db] = np.nan


def blank_missing(values: np.ndarray, source: Source) -> None:
    for mark in source.missing_numbers:
        if (is_mark := np.isclose(values, mark, rtol=1e-7, atol=0)).any():
            values[is_mark] = np.nan
            source.found_marks.add(mark)


def check_marks(origin: str, source: Source) -> None:
    """A mark that is found nowhere may be mistyped, unless it is one that we know."""
    known = {*source.found_marks, *BLOCKED, *_MARKS, *(-mark for mark in _MARKS), 2**31 - 1}
    for mark in (*(source.missing or ()), *(source.unchanged or ())):
        if source.check_data and not known & {mark, str(mark).lower()}:
            raise Unlikely(
                f"{origin}: the mark {mark!r} is found nowhere. Correct it, or leave it out. "
                f"Several marks are a list, such as [-1, -50]"
            )


def is_unavailable(values: np.ndarray, source: Source) -> np.ndarray:
    """Where a logger's usual mark stands. Among ratios, these numbers would be real."""
    if source.linear:
        return np.zeros(values.shape, bool)
    marks = _MARKS + (_MARKS_AMONG_SNRS if source.noise_floor_dbm is None else [])
    return np.isin(values, marks) | (values <= -200) | (values > 2e8)


def look_linear(lowest: float, highest: float) -> bool:
    return lowest >= 0 and (highest >= 50 or 0 < highest < 0.01 or lowest < highest <= 1)


def _refuse_masks(values: np.ndarray, origin: str) -> None:
    only_bits = np.all(np.isin(values, [0, 1]) | np.isnan(values), axis=1)
    if np.any(only_bits & (np.sum(values == 1, axis=1) > 4) & np.any(values != 1, axis=1)):
        raise Unlikely(
            f"{origin}: a link's values are all 0 or 1, as in a mask. Leave it out of relays, or "
            "write an SNR in dB where it is clear, and nan where it is blocked"
        )


def _check_units(known: np.ndarray, origin: str, source: Source) -> None:
    zeros = np.count_nonzero(known == 0)
    among_powers = np.count_nonzero(known < -40) > 0.9 * (known.size - zeros)
    if zeros and among_powers and not source.linear:
        question = Unlikely(
            f"{origin}: {zeros:,} values are 0 among received powers, as drive tests mark a link "
            "that was not found. Give missing=0 to read them as blocked"
        )
        if not source.missing_numbers and source.missing != ():
            question.earlier = {"missing": [*source.missing_texts, 0]}
        raise question
    if source.noise_floor_dbm is None and np.mean(known > -25) < 0.01:
        raise Ambiguous(
            f"{origin}: the values (median {np.median(known):g}) look like received power in dBm, "
            "not SNR in dB; give your receiver's noise_floor_dbm",
            likely={"noise_floor_dbm": -100},
        )
    if source.linear is None and look_linear(known.min(), known.max()):
        raise Ambiguous(
            f"{origin}: the values reach {known.max():g} and are never negative; {UNITS}",
            earlier={"linear": False},
        )


def _check_range(snr: np.ndarray, origin: str, source: Source) -> None:
    if source.noise_floor_dbm is not None and np.mean(snr > 75) > 0.5:
        raise Unlikely(
            f"{origin}: most SNRs exceed 75 dB once noise_floor_dbm is subtracted. Leave it out if "
            f"the values are SNRs already"
        )
    if (odd := snr[(snr < LOWEST_SNR) | (snr > HIGHEST_SNR)]).size:
        raise Unlikely(
            f"{origin}: {odd.size:,} SNRs, such as {odd[0]:g} dB, lie outside {LOWEST_SNR} to "
            f"{HIGHEST_SNR} dB, which no radio measures. Give the values that mark a missing "
            f"measurement as missing, or pick another column"
        )
