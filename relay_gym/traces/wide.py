"""A wide table: a row per sample, and a column per link."""

from contextlib import suppress

import numpy as np

from relay_gym.checks import InputError
from relay_gym.traces import cells, names
from relay_gym.traces.clock import Clock, clock_place, read_clock
from relay_gym.traces.keywords import Source
from relay_gym.traces.table import Table
from relay_gym.traces.timing import sample_interval
from relay_gym.traces.values import Columns


def read_wide(table: Table, places: list[int], source: Source) -> Columns:
    timed = clock_place(table, source)
    timed = None if timed in places else timed
    table = _without_empty_rows(table, places, timed, source)
    series = [cells.to_numbers(table.columns[place], table.where(place)) for place in places]
    clock, interval = None if timed is None else read_clock(table, timed, source), None
    if clock and len(clock.seconds) != len(series[0]):
        raise InputError(
            f"{table.origin}: series of different lengths: the time has {len(clock.seconds):,} "
            f"samples and {table.names[places[0]]} has {len(series[0]):,}"
        )
    if clock and source.merge_rows:
        clock, series = _merged(clock, series)
    elif source.merge_rows:
        raise InputError(
            f"{table.origin}: merge_rows needs a column of time; name it in time_column"
        )
    if clock:
        interval = interval_of(clock, source)
    ranks = [table.names[place] for place in places if names.is_rank(table.names[place])]
    if ranks and source.id_columns is None:
        source.notices.append(
            f"{table.origin}: {names.listing(ranks)} may hold whichever cell has that rank at the "
            "time. Staying on such a link hands over for free, and gives too high a throughput. "
            "Name each column's cell ids in id_columns, or give id_columns={} if they are links"
        )
    if source.link_columns is None:
        _note_mixed_links(
            table, [k for k in range(len(table.names)) if k not in (*places, timed)], source
        )
    times = clock.start + clock.seconds if clock else None
    return Columns([table.names[k] for k in places], series, interval, times)


def _merged(clock: Clock, series: list[np.ndarray]) -> tuple[Clock, list[np.ndarray]]:
    """One sample for each run of rows with the same time. Of two values, the later holds."""
    is_first = np.append(True, np.diff(clock.seconds) != 0)
    sample = np.cumsum(is_first) - 1
    firsts = np.flatnonzero(is_first)
    merged = [np.full(len(firsts), np.nan) for _ in series]
    for target, values in zip(merged, series, strict=True):
        target[sample[~np.isnan(values)]] = values[~np.isnan(values)]
    where = clock.where
    return clock._replace(seconds=clock.seconds[firsts], where=lambda k: where(firsts[k])), merged


def interval_of(clock: Clock, source: Source) -> float | None:
    """A clock of unknown unit, beside a given interval, only has to run forwards."""
    if clock.is_sure or source.sample_interval is None:
        return sample_interval(clock.seconds, clock.where, source.notices)
    if np.any(backwards := np.diff(clock.seconds) < 0):
        raise InputError(f"{clock.where(int(backwards.argmax()) + 1)}: time runs backwards")
    with suppress(InputError):
        sample_interval(clock.seconds, clock.where, source.notices)  # for its word on gaps
    return None


def numeric_places(table: Table, taken: list[int | None]) -> list[int]:
    """The columns of numbers that are no time, no index and not `taken`."""
    found = [
        k
        for k, name in enumerate(table.names)
        if k not in taken
        and not names.is_time(name)
        and not cells.holds_text(table.head(k), table.columns[k])
        and not (k == 0 and cells.counts(table.head(k)))
    ]
    if not found:
        raise InputError(f"{table.origin}: no column of values among {names.listing(table.names)}")
    return found


def _note_mixed_links(table: Table, places: list[int], source: Source) -> None:
    """Warn of an unused column that goes round a few values, as the names of links would."""
    for place in places:
        head = table.head(place)
        count = len(set(head))
        goes_round = len(head) >= 3 * count and head[count:] == head[:-count]
        if count > 1 and (
            goes_round or names.is_link_key(table.names[place], head) and count <= len(head) / 3
        ):
            source.notices.append(
                f"{table.where(place)(0)}: this column may tell links apart, and all rows are read "
                "as one; give link_columns and value_column, or link_columns=[] if that is right"
            )


def _without_empty_rows(
    table: Table, places: list[int], timed: int | None, source: Source
) -> Table:
    """A row of only separators is a spreadsheet's empty row, or a sample with all blocked."""
    if table.lines is None or len(table.columns) == 1:
        return table
    empty = cells.empty_rows(table.columns)
    if not empty.any():
        return table
    if empty.all():
        raise InputError(f"{table.origin}: the file has a header but no samples")
    # A time or index column would have a value in a real sample.
    if timed is None and table.names[0]:
        as_blocked = any(np.any(cells.empty_rows([table.columns[k]]) & ~empty) for k in places)
        verdict = "read as blocked, like the other empty cells" if as_blocked else "skipped"
        source.notices.append(
            f"{table.origin}, line {table.lines[empty.argmax()]}: {empty.sum():,} rows of only "
            f"separators are {verdict}. A time column, or nan for blocked, leaves no doubt"
        )
        if as_blocked:
            return table
    return table.only_rows(~empty)
