"""An environment's keywords, checked: a scenario, and how agents meet it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from relay_gym import checks
from relay_gym.envs.reward import Reward, check_mu
from relay_gym.randomness import Purpose, stream
from relay_gym.registry import build_scenario, scenario_name
from relay_gym.scenarios.base import Scenario
from relay_gym.simulation import features
from relay_gym.simulation.features import DEFAULT_MAX_PROBES
from relay_gym.simulation.periods import action_count
from relay_gym.simulation.rollout import play_policy
from relay_gym.solvers.solution import solve

RENDER_MODES = ["rgb_array", "human", "ansi"]
ENV_KEYWORDS = ("mu", "reward_units", "observation", "max_probes", "render_mode", "scenario")


def observation_space(columns: list[str]) -> spaces.Box:
    high = np.array([features.UPPER_BOUNDS[name] for name in columns], np.float32)
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    features: tuple[str, ...]
    max_probes: int
    mu: float | None
    reward_units: str
    render_mode: str | None

    @classmethod
    def from_keywords(
        cls,
        /,
        scenario: Any = "RelayProbing-v0",
        mu: Any = None,
        reward_units: Any = "normalized",
        observation: Any = None,
        max_probes: Any = DEFAULT_MAX_PROBES,
        render_mode: Any = None,
        **keywords: Any,
    ) -> Setup:
        scenario = build_scenario(scenario, keywords, ENV_KEYWORDS)
        return cls(
            scenario,
            features.check_features(scenario, observation),
            checks.whole(1, features.MAX_PROBES)("max_probes", max_probes),
            checks.optional(check_mu)("mu", mu),
            checks.one_of("normalized", "bits")("reward_units", reward_units),
            checks.one_of(None, *RENDER_MODES)("render_mode", render_mode),
        )

    @property
    def columns(self) -> list[str]:
        return features.column_names(self.scenario, self.features)

    def observation_space(self) -> spaces.Box:
        return observation_space(self.columns)

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(action_count(self.scenario))

    def reward(self, mu: float | None) -> Reward:
        """The reward rule at `mu`. Only None calls the solver."""
        if mu is None:
            mu = solve(self.scenario).throughput
            self._warn_if_cut_short()
        return Reward(self.scenario, mu, self.reward_units)

    def describe(self) -> dict[str, Any]:
        """JSON data that names the problem; μ and the reward's units are no part of it."""
        return {
            "name": scenario_name(self.scenario),
            "keywords": self.scenario._keywords(),
            "observation": list(self.features),
            "max_probes": self.max_probes,
        }

    def _warn_if_cut_short(self) -> None:
        solution = solve(self.scenario)
        shares = vars(solution).setdefault("_truncated_shares", {})
        if self.max_probes not in shares:
            generator = stream(0, Purpose.MONITORING)
            played = play_policy(
                self.scenario, solution._policy, 4096, generator, self.max_probes, probe_budget=1e6
            )
            shares[self.max_probes] = played.truncated / played.periods
        if shares[self.max_probes] > 1e-3:
            warnings.warn(
                f"max_probes={self.max_probes} truncates about {shares[self.max_probes]:.1%} of "
                "the optimal policy's periods, and the optimum assumes no limit; raise max_probes",
                stacklevel=2,
            )


class SetUpEnv:
    """What the single env and a batch of envs share: a setup, and a μ that can change."""

    setup: Setup
    _reward: Reward

    @property
    def scenario(self) -> Scenario:
        return self.setup.scenario

    @property
    def mu(self) -> float:
        """The price of time in the reward, in bit/s. Set it to None for μ*."""
        return self._reward.mu

    @mu.setter
    def mu(self, mu: float | None) -> None:
        self._reward = self.setup.reward(mu)
