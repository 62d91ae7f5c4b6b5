"""From a Config to jobs. Whatever can be refused is refused here, before any training."""

import itertools
import json
import math
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from relay_agents.benchmark.agent_specs import (
    SOLVER_BASELINES,
    AgentSpec,
    agent_spec,
    applies_to,
    shown_name,
    tuned_factory,
)
from relay_agents.benchmark.config import AgentEntry, Config, ScenarioEntry, refuse_set_and_swept
from relay_agents.benchmark.jobs import Job
from relay_agents.benchmark.named_baselines import references_of
from relay_agents.environment import make_config, observing, scoring_config
from relay_gym import solve
from relay_gym.core import InputError
from relay_gym.envs import EnvConfig
from relay_gym.handover import RULES

MAX_JOBS = 100_000
LONGEST_VALUE, LONGEST_NAME = 30, 100  # characters


@dataclass(frozen=True)
class Case:
    """One scenario at one point of its sweep. `family` is its name without that point.

    `labels` has the values in `swept` as a name shows them.
    """

    name: str
    family: str
    swept: dict[str, Any]
    labels: dict[str, str]
    env_config: EnvConfig
    entry: ScenarioEntry


@dataclass(frozen=True)
class Plan:
    """`variants` has, for each point of an agent's sweep, the agent's own name and the point."""

    cases: list[Case]
    jobs: list[Job]
    variants: dict[str, tuple[str, dict[str, Any]]]


def make_plan(config: Config, leave_out_unfit: bool = False) -> Plan:
    """With `leave_out_unfit`, a scenario that refuses a value or every agent is skipped, unless
    all do."""
    count = len(config.seeds) * sum(
        _size(entry.sweep) * _size(config.entry_of(agent).sweep)
        for entry in config.scenario
        for agent in entry.agents or config.agents
    )
    if count > MAX_JOBS:
        raise InputError(f"the benchmark has {count:,} jobs; the limit is {MAX_JOBS:,}")
    cases: list[Case] = []
    refusals: list[InputError] = []
    for entry in config.scenario:
        try:
            cases += [_if_an_agent_fits(config, case) for case in _cases(entry)]
        except InputError as error:
            refusals.append(error)
    if refusals and not (cases and leave_out_unfit):
        raise refusals[0]
    for refusal in refusals:
        warnings.warn(f"left out {refusal}", stacklevel=2)
    if len({case.name for case in cases}) < len(cases):
        raise InputError("two scenarios have the same name; give each a `name` of its own")
    # Solving can take a while, so the agents that need no solver are checked first.
    chosen = [dict(_chosen(config, case)) for case in cases]
    jobs = []
    for case, agents in zip(cases, chosen, strict=True):
        with _blame(case.name):
            solve(case.env_config.scenario)
            asked = [name for name in _agents_of(config, case) if name in SOLVER_BASELINES]
            references = {
                shown_name(name, case.env_config): agent_spec(name, case.env_config)
                for name in ["optimal", *references_of(case.env_config), *asked]
            }
        usual = case.env_config.protocol.episodes
        episodes = case.entry.episodes or config.episodes or usual
        jobs += [
            Job(case.name, name, seed, agent, episodes, config.probe_budget, config.sample_actions)
            for name, agent in (references | agents).items()
            for seed in config.seeds
        ]
    variants = {
        label_of(_title(name, entry), labels): (_title(name, entry), point)
        for name, entry in config.agent.items()
        for point, labels in _points(entry.sweep)
        if point
    }
    return Plan(cases, jobs, variants)


def _if_an_agent_fits(config: Config, case: Case) -> Case:
    if not _agents_of(config, case):
        first = config.agents[0]
        with _blame(f"{first} on {case.name}"):
            agent_spec(config.entry_of(first).use, case.env_config)  # which gives the reason
    return case


def _agents_of(config: Config, case: Case) -> list[str]:
    """A list that serves all scenarios may hold agents that only some can have."""
    shared = [
        name for name in config.agents if applies_to(config.entry_of(name).use, case.env_config)
    ]
    return case.entry.agents or shared


def _cases(entry: ScenarioEntry) -> Iterator[Case]:
    with _blame(entry.env):
        refuse_set_and_swept(entry.set, entry.sweep)
    brief = {
        key: value for key, value in entry.set.items() if len(_written(value)) <= LONGEST_VALUE
    }
    family = entry.name or label_of(entry.env, brief)
    for point, labels in _points(entry.sweep):
        with _blame(entry.name or entry.env):
            env_config = scoring_config(make_config(entry.env, entry.set | point))
        yield Case(label_of(family, labels), family, point, labels, env_config, entry)


def _chosen(config: Config, case: Case) -> Iterator[tuple[str, AgentSpec]]:
    for name in _agents_of(config, case):
        entry = config.entry_of(name)
        if name in SOLVER_BASELINES:
            if name in config.agent:
                raise InputError(f"[agent.{name}]: that name belongs to a baseline")
            continue
        with _blame(f"{name} on {case.name}"):
            refuse_set_and_swept(entry.settings, entry.sweep)
            env_config = case.env_config
            if entry.observation is not None:
                env_config = observing(env_config, entry.observation)
            for point, labels in _points(entry.sweep):
                spec = agent_spec(entry.use, env_config, entry.settings | point)
                if entry.tune:
                    spec = tuned_factory(spec, entry.tune)
                yield label_of(_title(name, entry), labels), spec


def _title(name: str, entry: AgentEntry) -> str:
    """A rule at given settings must not take the place of the tuned rule of that name."""
    return label_of(name, entry.settings) if name in RULES else name


@contextmanager
def _blame(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _size(sweep: dict[str, list[Any]]) -> int:
    return math.prod(map(len, sweep.values()))


def _points(sweep: dict[str, list[Any]]) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
    """Each combination of the values, and of their labels."""
    rows = itertools.product(*sweep.values())
    labels = itertools.product(*map(_labels_of, sweep.values()))
    for row, texts in zip(rows, labels, strict=True):
        yield dict(zip(sweep, row, strict=True)), dict(zip(sweep, texts, strict=True))


def _labels_of(values: list[Any]) -> list[str]:
    """Long paths are known by their ends, and other long values, such as matrices, by number."""
    texts = list(map(_written, values))
    labels = [
        text if len(text) <= LONGEST_VALUE else f"…{text[1 - LONGEST_VALUE :]}" for text in texts
    ]
    are_paths = all(isinstance(value, str) for value in values)
    if labels == texts or (are_paths and len(set(labels)) == len(labels)):
        return labels
    return [f"#{number}" for number in range(1, len(values) + 1)]


def _written(value: Any) -> str:
    if isinstance(value, str) and value.isprintable():
        return value
    if isinstance(value, float) and value >= 1e6 and float(f"{value:g}") == value:
        return f"{value:g}".replace("e+0", "e").replace("e+", "e")  # as a price is typed
    return json.dumps(value, separators=(",", ":"), default=str)


def label_of(name: str, point: dict[str, Any]) -> str:
    """One that is too long loses its middle, and gets a checksum that tells it from others."""
    label = " ".join([name, *(f"{key}={_written(value)}" for key, value in point.items())])
    if len(label) <= LONGEST_NAME or not point:
        return label
    checksum = zlib.crc32(label.encode(errors="replace"))
    return f"{label[:30]}…{label[-55:]} ({checksum:08x})"
