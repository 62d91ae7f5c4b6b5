"""From the values in a file to SNRs: the noise floor, and values that no radio can have."""

import numpy as np

from relay_gym.checks import InputError

# What loggers write for "unavailable": the ends of integer types, and rows of nines.
_MARKS = [99, 999, 9999, 99_999, 999_999, 127, 255, 32_767, 65_535, 99.9, 999.9]
LOWEST_LEVEL, HIGHEST_SNR = -200, 150  # beyond these a value is no measurement
USUAL_SNRS = -100, 90
_UNITS_REMEDY = "give linear=True if they are ratios or milliwatts, or else linear=False"
AS_DB = f". They are read as dB: {_UNITS_REMEDY}"


def to_snr(
    values: np.ndarray,
    noise_floor_dbm: float | None,
    origin: str,
    remedy: str = "give noise_floor_dbm",
    linear: bool | None = None,
    missing: tuple[float, ...] | None = None,
) -> list[str]:
    """Change the values in place, with NaN for a mark of "unavailable". Returns warnings."""
    notices = []
    for mark in missing or ():
        values[np.isclose(values, mark, rtol=1e-7, atol=0)] = np.nan
    if linear:
        if np.any(values < 0):
            raise InputError(f"{origin}: linear=True is for ratios, and some values are negative")
        values[:] = 10 * np.log10(np.where(values > 0, values, np.nan))
    elif missing is None and (zeros := _zeros_among_powers(values)):
        notices.append(
            f"{origin}: {zeros:,} values are 0 among received powers, as drive tests mark a link "
            "that was not found. They are read as blocked; missing=0 says so, and missing=[] "
            "takes them as levels"
        )
        values[values == 0] = np.nan
    marked = _marked(values, _MARKS, LOWEST_LEVEL)
    if noise_floor_dbm is None:
        _refuse_received_power(values[~marked] if marked.any() else values, origin, remedy)
        marked |= _marked(values, [-99, -127, -128], LOWEST_LEVEL)  # as dBm these would be real
    if marked.any():
        marks = ", ".join(f"{mark:.10g}" for mark in np.unique(values[marked])[:4])
        notices.append(
            f"{origin}: {marked.sum():,} values such as {marks} are no SNRs that a radio can have. "
            'They are taken as marks for "unavailable", and read as blocked'
        )
        values[marked] = np.nan
    highest = np.fmax.reduce(values, axis=None)
    if highest > HIGHEST_SNR:
        raise InputError(
            f"{origin}: these are not SNRs in dB: they reach {highest:g}. Give linear=True for "
            "a linear ratio, or pick another column"
        )
    lowest = np.fmin.reduce(values, axis=None)
    doubt = doubt_of_units(origin, lowest, highest, _UNITS_REMEDY) if linear is None else ""
    values -= noise_floor_dbm or 0
    if noise_floor_dbm is not None and np.count_nonzero(values > 75) > np.count_nonzero(
        values <= 75
    ):
        notices.append(
            f"{origin}: most SNRs exceed 75 dB once noise_floor_dbm is subtracted; "
            "leave it out if the values are SNRs already"
        )
    elif odd := np.count_nonzero(values < USUAL_SNRS[0]) + np.count_nonzero(values > USUAL_SNRS[1]):
        notices.append(
            f"{origin}: {odd:,} values lie outside {USUAL_SNRS[0]} to {USUAL_SNRS[1]} dB, which no "
            "radio measures. They are used as they are; are they SNRs in dB?"
        )
    elif highest == 1 and values.size > 8 and np.all((values == 0) | (values == 1)):
        notices.append(f"{origin}: all values are 0 or 1, like a mask's. They are read as dB")
    elif doubt:
        notices.append(doubt)
    return notices


def doubt_of_units(origin: str, lowest: float, highest: float, remedy: str) -> str:
    """A warning if values in this range may be linear, and an error if they must be."""
    if not (lowest >= 0 and highest > 0):
        return ""
    if highest < 0.01:
        raise InputError(
            f"{origin}: all values lie between 0 and {highest:.3g}, as gains or milliwatts do, and "
            f"no levels in dB: {remedy}"
        )
    if highest >= 50 or (highest <= 1 and lowest < highest):
        return (
            f"{origin}: the values reach {highest:g} and are never negative, as ratios are. They "
            f"are read as dB: {remedy}"
        )
    return ""


def _zeros_among_powers(values: np.ndarray) -> int:
    zeros = np.count_nonzero(values == 0)
    others = np.count_nonzero(~np.isnan(values)) - zeros if zeros else 0
    return int(zeros) if others and np.count_nonzero(values < -40) > 0.9 * others else 0


def _refuse_received_power(values: np.ndarray, where: str, remedy: str) -> None:
    """No useful link has nearly all its SNRs below -25 dB, but received powers lie there."""
    known = np.count_nonzero(~np.isnan(values))
    if known and np.count_nonzero(values > -25) < 0.01 * known:
        raise InputError(
            f"{where}: the values (median {np.nanmedian(values):g}) look like received power in "
            f"dBm, not SNR in dB; {remedy}"
        )


def _marked(values: np.ndarray, marks: list[float], lowest: float) -> np.ndarray:
    far = (values >= 99) | (values <= -99)
    found = values[far]
    far[far] = np.isin(found, marks) | (found <= lowest) | (found > 2e8)
    return far
