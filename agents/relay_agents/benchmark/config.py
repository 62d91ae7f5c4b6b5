"""A benchmark as users describe it: a built-in suite or a TOML file, and flags on top."""

import re
from dataclasses import dataclass, field, fields, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from relay_agents.benchmark.agent_specs import factory_in
from relay_agents.benchmark.factory import named_settings
from relay_agents.environment import keywords_taken_by
from relay_agents.evaluation.evaluate import check_episodes
from relay_agents.scenario_file import parse_toml
from relay_agents.training.learners import SETTING_NAMES, algorithm_in
from relay_agents.tuning import check_ranges
from relay_gym.core import InputError, checks, optional, parameter
from relay_gym.data import read_text
from relay_gym.handover import RULES, Care
from relay_gym.registry import full_id
from relay_gym.scenarios import ENVIRONMENTS

SUITES = ("quick", "tour", "full")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or _CONTROL.search(value):
        raise InputError(f"{name} must be one line of text, got {value!r}")
    return value


def _list_of(check: checks.Check) -> checks.Check:
    def check_all(name: str, value: Any) -> list[Any]:
        items = [check(f"an entry of {name}", x) for x in checks.listed(name, value, "a list")]
        if not items:
            raise InputError(f"{name} is empty")
        if len(set(map(repr, items))) < len(items):
            raise InputError(f"{name} lists a value twice: {items}")
        return items

    return check_all


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise InputError(f"{name} must be a table of keys and values, got {value!r}")
    return value or {}


def _sweep(name: str, value: Any) -> dict[str, list[Any]]:
    values = _list_of(lambda name, item: item)
    return {key: values(f"the sweep of {key}", row) for key, row in _table(name, value).items()}


@dataclass(frozen=True)
class ScenarioEntry(checks.Checked):
    """A `[[scenario]]` table."""

    env: str = parameter(None, _text)
    name: str | None = parameter(None, optional(_text))
    set: dict[str, Any] = parameter(None, _table)
    sweep: dict[str, list[Any]] = parameter(None, _sweep)
    agents: list[str] | None = parameter(None, optional(_list_of(_text)))
    episodes: int | None = parameter(None, check_episodes)


@dataclass(frozen=True)
class AgentEntry(checks.Checked):
    """An `[agent.NAME]` table. `use` is an algorithm, a baseline, a saved run or a factory."""

    use: str = parameter(None, _text)
    observation: Any = None
    settings: dict[str, Any] = parameter(None, _table)
    sweep: dict[str, list[Any]] = parameter(None, _sweep)
    tune: dict[str, tuple[float, float]] | None = parameter(None, optional(check_ranges))


@dataclass(frozen=True)
class Config(checks.Checked):
    seeds: list[int] = parameter((0,), _list_of(checks.seed))
    agents: list[str] = parameter(("myopic", "fixed-5", "fixed-10", "ppo"), _list_of(_text))
    episodes: int | None = parameter(None, check_episodes)
    probe_budget: float = parameter(2e7, checks.number(1))
    sample_actions: bool | None = parameter(None, checks.optional(checks.flag))
    scenario: list[ScenarioEntry] = field(default_factory=lambda: [ScenarioEntry("paper")])
    agent: dict[str, AgentEntry] = field(default_factory=dict)

    def entry_of(self, agent: str) -> AgentEntry:
        return self.agent.get(agent) or AgentEntry(agent)

    @property
    def agent_names(self) -> list[str]:
        return sorted({name for entry in self.scenario for name in entry.agents or self.agents})


def read_suite(name: str) -> Config:
    checks.one_of(*SUITES)("suite", name)
    suite = _parse(files(__package__).joinpath(f"suites/{name}.toml").read_text("utf-8"))
    if name != "full":
        return suite
    # The file lists only the scenarios that differ from its top level.
    return replace(suite, scenario=[e for env in ENVIRONMENTS for e in _entries_named(suite, env)])


def read_config(path: Path) -> Config:
    text = read_text(path)
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def with_flags(
    config: Config,
    scenarios: list[str],
    agents: list[str],
    keywords: dict[str, Any],
    settings: dict[str, Any],
    sweep: dict[str, list[Any]],
    seeds: list[int] | None,
    episodes: Any,
) -> Config:
    """A swept key that is a setting sweeps the agents that take it; any other, the scenarios."""
    refuse_set_and_swept(keywords | settings, sweep)
    entries = chosen_entries(config, scenarios)
    names = agents or replace(config, scenario=entries).agent_names
    named = _own_settings(config, names) if settings or sweep else {}
    own = {key for keys in named.values() for key in keys} - {*SETTING_NAMES}
    # A name that an agent shares with a scenario, such as tau, is the scenario's.
    sweeps_agents = {
        key
        for key in {*SETTING_NAMES, *own} & sweep.keys()
        if not any(key in keywords_taken_by(entry.env) for entry in entries)
    }
    tuning = {key: values for key, values in sweep.items() if key in sweeps_agents}
    varied = _without(sweep, tuning)
    # A keyword applies to the scenarios that take it. One that none takes is left for them to
    # refuse.
    given = {*keywords, *varied}
    not_taken = [given - keywords_taken_by(entry.env) if given else given for entry in entries]
    not_taken = [keys - set.intersection(*not_taken) for keys in not_taken]
    config = replace(
        config,
        seeds=config.seeds if seeds is None else seeds,
        agents=agents or config.agents,
        episodes=config.episodes if episodes is None else episodes,
        scenario=[
            replace(
                entry,
                set=_without(entry.set, varied) | _without(keywords, refused),
                sweep=_without(entry.sweep, keywords) | _without(varied, refused),
                agents=None if agents else entry.agents,
                episodes=entry.episodes if episodes is None else episodes,
            )
            for entry, refused in zip(entries, not_taken, strict=True)
        ],
    )
    flagged = {*settings, *tuning}
    taken = {name: flagged & {*keys} for name, keys in named.items() if flagged & {*keys}}
    taken |= {name: flagged - own for name in names if algorithm_in(config.entry_of(name).use)}
    if unused := flagged.difference(*taken.values()):
        raise InputError(f"{min(unused)} is a training setting, and no agent is trained")
    changed = {}
    for name, keys in taken.items():
        entry, others = config.entry_of(name), flagged - keys
        changed[name] = replace(
            entry,
            settings=_without(entry.settings, keys) | _without(settings, others),
            sweep=_without(entry.sweep, keys) | _without(tuning, others),
        )
    return replace(config, agent=config.agent | changed)


def chosen_entries(config: Config, scenarios: list[str]) -> list[ScenarioEntry]:
    """Those that are named, or else all."""
    return [e for name in scenarios for e in _entries_named(config, name)] or config.scenario


def _own_settings(config: Config, agents: list[str]) -> dict[str, list[str]]:
    """Those that each factory or handover rule takes. A name that both have is the factory's."""
    uses = {name: config.entry_of(name).use for name in agents}
    found = {name: named_settings(make) for name, use in uses.items() if (make := factory_in(use))}
    of_factories = {key for keys in found.values() for key in keys}
    return found | {
        name: [key for key in (*RULES[use].parameters, *Care._fields) if key not in of_factories]
        for name, use in uses.items()
        if use in RULES
    }


def refuse_set_and_swept(fixed: dict[str, Any], sweep: dict[str, Any]) -> None:
    if twice := fixed.keys() & sweep.keys():
        raise InputError(f"{min(twice)} is both set and swept")


def _entries_named(config: Config, name: str) -> list[ScenarioEntry]:
    found = [e for e in config.scenario if name == e.name or full_id(name) == full_id(e.env)]
    return found or [ScenarioEntry(name)]


def _without(table: dict[str, Any], keys: Any) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _parse(text: str) -> Config:
    table = parse_toml(text)
    if "scenario" in table:
        rows = checks.listed("scenario", table["scenario"], "one or more [[scenario]] tables")
        if not rows:
            raise InputError("scenario is empty")
        table["scenario"] = [_build(ScenarioEntry, "[[scenario]]", row) for row in rows]
    table["agent"] = {
        _text("an agent's name", name): _build(
            AgentEntry, f"[agent.{name}]", {"use": name, **_table(f"agent.{name}", row)}
        )
        for name, row in _table("agent", table.get("agent")).items()
    }
    config = _build(Config, "the top level", table)
    if unused := config.agent.keys() - {*config.agent_names, *config.agents}:
        raise InputError(f"[agent.{min(unused)}] is defined, but is in no list of agents")
    return config


def _build(kind: Any, where: str, table: Any) -> Any:
    try:
        checks.refuse_unknown("key", _table(where, table), [key.name for key in fields(kind)])
        return kind(**table)
    except InputError as error:
        raise InputError(f"in {where}: {error}") from None
