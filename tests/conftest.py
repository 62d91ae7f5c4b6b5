import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "agg")
os.environ["RELAY_GYM_CACHE"] = str(Path(__file__).parents[1] / ".tests_cache")
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def brief_searches(request, monkeypatch):
    """Solving a handover scenario takes half a minute, and most tests need only some solution.

    So the same code runs with a small share of its work, unless a test is marked `full_effort`.
    The results are remembered under other names, so that the two kinds never mix.
    """
    if request.node.get_closest_marker("full_effort"):
        return
    from relay_gym.solvers.handover import fitted, planner, solver, traces, unknown, validation
    from relay_gym.solvers.handover.rules import tuning
    from relay_gym.solvers.pomdp import interpolation, point_based

    def remembered(self, task, find):
        return super(solver.HandoverSolver, self).remembered(f"Briefly: {task}", find)

    monkeypatch.setattr(solver.HandoverSolver, "remembered", remembered)
    for name in ("FIRST_WORK", "FINALISTS_WORK", "RULES_WORK"):
        monkeypatch.setattr(tuning, name, getattr(tuning, name) / 50)
    for module, name in (
        (planner, "WORK_PER_PASS"),
        (solver, "SCORING_WORK"),
        (unknown, "SCORING_WORK"),
        (traces, "FITTED_FRAMES"),
        (validation, "VALIDATION_FRAMES"),
    ):
        monkeypatch.setattr(module, name, getattr(module, name) / 8)
    monkeypatch.setattr(unknown, "SETS", 16)
    monkeypatch.setattr(fitted, "MOST_STATES", 12)
    monkeypatch.setattr(point_based, "MOST_ROUNDS", 4)
    monkeypatch.setattr(point_based, "MOST_EPISODES", 16)
    monkeypatch.setattr(interpolation, "MOST_ROUNDS", 4)
    monkeypatch.setattr(interpolation, "LAST_SWEEPS", 25)
