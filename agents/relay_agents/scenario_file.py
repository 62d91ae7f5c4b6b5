"""A scenario file: a benchmark's TOML file that holds one scenario, and nothing else."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from relay_agents.files import FORMAT_VERSION
from relay_gym.core import InputError, checks
from relay_gym.data import read_text
from relay_gym.registry import SCENARIO_CLASSES
from relay_gym.scenarios import ENVIRONMENTS


class ScenarioFile(NamedTuple):
    env: str
    keywords: dict[str, Any]


def is_scenario_file(name: str) -> bool:
    return name.lower().endswith(".toml")


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a file of ours, without its `format_version`."""
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(str(error)) from None
    if not table:
        raise InputError("the file is empty")
    if (version := table.pop("format_version", 1)) != FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}; this relay-gym reads {FORMAT_VERSION}")
    return table


def read_scenario_file(path: Path) -> ScenarioFile:
    text = read_text(path)
    try:
        return _scenario_in(parse_toml(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def scenario_text(env: str, keywords: Mapping[str, Any], comment: str) -> str:
    """The keywords are numbers, names, and lists of those."""
    lines = [f"# {''.join(filter(str.isprintable, comment))}"]
    lines += [f"format_version = {FORMAT_VERSION}", "", "[[scenario]]", f'env = "{env}"']
    lines += ["", "[scenario.set]"]
    for name, value in keywords.items():
        if isinstance(value, list) and isinstance(value[0], list):
            lines += [f"{name} = [", *(f"  {_toml(row)}," for row in value), "]"]
        else:
            lines.append(f"{name} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    """JSON is valid TOML, but for its escapes beyond ASCII and its raw delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _scenario_in(table: dict[str, Any]) -> ScenarioFile:
    match table:
        case {"scenario": [{"env": str(env), **entry}], **others}:
            keywords = entry.pop("set", {})
        case _:
            raise InputError("a scenario file needs exactly one [[scenario]] table, with an env")
    if unused := [*others, *entry]:
        raise InputError(
            f"a scenario file has only env and set, and this one has {unused[0]} too. Give a "
            "benchmark's file to `relay-gym benchmark --config`"
        )
    if not isinstance(keywords, dict):
        raise InputError(f"set must be a table of keys and values, got {keywords!r}")
    # Only a built-in one, so that reading the file never imports code.
    checks.refuse_unknown("scenario", [env], [*ENVIRONMENTS, *SCENARIO_CLASSES])
    return ScenarioFile(env, keywords)
