"""A table whose columns are ranks, such as the serving cell and the best neighbour.

Each column of values has a column of cell ids beside it, and the links are those cells.
"""

import dataclasses

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relay_gym.core import InputError
from relay_gym.data import cells, names
from relay_gym.data.keywords import Source
from relay_gym.data.long import key_places, links_of_rows
from relay_gym.data.marks import held, is_unchanged, links_to_read
from relay_gym.data.snr import blank_missing, is_unavailable
from relay_gym.data.table import Table
from relay_gym.data.values import BLOCKED, MOST_LINKS, Ambiguous, Columns, check_count
from relay_gym.data.wide import read_values, read_wide


def read_ranked(table: Table, source: Source) -> Columns:
    """A series for each cell, in the order of their ids. Of two values in a row, the left holds."""
    pairs = sorted(
        [names.find_column(table.header, table.names, name) for name in pair]
        for pair in (source.id_columns or {}).items()
    )
    table.check_lengths(*(place for pair in pairs for place in pair))
    table, prefix = _of_one_user(table, source)
    values = np.column_stack([_levels(table, value, source) for value, _ in pairs])
    blank_missing(values, source)
    ids = np.column_stack([_ids(table.columns[place], source) for _, place in pairs])
    is_listed = ~np.isnan(values) & (ids != "")
    is_measured = ~np.isnan(values) & ~is_unavailable(values, source)
    if np.any(nameless := is_measured & ~is_listed):
        row, rank = np.argwhere(nameless)[0]
        raise InputError(
            f"{table.where(pairs[rank][1])(row)}: {values[row, rank]:g} has no cell id. If that "
            "value marks a missing measurement, give it as missing"
        )

    found = set(ids[is_listed if source.relays else is_measured].tolist())
    if not 0 < len(found) <= MOST_LINKS:
        raise InputError(f"{table.origin}: id_columns would make {len(found):,} links")
    labels = [prefix + cell for cell in sorted(found, key=lambda cell: (len(cell), cell))]
    labels = [labels[place] for place in links_to_read(table.origin, labels, source)]
    check_count(table.origin, len(labels) * len(values))
    by_cell = []
    for label in labels:
        is_own = is_listed & (ids == label.removeprefix(prefix))
        first = values[np.arange(len(values)), is_own.argmax(axis=1)]
        by_cell.append(pa.array(first, mask=~is_own.any(axis=1)))

    # The ranks' own columns are emptied, and the rest is a wide table.
    used = {place for pair in pairs for place in pair}
    kept = [pa.nulls(len(each)) if k in used else each for k, each in enumerate(table.columns)]
    wide = dataclasses.replace(table, names=table.names + labels, columns=kept + by_cell)
    as_held = dataclasses.replace(source, unchanged=())
    columns = read_wide(wide, list(range(len(kept), len(wide.names))), as_held)
    if unlisted := np.mean([np.isnan(series).mean() for series in columns.series]):
        source.notices.append(
            f"{table.origin}: a cell is read as blocked wherever the log has no value for it, "
            f"which is {unlisted:.1%} of all samples"
        )
    return columns


def _of_one_user(table: Table, source: Source) -> tuple[Table, str]:
    """The rows of the user whose links are in `relays`, and what their names start with."""
    users, user_of_row = links_of_rows(table, key_places(table, source.link_columns or ()))
    if not users:
        return table, ""
    asked = {names.fold(link.rpartition("/")[0]) for link in source.listed_links}
    for number, user in enumerate(users):
        if asked == {names.fold(user)}:
            return table.only_rows(user_of_row == number), f"{user}/"
    raise Ambiguous(
        f"{table.origin}: the rows are those of the users {names.listing(users)}; name the cells "
        f"of one in relays, as in {users[0]}/ID"
    )


def _levels(table: Table, place: int, source: Source) -> np.ndarray:
    return held(read_values(table, place, source), is_unchanged(table.columns[place], source))


def _ids(column: pa.Array, source: Source) -> np.ndarray:
    """Empty where there is none. A text that the user gave as missing has become nan, and stays."""
    ids = cells.as_ids(column)
    blanks = [word for word in BLOCKED if word != "nan" or not source.missing_texts]
    is_blank = pc.is_in(pc.utf8_lower(ids), pa.array(blanks))
    found = pc.if_else(is_blank, "", ids).to_numpy(zero_copy_only=False)
    return held(found, is_unchanged(column, source), "")
