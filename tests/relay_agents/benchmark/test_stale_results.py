"""A stored job is reused only while all that it read is the same."""

from pathlib import Path

import numpy as np
import pytest

from command import run_json

CHANNELS = """
from dataclasses import dataclass
import numpy as np, relay_gym

@dataclass(frozen=True, kw_only=True)
class FromFile(relay_gym.HandoverChannel):
    def snr_db(self, times, rng):
        return np.load("level.npy") + rng.normal(0, 0.01, (2, len(times), 1))

def from_helper():
    import helper, relay_agents
    return relay_agents.ThresholdAgent(helper.THRESHOLD)
"""


def test_a_data_file_that_a_channel_reads(capsys):
    Path("mine.py").write_text(CHANNELS)
    line = "benchmark --scenario mine.py:FromFile --agent stay --set horizon=1 --set worlds=7"
    for level in (10, 20):
        np.save("level.npy", float(level))
        jobs = run_json(capsys, f"{line} --episodes 20 --workers 1")["jobs"]
        (stay,) = [job["throughput"] for job in jobs if job["agent"] == "stay"]
        assert stay == pytest.approx(2.5e8 * np.log2(1 + 2 * 10 ** (level / 10)), rel=2e-3)


def test_a_helper_that_a_factory_imports_late(capsys):
    def job():
        line = "benchmark --agent mine.py:from_helper --episodes 100 --workers 1"
        return run_json(capsys, line)["jobs"][-1], max(Path("results/jobs").glob("*helper*")).stat()

    Path("mine.py").write_text(CHANNELS)
    Path("helper.py").write_text("THRESHOLD = 0.1")
    first, stored = job()
    assert job()[1].st_mtime_ns == stored.st_mtime_ns
    Path("helper.py").write_text("THRESHOLD = 1.024")
    assert job()[0]["regret"] < 1e-4 < 0.1 < first["regret"]
