"""Text cells to numbers and times. Arrow converts; this finds the cell to blame when it cannot."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

BLOCKED = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-inf", "-infinity")
_MINUS = "[−–‒﹣－]"
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|\+?inf(inity)?")
# What a spreadsheet writes in place of a number. It is neither a comment nor a name.
SHEET_ERROR = re.compile(r"#(n/a|div/0!|value!|ref!|name\?|num!|null!)", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
Where = Callable[[int], str]


def is_value(cell: str) -> bool:
    """Whether a cell is meant as a number, a timestamp or a mark of blockage."""
    cell = re.sub(_MINUS, "-", cell.strip().lower())
    return cell in BLOCKED or bool(
        _NUMBER.fullmatch(cell) or _ISO.match(cell) or SHEET_ERROR.match(cell)
    )


def is_timestamp(cells: Any) -> bool:
    return bool(_ISO.match(cells[0].as_py().strip()))


def is_empty(cells: Any) -> np.ndarray:
    return pc.equal(pc.utf8_trim_whitespace(cells), "").to_numpy(zero_copy_only=False)


def to_numbers(cells: Any, where: Where) -> np.ndarray:
    """Floats, with NaN for blocked."""
    try:
        numbers = pc.cast(_blank_blocked(cells), pa.float64())
    except pa.ArrowInvalid:
        tidy = pc.replace_substring(pc.utf8_trim_whitespace(pc.ascii_lower(cells)), ",", ".")
        if not pc.all(pc.string_is_ascii(tidy)).as_py():
            tidy = pc.replace_substring_regex(tidy, _MINUS, "-")
        numbers = _cast(_blank_blocked(tidy), pa.float64(), cells, where, "a number")
    values = np.array(numbers.to_numpy(zero_copy_only=False))
    if np.any(values == np.inf):
        row = int(np.argmax(values == np.inf))
        raise ValueError(f"{where(row)}: {cells[row].as_py()!r} is not a finite number")
    values[values == -np.inf] = np.nan
    return values


def to_seconds(cells: Any, where: Where) -> np.ndarray:
    """Seconds since the first of these ISO 8601 timestamps."""
    tidy = pc.replace_substring(pc.utf8_trim_whitespace(cells), ",", ".")
    zoned = re.search(r"[T ].*(Z|[-+]\d\d(:?\d\d)?)$", tidy[0].as_py())
    kind = pa.timestamp("ns", "UTC" if zoned else None)
    stamps = _cast(tidy, kind, cells, where, "an ISO timestamp like the first")
    nanoseconds = pc.cast(stamps, pa.int64()).to_numpy(zero_copy_only=False)
    return (nanoseconds - nanoseconds[0]) / 1e9


def _blank_blocked(cells: Any) -> Any:
    return pc.if_else(pc.is_in(cells, pa.array(BLOCKED)), pa.scalar(None, pa.string()), cells)


def _cast(tidy: Any, kind: Any, cells: Any, where: Where, expected: str) -> Any:
    try:
        return pc.cast(tidy, kind)
    except pa.ArrowInvalid:
        low, high = 0, len(tidy)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            pc.cast(tidy[low:middle], kind)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    raise ValueError(f"{where(low)}: {cells[low].as_py()[:40]!r} is not {expected}")
