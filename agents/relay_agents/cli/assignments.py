"""The values of `--set`, `--setting` and `--sweep`. Lists and dicts are written as in YAML."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import yaml

from relay_agents.environment import keyword_checks
from relay_agents.training.learners import LEARNERS
from relay_gym.core import Check, InputError, NotAList, checks_of

_WORDS = {"true": True, "false": False, "none": None}
_OF_SETTINGS = [checks_of(learner.settings) for learner in LEARNERS.values()]


def parse_keywords(texts: list[str] | None, scenarios: Iterable[str]) -> dict[str, Any]:
    known = _checks_of(scenarios) if texts else []
    return {key: _value(key, text, known) for key, text in _pairs(texts).items()}


def parse_settings(texts: list[str] | None) -> dict[str, Any]:
    return {key: _value(key, text, _OF_SETTINGS) for key, text in _pairs(texts).items()}


def parse_sweeps(texts: list[str] | None, scenarios: Iterable[str]) -> dict[str, list[Any]]:
    """From `a,b`. Brackets round all the values are optional, unless one value is a list."""
    known = [*_checks_of(scenarios), *_OF_SETTINGS] if texts else []
    sweeps = {}
    for key, text in _pairs(texts).items():
        items = _items(key, text)
        if len(items) == 1 and text[0] == "[" and not _is_taken(key, _parsed(key, text), known):
            items = _items(key, text[1:-1])
        sweeps[key] = [_value(key, item, known) for item in items]
    return sweeps


def _checks_of(scenarios: Iterable[str]) -> list[dict[str, Check]]:
    return [checks for name in scenarios for checks in keyword_checks(name)]


def _pairs(texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"expected KEY=VALUE, got {text!r}")
        if key in pairs:
            raise InputError(f"{key} is given twice")
        pairs[key] = value
    return pairs


def _value(key: str, text: str, known: list[dict[str, Check]]) -> Any:
    """The field's own check decides whether `a,b` is a list, and whether `7` is a name."""
    try:
        value, as_names = _parsed(key, text), _parsed(key, text, numbers=False)
    except InputError:
        if _is_taken(key, text, known) or not text.startswith(("[", "{")):
            return text
        raise
    if not any(key in checks for checks in known):
        return text if isinstance(value, list) and text[0] not in "[(" else value
    needs_list = any(isinstance(each, NotAList) for each in _refusals(key, value, known))
    if needs_list and not isinstance(value, list):
        value, as_names = [value], [as_names]
    return next((each for each in (value, as_names, text) if _is_taken(key, each, known)), value)


def _refusals(key: str, value: Any, known: list[dict[str, Check]]) -> list[InputError | None]:
    """What each check of this key says. None stands for one that takes the value."""
    found: list[InputError | None] = []
    for check in (checks[key] for checks in known if key in checks):
        try:
            check(key, value)
            found.append(None)
        except InputError as refusal:
            found.append(refusal)
    return found


def _is_taken(key: str, value: Any, known: list[dict[str, Check]]) -> bool:
    return None in _refusals(key, value, known)


def _parsed(key: str, text: str, numbers: bool = True) -> Any:
    """Without `numbers`, every entry stays text."""
    is_tuple = text.startswith("(") and text.endswith(")") and "," in text
    nodes = _nodes(key, text[1:-1] if is_tuple else text)
    if len(nodes) == 1 and not is_tuple:
        return _plain(nodes[0], numbers)
    return [_plain(node, numbers) for node in nodes] if nodes else text


def _items(key: str, text: str) -> list[str]:
    return [_source(node) for node in _nodes(key, text)]


def _nodes(key: str, text: str) -> list[yaml.Node]:
    """One for each value between the commas that no brackets or quotes enclose."""
    with suppress(yaml.YAMLError, RecursionError):
        whole = yaml.compose(f"[{text}]", yaml.BaseLoader)
        if isinstance(whole, yaml.SequenceNode) and _source(whole) == f"[{text}]":
            return whole.value
    raise InputError(
        f"{key}={text} cannot be read: close every bracket and quote, and put quotes round an "
        "entry that has signs such as [ ] , : * # or %"
    )


def _plain(node: yaml.Node, numbers: bool) -> Any:
    text = _source(node)
    if isinstance(node, yaml.SequenceNode) and text.startswith("["):
        return [_plain(item, numbers) for item in node.value]
    if isinstance(node, yaml.MappingNode) and text.startswith("{"):
        return {str(_plain(name, False)): _plain(item, numbers) for name, item in node.value}
    if isinstance(node, yaml.ScalarNode) and node.style:  # it is in quotes
        return node.value
    return _number_or_word(text) if numbers else text


def _source(node: yaml.Node) -> str:
    """As it was typed, since YAML itself would take `no` for false, and `031` for 25."""
    return str(node.start_mark.buffer)[node.start_mark.index : node.end_mark.index].strip()


def _number_or_word(text: str) -> Any:
    for parse in (json.loads, float):
        with suppress(ValueError):
            return parse(text)
    return _WORDS.get(text.lower(), text)
