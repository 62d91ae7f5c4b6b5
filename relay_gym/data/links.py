"""Step two of reading a trace: from a Table to a series for each link.

A wide table has a column per link. A long one has a row per time and link, with one column of
values. A file of one series is a long table with one link. A ranked one has columns such as the
serving cell's, whose link changes from row to row.
"""

import dataclasses

from relay_gym.core import InputError
from relay_gym.data import names
from relay_gym.data.clock import clock_place
from relay_gym.data.formats import read_table
from relay_gym.data.keywords import Source
from relay_gym.data.long import key_places, read_long
from relay_gym.data.ranked import read_ranked
from relay_gym.data.rows import oldest_first
from relay_gym.data.table import Table
from relay_gym.data.values import Ambiguous, Columns
from relay_gym.data.wide import numeric_places, read_wide


def read_links(file: str, source: Source) -> Columns:
    """The series of each direct link, or of each relay's two hops in turn."""
    table = oldest_first(read_table(file, source), source)
    if not _is_wide(table, source):
        found = _read_by_rows(table, source)
        if source.hops == 1 and not source.relays:
            return found
        places = names.find_links(table.origin, found.names, source.listed_links)
        return found._replace(
            names=[found.names[k] for k in places], series=[found.series[k] for k in places]
        )
    if source.hops == 1 and not source.relays:
        return read_wide(table, _all_links(table, source), source)
    return read_wide(
        table, names.find_links(table.header, table.names, source.listed_links), source
    )


def read_series(file: str, source: Source) -> Columns:
    source = dataclasses.replace(source, relays=None, hops=2)
    found = _read_by_rows(oldest_first(read_table(file, source), source), source)
    if len(found.series) > 1:
        raise InputError(
            f"{file}: expected one series, but found the links {names.listing(found.names)}; give "
            "one such file as path, or several as recordings"
        )
    return found


def _is_wide(table: Table, source: Source) -> bool:
    if source.value_column or source.link_columns or source.id_columns:
        return False
    if source.hops == 2 and not source.relays and any(map(names.hop_of, table.names)):
        return True
    are_columns = {*map(names.fold, source.listed_links)} & {*map(names.fold, table.names)}
    return bool(are_columns) or not key_places(table)


def _read_by_rows(table: Table, source: Source) -> Columns:
    return read_ranked(table, source) if source.id_columns else read_long(table, source)


def _all_links(table: Table, source: Source) -> list[int]:
    places = numeric_places(table, [clock_place(table, source)])
    found = [table.names[place] for place in places]
    asks_for_ids = source.id_columns is None and any(
        names.is_rank(name) and names.is_signal(name) for name in found
    )
    if not (names.are_alike(found) or asks_for_ids):
        levels = names.likeliest_levels(found)
        raise Ambiguous(
            f"{table.origin}: the columns {names.listing(found)} do not all seem to hold one "
            "quantity; name those that are links in relays",
            likely=levels and {"relays": levels},
            earlier={"relays": found},
        )
    return places
