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
