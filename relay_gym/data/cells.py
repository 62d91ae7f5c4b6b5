"""Cells to numbers. Arrow converts; this finds the cell to blame when it cannot."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relay_gym.core import InputError
from relay_gym.data.table import Where
from relay_gym.data.values import BLOCKED

_IF_A_MARK = "if it marks blockage, give it as missing, and if no new value, as unchanged"
_MINUS = "[−–‒﹣－]"
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|\+?inf(inity)?")
# What a spreadsheet writes in place of a number. It is neither a comment nor a name.
SHEET_ERROR = re.compile(r"#(n/a|div/0!|value!|ref!|name\?|num!|null!)", re.IGNORECASE)
_STAMP = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}[t _,-]+\d|\d{4}-\d\d-\d\d|\d\d?:\d\d", re.IGNORECASE
)


def is_value(cell: str) -> bool:
    """Whether a cell is meant as a number, a timestamp or a mark of blockage."""
    cell = re.sub(_MINUS, "-", cell.strip().lower())
    return cell in BLOCKED or bool(
        _NUMBER.fullmatch(cell) or is_stamp(cell) or SHEET_ERROR.match(cell)
    )


def is_stamp(cell: str) -> bool:
    """Whether a cell starts like a date or a time of day."""
    return bool(_STAMP.match(cell.strip()))


def value_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[:1000] if cell.strip()]
    return sum(map(is_value, filled)) / max(len(filled), 1)


def holds_text(head: list[str], column: pa.Array) -> bool:
    """Not where the `head` is only a long run of some mark, above many different numbers."""
    if not any(map(str.strip, head)) or value_share(head):
        return False
    return value_share(pc.unique(column.cast(pa.string())).drop_null()[:1000].to_pylist()) <= 0.5


def counts(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …, as in an index."""
    labels = [cell.strip() for cell in cells]
    return len(labels) > 2 and any(
        labels == [str(first + row) for row in range(len(labels))] for first in (0, 1)
    )


def as_text(column: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")


def as_ids(column: pa.Array) -> pa.Array:
    """As text, in which 031 is 31, and so is the 31.0 that pandas writes in a column with gaps."""
    return pc.replace_substring_regex(as_text(column), r"^(-?)0*(\d+)([.,]0+)?$", r"\1\2")


def empty_rows(columns: list[pa.Array]) -> np.ndarray:
    empty = np.ones(len(columns[0]), bool)
    for column in columns:
        if empty.any():
            empty &= pc.equal(as_text(column), "").to_numpy(zero_copy_only=False)
    return empty


def marks_of_blockage(column: pa.Array) -> set[str]:
    tidy = pc.utf8_lower(as_text(column))
    return set(pc.unique(tidy.filter(pc.is_in(tidy, pa.array(BLOCKED)))).to_pylist())


def to_numbers(cells: pa.Array, where: Where, remedy: str = _IF_A_MARK) -> np.ndarray:
    """Floats, with NaN for blocked. `remedy` ends the error for a cell that is no number."""
    if pa.types.is_boolean(cells.type):
        raise InputError(f"{where(0)}: a mask of true and false is not an array of real numbers")
    is_numeric = pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
    cells = cells if is_numeric else cells.cast(pa.string())
    try:
        numbers = pc.cast(cells if is_numeric else _blank_blocked(cells), pa.float64(), safe=False)
    except pa.ArrowInvalid:
        tidy = pc.replace_substring(pc.utf8_trim_whitespace(pc.ascii_lower(cells)), ",", ".")
        if not pc.all(pc.string_is_ascii(tidy)).as_py():
            tidy = pc.replace_substring_regex(tidy, _MINUS, "-")
        tidy = _blank_blocked(tidy)
        row = pc.index(pc.match_substring_regex(tidy, f"^({_NUMBER.pattern})$"), False).as_py()
        if row >= 0:
            found = cells[row].as_py()[:40]
            raise InputError(f"{where(row)}: {found!r} is not a number; {remedy}") from None
        numbers = pc.cast(tidy, pa.float64())
    values = np.array(numbers.to_numpy(zero_copy_only=False))
    if np.any(values == np.inf):
        row = int(np.argmax(values == np.inf))
        raise InputError(f"{where(row)}: {cells[row].as_py()!r} is not a finite number")
    values[values == -np.inf] = np.nan
    return values


def _blank_blocked(cells: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(cells, pa.array(BLOCKED)), pa.scalar(None, pa.string()), cells)
