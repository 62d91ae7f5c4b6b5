"""Which rows of a table are samples, and in what order."""

from contextlib import suppress

import numpy as np

from relay_gym.core import InputError
from relay_gym.data import cells
from relay_gym.data.clock import clock_of
from relay_gym.data.keywords import Source
from relay_gym.data.names import listing
from relay_gym.data.table import Table
from relay_gym.data.values import Ambiguous

_ASK = "give empty_rows='blocked' if they are samples, or else empty_rows='skip'"


def oldest_first(table: Table, source: Source) -> Table:
    """Some logs have their newest row first. Any fault in the times is reported later."""
    with suppress(InputError):
        clock = clock_of(without_empty_rows(table.only_rows(slice(1000)), [], True, source), source)
        if clock and clock.seconds[-1] < 0 and np.mean(np.diff(clock.seconds) <= 0) > 0.5:
            return table.only_rows(slice(None, None, -1))
    return table


def without_empty_rows(table: Table, places: list[int], is_keyed: bool, source: Source) -> Table:
    """They are gaps in the file's layout if it `is_keyed`: a sample would have a time or a name."""
    skips = source.empty_rows == "skip"
    if table.lines is None and not skips:
        return table
    empty = cells.empty_rows([table.columns[k] for k in places if skips] or table.columns)
    if not empty.any():
        return table
    if empty.all():
        raise InputError(f"{table.origin}: the file has a header but no samples")
    filled = table.only_rows(~empty)
    if is_keyed or source.empty_rows:
        return filled if is_keyed or skips else table
    marks = set[str]().union(*(cells.marks_of_blockage(filled.columns[k]) for k in places))
    if (marks and "" not in marks) or empty[1::2].all():
        return filled
    raise Ambiguous(
        f"{table.where(0)(int(empty.argmax()))}: {empty.sum():,} rows are empty; {_ASK}",
        earlier={"empty_rows": "blocked" if marks or len(table.names) == 1 else "skip"},
    )


def without_other_quantities(table: Table, value: int, is_keyed: bool, source: Source) -> Table:
    """A database's export has rows for each quantity, in which the other columns are empty."""
    empty = cells.empty_rows([table.columns[value]])
    if empty.all() or not empty.any() or source.empty_rows or source.merge_rows:
        return table
    others, of_others = [], np.zeros_like(empty)
    for name, column in zip(table.names, table.columns, strict=True):
        filled = ~cells.empty_rows([column])
        if len(filled) != len(empty) or filled[~empty].mean() > 0.5:
            continue
        if filled[empty].sum() > filled[~empty].sum():
            others.append(name)
            of_others |= filled & empty
    if not of_others.any():
        return table
    found = f"{of_others.sum():,} rows hold {listing(others)}, and no {table.names[value]}"
    clock = clock_of(table, source)
    if not (clock and np.any(np.diff(clock.seconds)[of_others[1:] != of_others[:-1]] < 0)):
        earlier = "skip" if is_keyed and np.array_equal(of_others, empty) else "blocked"
        raise Ambiguous(f"{table.origin}: {found}; {_ASK}", earlier={"empty_rows": earlier})
    source.notices.append(f"{table.origin}: {found}. They go back in time, and are no samples")
    return table.only_rows(~of_others)
