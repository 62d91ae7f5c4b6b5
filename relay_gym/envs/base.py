"""What all our envs share: a config, the reward, and rendering."""

import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cloudpickle
import gymnasium
import numpy as np

from relay_gym.core import (
    BaseScenario,
    EpisodeLog,
    Numbers,
    Purpose,
    Solution,
    bits_at,
    formula,
    keyword_names,
    play_policy,
    stream,
)
from relay_gym.data import for_stepping
from relay_gym.envs.config import EnvConfig, check_mu
from relay_gym.periods import probe_distribution
from relay_gym.rendering import Screen
from relay_gym.solvers import solve, solver_of

Columns = dict[str, np.ndarray]  # by the key in the info, with an entry for each env


@formula
def reward(bits: Numbers, seconds: Numbers, mu: Numbers, unit: float) -> Numbers:
    """Of a step with these net bits. An episode's add up to U − μ·time, in the `unit` of bits."""
    return (bits - mu * seconds) / unit


def step_metrics(bits: Numbers, outage: Numbers, is_handover: Numbers) -> dict[str, Any]:
    """What that keyword adds to an info, from a step's outcome in one env or in each."""
    return {
        "step_bits": np.float64(bits),
        "step_outage": np.float64(outage),
        "step_handover": np.bool_(is_handover),
    }


class ActionLog:
    """`current` has each env's latest episode. If `keep` is set, `started` has all its episodes."""

    def __init__(self, keep: bool = False) -> None:
        self.current: dict[int, EpisodeLog] = {}
        self.started: dict[int, list[EpisodeLog]] = defaultdict(list)
        self._keep = keep

    def begin(self, env: int, key: int) -> None:
        self.current[env] = EpisodeLog(key, [])
        if self._keep:
            self.started[env].append(self.current[env])

    def add(self, env: int, action: int) -> None:
        self.current[env].actions.append(action)


class BaseEnv:
    action_log: ActionLog | None = None
    screen: Screen | None = None
    render_mode: str | None = None
    _fixed_names: frozenset[str] = frozenset()

    def configure(self, config: EnvConfig) -> None:
        self.config, self.render_mode = config, config.render_mode
        self.reward_unit = 1.0 if config.reward_units == "bits" else bits_at(config.scenario, 1)
        self.mu = config.mu
        names = *keyword_names(type(config.scenario)), "observation", "max_probes", "reward_units"
        self._fixed_names = frozenset(names)
        if config.render_mode:
            self.screen = Screen(config.scenario, config.limits, config.render_mode)
            self.action_log = ActionLog()

    @property
    def scenario(self) -> BaseScenario:
        """The scenario, as `solve` takes it."""
        return self.config.scenario

    def play_part(self, part: Callable[[BaseScenario], BaseScenario]) -> None:
        """For `evaluate` and `tune`, which then reset the env with a seed, and later restore it."""
        self.config = dataclasses.replace(self.config, scenario=part(self.scenario))
        if self.screen and self.render_mode:
            self.screen = Screen(self.scenario, self.config.limits, self.render_mode)

    @property
    def pickled_config(self) -> bytes:
        """For another process. A plain pickle fails on a class that a notebook has defined."""
        return cloudpickle.dumps(self.config)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._fixed_names:
            self.warn_if_fixed([name], "Setting")
        super().__setattr__(name, value)

    def check_options(self, options: Mapping[str, object] | None) -> None:
        """`reset` takes no options. Others than our keywords may be meant for a wrapper."""
        if options and "mu" in options:
            warnings.warn("The option mu has no effect: set env.unwrapped.mu", stacklevel=3)
        self.warn_if_fixed(options, "The option")

    def warn_if_fixed(self, names: Iterable[str] | None, how: str) -> None:
        for name in self._fixed_names.intersection(names or ()):
            warnings.warn(
                f"{how} {name} has no effect: an env's scenario and optimum are fixed when it is "
                f"made. Make a new env, as in gymnasium.make(env_id, {name}=...)",
                stacklevel=3,
            )

    @property
    def mu(self) -> float:
        """The price of time in the reward, in bit/s. Set it to None for μ*."""
        return self._mu

    @mu.setter
    def mu(self, mu: float | None) -> None:
        mu = optimal_mu(self.config) if mu is None else mu
        self._mu: float = check_mu(mu, self.config.protocol.prices)

    def frames(self) -> tuple[np.ndarray | str | None, ...] | None:
        """The current frame of each env."""
        if self.screen and self.action_log:
            return self.screen.frames(self.action_log.current)
        gymnasium.logger.warn("render needs a render_mode, given when the env is made")
        return None

    def refresh_screen(self) -> None:
        if self.screen and self.action_log:
            self.screen.refresh(self.action_log.current)

    def close_screen(self) -> None:
        if self.screen:
            self.screen.close()


def optimal_mu(config: EnvConfig) -> float:
    """The solver's throughput, with a warning if the env's limit keeps its rule from it."""
    config = dataclasses.replace(config, scenario=for_stepping(config.scenario))
    if config.protocol.continuing:
        return solver_of(config.scenario).lower_bound().throughput
    solution = solve(config.scenario)
    if (share := _truncated_share(config, solution)) > 1e-3:
        warnings.warn(
            f"max_probes={config.max_probes} truncates about {share:.1%} of "
            "the optimal policy's periods, and the optimum assumes no limit; raise max_probes",
            stacklevel=2,
        )
    return solution.throughput


def _truncated_share(config: EnvConfig, solution: Solution) -> float:
    """Of the periods under the solver's rule. A formula spares us compiling the engine."""
    scenario, limits = config.scenario, config.limits
    if (distribution := probe_distribution(scenario)) and solution.threshold is not None:
        return float(1 - distribution.rate.at_least(solution.threshold)) ** min(limits)

    def simulate() -> float:
        generator = stream(0, Purpose.MONITORING)
        played = play_policy(scenario, solution.policy, 4096, generator, limits, 1e6)
        return played.truncated / played.episodes

    return solver_of(scenario).remembered(f"Trying a limit of {min(limits):,} probes on", simulate)
