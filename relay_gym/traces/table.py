"""A text table with a header: find the header, even out the rows, and let Arrow read them."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from relay_gym.traces import cells
from relay_gym.traces import lines as text
from relay_gym.traces.names import Pairs, fold, hop_of, pair_columns, time_column, time_unit
from relay_gym.traces.timing import sample_interval
from relay_gym.traces.values import Columns, NotATable, check_count


class Table:
    """The rows from line `start` on, as text, with each one's line number."""

    def __init__(
        self, path: Path, lines: list[str], start: int, names: list[str], separator: str
    ) -> None:
        self.path, self.names, self.notices = path, names, list[str]()
        check_count(path, (len(lines) - start) * len(names))
        rows, numbers = _gather(lines, start)
        if not rows:
            raise ValueError(f"{path}: the file has a header but no samples")
        if separator == " " and not all(_width(row, " ") == len(names) for row in rows):
            rows, separator = ["\t".join(text.split(row, " ")) for row in rows], "\t"
        if _has_unnamed_index(rows, separator, len(names)):
            self.names = ["", *names]
        self._numbers = np.array(numbers)
        self._cells = self._parse(self._even_out(rows, separator), separator)

    def read(self, places: list[int]) -> tuple[list[np.ndarray], float | None]:
        """These columns as numbers, and the sample interval if a column gives it."""
        self._drop_empty_rows(places)
        columns = [cells.to_numbers(self._cells[place], self._where(place)) for place in places]
        clock = time_column(self.names)
        if clock is None or clock in places:
            return columns, None
        where, unit = self._where(clock), time_unit(self.names[clock])
        if cells.is_timestamp(self._cells[clock]):
            times = cells.to_seconds(self._cells[clock], where)
        elif unit:
            times = cells.to_numbers(self._cells[clock], where)
            # Days since 1900, with steps that as seconds would be faster than any mmWave logger.
            if unit == 1 and 36_000 < times[0] < 73_000 and 0 < np.ptp(times) < 2e-5 * len(times):
                self.notices.append(
                    f"{where(0)}: read as seconds, but it looks like a date in days"
                )
            times = (times - np.nan_to_num(times[0])) * unit
        else:
            return columns, None
        return columns, sample_interval(times, where, self.notices)

    def counts_rows(self, place: int) -> bool:
        """Whether a column starts 0, 1, 2, … or 1, 2, 3, …, as an index does."""
        return _counts(self._cells[place][:50].to_pylist())

    def holds_text(self, place: int) -> bool:
        head = self._cells[place][:50].to_pylist()
        return any(map(str.strip, head)) and text.value_share(head) == 0

    def _where(self, place: int) -> Callable[[int], str]:
        name = f" ({self.names[place]})" if self.names[place] else ""
        return lambda row: f"{self.path}, line {self._numbers[row]}, column {place + 1}{name}"

    def _even_out(self, rows: list[str], separator: str) -> list[str]:
        width = len(self.names)
        for row, line in enumerate(rows):
            if _width(line, separator) == width and '"' not in line:
                continue
            found = text.trimmed(text.split(line, separator, squeeze=False), width)
            if not text.trimmed(found):
                found = [""] * width
            if len(found) != width:
                raise ValueError(
                    f"{self.path}, line {self._numbers[row]}: the row has {len(found)} cells, "
                    f"but the header has {width}"
                )
            rows[row] = separator.join(
                '"' + cell.replace('"', '""') + '"' if '"' in line else cell for cell in found
            )
        return rows

    def _parse(self, rows: list[str], separator: str) -> Any:
        names = [str(place) for place in range(len(self.names))]
        return csv.read_csv(
            io.BytesIO("\n".join([*rows, ""]).encode()),
            csv.ReadOptions(column_names=names, block_size=2**22 + 4 * max(map(len, rows))),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )

    def _drop_empty_rows(self, places: list[int]) -> None:
        """A row of only separators is a spreadsheet's empty row, or a sample with all blocked."""
        empty = cells.is_empty(self._cells[0])
        for column in self._cells.columns[1:]:
            if empty.any():
                empty = empty & cells.is_empty(column)
        if not empty.any():
            return
        if empty.all():
            raise ValueError(f"{self.path}: the file has a header but no samples")
        has_gaps = [np.any(cells.is_empty(column) & ~empty) for column in self._cells.columns]
        # A time or index column would have a value in a real sample.
        labelled = time_column(self.names) is not None or not self.names[0]
        as_blocked = not labelled and any(has_gaps[place] for place in places)
        if not labelled:
            verdict = "read as blocked, like the other empty cells" if as_blocked else "skipped"
            self.notices.append(
                f"{self.path}, line {self._numbers[empty.argmax()]}: {empty.sum():,} rows of only "
                f"separators are {verdict}. A time column, or nan for blocked, leaves no doubt"
            )
        if not as_blocked:
            self._cells, self._numbers = self._cells.filter(~empty), self._numbers[~empty]


def read_table(path: Path, wanted: Pairs | None) -> Columns:
    expected = [name for pair in wanted or () for name in pair]
    lines = text.read_lines(path, expected)
    place, names, separator = _find_header(path, lines, {fold(name) for name in expected})
    pairs = pair_columns(f"{path}, line {place + 1}", names, wanted)
    table = Table(path, lines, place + 1, names, separator)
    del lines
    places = [hop + len(table.names) - len(names) for pair in pairs for hop in pair]
    columns, interval = table.read(places)
    return Columns([table.names[hop] for hop in places], columns, interval, table.notices)


def header_names(line: str, separator: str) -> list[str]:
    if text.is_comment(line):
        line = line.lstrip().lstrip("#%/").lstrip(" ")
    return [name.strip() for name in text.trimmed(text.split(line, separator))]


def _find_header(path: Path, lines: list[str], expected: set[str]) -> tuple[int, list[str], str]:
    """The line nearest above the data that names hops, under the separator that finds most."""

    def hops(names: list[str]) -> int:
        return sum(fold(name) in expected if expected else bool(hop_of(name)) for name in names)

    best, best_rank = None, (False, 0)
    for place, line in enumerate(lines[: text.MAX_TITLE_LINES]):
        options = [(header_names(line, separator), separator) for separator in text.SEPARATORS]
        names, separator = max(options, key=lambda option: (hops(option[0]), -_lumps(option[0])))
        rank = not text.is_comment(line), hops(names)
        if rank[1] and (rank[1] > best_rank[1] or rank >= best_rank):
            best, best_rank = (place, names, separator), rank
        elif best and rank[0] and text.value_share(text.split(line, best[2])) > 0.5:
            break
    if best is None:
        looked_for = ", ".join(sorted(expected)) or "NAME_hop1 and NAME_hop2"
        first = lines[next(text.content(lines), 0)][:80]
        raise NotATable(
            f"{path}: no header with the columns {looked_for}; the file begins {first!r}. Name the "
            "columns to read in `relays`, or give files of one series each as `relays` with no path"
        )
    return best


def _lumps(names: list[str]) -> int:
    """How many names still hold a separator, and so were probably split by the wrong one."""
    return sum(any(mark in name for mark in "\t;,") for name in names)


def _gather(lines: list[str], start: int) -> tuple[list[str], list[int]]:
    """The lines that hold rows, and their numbers. A quoted cell may span lines."""
    rows, numbers, joined_until = [], [], 0
    for place in range(start, len(lines)):
        line = lines[place]
        if place < joined_until or not line.strip(" ") or text.is_comment(line):
            continue
        if line.count('"') % 2 and any(f'{mark}"' in f",{line}" for mark in "\t;,"):
            following = range(place + 1, min(place + 20, len(lines)))
            joined_until = next((k + 1 for k in following if lines[k].count('"') % 2), place + 1)
            line = " ".join(lines[place:joined_until])
        rows.append(line)
        numbers.append(place + 1)
    return rows, numbers


def _width(line: str, separator: str) -> int:
    if '"' in line:
        return len(text.split(line, separator, squeeze=False))
    return line.count(separator) + 1


def _counts(labels: list[str]) -> bool:
    labels = [label.strip() for label in labels]
    return len(labels) > 2 and any(
        labels == [str(first + row) for row in range(len(labels))] for first in (0, 1)
    )


def _has_unnamed_index(rows: list[str], separator: str, width: int) -> bool:
    """R, and pandas with spaces, write an index column that the header leaves out."""
    head = [text.split(row, separator, squeeze=False) for row in rows[:50]]
    wider = any(len(text.trimmed(row)) == width + 1 for row in head)
    return wider and all(len(row) > width for row in head) and _counts([row[0] for row in head])
