"""Agent specs: the baselines, learners, saved runs and factories that a command can name."""

import dataclasses
import hashlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import relay_agents
from relay_agents.agent import Agent
from relay_agents.baselines import HandoverAgent, RuleAgent
from relay_agents.benchmark.factory import Make, Watch, call_factory, check_settings
from relay_agents.benchmark.named_baselines import (
    PAIR_RULES,
    STOPPING_RULES,
    baselines_of,
    named_baseline,
    pattern_of,
)
from relay_agents.environment import make_config, observing
from relay_agents.scenario_file import is_scenario_file
from relay_agents.training.defaults import resolve_settings
from relay_agents.training.learners import ALGORITHMS, LEARNERS, algorithm_in
from relay_agents.training.record import RECORD, WEIGHTS, read_record
from relay_agents.training.settings import PPOSettings, Settings
from relay_agents.tuning import Tuning, tune
from relay_agents.user_code import import_object, source_digest
from relay_gym import solve
from relay_gym.core import InputError, checks
from relay_gym.envs import EnvConfig
from relay_gym.handover import ABOUT_FITTED, FITTED, RULES
from relay_gym.solvers import solvers_rule

_SOLVERS_RULE = "the solver's rule; called solver-rule where there are only bounds"
SOLVER_BASELINES = ("optimal", "solver-rule", "best-constant", "paper-rule")
Progress = Callable[[float], None]


@dataclass(frozen=True)
class AgentSpec(ABC):
    """An agent that can be built in any process. `env_config` is what it is scored on."""

    env_config: EnvConfig
    trains: ClassVar[bool] = False
    is_baseline: ClassVar[bool] = False

    @property
    def about(self) -> str:
        """What it is, in a line of a report."""
        return "an agent that was brought to the benchmark"

    @property
    def remark(self) -> str:
        """What tuning has made of a baseline, if that is another rule."""
        return ""

    @abstractmethod
    def identity(self) -> object:
        """JSON data that changes whenever the agent would."""

    @abstractmethod
    def build(self, seed: int, progress: Progress | None = None) -> Agent: ...


@dataclass(frozen=True)
class Baseline(AgentSpec):
    name: str
    agent: RuleAgent | list[RuleAgent]  # or one for each pair
    is_baseline: ClassVar[bool] = True

    @property
    def about(self) -> str:
        about = baselines_of(self.env_config).get(pattern_of(self.name), _SOLVERS_RULE)
        return f"{about}. {self.remark}" if self.remark else about

    @property
    def remark(self) -> str:
        return "" if isinstance(self.agent, list) else self.agent.remark

    def identity(self) -> object:
        return self.name

    def build(self, seed: int, progress: Progress | None = None) -> Agent:
        return self.agent


@dataclass(frozen=True)
class FixedRule(Baseline):
    """A handover rule at a user's settings. It is compared as a learner is, and sets no bar."""

    settings: dict[str, Any]
    is_baseline = False

    @property
    def about(self) -> str:
        fixed = ", ".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{self.name} at {fixed}, with any other parameters tuned. {self.remark}".strip()

    def identity(self) -> object:
        return [self.name, self.settings]


@dataclass(frozen=True)
class TrainingRun(AgentSpec):
    algorithm: str
    settings: Settings
    trains = True

    @property
    def about(self) -> str:
        title = LEARNERS[self.algorithm].title
        if isinstance(self.settings, PPOSettings) and self.settings.network == "shared":
            title += ", with weights that all relays share"
        return f"{title}; sees {', '.join(self.env_config.features)}"

    def identity(self) -> object:
        return [self.algorithm, dataclasses.asdict(self.settings)]

    def build(self, seed: int, progress: Progress | None = None) -> Agent:
        return relay_agents.train(
            self.env_config,
            self.algorithm,
            seed,
            mu=self.env_config.mu,
            progress=progress,
            **self.settings.as_data(self.env_config.protocol.name),
        )


@dataclass(frozen=True)
class SavedRun(AgentSpec):
    files: dict[str, bytes]

    def identity(self) -> object:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}

    def build(self, seed: int, progress: Progress | None = None) -> Agent:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in self.files.items():
                Path(folder, name).write_bytes(data)
            return relay_agents.load(folder)


@dataclass(frozen=True)
class SolvedModel(AgentSpec):
    """The solver's rule for the scenario of a file, played on another scenario."""

    model: EnvConfig
    agent: RuleAgent

    @property
    def about(self) -> str:
        return "the solver's rule for the model in a scenario file"

    def identity(self) -> object:
        return self.model.describe()

    def build(self, seed: int, progress: Progress | None = None) -> Agent:
        return self.agent


@dataclass(frozen=True)
class Factory(AgentSpec):
    """A user's callable. It gets its settings and, if it takes them, an env and `seed`."""

    reference: str
    make: Make
    settings: dict[str, Any]

    @property
    def about(self) -> str:
        return f"your own, from {self.reference}; sees {', '.join(self.env_config.features)}"

    def identity(self) -> object:
        return [self.reference, source_digest(self.make), repr(sorted(self.settings.items()))]

    def build(
        self, seed: int, progress: Progress | None = None, watch: Watch | None = None
    ) -> Agent:
        return call_factory(self.make, self.env_config, seed, self.settings, watch)


@dataclass(frozen=True)
class TunedFactory(Factory):
    """One whose settings in `ranges` are tuned, for each scenario and seed."""

    ranges: dict[str, tuple[float, float]]

    @property
    def about(self) -> str:
        return f"{super().about}; {', '.join(self.ranges)} tuned as the simple rules are"

    def identity(self) -> object:
        return [super().identity(), self.ranges]

    def tune(self, seed: int) -> Tuning:
        def make_agent(**values: float) -> Agent:
            return call_factory(self.make, self.env_config, seed, self.settings | values)

        return tune(make_agent, self.env_config, self.ranges, seed)


def tuned_factory(spec: AgentSpec, ranges: dict[str, tuple[float, float]]) -> TunedFactory:
    if not isinstance(spec, Factory):
        raise InputError("tune is for your own factory, as module:name; our rules are tuned anyway")
    if twice := spec.settings.keys() & ranges.keys():
        raise InputError(f"{min(twice)} is tuned, and so cannot be set or swept")
    check_settings(spec.make, ranges)
    return TunedFactory(spec.env_config, spec.reference, spec.make, spec.settings, ranges)


def agent_spec(
    name: str, env_config: EnvConfig, settings: dict[str, Any] | None = None
) -> AgentSpec:
    """`name` is an algorithm, a baseline, a saved run, a scenario file or `module:factory`."""
    if (algorithm := algorithm_in(name)) is not None:
        resolved = resolve_settings(algorithm, env_config, settings or {})
        return TrainingRun(env_config, algorithm, resolved)
    if make := factory_in(name):
        check_settings(make, settings or {})
        return Factory(env_config, name, make, settings or {})
    if settings and name in RULES and env_config.protocol.continuing:
        rule = HandoverAgent(name, observing(env_config, None), **settings)
        return FixedRule(observing(env_config, rule.policy.features), name, rule, settings)
    if settings:
        raise InputError(f"{name} is not trained here, so it takes no settings")
    if (agent := _baseline(name, env_config)) is not None:
        # A baseline is shown what its rule needs, whatever the learners are shown.
        features = ["rate"] if isinstance(agent, list) else agent.policy.features
        return Baseline(observing(env_config, features), name, agent)
    if is_scenario_file(name) and not Path(name).is_dir():
        model = make_config(name, {})
        policy = solvers_rule(model.scenario)
        env_config = observing(env_config, policy.features)
        agent = RuleAgent(policy, observing(model, policy.features))
        return SolvedModel(env_config, model, agent.for_env(env_config))
    if Path(name).exists():
        env_config = observing(env_config, read_record(Path(name))["scenario"]["observation"])
        relay_agents.load(name).for_env(env_config)
        return SavedRun(
            env_config, {file: Path(name, file).read_bytes() for file in (RECORD, WEIGHTS)}
        )
    if "/" in name:
        raise InputError(f"{name} is not a saved run: no such folder")
    known = [
        *ALGORITHMS,
        *filter(str.islower, all_baselines()),
        "fixed-5",
        "fixed-10",
        "threshold-1.0",
    ]
    raise InputError(checks.unknown("agent", name, known))


def factory_in(name: str) -> Make | None:
    if ":" not in name or Path(name).exists():
        return None
    make = import_object(name)
    if not callable(make):
        raise InputError(f"{name} must be a function or class that returns an agent")
    return make


def shown_name(name: str, env_config: EnvConfig) -> str:
    """A rule is called optimal only where it is."""
    return "solver-rule" if name == "optimal" and not solve(env_config.scenario).exact else name


def all_baselines() -> dict[str, str]:
    """Each one's name, and what it does in the protocols that have it."""
    found = {"optimal": _SOLVERS_RULE}
    found |= {name: rule.about for name, rule in (STOPPING_RULES | PAIR_RULES).items()}
    for name, rule in RULES.items():
        about = f"in handover, {rule.about}"
        found[name] = f"{found[name]}; {about}" if name in found else about
    return found | {FITTED: f"on traces and worlds in handover, {ABOUT_FITTED}"}


def applies_to(name: str, env_config: EnvConfig) -> bool:
    """False for a built-in baseline or learner that has no meaning in this env."""
    if algorithm := algorithm_in(name):
        return not LEARNERS[algorithm].objection(env_config.protocol)
    pattern = pattern_of(name)
    return pattern in ("optimal", *baselines_of(env_config)) or pattern not in all_baselines()


def _baseline(name: str, env_config: EnvConfig) -> RuleAgent | list[RuleAgent] | None:
    if name in ("optimal", "solver-rule"):
        policy = solvers_rule(env_config.scenario)
        return RuleAgent(policy, observing(env_config, policy.features))
    if pattern_of(name) not in all_baselines() or not name.islower():
        return None
    if not applies_to(name, env_config):
        raise InputError(
            f"{name} is no baseline of the {env_config.protocol.name} protocol, which has "
            f"{', '.join(baselines_of(env_config))}"
        )
    return named_baseline(name, observing(env_config, None))
