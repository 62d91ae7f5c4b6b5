"""A wide table: a row per sample, and a column per link."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from relay_gym.core import InputError
from relay_gym.data import cells, names
from relay_gym.data.clock import Clock, clock_of, clock_place, is_index
from relay_gym.data.keywords import Source
from relay_gym.data.marks import held, is_unchanged
from relay_gym.data.rows import without_empty_rows
from relay_gym.data.snr import UNITS
from relay_gym.data.table import Table
from relay_gym.data.timing import sample_interval
from relay_gym.data.values import Ambiguous, Columns, Unlikely


def read_wide(table: Table, places: list[int], source: Source) -> Columns:
    timed = clock_place(table, source)
    timed = None if timed in places else timed
    table.check_lengths(timed, *places)
    table = without_empty_rows(table, places, timed is not None or not table.names[0], source)
    unchanged = [is_unchanged(table.columns[place], source) for place in places]
    series = [*map(held, (read_values(table, place, source) for place in places), unchanged)]
    clock = None if timed is None else clock_of(table, source)
    if start := max(int(marks.argmin()) for marks in unchanged):
        source.notices.append(
            f"{table.origin}: {start:,} rows are cut, until each link has a value"
        )
        series = [values[start:] for values in series]
        clock = clock and clock.at(np.arange(start, len(clock.seconds)))
    if source.merge_rows:
        if not clock:
            raise InputError(f"{table.origin}: merge_rows needs a time_column")
        clock, series = _merged(clock, series)
    interval = clock and interval_of(clock, source)
    if source.unchanged is None and any(map(_stand_alone, series)):
        raise Ambiguous(
            f"{table.origin}: a link's values nearly all stand alone, as where only new ones are "
            "logged. Give the mark between them as unchanged and not as missing, with '' for an "
            "empty cell. If the link is blocked there, give unchanged=[]",
            earlier={"unchanged": []},
        )
    if source.id_columns is None:
        _refuse_ranks(table, [table.names[k] for k in places], series)
    if source.link_columns is None:
        _refuse_mixed_links(table, [*places, timed])
    times = clock.start + clock.seconds if clock else None
    return Columns([table.names[k] for k in places], series, interval, times)


def read_values(table: Table, place: int, source: Source) -> np.ndarray:
    """A column's numbers, unless its name says that they are no levels in dB."""
    name = " ".join([table.names[place], *table.units[place : place + 1]])
    if source.check_data and "rsrq" in names.fold(name):
        raise Unlikely(
            f"{table.header}: {name} is a ratio of powers that is not an SNR. Pick an SINR, or an "
            f"RSRP with noise_floor_dbm"
        )
    if source.check_data and source.linear is None and names.is_linear(name, table.names):
        raise Ambiguous(
            f"{table.header}: the values of {name} may be linear, as in ns-3's LTE logs; {UNITS}",
            earlier={"linear": False},
        )
    return cells.to_numbers(table.columns[place], table.where(place))


def _merged(clock: Clock, series: list[np.ndarray]) -> tuple[Clock, list[np.ndarray]]:
    """One sample for each run of rows with the same time. Of two values, the later holds."""
    is_first = np.append(True, np.diff(clock.seconds) != 0)
    sample = np.cumsum(is_first) - 1
    firsts = np.flatnonzero(is_first)
    merged = [np.full(len(firsts), np.nan) for _ in series]
    for target, values in zip(merged, series, strict=True):
        target[sample[~np.isnan(values)]] = values[~np.isnan(values)]
    return clock.at(firsts), merged


def interval_of(clock: Clock, source: Source) -> float | None:
    """A clock of unknown unit, beside a given interval, only has to run forwards."""
    if clock.is_sure or source.sample_interval is None or np.any(np.diff(clock.seconds) < 0):
        return sample_interval(clock.seconds, clock.where, source.notices)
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
        and not cells.is_stamp(table.head(k)[0])
        and not is_index(table, k)
    ]
    if not found:
        raise InputError(f"{table.origin}: no column of values among {names.listing(table.names)}")
    return found


def _stand_alone(values: np.ndarray) -> bool:
    steps = np.diff(np.flatnonzero(~np.isnan(values)))
    return len(steps) > 10 and bool(np.mean(steps == 1) < 0.05)


def _refuse_ranks(table: Table, read: list[str], series: list[np.ndarray]) -> None:
    ranks = [n for n in read if names.is_rank(n) or names.is_numbered_rank(n, table.names)]
    if ranks or all(map(names.is_signal, read)) and _are_sorted(series):
        raise Ambiguous(
            f"{table.origin}: the columns {names.listing(ranks or read)} may be of whichever cell "
            "has that rank at the time, so that staying on one would hand over for free. Name each "
            "one's cell ids, as in id_columns={'serving_sinr': 'serving_pci'}, or give "
            "id_columns={} if each column is one link",
            earlier={"id_columns": {}},
        )


def _are_sorted(series: list[np.ndarray]) -> bool:
    """Whether no link ever beats the one before it, although their ranges overlap."""
    pairs = list(pairwise(series))
    in_order = all(np.sum(a > b) > 20 and not np.any(a < b) for a, b in pairs)
    return in_order and any(np.nanmin(a) < np.nanmax(b) for a, b in pairs)


def _refuse_mixed_links(table: Table, used: list[int | None]) -> None:
    """An unused column that goes round a few values may hold the names of links."""
    for place, name in enumerate(table.names):
        head = table.head(place)
        count = len(set(head))
        may_name_links = head[count:] == head[:-count] or names.is_link_key(name, head)
        if place not in used and 1 < count <= len(head) / 3 and may_name_links:
            raise Ambiguous(
                f"{table.where(place)(0)}: this column may tell links apart; name it in "
                "link_columns, or give link_columns=[] if each row is a sample of the same links",
                earlier={"link_columns": []},
            )
