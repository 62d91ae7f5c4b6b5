"""The lines of a text table, and how they split into cells."""

import csv
import re
from collections.abc import Iterator

from relay_gym.data.cells import SHEET_ERROR

SEPARATORS = "\t;, "
COMMENT_MARKS = ("#", "%", "//")
MAX_TITLE_LINES = 1000


def is_comment(line: str) -> bool:
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not SHEET_ERROR.match(line)


def content(lines: list[str], start: int = 0) -> Iterator[int]:
    """The places of the lines that are not blank, comments or only separators."""
    return (
        place
        for place in range(start, len(lines))
        if lines[place].strip(SEPARATORS + '"') and not is_comment(lines[place])
    )


def split(line: str, separator: str, squeeze: bool = True) -> list[str]:
    """A line's cells. With `squeeze`, a run of spaces is one separator."""
    if separator == " " and squeeze:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    except csv.Error:
        return line.split(separator)


def trimmed(cells: list[str], least: int = 0) -> list[str]:
    """Without the empty cells that trailing separators leave, but keeping `least` cells."""
    end = len(cells)
    while end > least and not cells[end - 1].strip():
        end -= 1
    return cells[:end]
