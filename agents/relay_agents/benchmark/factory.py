"""A user's function or class that makes an agent, and may train it."""

import dataclasses
import importlib
import inspect
from collections.abc import Callable, Generator
from typing import Any

import gymnasium

from relay_agents.agent import Agent
from relay_agents.evaluation.evaluate import evaluate
from relay_agents.isolation import seeded
from relay_agents.user_code import named_arguments
from relay_gym.core import InputError, checks
from relay_gym.data import for_training
from relay_gym.envs import EnvConfig
from relay_gym.registry import SCENARIO_CLASSES, scenario_name

Make = Callable[..., Any]
Watch = Callable[[int, Agent], None]
TRIAL_SHARE = 0.05  # of the episodes of a default score


def named_settings(make: Make) -> list[str]:
    """The parameters that a setting can fill."""
    return [name for name in named_arguments(make) if name not in ("env", "seed")]


def check_settings(make: Make, settings: dict[str, Any]) -> None:
    if taken := {"env", "seed"} & settings.keys():
        raise InputError(f"{min(taken)} is no setting: the benchmark passes it")
    if not any(p.kind is p.VAR_KEYWORD for p in inspect.signature(make).parameters.values()):
        checks.refuse_unknown("setting", settings, named_settings(make))


def call_factory(
    make: Make, config: EnvConfig, seed: int, settings: dict[str, Any], watch: Watch | None = None
) -> Agent:
    """Its agent. Of a generator, `watch` sees each (steps, agent), and the last one counts."""
    parameters = inspect.signature(make).parameters
    keywords = settings | ({"seed": seed} if "seed" in parameters else {})
    first = next(iter(parameters.values()), None)
    envs = []
    if first and first.name not in keywords and first.kind < first.KEYWORD_ONLY:
        envs = [training_env(config)]
    elif "env" in parameters:
        keywords["env"] = training_env(config)
    importlib.import_module("torch")  # now, or it would be too late to seed it
    with seeded(seed):
        made = make(*envs, **keywords)
        return _last_of(made, watch) if isinstance(made, Generator) else made


def training_env(config: EnvConfig) -> gymnasium.Env:
    """From `gymnasium.make`, with a spec that makes it again. It has no wrappers, which would
    swallow `env.mu = ...`."""
    env_id = scenario_name(config.scenario)
    if env_id not in SCENARIO_CLASSES:
        env_id = "RelayHandover-v0" if config.protocol.continuing else "RelayProbing-v0"
    spec = dataclasses.replace(
        gymnasium.spec(env_id),
        kwargs=_for_training(config).keywords(),
        order_enforce=False,
        disable_env_checker=True,
    )
    return gymnasium.make(spec)


def trial_score(
    agent: Agent, config: EnvConfig, seed: int, deterministic: bool, budget: float
) -> tuple[float, float]:
    """The throughput and its standard error, in a brief trial on the training part."""
    episodes = round(TRIAL_SHARE * config.protocol.episodes)
    score = evaluate(
        agent,
        _for_training(config),
        episodes,
        seed,
        deterministic=deterministic,
        probe_budget=budget,
    )
    return score.throughput, (score.ci_high - score.ci_low) / (2 * 1.96)


def _for_training(config: EnvConfig) -> EnvConfig:
    return dataclasses.replace(config, scenario=for_training(config.scenario), render_mode=None)


def _last_of(stages: Generator[Any, None, Any], watch: Watch | None) -> Agent:
    steps, agent = 0, None
    while True:
        try:
            stage = next(stages)
        except StopIteration as end:
            if agent is None or (end.value is not None and end.value is not agent):
                raise InputError(
                    "a generator must yield its last agent, as (steps, agent)"
                ) from None
            return agent
        if not isinstance(stage, tuple) or len(stage) != 2:
            raise InputError(f"a generator must yield (steps, agent), got {type(stage).__name__}")
        steps = checks.whole(steps, 2**62)("the steps that a generator yields", stage[0])
        agent = stage[1]
        if watch:
            watch(steps, agent)
