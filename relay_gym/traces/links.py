"""Step two of reading a trace: from a Table to a series for each link.

A wide table has a column per link. A long one has a row per time and link, with one column of
values. A file of one series is a long table with one link.
"""

import dataclasses
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relay_gym.traces import cells, names
from relay_gym.traces.clock import Clock, clock_place, read_clock
from relay_gym.traces.formats import read_table
from relay_gym.traces.keywords import Source
from relay_gym.traces.snr import AS_DB
from relay_gym.traces.table import Table
from relay_gym.traces.timing import on_one_grid, sample_interval
from relay_gym.traces.values import Ambiguous, Columns, Unpaired

MOST_LINKS = 10_000


def read_hops(file: str, source: Source) -> Columns:
    """The series of each relay's two hops, in turn."""
    table = read_table(file, source)
    wanted, folded = source.relays, {names.fold(name) for name in table.names}
    is_named = (
        any(names.fold(hop) in folded for pair in wanted for hop in pair)
        if wanted
        else any(map(names.hop_of, table.names))
    )
    if is_named and source.value_column is None and not source.link_columns:
        places = [
            hop for pair in names.pair_columns(table.header, table.names, wanted) for hop in pair
        ]
        return _read_wide(table, places, source)
    found = _read_long(table, source)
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
    wanted = [name for (name,) in source.relays or ()]
    keys = [k for k, name in enumerate(table.names) if names.is_link_key(name, table.head(k))]
    has_columns = any(names.fold(name) in map(names.fold, table.names) for name in wanted)
    if source.value_column or source.link_columns or (keys and not has_columns):
        found = _read_long(table, source)
        if not wanted and any("/" in name for name in found.names):
            found.notices.append(
                f"{table.origin}: several columns tell the links {names.listing(found.names)} "
                "apart. All are taken as those of one source; name its own in relays"
            )
        places = [names.find_column(table.origin, found.names, name) for name in wanted]
        return _only(found, places) if wanted else found
    if wanted:
        places = [names.find_column(table.header, table.names, name) for name in wanted]
    else:
        places = _numeric_places(table, [clock_place(table, source)])
        if not names.are_alike(shown := [table.names[place] for place in places]):
            table.notices.append(
                f"{table.origin}: each of the columns {names.listing(shown)} is read as a link, "
                "though their names differ in kind; name the links in relays"
            )
    return _read_wide(table, places, source)


def _only(found: Columns, places: list[int]) -> Columns:
    return found._replace(
        names=[found.names[k] for k in places], series=[found.series[k] for k in places]
    )


def read_series(file: str, source: Source) -> Columns:
    source = dataclasses.replace(source, relays=None)
    found = _read_long(read_table(file, source), source)
    if len(found.series) > 1:
        raise ValueError(
            f"{file}: expected one series, but found the links {names.listing(found.names)}; give "
            "the file as path, and name these in relays"
        )
    return found._replace(names=[file])


def _read_wide(table: Table, places: list[int], source: Source) -> Columns:
    timed = clock_place(table, source)
    timed = None if timed in places else timed
    table = _without_empty_rows(table, places, timed)
    series = [cells.to_numbers(table.columns[place], table.where(place)) for place in places]
    clock, interval = None if timed is None else read_clock(table, timed, source), None
    if clock and len(clock.seconds) != len(series[0]):
        raise ValueError(
            f"{table.origin}: series of different lengths: the time has {len(clock.seconds):,} "
            f"samples and {table.names[places[0]]} has {len(series[0]):,}"
        )
    if clock and source.merge_rows:
        clock, series = _merged(clock, series)
    elif source.merge_rows:
        raise ValueError(
            f"{table.origin}: merge_rows needs a column of time; name it in time_column"
        )
    if clock:
        interval = _interval(clock, table, source)
    if source.link_columns is None:
        _note_mixed_links(table, [k for k in range(len(table.names)) if k not in (*places, timed)])
    return Columns([table.names[place] for place in places], series, interval, table.notices)


def _merged(clock: Clock, series: list[np.ndarray]) -> tuple[Clock, list[np.ndarray]]:
    """One sample for each run of rows with the same time. Of two values, the later holds."""
    is_first = np.append(True, np.diff(clock.seconds) != 0)
    sample = np.cumsum(is_first) - 1
    firsts = np.flatnonzero(is_first)
    merged = [np.full(len(firsts), np.nan) for _ in series]
    for target, values in zip(merged, series, strict=True):
        target[sample[~np.isnan(values)]] = values[~np.isnan(values)]
    where = clock.where
    return Clock(clock.seconds[firsts], clock.is_sure, lambda row: where(firsts[row])), merged


def _read_long(table: Table, source: Source) -> Columns:
    timed = clock_place(table, source)
    if source.link_columns is not None:
        keys = [names.find_column(table.header, table.names, n) for n in source.link_columns]
    else:
        keys = [k for k, name in enumerate(table.names) if names.is_link_key(name, table.head(k))]
    value = _value_place(table, source, [timed, *keys])
    if len({len(table.columns[k]) for k in (value, timed, *keys) if k is not None}) > 1:
        raise ValueError(
            f"{table.origin}: series of different lengths: {names.listing(table.names)}"
        )
    if keys:
        table = table.only_rows(~cells.empty_rows(table.columns))
    table = _without_other_measurements(table, value, [timed, *keys]) if keys else table
    labels, link = _links(table, keys)
    if source.link_columns is None and (
        "" in labels or len({*map(names.fold, labels)}) < len(labels)
    ):
        raise Ambiguous(
            f"{table.origin}: of the links {', '.join(map(repr, labels[:8]))}, one has no name "
            f"or two differ "
            "only in spelling; mend that, or name the columns that tell links apart in link_columns"
        )
    if source.linear is None and names.is_linear(table.names[value], table.names):
        table.notices.append(
            f"{table.header}: {table.names[value]!r} may be linear, as in ns-3's LTE "
            f"statistics{AS_DB}"
        )
    if len(labels) < 2:
        return _read_wide(
            table,
            [value],
            dataclasses.replace(source, link_columns=() if keys else source.link_columns),
        )

    told_by = names.listing([table.names[k] for k in keys])
    clock = None if timed is None else read_clock(table, timed, source)
    values = cells.to_numbers(table.columns[value], table.where(value))
    rows = np.split(np.argsort(link, kind="stable"), np.cumsum(np.bincount(link))[:-1])
    if clock is None:
        return Columns(labels, [values[own] for own in rows], None, table.notices)
    # Only links that are used and have a value have a say in the grid of times.
    wanted = {names.fold(hop) for pair in source.relays or () for hop in pair}
    timed_links = [
        k
        for k, own in enumerate(rows)
        if (not wanted or names.fold(labels[k]) in wanted) and not np.isnan(values[own]).all()
    ] or list(range(len(rows)))
    rows = [rows[k] for k in timed_links]
    times = [clock.seconds[own] for own in rows]
    starts, ends = np.array([(own[0], own[-1]) for own in times]).T
    if starts.max() > ends.min() + 1e-12 and source.link_columns is None:
        raise Ambiguous(
            f"{table.origin}: the links that {told_by} tell apart are not all there at one time; "
            "give link_columns, or link_columns=[] to read all rows as one link",
            link_columns=[],
        )
    if source.link_columns is None:
        _refuse_other_keys(table, [value, timed, *keys], rows, told_by)
    intervals = [
        _interval(Clock(seconds, True, lambda row, own=own: clock.where(own[row])), table, source)  # type: ignore[misc]
        for seconds, own in zip(times, rows, strict=True)
    ]
    series, interval = on_one_grid(
        table.origin, times, [values[own] for own in rows], intervals, table.notices
    )
    on_grid = dict(zip(timed_links, series, strict=True))
    blocked = np.full(len(series[0]), np.nan)
    return Columns(
        labels,
        [on_grid.get(k, blocked) for k in range(len(labels))],
        interval if clock.is_sure or not source.sample_interval else None,
        table.notices,
    )


def _without_other_measurements(table: Table, value: int, keys: list[int | None]) -> Table:
    """A database's export has a block of rows for each quantity, with the other columns empty."""
    empty = cells.empty_rows([table.columns[value]])
    for place, column in enumerate(table.columns if empty.any() and not empty.all() else ()):
        if place not in keys and np.array_equal(cells.empty_rows([column]), ~empty):
            table.notices.append(
                f"{table.origin}: the {empty.sum():,} rows of {table.names[place]} are no samples"
            )
            return table.only_rows(~empty)
    return table


def _interval(clock: Clock, table: Table, source: Source) -> float | None:
    """A clock of unknown unit, beside a given interval, only has to run forwards."""
    if clock.is_sure or source.sample_interval is None:
        return sample_interval(clock.seconds, clock.where, table.notices)
    if np.any(backwards := np.diff(clock.seconds) < 0):
        raise ValueError(f"{clock.where(int(backwards.argmax()) + 1)}: time runs backwards")
    with suppress(ValueError):
        sample_interval(clock.seconds, clock.where, table.notices)  # for its word on gaps
    return None


def _value_place(table: Table, source: Source, taken: list[int | None]) -> int:
    """The column that is asked for, the only one of numbers, or the only one named like a level."""
    if source.value_column is not None:
        return names.find_column(table.header, table.names, source.value_column)
    free = [k for k, name in enumerate(table.names) if k not in taken and not names.is_time(name)]
    if len(free) == 1:
        return free[0]
    numeric = _numeric_places(table, taken)
    signals = [k for k in numeric if names.is_signal(table.names[k])]
    for found in (numeric, signals):
        if len(found) == 1:
            return found[0]
    if source.hops == 1:
        raise Ambiguous(
            f"{table.origin}: pick one of {names.listing(table.names)} with value_column"
        )
    if source.relays:  # they were meant as columns
        names.pair_columns(table.header, table.names, source.relays)
    likely = max(signals or numeric, key=lambda place: _likeness_to_snr(table, place))
    raise Ambiguous(
        f"{table.origin}: expected one series, or the columns NAME_hop1 and NAME_hop2. "
        f"The columns are {names.listing(table.names)}. Pick one with "
        "value_column, or pair them as hops in relays. In handover, hops=1 takes each as a "
        "direct link",
        value_column=table.names[likely],
    )


def _numeric_places(table: Table, taken: list[int | None]) -> list[int]:
    """The columns of numbers that are no time, no index and not `taken`."""
    found = [
        k
        for k, name in enumerate(table.names)
        if k not in taken
        and not names.is_time(name)
        and not cells.holds_text(table.head(k))
        and not (k == 0 and cells.counts(table.head(k)))
    ]
    if not found:
        raise ValueError(f"{table.origin}: no column of values among {names.listing(table.names)}")
    return found


def _likeness_to_snr(table: Table, place: int) -> tuple[bool, bool]:
    """By its name, and then by its values."""
    values = np.full(1, np.nan)
    with suppress(ValueError):
        values = cells.to_numbers(table.columns[place], table.where(place))
    fits = np.any(values > -25) and not np.any(values > 90)
    return names.is_signal(table.names[place], only_snr=True), bool(fits)


def _links(table: Table, keys: list[int]) -> tuple[list[str], np.ndarray]:
    """The links' names, from the values of the keys that vary, and each row's link."""
    columns = [
        pc.utf8_trim_whitespace(table.columns[k].cast(pa.string())).fill_null("") for k in keys
    ]
    varying = [column for column in columns if pc.count_distinct(column).as_py() > 1]
    if not varying:
        return [], np.zeros(0, int)
    joined = pc.binary_join_element_wise(*varying, "/")
    labels = pc.unique(joined)
    if len(labels) > min(MOST_LINKS, max(len(joined) / 2, 2)):
        raise Ambiguous(
            f"{table.origin}: {names.listing([table.names[k] for k in keys])} would make "
            f"{len(labels):,} links of {len(joined):,} rows; name the columns that tell links "
            "apart in link_columns",
            link_columns=[],
        )
    return labels.to_pylist(), pc.index_in(joined, labels).to_numpy(zero_copy_only=False)


def _refuse_other_keys(
    table: Table, used: list[int | None], rows: list[np.ndarray], told_by: str
) -> None:
    """An unused column that is named like an id, and varies within a link, may part two series."""
    for place, name in enumerate(table.names):
        if place not in used and names.is_id(name):
            codes = pc.dictionary_encode(table.columns[place].cast(pa.string()).fill_null(""))
            if any(1 < len(pc.unique(codes.take(own))) <= len(own) / 3 for own in rows):
                raise Ambiguous(
                    f"{table.origin}: {name} may tell links apart, beside {told_by}; give "
                    f"link_columns"
                )


def _note_mixed_links(table: Table, places: list[int]) -> None:
    """Warn of an unused column that goes round a few values, as the names of links would."""
    for place in places:
        head = table.head(place)
        count = len(set(head))
        goes_round = len(head) >= 3 * count and head[count:] == head[:-count]
        if count > 1 and (
            goes_round or names.is_link_key(table.names[place], head) and count <= len(head) / 3
        ):
            table.notices.append(
                f"{table.where(place)(0)}: this column may tell links apart, and all rows are read "
                "as one; give link_columns and value_column, or link_columns=[] if that is right"
            )


def _without_empty_rows(table: Table, places: list[int], timed: int | None) -> Table:
    """A row of only separators is a spreadsheet's empty row, or a sample with all blocked."""
    if table.lines is None or len(table.columns) == 1:
        return table
    empty = cells.empty_rows(table.columns)
    if not empty.any():
        return table
    if empty.all():
        raise ValueError(f"{table.origin}: the file has a header but no samples")
    # A time or index column would have a value in a real sample.
    if timed is None and table.names[0]:
        as_blocked = any(np.any(cells.empty_rows([table.columns[k]]) & ~empty) for k in places)
        verdict = "read as blocked, like the other empty cells" if as_blocked else "skipped"
        table.notices.append(
            f"{table.origin}, line {table.lines[empty.argmax()]}: {empty.sum():,} rows of only "
            f"separators are {verdict}. A time column, or nan for blocked, leaves no doubt"
        )
        if as_blocked:
            return table
    return table.only_rows(~empty)
