"""The features that an observation can hold, and their fixed bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from relay_gym import checks

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario

MAX_RATE = 16
MAX_PROBES = 1_000_000
DEFAULT_MAX_PROBES = 10_000

UPPER_BOUNDS = {
    "rate": MAX_RATE,
    "best_rate": MAX_RATE,
    "first_hop_clear": 1,
    "probes": MAX_PROBES,
    "clear_relays": MAX_PROBES,
    "belief": 1,
    "probed": 1,
}
_EVERYWHERE = ("rate", "best_rate", "first_hop_clear", "probes", "clear_relays")


def check_features(scenario: Scenario, names: Any) -> tuple[str, ...]:
    if names is None:
        names = scenario.default_observation
        if not scenario.recall and "rate" not in names:
            names = ("rate", *names)
    names = checks.listed("observation", [names] if isinstance(names, str) else names, "a list")
    checks.refuse_unknown("observation feature", names, _EVERYWHERE + scenario._own_features)
    if not names or len(set(names)) < len(names):
        raise ValueError(f"observation must name at least one feature, each once, got {names}")
    return tuple(map(str, names))


def column_names(scenario: Scenario, features: tuple[str, ...]) -> list[str]:
    """The feature in each column of an observation: `probed` has one per relay."""
    widths = {"probed": scenario._relay_count or 0}
    return [name for name in features for _ in range(widths.get(name, 1))]


def usable_rate_name(scenario: Scenario) -> str:
    """The feature that a stop transmits at."""
    return "best_rate" if scenario.recall else "rate"
