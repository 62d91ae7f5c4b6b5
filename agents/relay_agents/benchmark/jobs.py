"""One agent on one scenario under one seed, and what comes of it."""

from __future__ import annotations

import dataclasses
import hashlib
import importlib
import json
import pickle
import tempfile
import time
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import relay_agents
from relay_agents.agent import Agent
from relay_agents.benchmark.agent_specs import AgentSpec, Factory, Progress, TunedFactory
from relay_agents.benchmark.factory import trial_score
from relay_agents.evaluation.adapter import (
    deterministic_for,
    is_deterministic,
    unbatched,
    was_trained_elsewhere,
)
from relay_agents.evaluation.evaluate import evaluate
from relay_agents.evaluation.stop_rule import observed_rule
from relay_agents.evaluation.timeline import timeline_of
from relay_agents.files import package_versions
from relay_agents.training.agent import TrainedAgent
from relay_agents.training.record import Curve, add_trial
from relay_agents.user_code import source_digest
from relay_gym import solve
from relay_gym.core import (
    CODE_DIGEST,
    BaseScenario,
    digest_of,
    effort,
    identity_of,
    is_built_in,
    plain,
    source_files,
)
from relay_gym.data import for_training
from relay_gym.solvers import solver_of

# Of both our packages, as they were imported.
SOURCE_DIGEST = CODE_DIGEST + digest_of(source_files(Path(relay_agents.__path__[0])))


@dataclass(frozen=True)
class Job:
    scenario: str
    agent: str
    seed: int
    spec: AgentSpec
    episodes: int
    probe_budget: float
    sample_actions: bool | None = None
    # A digest of all that the result depends on, but for the files that a factory reads.
    key: str = field(init=False)
    source: str = field(init=False)

    def __post_init__(self) -> None:
        # Taken now, while users' files still hold the code that was just imported.
        env_config = self.spec.env_config
        scenario = env_config.scenario
        facts = [
            [self.scenario, self.agent, self.seed, self.episodes, self.probe_budget],
            self.sample_actions,
            [env_config.describe(), env_config.mu, env_config.reward_units, identity_of(scenario)],
            None if is_built_in(type(scenario)) else _content_of(scenario),
            self.spec.identity(),
            [package_versions(), SOURCE_DIGEST, effort()],
        ]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        object.__setattr__(self, "key", digest[:16])
        object.__setattr__(self, "source", SOURCE_DIGEST)


@dataclass(frozen=True)
class Outcome:
    """A job's result as JSON data, and a trained agent's files; or else what went wrong."""

    result: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    error: str = ""
    details: str = ""

    @classmethod
    def failed(cls, error: BaseException) -> Outcome:
        message = " ".join(f"{type(error).__name__}: {error}".split())
        return cls(error=message, details="".join(traceback.format_exception(error)))


def _content_of(scenario: BaseScenario) -> list[object]:
    """A user's class may read anything, so it is known by what it gives: its bounds and worlds."""
    bounds = [solve(part).as_data() for part in (for_training(scenario), scenario)]
    return [bounds, source_digest(type(scenario)), solver_of(scenario).identity]


def run_packed(packed: bytes, progress: Progress | None = None) -> Outcome:
    """What a worker does with a job that the benchmark's own process has pickled."""
    try:
        job = pickle.loads(packed)
        if job.source != SOURCE_DIGEST:
            raise RuntimeError("relay-gym's source changed while the benchmark ran; run it again")
        return _score(job, progress)
    except (Exception, SystemExit) as error:
        return Outcome.failed(error)


class _Built(NamedTuple):
    """An agent, and what is known of its training."""

    agent: Agent
    curve: Curve | None
    steps: int | None
    seconds: float | None
    tuned: dict[str, float] | None = None


def _build(job: Job, progress: Progress | None) -> _Built:
    if isinstance(job.spec, TunedFactory):
        started = _start_clock()
        found = job.spec.tune(job.seed)
        return _Built(
            found.agent, None, found.steps, time.perf_counter() - started, found.parameters
        )
    if isinstance(job.spec, Factory):
        return _build_by_factory(job, job.spec)
    if not job.spec.trains:
        agent = job.spec.build(job.seed, progress)
        return _Built(agent, None, _steps_of(agent), None)
    started = _start_clock()
    agent = job.spec.build(job.seed, progress)
    seconds = time.perf_counter() - started
    return _Built(agent, agent.record["curve"], _steps_of(agent), seconds)


def _build_by_factory(job: Job, factory: Factory) -> _Built:
    """The trials of the agents that it yields are ours, and do not count as its time."""
    curve, trial_seconds = Curve(steps=[], throughput=[], mu=[]), []

    def watch(steps: int, agent: Agent) -> None:
        paused = time.perf_counter()
        deterministic = is_deterministic(agent, deterministic_for(job.sample_actions))
        trial = factory.env_config, job.seed, deterministic, job.probe_budget
        add_trial(curve, steps, *trial_score(agent, *trial))
        trial_seconds.append(time.perf_counter() - paused)

    started = _start_clock()
    agent = factory.build(job.seed, watch=watch)
    seconds = time.perf_counter() - started - sum(trial_seconds)
    if "greedy_steps" in curve:
        return _Built(agent, curve, curve["greedy_steps"][-1], seconds)
    return _Built(agent, None, _steps_of(agent), seconds)


def _start_clock() -> float:
    """Importing torch takes seconds, which only a worker's first job would pay."""
    importlib.import_module("stable_baselines3")
    return time.perf_counter()


def _steps_of(agent: Agent) -> int | None:
    """By its own count, which our runs and Stable-Baselines3's models keep."""
    agent = unbatched(agent)
    if isinstance(agent, TrainedAgent):
        return agent.true_record()["trained_steps"]
    steps = getattr(agent, "num_timesteps", None)
    return steps if isinstance(steps, int) else None


def _score(job: Job, progress: Progress | None) -> Outcome:
    spec = job.spec
    agent, curve, steps, seconds, tuned = _build(job, progress)
    deterministic = deterministic_for(job.sample_actions)
    score = evaluate(
        agent,
        spec.env_config,
        job.episodes,
        job.seed,
        deterministic=deterministic,
        probe_budget=job.probe_budget,
    )
    record: Mapping[str, object] = agent.record if isinstance(agent, TrainedAgent) else {}
    shows_timeline = score.link and not spec.is_baseline
    result = {
        **dataclasses.asdict(score),
        "train_seconds": None if seconds is None else round(seconds, 2),
        "train_steps": steps,
        "tuned": tuned,
        "trained_elsewhere": was_trained_elsewhere(agent, spec.env_config.scenario),
        "sample_actions": not is_deterministic(agent, deterministic),
        "settings": record.get("settings", plain(getattr(spec, "settings", None) or None)),
        "observation": list(spec.env_config.features),
        "curve": curve,
        "rule": None if spec.is_baseline else observed_rule(agent, spec.env_config),
        "timeline": timeline_of(agent, spec.env_config, job.seed, deterministic)
        if shows_timeline
        else None,
    }
    if not spec.trains:
        return Outcome(result)
    with tempfile.TemporaryDirectory() as folder:
        agent.save(Path(folder, "run"))
        return Outcome(result, {f.name: f.read_bytes() for f in Path(folder, "run").iterdir()})
