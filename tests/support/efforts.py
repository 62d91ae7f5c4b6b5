"""Solving a scenario can take a minute, and most tests need only some solution."""

import json

from relay_gym.core.solver import VARIABLE, Effort

BRIEF = Effort(
    tuning=1 / 50,
    searches=1,
    search_size=1,
    sampling=1 / 8,
    relay_sets=16,
    fitted_states=12,
    point_based_rounds=4,
    policy_episodes=16,
    interpolation_rounds=4,
    last_sweeps=25,
)


def use_effort(monkeypatch, effort):
    """In this process and in those that it starts, until the test ends."""
    monkeypatch.setenv(VARIABLE, json.dumps(effort._asdict()))
