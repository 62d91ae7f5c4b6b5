"""Solvers' slow results, kept in the user's cache folder as JSON and arrays. Nothing is pickled."""

import dataclasses
import json
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from relay_gym.cache import load_arrays, save_arrays
from relay_gym.checks import InputError
from relay_gym.scenarios.base import Json, is_built_in, plain
from relay_gym.solvers.policies import Policy


def load(key: str) -> Any:
    """None if it is not there, or damaged."""
    stored = load_arrays(key) or {}
    with suppress(Exception):
        return _decode(json.loads(stored["json"].item()), stored)
    return None


def save(key: str, result: object) -> None:
    arrays: dict[str, Any] = {}
    text = json.dumps(_encode(result, arrays))
    save_arrays(key, {"json": text, **arrays})


def plain_policy(policy: Policy) -> object:
    """Data that is equal for two policies only if they are the same rule."""
    arrays: dict[str, Any] = {}
    return _encode(policy, arrays), plain(arrays)


def _encode(value: object, arrays: dict[str, Any]) -> object:
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, dict):
        return {"dict": {name: _encode(part, arrays) for name, part in value.items()}}
    kind: Any = type(value)
    if _is_record(kind):
        names = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
        fields = {name: getattr(value, name) for name in names}
        return {"class": [kind.__module__, kind.__name__], "fields": _encode(fields, arrays)}
    return plain(value)


def _decode(data: Json | list | float | str | None, arrays: Any) -> Any:
    if not isinstance(data, dict):
        return tuple(data) if isinstance(data, list) else data
    if "array" in data:
        return arrays[data["array"]]
    if "dict" in data:
        return {name: _decode(part, arrays) for name, part in data["dict"].items()}
    module, name = data["class"]
    if not _is_record(kind := getattr(sys.modules[module], name)):
        raise InputError(f"{name} is no record of ours")
    return kind(**_decode(data["fields"], arrays))


def _is_record(kind: type) -> bool:
    """A dataclass or a NamedTuple of this package."""
    return is_built_in(kind) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))
