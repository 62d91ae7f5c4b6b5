"""The keywords that say where a trace comes from, and how to read it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relay_gym.core import InputError, checks, optional, parameter
from relay_gym.data.values import UNCHANGED, Unpaired, number_array


def _check_text(name: str, value: object) -> str:
    if type(value) is int:  # a link may be named by its number
        return str(value)
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be text or a path, got {value!r}")
    return os.fsdecode(value)


def _check_names(name: str, value: object) -> tuple[str, ...]:
    listed = checks.listed(name, [value] if isinstance(value, str) else value, "a list of columns")
    return tuple(_check_text(f"an entry of {name}", entry) for entry in listed)


def _check_id_columns(name: str, value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(
            f'{name} must map each column of values to its column of ids, as in {{"serving_rsrp": '
            f'"serving_pci"}}, got {value!r}'
        )
    return {_check_text(name, key): _check_text(name, ids) for key, ids in value.items()}


def _check_time_format(name: str, value: object) -> str:
    if isinstance(value, str) and "%" in value:
        return value
    return checks.one_of("s", "ms", "us", "ns", "days", "day-first", "month-first")(name, value)


def _check_relays(name: str, value: object) -> tuple[tuple[str, ...], ...]:
    """Each relay's hops. A name on its own is a direct link."""
    expected = "a list of pairs [first hop, second hop], or with hops=1 of names"
    relays = [
        [entry]
        if isinstance(entry, str | int | os.PathLike)
        else checks.listed(name, entry, expected)
        for entry in checks.listed(name, value, expected)
    ]
    if not relays:
        raise InputError(f"{name} is empty: a trace needs at least one relay")
    return tuple(tuple(_check_text(f"an entry of {name}", hop) for hop in hops) for hops in relays)


def _check_marks(name: str, value: object) -> tuple[float | str, ...]:
    expected = "a number or a text, or a list of those"
    marks = [value] if np.isscalar(value) else checks.listed(name, value, expected)
    return tuple(_check_mark(name, mark) for mark in marks)


def _check_mark(name: str, mark: object) -> float | str:
    if not isinstance(mark, str):
        return checks.number()(name, mark)
    return float(mark) if re.fullmatch(r"\s*[-+]?\d+(\.\d*)?\s*", mark) else mark.strip()


@dataclass(frozen=True, kw_only=True, eq=False)
class ValueKeywords:
    """How values become SNRs. `TraceScenario` describes them."""

    noise_floor_dbm: float | None = parameter(None, optional(checks.decibels))
    blocked_below_db: float | None = parameter(None, optional(checks.decibels))
    linear: bool | None = parameter(None, optional(checks.flag))
    missing: tuple[float | str, ...] | None = parameter(None, optional(_check_marks))
    check_data: bool = parameter(True, checks.flag)

    def as_source(self, **more: Any) -> "Source":
        """Without the scenario that has them as its fields."""
        names = DataKeywords.__dataclass_fields__.keys() & vars(self).keys()
        return Source(**{name: getattr(self, name) for name in names}, **more)


@dataclass(frozen=True, kw_only=True, eq=False)
class DataKeywords(ValueKeywords):
    path: str | None = parameter(None, optional(_check_text))
    relays: tuple[tuple[str, ...], ...] | None = parameter(None, optional(_check_relays))
    first_hop_snr_db: np.ndarray | None = parameter(None, optional(number_array))
    second_hop_snr_db: np.ndarray | None = parameter(None, optional(number_array))
    sample_interval: float | None = parameter(None, optional(checks.seconds))
    value_column: str | None = parameter(None, optional(_check_text))
    link_columns: tuple[str, ...] | None = parameter(None, optional(_check_names))
    time_column: str | None = parameter(None, optional(_check_text))
    time_format: str | None = parameter(None, optional(_check_time_format))
    decimal: str | None = parameter(None, checks.one_of(None, ".", ","))
    header: bool | None = parameter(None, optional(checks.flag))
    unchanged: tuple[float | str, ...] | None = parameter(None, optional(_check_marks))
    empty_rows: str | None = parameter(None, checks.one_of(None, "skip", "blocked"))
    transpose: bool = parameter(False, checks.flag)
    footer_lines: int = parameter(0, checks.whole(0, 1_000_000))
    merge_rows: bool = parameter(False, checks.flag)
    align_times: bool = parameter(True, checks.flag)
    id_columns: dict[str, str] | None = parameter(None, optional(_check_id_columns))


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(DataKeywords):
    """All that a reader is told, and what it reports. Two `hops` may be only what `is_assumed`."""

    snr_db: np.ndarray | None = parameter(None, optional(number_array))
    hops: int = 2
    is_assumed: bool = False
    notices: list[str] = field(default_factory=list)
    found_marks: set[float | str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.id_columns and self.value_column:
            raise InputError("id_columns names the columns of values, so give no value_column")
        if both := {*(self.missing or ())} & {*(self.unchanged or ())}:
            raise InputError(f"{both.pop()!r} is in both missing and unchanged; give it in one")
        for names in self.relays or ():
            if len(names) != self.hops:
                raise Unpaired(
                    "relays must be a list of pairs [first hop, second hop], or in handover with "
                    f"hops=1 a list of names; got {list(names)} with hops={self.hops}"
                )

    @property
    def listed_links(self) -> list[str]:
        """The columns, links or files in `relays`, hop by hop."""
        return [link for hops in self.relays or () for link in hops]

    @property
    def expected_names(self) -> list[str]:
        """Words that the header should hold."""
        of_long = [*filter(None, [self.value_column]), *(self.link_columns or ())]
        of_ranked = [name for pair in (self.id_columns or {}).items() for name in pair]
        return of_long + of_ranked or self.listed_links

    @property
    def missing_texts(self) -> list[str]:
        return [mark for mark in self.missing or () if isinstance(mark, str) and mark]

    @property
    def words_for_marks(self) -> dict[str, str]:
        unchanged = [mark for mark in self.unchanged or () if isinstance(mark, str) and mark]
        return dict.fromkeys(self.missing_texts, "nan") | dict.fromkeys(unchanged, UNCHANGED)

    @property
    def missing_numbers(self) -> list[float]:
        return [mark for mark in self.missing or () if not isinstance(mark, str)]
