"""An env's keywords, checked: its scenario, observation, reward and limits."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from gymnasium import spaces

from relay_gym.core import (
    DEFAULT_MAX_PROBES,
    FEATURES,
    MAX_PROBES,
    NO_PRICES,
    BaseScenario,
    InputError,
    Json,
    Limits,
    Prices,
    Protocol,
    check_features,
    checks,
    keywords_of,
    protocol_of,
)
from relay_gym.handover import Handover
from relay_gym.registry import SCENARIO_CLASSES, build_scenario, protocol_name, scenario_name

RENDER_MODES = ["rgb_array", "human", "ansi"]
ENV_KEYWORDS = (
    "mu",
    "reward_units",
    "observation",
    "max_probes",
    "render_mode",
    "scenario",
    "full_info",
    "step_seconds",
    "true_rates",
    "step_metrics",
    "max_episode_steps",
)
HANDOVER_KEYWORDS = ("true_rates", "step_metrics")
MOST_MU = 10**16


def check_mu(mu: object, prices: Prices = NO_PRICES) -> float:
    """Only a net throughput can be negative."""
    return checks.number(-MOST_MU if prices else 0, MOST_MU)("mu", mu)


def observation_space(columns: list[str]) -> spaces.Box:
    high = np.array([FEATURES[name].bound for name in columns], np.float32)
    low = np.array([FEATURES[name].low for name in columns], np.float32)
    return spaces.Box(low, high, dtype=np.float32)


@dataclass(frozen=True)
class EnvConfig:
    scenario: BaseScenario
    features: tuple[str, ...]
    max_probes: int | None  # None in handover
    mu: float | None
    reward_units: str
    render_mode: str | None
    max_episode_steps: int | None = None
    full_info: bool = False
    step_seconds: bool = False
    true_rates: bool = False
    step_metrics: bool = False

    @classmethod
    def from_keywords(
        cls,
        /,
        scenario: object = "RelayProbing-v0",
        mu: object = None,
        reward_units: object = "normalized",
        observation: object = None,
        max_probes: object = None,
        render_mode: object = None,
        max_episode_steps: object = None,
        full_info: object = False,
        step_seconds: object = False,
        true_rates: object = False,
        step_metrics: object = False,
        registered_as: object = None,
        **keywords: object,
    ) -> EnvConfig:
        scenario = build_scenario(scenario, keywords, ENV_KEYWORDS)
        protocol = protocol_of(scenario)
        if registered_as:
            _warn_of_other_protocol(str(registered_as), scenario)
        if not protocol.continuing:
            max_probes = DEFAULT_MAX_PROBES if max_probes is None else max_probes
        elif max_probes is not None:
            raise InputError(f"{protocol.name} takes no max_probes: its episodes end at horizon")
        for name, value in zip(HANDOVER_KEYWORDS, (true_rates, step_metrics), strict=True):
            if checks.flag(name, value) and not protocol.continuing:
                raise InputError(f"{name} is for handover, and this env has periods")
        return cls(
            scenario,
            check_features(scenario, observation),
            checks.optional(checks.whole(1, MAX_PROBES))("max_probes", max_probes),
            None if mu is None else check_mu(mu, protocol.prices),
            checks.one_of("normalized", "bits")("reward_units", reward_units),
            checks.one_of(None, *RENDER_MODES)("render_mode", render_mode),
            checks.optional(checks.whole(1, 2**62))("max_episode_steps", max_episode_steps),
            checks.flag("full_info", full_info),
            checks.flag("step_seconds", step_seconds),
            bool(true_rates),
            bool(step_metrics),
        )

    @property
    def protocol(self) -> Protocol:
        return protocol_of(self.scenario)

    @property
    def columns(self) -> list[str]:
        """The feature in each column of an observation."""
        offered = self.protocol.features
        return [name for name in self.features for _ in range(offered[name].width or 1)]

    @property
    def features_of_other_widths(self) -> set[str]:
        """In handover, those that do not have an entry for each relay."""
        offered = self.protocol.features
        return {name for name in self.features if offered[name].width != self.action_count - 1}

    @property
    def total_types(self) -> dict[str, type]:
        """The keys of an episode's last info."""
        types: dict[str, type] = {"bits": np.float64, "duration": np.float64, "probes": np.int64}
        return types | {"net_bits": np.float64} if isinstance(self.scenario, Handover) else types

    def observation_space(self) -> spaces.Box:
        return observation_space(self.columns)

    @property
    def action_count(self) -> int:
        return self.protocol.actions.size

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.action_count)

    @property
    def limits(self) -> Limits:
        return Limits(self.max_probes or MAX_PROBES, self.max_episode_steps or Limits().steps)

    def keywords(self) -> dict[str, Any]:
        """The keywords that make an env with this config."""
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        named["observation"] = named.pop("features")
        return named

    def describe(self) -> Json:
        """JSON data that names the problem; μ and the reward's units are no part of it."""
        return {
            "name": scenario_name(self.scenario),
            "keywords": keywords_of(self.scenario),
            "observation": list(self.features),
            "max_probes": self.max_probes,
            "max_episode_steps": self.max_episode_steps,
        }


def _warn_of_other_protocol(env_id: str, scenario: BaseScenario) -> None:
    expected, found = map(protocol_name, (SCENARIO_CLASSES[env_id], type(scenario)))
    if found != expected:
        warnings.warn(
            f"{env_id} is a {expected} env, but {type(scenario).__name__} is a {found} scenario, "
            f"so this env has the actions, rewards and optimum of the {found} protocol",
            stacklevel=3,
        )
