"""A text file with no names that we know: one series as a row or a column, or any table."""

import re
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa

from relay_gym.core import InputError
from relay_gym.data import cells
from relay_gym.data import lines as text
from relay_gym.data.clock import IF_A_DATE
from relay_gym.data.keywords import Source
from relay_gym.data.names import fold, is_time, listing
from relay_gym.data.table import Table, numbered_names
from relay_gym.data.text import header_names, table_from, units_in
from relay_gym.data.values import Ambiguous, check_count

_NEARLY_A_NUMBER = re.compile(r"^\s*[-+−.]?\d\S*$|\d[.,]\d+\s*$")


def unnamed_table(path: Path, lines: list[str], source: Source) -> Table:
    filled = list(islice(text.content(lines), text.MAX_TITLE_LINES))
    titles = list(takewhile(lambda place: not _is_data(lines[place]), filled))
    if not (data := filled[len(titles) :]):
        raise InputError(f"{path}: the file has no samples that can be read; {IF_A_DATE}")
    if len(data) == 1:
        return _read_row(path, lines[data[0]], data[0], source.notices)
    head = [lines[place].strip(" ").rstrip("\t;,").strip('"') for place in data[:50]]
    separator = _separator(max(head, key=len))
    header = None if source.header is False else _line_of_names(lines, titles, data[0], separator)
    names = [] if header is None else header_names(lines[header], separator)
    if _is_one_column(path, head, names, separator, source):
        return _read_column(path, lines, titles, data, source)
    rows = [text.split(lines[place], separator) for place in data[:50]]
    is_named = len(names) >= len(text.trimmed(rows[0]))
    if not is_named and _is_header(f"{path}, line {data[0] + 1}", rows, len(names) < 2, source):
        header, names = data[0], header_names(lines[data[0]], separator)
    if header is None or len(names) < 2:
        return table_from(path, lines, data[0], [""] * len(rows[0]), separator, None)
    return table_from(path, lines, header + 1, names, separator, header)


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


def _line_of_names(lines: list[str], titles: list[int], start: int, separator: str) -> int | None:
    """The last title, unless that holds units. NumPy writes the names in a comment."""
    names = [header_names(lines[place], separator) for place in titles[-2:]]
    if len(names) == 2 and units_in(lines[titles[-1]], separator, names[0]):
        return titles[-2]
    if start and text.is_comment(lines[start - 1]) and not (names and len(names[-1]) > 1):
        width = len(text.trimmed(text.split(lines[start], separator)))
        if len(header_names(lines[start - 1], separator)) == width > 1:
            return start - 1
    return titles[-1] if titles else None


def _is_header(where: str, rows: list[list[str]], may_ask: bool, source: Source) -> bool:
    """Whether the first of these rows of numbers names the columns, as cell ids and pandas do."""
    if source.header is not None:
        return source.header
    first, *below = ([cell.strip() for cell in row] for row in rows)
    if not first[0] and cells.counts([row[0] for row in below]):
        return True
    if any(is_time(name) or name == source.time_column for name in first):
        return True
    if not may_ask:
        return False
    if source.listed_links and {*map(fold, source.listed_links)} <= {*map(fold, first)}:
        return True
    named = [*filter(None, first)]
    has_word = any(
        cells.is_value(b) > cells.is_value(a) for a, b in zip(first, below[0], strict=False) if b
    )
    are_ids = all(re.fullmatch(r"-?\d+", name) for name in named) and len({*named}) == len(named)
    decimals = [bool(re.search(r"\d[.,]\d", "\t".join(row))) for row in below if any(row)]
    stand_out = all(decimals) or (len(named) > 1 and all(map(str.isdecimal, named)))
    if has_word or (named and are_ids and stand_out):
        raise Ambiguous(
            f"{where}: {listing(first, 5)} may be names or a sample; give header=True if the first "
            "row names the columns, or else header=False",
            earlier={
                "header": len(first) == 1 and (has_word or first == ["0"] and "." in below[0][0])
            },
        )
    return False


def _is_one_column(
    path: Path, head: list[str], names: list[str], separator: str, source: Source
) -> bool:
    """ "12,5" is one number or two."""
    is_timed = separator != " " and separator in max(head, key=len) and cells.is_stamp(head[0])
    if cells.value_share(head) <= 0.5 or is_timed:
        return False
    if "," not in head[0] or source.decimal == ",":
        return True
    firsts = [line.split(",")[0] for line in head if line[0] != ","]
    is_named = len(names) > 1 and (not names[0] or is_time(names[0]))
    if source.decimal or is_named or firsts == [str(row) for row in range(len(firsts))]:
        return False
    if len(names) > 1 or not names and all("," in line for line in head):
        raise Ambiguous(
            f"{path}: {head[1]!r} may be two values or one; give decimal='.' for two, or "
            "decimal=',' for one",
            earlier={"decimal": ","},
        )
    return True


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
    share = cells.value_share(found)
    if share > 0.5 or separator == " ":
        return share > 0.5
    # A sample beside a note is data, but "Run 3" and pandas' ",snr" are not.
    beside_note = "." in found[0] + found[-1] and share == 0.5
    return beside_note or len(found) > 2 and sum(map(cells.is_value, filter(str.strip, found))) > 1


def _read_row(path: Path, line: str, place: int, notices: list[str]) -> Table:
    separator = _separator(line)
    check_count(path, line.count(separator))
    found = text.split(line, separator)
    if all(map(str.strip, text.trimmed(found))):
        found = text.trimmed(found)
    elif not found[-1].strip():
        found.pop()
        notices.append(f"{path}: the last separator is taken as trailing, not as a blocked sample")
    label = int(not cells.is_value(found[0]) and found[0].strip()[:1].isalpha())
    if label and _NEARLY_A_NUMBER.search(found[0]):
        notices.append(f"{path}, line {place + 1}: {found[0]!r} is taken as a label, not a sample")
    series = cells.to_numbers(
        pa.array(found[label:], pa.string()),
        lambda cell: f"{path}, line {place + 1}, column {cell + label + 1}",
    )
    return Table(str(path), numbered_names(1), [pa.array(series)])


def _read_column(
    path: Path, lines: list[str], titles: list[int], data: list[int], source: Source
) -> Table:
    check_count(path, len(lines))
    title = lines[titles[-1]] if titles else ""
    head = [titles[-1], *data[:50]] if _NEARLY_A_NUMBER.search(title) else data[:50]
    rows = [[lines[place].rstrip(";,")] for place in head]
    is_named = title and head[0] in data and rows[0] != ["0"]  # pandas names a series 0
    has_header = not is_named and _is_header(f"{path}, line {head[0] + 1}", rows, True, source)
    start = head[1] if has_header else head[0]
    while start and lines[start - 1].strip() == '""':  # pandas' empty cell
        start -= 1
    places = [place for place in range(start, len(lines)) if not text.is_comment(lines[place])]
    found = [lines[place].strip().rstrip(";,").replace('""', "nan").strip('"') for place in places]
    numbers = np.array(places) + 1
    return Table(str(path), numbered_names(1), [pa.array(found)], numbers, units=[title])
