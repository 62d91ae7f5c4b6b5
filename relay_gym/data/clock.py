"""A table's column of time, in seconds, from the usual ways to write it."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relay_gym.core import InputError
from relay_gym.data import cells
from relay_gym.data.keywords import Source
from relay_gym.data.names import SECONDS, find_column, fold, time_column, time_unit
from relay_gym.data.table import Table, Where
from relay_gym.data.values import Ambiguous

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
IF_A_DATE = "for dates in words, give time_format, such as '%a %b %d %H:%M:%S %Z %Y'"
_STAMP = (
    r"^(?:(?P<a>\d{1,4})[-/.](?P<b>\d\d?)[-/.](?P<c>\d{1,4})[t _,-]+)?"
    r"(?P<hour>\d\d?)[:.-](?P<minute>\d\d)(?:[:.-](?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc)?$"
)


class Clock(NamedTuple):
    """Seconds since the first row. `is_sure` is false where their unit is only assumed.

    `start` is the time of that row: since 1970 for a date, since midnight for a time of day, and
    otherwise the number itself.
    """

    seconds: np.ndarray
    is_sure: bool
    where: Where
    start: float = 0.0

    def at(self, rows: np.ndarray) -> "Clock":
        return self._replace(seconds=self.seconds[rows], where=lambda k: self.where(rows[k]))


def clock_place(table: Table, source: Source) -> int | None:
    """The column that is asked for, or named like time, or that is unnamed, first and rises."""
    if source.time_column is not None:
        return find_column(table.header, table.names, source.time_column)
    named = time_column(table.names)
    if named is not None or table.names[0] not in ("", "column1") or len(table.names) == 1:
        return named
    if cells.is_stamp(table.head(0)[0]):
        return 0
    with suppress(InputError):
        times = cells.to_numbers(table.columns[0], table.where(0))
        times = times[~cells.empty_rows(table.columns)] if table.lines is not None else times
        if np.all(np.diff(times) >= 0) and len(np.unique(times)) > 2:
            return None if is_index(table, 0) else 0
    return None


def is_index(table: Table, place: int) -> bool:
    """pandas leaves its index unnamed, and that of a filtered table skips numbers."""
    return place == 0 and (not table.names[0] or cells.counts(table.head(0)))


def clock_of(table: Table, source: Source) -> Clock | None:
    """Beside a sample interval, a column that only may be time need not be readable."""
    if (place := clock_place(table, source)) is None:
        return None
    try:
        return _read(table, place, source)
    except InputError:
        is_asked = source.time_column or source.time_format or time_unit(table.names[place])
        is_iso = re.match(r"\s*\d{4}-\d\d-\d\d.\d", table.head(place)[0])
        is_sure = is_asked or is_iso or fold(table.names[place]) == "time"
        if is_sure or source.sample_interval is None:
            raise
    return None


def _read(table: Table, place: int, source: Source) -> Clock:
    column, where, form = table.columns[place], table.where(place), source.time_format or ""
    if pa.types.is_duration(column.type) or pa.types.is_timestamp(column.type):
        return _from_ticks(column, where)
    if "%" in form:
        return _by_pattern(cells.as_text(column).to_pylist(), form, where)
    if cells.is_stamp(table.head(place)[0]):
        return _from_stamps(column.cast(pa.string()), form, where)

    times = cells.to_numbers(_ungrouped(table, place, source), where, IF_A_DATE)
    below = fold(table.units[place]).strip("()[]") if table.units else ""
    unit = SECONDS.get(form) or time_unit(table.names[place]) or SECONDS.get(below)
    is_stated, is_sure = bool(unit), bool(unit) or fold(table.names[place]) == "time"
    if not unit:
        # A count since 1970 shows its unit by its size.
        unit = next((u for u in (1e-3, 1e-6, 1e-9) if 1e9 < times[0] * u < 4e9), 1.0)
    steps = np.diff(times[:1000]) * unit
    like_days = 36_000 < times[0] < 73_000 and 0 < np.ptp(times) < 2e-5 * len(times)
    too_slow = not source.sample_interval and steps.any() and np.all(steps[steps != 0] >= 5)
    if not is_stated and (like_days or too_slow):
        likely = "days" if like_days else "ms"
        raise Ambiguous(
            f"{where(0)}: as seconds, these times are too {'close' if like_days else 'far apart'} "
            f"for blockage; give their unit, as in time_format='{likely}' or time_format='s'",
            earlier={"time_format": next(name for name in SECONDS if SECONDS[name] == unit)},
        )
    first = np.nan_to_num(times[0])
    return Clock((times - first) * unit, is_sure, where, first * unit)


def _from_ticks(column: pa.Array, where: Where) -> Clock:
    ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
    per_second = round(1 / SECONDS[column.type.unit])
    return Clock((ticks - ticks[0]) / per_second, True, where, ticks[0] / per_second)


def _ungrouped(table: Table, place: int, source: Source) -> pa.Array:
    """Without the marks between thousands. The other columns show which mark is decimal."""
    column = table.columns[place]
    if not pa.types.is_string(column.type):
        return column
    others = " ".join(" ".join(table.head(k)) for k in range(len(table.names)) if k != place)
    seen = "".join(mark for mark in ".," if re.search(rf"\d[{mark}]\d", others))
    for mark, other in (",.", ".,"):
        marked = column.filter(pc.match_substring(column, mark))
        pattern = rf"^\s*[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d+)?\s*$"
        if not len(marked) or not pc.all(pc.match_substring_regex(marked, pattern)).as_py():
            continue
        example = marked[-1].as_py()
        if (source.decimal or seen) == other or len(re.findall("[.,]", example)) > 1:
            return pc.replace_substring(column, mark, "")
        if mark == "," and not (source.decimal or seen):
            raise Ambiguous(
                f"{table.where(place)(0)}: the comma in {example!r} may part thousands or "
                "decimals; give decimal='.' for the first, or decimal=',' for the second",
                likely={"decimal": "."},
            )
    return column


def _from_stamps(column: pa.Array, form: str, where: Where) -> Clock:
    tidy = pc.replace_substring_regex(pc.utf8_trim_whitespace(column), r"(:\d\d),(\d)", r"\1.\2")
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            return _from_ticks(tidy.cast(pa.timestamp("ns", zone)), where)
    parts = pc.extract_regex(pc.ascii_lower(tidy), _STAMP)
    if parts.null_count:
        row = pc.index(parts.is_null(), True).as_py()
        raise InputError(
            f"{where(row)}: {column[row].as_py()!r} is not a time that can be read; give its "
            "pattern as time_format, such as '%d %b %Y %H:%M:%S'"
        )
    a, b, c, hour, minute, second = (
        cells.to_numbers(pc.struct_field(parts, field), where) for field in range(6)
    )
    half = np.array(pc.struct_field(parts, "half").to_pylist())
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    seconds = 3600 * hour + 60 * minute + np.nan_to_num(second)
    first_day = 0
    if np.isnan(a).all():  # a time of day, which may pass midnight
        seconds[1:] += _DAY * np.cumsum(np.diff(seconds) < -0.9 * _DAY)
    else:
        days = _days(np.nan_to_num([a, b, c]).astype(int).T, form, where)
        seconds += _DAY * (days - days[0])
        first_day = days[0]
    return Clock(seconds - seconds[0], True, where, _DAY * first_day + seconds[0])


def _days(dates: np.ndarray, form: str, where: Where) -> np.ndarray:
    """Days since 1970. Only where the order of day and month matters is it asked for."""
    distinct, rows = np.unique(dates, axis=0, return_inverse=True)
    orders = {"day-first": [2, 1, 0], "month-first": [2, 0, 1], "year-first": [0, 1, 2]}
    form = "year-first" if dates[0, 0] > 31 else form
    readings = {}
    for name in [form] if form in orders else ["day-first", "month-first"]:
        with suppress(ValueError):
            found = [datetime(y % 100 + 2000, m, d) for y, m, d in distinct[:, orders[name]]]
            readings[name] = np.array([(day - _EPOCH).days for day in found])[rows.ravel()]
    if not readings:
        raise InputError(f"{where(0)}: the column holds a date that does not exist")
    first, *others = readings.values()
    if others and not np.array_equal(np.diff(first), np.diff(others[0])):
        raise Ambiguous(
            f"{where(0)}: day and month could be in either order; give time_format='day-first' or "
            "'month-first'",
            likely={"time_format": min(readings, key=lambda name: np.ptp(readings[name]))},
        )
    return first


def _by_pattern(texts: list[str], pattern: str, where: Where) -> Clock:
    # A day needs a year. In a common one, the leap day of this one is a gap, which gets closed.
    year, year_pattern = ("", "") if re.search("%[YyGcx]", pattern) else ("2000 ", "%Y ")
    stamps = []
    for row, text in enumerate(texts):
        try:
            stamps.append(datetime.strptime(year + text, year_pattern + pattern))
        except (ValueError, re.error):
            raise InputError(f"{where(row)}: {text!r} does not match {pattern!r}") from None
    seconds = np.array([(stamp - stamps[0]).total_seconds() for stamp in stamps])
    start = stamps[0].replace(tzinfo=stamps[0].tzinfo or UTC).timestamp()
    return Clock(seconds, True, where, start)
