"""Checks of users' values. Each returns the value in its plain form or raises InputError."""

import dataclasses
import difflib
import inspect
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

Check = Callable[[str, Any], Any]


class InputError(ValueError):
    """A user's value or file cannot be used. The commands show its message, and no traceback."""


class NotAList(InputError):
    """One value stands where a list is needed."""


def from_tensor(value: Any) -> Any:
    """As a NumPy array if it is another library's, such as torch's. Anything else stays."""
    if isinstance(value, np.ndarray | np.generic | type) or not hasattr(value, "__array__"):
        return value
    return np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Check:
    """A finite number in [low, high], or in (low, high] with `above`."""

    def check(name: str, value: object) -> float:
        value = from_tensor(value)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if isinstance(value, np.float32 | np.float16):
            value = float(str(value))  # the number that was typed: 0.08, and not 0.0799999982
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name} must be a number, got {value!r}")
        if not isinstance(value, int) and not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, got {value}")
        if value < low or (above and value == low):
            raise InputError(
                f"{name} must be {'above' if above else 'at least'} {low:,}, got {value}"
            )
        if not value <= high:
            raise InputError(f"{name} must be at most {high:,}, got {value}")
        return float(value)

    return check


def whole(low: int, high: int) -> Check:
    """A whole number in [low, high]; 1e4 counts as one."""

    def check(name: str, value: object) -> int:
        if not number(low, high)(name, value).is_integer():
            raise InputError(f"{name} must be a whole number, got {value}")
        return int(value)  # type: ignore[call-overload]

    return check


def positive(low: float, high: float) -> Check:
    """A number in [low, high], where `low` is tiny and only keeps the arithmetic finite."""
    return lambda name, value: number(low, high)(name, number(0, above=True)(name, value))


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def one_of(*options: str | None) -> Check:
    def check(name: str, value: object) -> Any:
        if not (value is None or isinstance(value, str)) or value not in options:
            raise InputError(unknown(name, value, [option for option in options if option]))
        return value

    return check


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def listed(name: str, value: Any, expected: str, length: int | None = None) -> list[Any]:
    """A list, tuple or array; `expected` describes it in the error."""
    value = from_tensor(value)
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    if not is_list or length not in (None, len(value)):
        raise (InputError if is_list else NotAList)(f"{name} must be {expected}, got {value!r}")
    return list(value)


def list_of(check: Check, expected: str) -> Check:
    return lambda name, value: [check(name, each) for each in listed(name, value, expected)]


def relay_rows(name: str, value: object, columns: list[str], most: int) -> list[list[Any]]:
    """A table with these columns, and a row for each of at most `most` relays."""
    expected = f"[{', '.join(columns)}]"
    rows = listed(name, value, f"a list of rows {expected}")
    if not rows:
        raise InputError(f"{name} is empty: it needs at least one relay")
    if len(rows) > most:
        raise InputError(f"{name} has {len(rows):,} rows; the limit is {most:,}")
    return [listed(f"relay {n}", row, expected, len(columns)) for n, row in enumerate(rows, 1)]


def point(name: str, value: object) -> tuple[float, float]:
    x, y = listed(name, value, "a pair [x, y] in metres", 2)
    return coordinate(f"{name} x", x), coordinate(f"{name} y", y)


probability = number(0, 1)
availability = positive(1e-9, 1)
seconds = positive(1e-9, 1_000_000)
decibels = number(-300, 300)
coordinate = number(-1_000_000, 1_000_000)
seed = whole(0, 2**63 - 1)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one if any is near."""
    known = list(known)
    near = difflib.get_close_matches(str(name), known, n=1)
    near = near or [option for option in known if option.lower().startswith(str(name).lower())]
    hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"
    return f"unknown {kind} {name!r}; {hint}"


def refuse_unknown(kind: str, names: Iterable[object], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known))


def parameter(default: object, check: Check) -> Any:
    """A dataclass field that `check_fields` validates."""
    return dataclasses.field(default=default, metadata={"check": check})


def check_fields(instance: object) -> None:
    for name, check in checks_of(type(instance)).items():
        object.__setattr__(instance, name, check(name, getattr(instance, name)))


class Checked:
    """A base for a dataclass whose fields are checked when it is made."""

    def __post_init__(self) -> None:
        check_fields(self)


def checks_of(kind: type) -> dict[str, Check]:
    """A field that a subclass declares again, for a new default, keeps its check."""
    found, names = dict[str, Check](), {field.name for field in dataclasses.fields(kind)}
    for base in reversed(kind.__mro__):
        fields = vars(base).get("__dataclass_fields__", {})
        declared = inspect.get_annotations(base).keys() & fields.keys()
        if ignored := (names & vars(base).keys()) - declared:
            raise InputError(
                f"{base.__name__}.{min(ignored)} would be ignored: give it a type annotation, and "
                "decorate the class with @dataclass(frozen=True, kw_only=True)"
            )
        found |= {
            k: field.metadata["check"] for k, field in fields.items() if "check" in field.metadata
        }
    return found
