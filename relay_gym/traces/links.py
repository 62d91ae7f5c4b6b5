"""Step two of reading a trace: from a Table to a series for each link.

A wide table has a column per link. A long one has a row per time and link, with one column of
values. A file of one series is a long table with one link. A ranked one has columns such as the
serving cell's, whose link changes from row to row.
"""

import dataclasses

from relay_gym.checks import InputError
from relay_gym.traces import names
from relay_gym.traces.clock import clock_place
from relay_gym.traces.formats import read_table
from relay_gym.traces.keywords import Source
from relay_gym.traces.long import read_long
from relay_gym.traces.ranked import read_ranked
from relay_gym.traces.table import Table
from relay_gym.traces.values import Columns, Unpaired
from relay_gym.traces.wide import numeric_places, read_wide


def read_hops(file: str, source: Source) -> Columns:
    """The series of each relay's two hops, in turn."""
    table = read_table(file, source)
    wanted, folded = source.relays, {names.fold(name) for name in table.names}
    is_named = (
        any(names.fold(hop) in folded for pair in wanted for hop in pair)
        if wanted
        else any(map(names.hop_of, table.names))
    )
    if is_named and not (source.value_column or source.link_columns or source.id_columns):
        places = [
            hop for pair in names.pair_columns(table.header, table.names, wanted) for hop in pair
        ]
        return read_wide(table, places, source)
    found = _read_by_rows(table, source)
    if not wanted and not any(map(names.hop_of, found.names)):
        links = found.names + found.names[-1:] * (len(found.names) % 2)
        raise Unpaired(
            f"{table.origin}: no header with the columns NAME_hop1 and NAME_hop2; give relays, "
            f"as pairs [first hop, second hop] of the links {names.listing(found.names)}. In "
            "handover, hops=1 takes them as direct links",
            relays=[links[k : k + 2] for k in range(0, len(links), 2)],
        )
    hops = [hop for pair in names.pair_columns(table.origin, found.names, wanted) for hop in pair]
    return _only(found, hops)


def read_links(file: str, source: Source) -> Columns:
    """Each column of a wide table, or each link of a long one, as a direct link."""
    table = read_table(file, source)
    wanted = source.listed_links
    keys = [k for k, name in enumerate(table.names) if names.is_link_key(name, table.head(k))]
    has_columns = any(names.fold(name) in map(names.fold, table.names) for name in wanted)
    if (
        source.value_column
        or source.link_columns
        or source.id_columns
        or (keys and not has_columns)
    ):
        found = _read_by_rows(table, source)
        if found.users and not wanted:
            source.notices.append(
                f"{table.origin}: the links {names.listing(found.names)} seem to be those of "
                "several users, and are all taken as those of one; name its own in relays"
            )
        places = [names.find_column(table.origin, found.names, name) for name in wanted]
        return _only(found, places) if wanted else found
    if wanted:
        places = [names.find_column(table.header, table.names, name) for name in wanted]
    else:
        places = numeric_places(table, [clock_place(table, source)])
        if not names.are_alike(shown := [table.names[place] for place in places]):
            source.notices.append(
                f"{table.origin}: each of the columns {names.listing(shown)} is read as a link, "
                "though their names differ in kind; name the links in relays"
            )
    return read_wide(table, places, source)


def _read_by_rows(table: Table, source: Source) -> Columns:
    """A table in which the links are named in the rows."""
    return read_ranked(table, source) if source.id_columns else read_long(table, source)


def _only(found: Columns, places: list[int]) -> Columns:
    return found._replace(
        names=[found.names[k] for k in places], series=[found.series[k] for k in places], users=()
    )


def read_series(file: str, source: Source) -> Columns:
    source = dataclasses.replace(source, relays=None)
    found = _read_by_rows(read_table(file, source), source)
    if len(found.series) > 1:
        raise InputError(
            f"{file}: expected one series, but found the links {names.listing(found.names)}; give "
            "the file as path, and name these in relays"
        )
    return found._replace(names=[file])
