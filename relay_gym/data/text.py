"""A text table with a header: find the header, even out the rows, and let Arrow read them."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from relay_gym.core import InputError
from relay_gym.data import cells
from relay_gym.data import lines as text
from relay_gym.data.keywords import Source
from relay_gym.data.names import fold, hop_of, is_link_key, is_signal, is_time
from relay_gym.data.table import Table, numbered_names
from relay_gym.data.values import BLOCKED, IF_TRANSPOSED, MOST_LINKS, check_count

_UNIT = re.compile(r"[(\[]?([mnuµμ]?s(ec)?|seconds|dbm?|[a-zµμ%°/]{0,4}|-)[)\]]?", re.IGNORECASE)
_DASHES = re.compile(r"[(\[]?[-–—−]*[)\]]?")


def named_table(path: Path, lines: list[str], source: Source) -> Table | None:
    """The table under a header with names that we know or expect, if there is one."""
    expected = {fold(name) for name in source.expected_names if not cells.is_value(name)}

    def of_wide(names: list[str]) -> int:
        return sum(fold(name) in expected if expected else bool(hop_of(name)) for name in names)

    def of_long(names: list[str]) -> int:
        return all(any(map(test, names)) for test in (is_time, is_link_key, is_signal))

    def of_time(names: list[str]) -> int:
        return any(map(is_time, names)) or source.time_column in names

    wide, long = _find_header(lines, of_wide), _find_header(lines, of_long)
    if not wide and "%" in (source.time_format or ""):  # such times may not look like values
        wide = _find_header(lines, of_time)
    # In a long table, the names of links stand in the rows.
    if long and (not wide or wide[0] > long[0] and any(map(cells.is_value, filter(None, wide[1])))):
        wide = long
    return wide and table_from(path, lines, wide[0] + 1, wide[1], wide[2], wide[0])


def table_from(
    path: Path, lines: list[str], start: int, names: list[str], separator: str, header: int | None
) -> Table:
    """The rows from line `start` on. With no `header`, the names count only by their number."""
    check_count(path, (len(lines) - start) * len(names))
    if len(names) > max(len(lines) - start, MOST_LINKS):  # each column takes kilobytes
        raise InputError(f"{path} has {len(names):,} columns, and fewer rows: {IF_TRANSPOSED}")
    rows, numbers = _gather(lines, start)
    units = units_in(rows[0], separator, names) if rows and header is not None else []
    if units:
        rows, numbers = rows[1:], numbers[1:]
    if not rows:
        raise InputError(f"{path}: the file has a header but no samples")
    if separator == " " and not all(_width(row, " ") == len(names) for row in rows):
        rows, separator = ["\t".join(text.split(row, " ")) for row in rows], "\t"
    if separator == "\t":  # ns-3 pads a column so, in some or all rows
        rows = [
            row.replace("\t \t", "\t") if _width(row.rstrip(), "\t") > len(names) else row
            for row in rows
        ]
    if _has_unnamed_index(rows, separator, len(names)):
        names, units = ["", *names], units and ["", *units]
    for row, line in enumerate(rows):
        if _width(line, separator) != len(names) or '"' in line:
            rows[row] = _evened(line, separator, len(names), f"{path}, line {numbers[row]}")
    return Table(
        str(path),
        numbered_names(len(names)) if header is None else names,
        _parse(rows, separator, len(names)),
        lines=np.array(numbers),
        header_line=None if header is None else header + 1,
        units=units,
    )


def header_names(line: str, separator: str) -> list[str]:
    if text.is_comment(line):
        line = line.lstrip().lstrip("#%/").lstrip(" ")
    return [name.strip() for name in text.trimmed(text.split(line, separator))]


def _find_header(
    lines: list[str], known: Callable[[list[str]], int]
) -> tuple[int, list[str], str] | None:
    """The line nearest above the data with `known` names, under the separator that finds most."""
    best, best_rank = None, (False, 0)
    for place, line in enumerate(lines[: text.MAX_TITLE_LINES]):
        if len(line) > 5000 and not re.search(r"[^-+.,;e\d\s]", line[:5000].replace("nan", "")):
            break  # a long row of samples
        options = [(header_names(line, separator), separator) for separator in text.SEPARATORS]
        if _lumps(options[-1][0]):  # the spaces stand within names
            options.pop()
        names, separator = max(options, key=lambda option: (known(option[0]), -_lumps(option[0])))
        rank = not text.is_comment(line), known(names)
        if rank[1] and (rank[1] > best_rank[1] or rank >= best_rank):
            best, best_rank = (place, names, separator), rank
        elif best and rank[0] and cells.value_share(text.split(line, best[2])) > 0.5:
            break
    return best


def units_in(row: str, separator: str, names: list[str]) -> list[str]:
    found = [cell.strip() for cell in text.trimmed(text.split(row, separator), len(names))]
    if len(found) != len(names):
        return []
    if any(found) and all(map(_DASHES.fullmatch, found)):
        # They could be a sample with all links blocked, unless one stands for a time or a name.
        has_key = len(names) > 1 and any(is_time(name) or is_link_key(name) for name in names)
        return found if has_key or not {*found} <= {*BLOCKED} else []
    names_a_unit = any(re.search(r"\bdbm?\b|\b[mun]?s\b", cell.lower()) for cell in found)
    are_units = all(_UNIT.fullmatch(cell) or _DASHES.fullmatch(cell) for cell in found)
    return found if names_a_unit and are_units else []


def _evened(line: str, separator: str, width: int, where: str) -> str:
    found = text.trimmed(text.split(line, separator, squeeze=False), width)
    if not text.trimmed(found):
        found = [""] * width
    if len(found) != width:
        remedy = (
            "name every column in the header, or remove the cells that it does not name"
            if len(found) > width
            else "fill the row up, or give footer_lines if the samples end before it"
        )
        raise InputError(
            f"{where}: the row has {len(found)} cells, but the header has {width}; {remedy}"
        )
    return separator.join(
        '"' + cell.replace('"', '""') + '"' if '"' in line else cell for cell in found
    )


def _parse(rows: list[str], separator: str, width: int) -> list[pa.Array]:
    # In Arrow's own memory: a thread of its that lets go of Python's at exit aborts the process.
    with pa.BufferOutputStream() as data:
        data.write("\n".join([*rows, ""]).encode())
        source = pa.BufferReader(data.getvalue())
    names = numbered_names(width)
    return csv.read_csv(
        source,
        csv.ReadOptions(
            use_threads=False, block_size=2**22 + 4 * max(map(len, rows)), column_names=names
        ),
        csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    ).columns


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


def _has_unnamed_index(rows: list[str], separator: str, width: int) -> bool:
    """R, and pandas with spaces, write an index column that the header leaves out."""
    head = [text.split(row, separator, squeeze=False) for row in rows[:50]]
    wider = any(len(text.trimmed(row)) == width + 1 for row in head)
    return (
        wider and all(len(row) > width for row in head) and cells.counts([row[0] for row in head])
    )
