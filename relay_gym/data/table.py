"""What every format is read into: named columns, which can say where a cell came from."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from relay_gym.core import InputError

Where = Callable[[int], str]  # from a row to its place in the file, in words


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, numbers or times. Those of an array file may differ in length."""

    origin: str
    names: list[str]
    columns: list[pa.Array]
    # Text files only: the line of each row and of the header, and a row of units below that.
    lines: np.ndarray | None = None
    header_line: int | None = None
    units: list[str] = field(default_factory=list)

    @property
    def header(self) -> str:
        return f"{self.origin}, line {self.header_line}" if self.header_line else self.origin

    def where(self, place: int) -> Where:
        name, lines = self.names[place], self.lines
        if lines is None:
            return lambda row: f"{self.origin}: {name}[{row}]"
        named = f" ({name})" if name and self.header_line else ""
        return lambda row: f"{self.origin}, line {lines[row]}, column {place + 1}{named}"

    def head(self, place: int) -> list[str]:
        """The first cells of a column, as text."""
        return [cell or "" for cell in self.columns[place][:50].cast(pa.string()).to_pylist()]

    def check_lengths(self, *places: int | None) -> None:
        lengths = {len(self.columns[k]): self.names[k] for k in places if k is not None}
        if len(lengths) > 1:
            found = " and ".join(f"{name} has {count:,}" for count, name in lengths.items())
            raise InputError(f"{self.origin}: series of different lengths: {found} samples")

    def only_rows(self, kept: np.ndarray | slice) -> Table:
        """`kept` is a mask or a slice."""
        if isinstance(kept, slice):
            columns = [each[kept] for each in self.columns]
        else:
            columns = [each.filter(pa.array(kept)) for each in self.columns]
        lines = None if self.lines is None else self.lines[kept]
        return dataclasses.replace(self, columns=columns, lines=lines)


def numbered_names(count: int) -> list[str]:
    return [f"column{place + 1}" for place in range(count)]
