"""A trace in memory, its size limits, and checks of SNR values from any source."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relay_gym.core import InputError, checks

MAX_BYTES = 2 * 1024**3
MAX_UNPACKED = 16 * 1024**2  # or 100 times a packed file's size: no measurement packs better
MAX_VALUES = 200_000_000
MOST_LINKS = 10_000
UNCHANGED = "(unchanged)"  # stands in for the user's text that marks no new value
_NO_NUMBER = ("", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", UNCHANGED)
BLOCKED = (*_NO_NUMBER, "-inf", "-infinity")
FEW_LINKS = 16  # more links than this, and than samples, suggest a table that lies on its side
IF_TRANSPOSED = "give transpose=True if it has a row per link"


class Ambiguous(InputError):
    """Data can be read in several ways, and the message names the keywords that decide.

    `likely` are keywords to suggest. `earlier` are those of the reading that releases up to 0.5.0
    took without asking, which their saved runs need.
    """

    def __init__(self, message: str, likely: Any = None, earlier: Any = None) -> None:
        super().__init__(message)
        self.likely: dict[str, Any] = likely or {}
        self.earlier: dict[str, Any] = earlier or {}


class Unlikely(Ambiguous):
    """The data cannot well be what the keywords say."""

    def __init__(self, message: str) -> None:
        ending = "To take the data as it is, give check_data=False"
        super().__init__(f"{message}. {ending}", earlier={"check_data": False})


class Unpaired(Ambiguous):
    """Nothing says which links are the two hops of a relay."""


class SeveralUsers(Ambiguous):
    """The links are clear, but one source cannot choose among them all."""


@dataclass(frozen=True, eq=False)
class Trace:
    """`snr_db` is indexed [hop, sample, relay], and NaN where blocked. `links` names the hops.

    `fingerprints` are those of its links as they were read, before any keyword changed a value.
    `relay_names` say which relay is which in other data too. They are empty if it has no names.
    """

    origin: str
    links: tuple[tuple[str, ...], ...]
    snr_db: np.ndarray
    interval: float
    notices: tuple[str, ...] = ()
    fingerprints: frozenset[str] = frozenset()
    relay_names: tuple[str, ...] = ()

    @property
    def samples(self) -> int:
        return self.snr_db.shape[1]


def fingerprints_of(snr_db: np.ndarray) -> frozenset[str]:
    """A digest of each link's samples. They do not depend on how links are named or paired."""
    found = set()
    for hop, relay in np.ndindex(len(snr_db), snr_db.shape[2]):
        with np.errstate(over="ignore"):
            series = np.nan_to_num(snr_db[hop, :, relay].astype(np.float32), nan=-np.inf) + 0
        found.add(hashlib.sha256(series.tobytes()).hexdigest()[:12])
    return frozenset(found)


def check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > MAX_BYTES:
        raise InputError(f"{path}: the file has {size / 1024**3:.1f} GiB; the limit is 2 GiB")


def check_unpacked(path: Path, size: float) -> None:
    if size > (limit := min(max(MAX_UNPACKED, 100 * path.stat().st_size), MAX_BYTES)):
        raise InputError(f"it unpacks to over the limit of {limit >> 20:,} MiB; unpack it yourself")


def check_count(where: object, count: float) -> None:
    if count > MAX_VALUES:
        raise InputError(f"{where} has {count:,.0f} values; the limit is {MAX_VALUES:,}")


def number_array(name: str, value: object) -> np.ndarray:
    """A read-only float copy, with NaN for blocked: None, NaN, -inf or a masked entry."""
    if value is None:
        raise InputError(f"{name} is missing")
    check_count(name, math.prod(getattr(value, "shape", ())))
    value = checks.from_tensor(value)
    try:
        if np.asarray(value).dtype.kind not in "iufO":
            raise TypeError
        array: np.ndarray = np.ma.filled(np.ma.array(value, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if array.size == 0 or array.ndim == 0:
        raise InputError(f"{name} is empty, or not an array")
    if np.any(array == np.inf):
        raise InputError(f"{name} holds +inf at index {np.argwhere(array == np.inf)[0].tolist()}")
    array[~np.isfinite(array)] = np.nan
    array.flags.writeable = False
    return array


class Columns(NamedTuple):
    """What a reader found: named series, and their interval and times if the file gives those."""

    names: list[str]
    series: list[np.ndarray]
    interval: float | None
    times: np.ndarray | None = None  # as `Clock.start` counts them
