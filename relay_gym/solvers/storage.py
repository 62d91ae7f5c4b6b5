"""Slow solutions, kept in the user's cache folder as JSON and arrays. Nothing is pickled."""

from __future__ import annotations

import dataclasses
import json
from contextlib import suppress
from typing import Any

import numpy as np

from relay_gym.cache import load_arrays, save_arrays
from relay_gym.channels.radio import Radio
from relay_gym.scenarios.base import Json, plain
from relay_gym.solvers.handover.belief_grid import Grid
from relay_gym.solvers.handover.rules.view import Told
from relay_gym.solvers.policies import Policy
from relay_gym.solvers.solution import Solution

_RECORDS = Grid, Radio, Told


def load(key: str) -> Solution | None:
    """None if it is not there, or damaged."""
    stored = load_arrays(key) or {}
    with suppress(Exception):
        found = _decode(json.loads(stored["json"].item()), stored)
        return found if isinstance(found, Solution) else None
    return None


def save(key: str, solution: Solution) -> None:
    arrays: dict[str, Any] = {}
    text = json.dumps(_encode(solution, arrays))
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
    if isinstance(value, _RECORDS):
        return {"class": type(value).__name__, "fields": _encode(value._asdict(), arrays)}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"class": type(value).__name__, "fields": _encode(fields, arrays)}
    return plain(value)


def _decode(data: Json | list | float | str | None, arrays: Any) -> Any:
    if not isinstance(data, dict):
        return tuple(data) if isinstance(data, list) else data
    if "array" in data:
        return arrays[data["array"]]
    if "dict" in data:
        return {name: _decode(part, arrays) for name, part in data["dict"].items()}
    known = {kind.__name__: kind for kind in (Solution, *_RECORDS, *_subclasses(Policy))}
    return known[data["class"]](**_decode(data["fields"], arrays))


def _subclasses(kind: type) -> list[type]:
    children: list[type] = kind.__subclasses__()
    return [found for child in children for found in (child, *_subclasses(child))]
