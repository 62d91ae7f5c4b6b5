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


@pytest.fixture(autouse=True, scope="session")
def brief_effort():
    from efforts import BRIEF, use_effort  # only now, since NumPy reads OMP_NUM_THREADS on import

    with pytest.MonkeyPatch.context() as monkeypatch:
        use_effort(monkeypatch, BRIEF)
        yield


@pytest.fixture(autouse=True)
def full_effort(request, monkeypatch):
    if request.node.get_closest_marker("full_effort"):
        monkeypatch.delenv("RELAY_GYM_EFFORT")


@pytest.fixture
def jobs_in_this_process(monkeypatch):
    """For a benchmark whose workers are not under test. Each would take seconds to start."""
    from relay_agents.benchmark.jobs import run_packed
    from relay_agents.user_code import pack

    def run_here(jobs, *others):
        return ((job, run_packed(pack(job, shared_disk=True))) for job in jobs)

    monkeypatch.setattr("relay_agents.cli.benchmark.run_locally", run_here)


@pytest.fixture
def blank_figures(monkeypatch):
    """A report's figures are still built, but not rendered, which takes most of its time."""
    monkeypatch.setattr("relay_agents.reports.page.encode", lambda figure, kind: b"")
