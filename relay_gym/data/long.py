"""A long table: a row per time and link, with one column of values."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relay_gym.data import cells, names
from relay_gym.data.clock import Clock, clock_of, clock_place
from relay_gym.data.keywords import Source
from relay_gym.data.marks import held, is_unchanged, links_to_read
from relay_gym.data.rows import without_empty_rows, without_other_quantities
from relay_gym.data.table import Table
from relay_gym.data.timing import on_one_grid
from relay_gym.data.values import MOST_LINKS, Ambiguous, Columns, SeveralUsers
from relay_gym.data.wide import interval_of, numeric_places, read_values, read_wide


def read_long(table: Table, source: Source) -> Columns:
    timed = clock_place(table, source)
    keys = key_places(table, source.link_columns)
    value = _value_place(table, source, [timed, *keys])
    table.check_lengths(value, timed, *keys)
    if keys:
        table = without_empty_rows(table, [value], True, source)
    table = without_other_quantities(table, value, bool(keys), source)
    labels, link = links_of_rows(table, keys)
    if source.link_columns is None and (
        "" in labels or len({*map(names.fold, labels)}) < len(labels)
    ):
        raise Ambiguous(
            f"{table.origin}: of the links {', '.join(map(repr, labels[:8]))}, one has no name "
            "or two differ only in spelling; fix that, or give link_columns"
        )
    if len(labels) < 2:
        told = dataclasses.replace(source, link_columns=()) if keys else source
        return read_wide(table, [value], told)

    rows = np.split(np.argsort(link, kind="stable"), np.cumsum(np.bincount(link))[:-1])
    values = read_values(table, value, source)
    chosen = links_to_read(table.origin, labels, source)
    labels, rows = [labels[k] for k in chosen], [rows[k] for k in chosen]
    if source.link_columns is None:
        _refuse_other_keys(table, [value, timed, *keys], rows)
    clock = clock_of(table, source)
    unchanged = is_unchanged(table.columns[value], source)
    found = Columns(labels, [held(values[own], unchanged[own]) for own in rows], None)
    if clock:
        found = _on_one_grid(table.origin, found, [clock.at(own) for own in rows], source)
    if source.hops == 1 and not source.relays:
        _refuse_several_users(table, keys, labels, [own[0] for own in rows])
    return found


def _on_one_grid(origin: str, links: Columns, clocks: list[Clock], source: Source) -> Columns:
    """A link that has no value has no say in the grid of times."""
    timed = [k for k, own in enumerate(links.series) if not np.isnan(own).all()] or [0]
    intervals = [interval_of(clocks[k]._replace(is_sure=True), source) for k in timed]
    times = [clocks[k].seconds for k in timed]
    are_apart = max(own[0] for own in times) > min(own[-1] for own in times) + 1e-12
    if are_apart and source.link_columns is None:
        raise Ambiguous(
            f"{origin}: the links {names.listing(links.names)} are not all there at one time; "
            "give link_columns, or link_columns=[] to read all rows as one link",
            likely={"link_columns": []},
        )
    values = [links.series[k] for k in timed]
    series, interval = on_one_grid(origin, times, values, intervals, source.notices)
    on_grid = dict(zip(timed, series, strict=True))
    series = [on_grid.get(k, np.full(len(series[0]), np.nan)) for k in range(len(clocks))]
    is_known = clocks[0].is_sure or not source.sample_interval
    return Columns(links.names, series, interval if is_known else None)


def key_places(table: Table, asked: Sequence[str] | None = None) -> list[int]:
    """The columns that tell links apart."""
    if asked is not None:
        return [names.find_column(table.header, table.names, name) for name in asked]
    return [k for k, name in enumerate(table.names) if names.is_link_key(name, table.head(k))]


def _value_place(table: Table, source: Source, taken: list[int | None]) -> int:
    """The column that is asked for, the only one of numbers, or the only one named like a level."""
    if source.value_column is not None:
        return names.find_column(table.header, table.names, source.value_column)
    free = [k for k, name in enumerate(table.names) if k not in taken and not names.is_time(name)]
    if len(free) == 1:
        return free[0]
    numeric = numeric_places(table, taken)
    signals = [k for k in numeric if names.is_signal(table.names[k])]
    for found in (numeric, signals):
        if len(found) == 1:
            return found[0]
    levels = names.likeliest_levels(table.names)
    raise Ambiguous(
        f"{table.origin}: expected one series; pick one of {names.listing(table.names)} with "
        "value_column",
        likely=levels and {"value_column": levels[0]},
    )


def links_of_rows(table: Table, keys: list[int]) -> tuple[list[str], np.ndarray]:
    """The links' names, from the values of the keys that vary, and each row's link."""
    varying = _varying({k: table.columns[k] for k in keys}).values()
    if not varying:
        return [], np.zeros(0, int)
    joined = pc.binary_join_element_wise(*varying, "/")
    labels = pc.unique(joined)
    if len(labels) > min(MOST_LINKS, max(len(joined) / 2, 2)):
        raise Ambiguous(
            f"{table.origin}: {names.listing([table.names[k] for k in keys])} would make "
            f"{len(labels):,} links of {len(joined):,} rows; name the columns that tell links "
            "apart in link_columns",
            likely={"link_columns": []},
        )
    return labels.to_pylist(), pc.index_in(joined, labels).to_numpy(zero_copy_only=False)


def _varying(columns: dict[int, pa.Array]) -> dict[int, pa.Array]:
    texts = {k: cells.as_ids(column) for k, column in columns.items()}
    return {k: text for k, text in texts.items() if pc.count_distinct(text).as_py() > 1}


def _refuse_several_users(
    table: Table, keys: list[int], labels: list[str], first_rows: list[int]
) -> None:
    """A key that is not named like a cell's tells users apart, unless it is the only one."""
    varying = _varying({k: table.columns[k].take(first_rows) for k in keys})
    of_users = [column for k, column in varying.items() if not names.is_cell_key(table.names[k])]
    if of_users and (len(varying) > 1 or names.is_user_key(table.names[min(varying)])):
        users = pc.binary_join_element_wise(*of_users, "/").to_pylist()
        own = [label for label, user in zip(labels, users, strict=True) if user == users[0]]
        raise SeveralUsers(
            f"{table.origin}: the links {names.listing(labels)} seem to be those of several users. "
            "Name one user's in relays, or all of them if one source can choose among them",
            likely={"relays": own},
            earlier={"relays": labels},
        )


def _refuse_other_keys(table: Table, used: list[int | None], rows: list[np.ndarray]) -> None:
    """An unused column that is named like an id, and varies within a link, may part two series."""
    for place, name in enumerate(table.names):
        if place not in used and names.is_id(name):
            codes = pc.dictionary_encode(table.columns[place].cast(pa.string()).fill_null(""))
            if any(1 < len(pc.unique(codes.take(own))) <= len(own) / 3 for own in rows):
                raise Ambiguous(
                    f"{table.origin}: {name} may tell links apart; name all that do in link_columns"
                )
