"""A text file with no names that we know: one series as a row or a column, or any table."""

import re
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from relay_gym.checks import InputError
from relay_gym.traces import cells
from relay_gym.traces import lines as text
from relay_gym.traces.clock import IF_A_DATE
from relay_gym.traces.keywords import Source
from relay_gym.traces.names import is_time
from relay_gym.traces.table import Table, numbered_names
from relay_gym.traces.text import header_names, table_from
from relay_gym.traces.values import Ambiguous, check_count

_ENDS_IN_DECIMAL = re.compile(r"\d[.,]\d+\s*$")


def unnamed_table(path: Path, lines: list[str], source: Source) -> Table:
    filled = list(islice(text.content(lines), text.MAX_TITLE_LINES))
    start = next((place for place in filled if _is_data(lines[place])), None)
    if start is None:
        raise InputError(f"{path}: the file has no samples that can be read; {IF_A_DATE}")
    data = [place for place in filled if place >= start]
    if len(data) == 1:
        return _read_row(path, lines[start], start, source.notices)
    header = max((place for place in filled if place < start), default=None)
    if header and header - 1 in filled and re.fullmatch(r"[-–—−\[\]()\t;, ]+", lines[header]):
        header, start = header - 1, header  # the names are over a row of dashes
    if re.fullmatch(r"[\t;, ]0[\t;, ]*", lines[start]):  # pandas' header for an unnamed series
        header, start, data = start, data[1], data[1:]
    head = [lines[place].strip(" ").rstrip("\t;,").strip('"') for place in data[:50]]
    separator = _separator(max(head, key=len))
    names = [] if header is None else header_names(lines[header], separator)
    is_timed = separator != " " and separator in max(head, key=len) and cells.is_stamp(head[0])
    are_values = cells.value_share(head) > 0.5 and not is_timed
    if are_values and not _has_two_columns(path, head, names, source):
        return _read_column(path, lines, start, header, source.notices)
    width = len(text.trimmed(text.split(lines[start], separator)))
    if header is not None and header - 1 in filled and re.search(r"(?i)\bdbm?\b", lines[header]):
        above = header_names(lines[header - 1], separator)  # these may be over a row of units
        if len(above) == len(names) and all(len(name) <= 5 for name in names):
            header, names, start = header - 1, above, header
    if len(names) < 2 and start and text.is_comment(lines[start - 1]):
        names = header_names(lines[start - 1], separator)
        header, names = (start - 1, names) if len(names) == width else (None, [])
    if len(names) < 2:
        header, names = None, [""] * len(text.split(lines[start], separator))
    return table_from(path, lines, start, names, separator, header)


def transposed(path: Path, lines: list[str]) -> list[str]:
    """The lines of a table that has a row per link, with or without a name before each."""
    places = [place for place in text.content(lines) if _is_data(lines[place])]
    rows = [text.split(lines[place], _separator(lines[place])) for place in places]
    if not rows:
        raise InputError(f"{path}: the file has no samples")
    for place, row in zip(places, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {place + 1}: the row has {len(row):,} cells, and the first has "
                f"{len(rows[0]):,}"
            )
    return ["\t".join(column) for column in zip(*rows, strict=True)]


def _has_two_columns(path: Path, head: list[str], names: list[str], source: Source) -> bool:
    """ "12,5" is one number, unless a header names two columns or the first is an index."""
    if "," not in head[0] or source.decimal == ",":
        return False
    firsts = [line.split(",")[0] for line in head]
    is_named = len(names) > 1 and (not names[0] or is_time(names[0]))
    if source.decimal or is_named or firsts == [str(row) for row in range(len(head))]:
        return True
    are_whole = len(names) != 1 and len(head) > 3 and all(map(str.isdecimal, firsts))
    if are_whole and all(int(a) < int(b) for a, b in pairwise(firsts)):
        time, _, value = head[1].partition(",")
        raise Ambiguous(
            f"{path}: {head[1]!r} may be the time {time} and the value {value}, or the one value "
            f"{time}.{value}; give decimal='.' for the first, or decimal=',' for the second",
            likely={"decimal": "."},
        )
    return False


def _separator(line: str) -> str:
    for mark in "\t;":
        if mark in line:
            return mark
    # In "1,5 2,5" the commas are decimal; in "1, 2", "1,2" and before a timestamp they are not.
    spaced = re.search(r"[^\s,] +[^\s,]", line) and not re.search(r",\s|\d:\d\d|,\S*,", line)
    return " " if spaced or "," not in line else ","


def _is_data(line: str) -> bool:
    separator = _separator(line[:5000])
    found = text.split(line[:5000], separator)
    # A sample beside a note is data, but "Run 3" and pandas' ",snr" are not.
    beside_note = (
        separator != " " and "." in found[0] + found[-1] and cells.value_share(found) == 0.5
    )
    in_table = (
        separator != " "
        and len(found) > 2
        and sum(map(cells.is_value, filter(str.strip, found))) >= 2
    )
    return cells.value_share(found) > 0.5 or beside_note or in_table


def _read_row(path: Path, line: str, place: int, notices: list[str]) -> Table:
    separator = _separator(line)
    check_count(path, line.count(separator))
    found = text.split(line, separator)
    if not found[-1].strip():
        if any(not cell.strip() for cell in text.trimmed(found)):
            found.pop()
            notices.append(
                f"{path}: the last separator is taken as trailing, not as a blocked sample"
            )
        else:
            found = text.trimmed(found)
    label = int(not cells.is_value(found[0]) and found[0].strip()[:1].isalpha())
    if label and _ENDS_IN_DECIMAL.search(found[0]):
        notices.append(f"{path}, line {place + 1}: {found[0]!r} is taken as a label, not a sample")
    series = cells.to_numbers(
        pa.array(found[label:], pa.string()),
        lambda cell: f"{path}, line {place + 1}, column {cell + label + 1}",
    )
    return Table(str(path), numbered_names(1), [pa.array(series)])


def _read_column(
    path: Path, lines: list[str], start: int, header: int | None, notices: list[str]
) -> Table:
    check_count(path, len(lines))
    if header is not None and re.match(r"\s*[-+−.]?\d\S*$", lines[header]):
        start = header  # a mistyped first sample, not a title
    while start and lines[start - 1].strip() == '""':  # pandas' empty cell
        start -= 1
    places = [place for place in range(start, len(lines)) if not text.is_comment(lines[place])]
    found = [lines[place].strip().rstrip(";,").strip('"') for place in places]
    if header is not None and header < start and _ENDS_IN_DECIMAL.search(title := lines[header]):
        notices.append(f"{path}, line {header + 1}: {title!r} is taken as a title, not a sample")
    found = [
        "nan" if lines[place].strip() == '""' else cell
        for place, cell in zip(places, found, strict=True)
    ]
    if found[0] == "0" and all("." in cell for cell in found[1:50] if cell):
        notices.append(f"{path}, line {start + 1}: the first 0 is taken as pandas' header")
        places, found = places[1:], found[1:]
    return Table(str(path), numbered_names(1), [pa.array(found)], np.array(places) + 1)
