"""Tracing needs Sionna, so the example's benchmark gets made-up drives in the same format."""

from pathlib import Path

import numpy as np

from cases import ROOT
from relay_agents.benchmark.config import read_config
from relay_agents.environment import make_config
from relay_gym.data import for_scoring, for_training
from relay_gym.handover import link_labels, world_count


def test_its_benchmark_reads_drives_as_direct_links_and_holds_out_twelve():
    folder = Path("results/sionna-drives")
    folder.mkdir(parents=True)
    for drive, snr_db in enumerate(np.random.default_rng(0).normal(15, 8, (40, 200, 4))):
        table = np.c_[np.arange(0, 8, 0.04), np.where(snr_db < 5, -np.inf, snr_db)]
        header = "time,west,mid_west,mid_east,east"
        np.savetxt(folder / f"drive-{drive:02}.csv", table, "%.2f", ",", header=header, comments="")
    (entry,) = read_config(ROOT / "examples/sionna_street.toml").scenario
    scenario = make_config(entry.env, entry.set).scenario
    assert link_labels(scenario) == ["west", "mid_west", "mid_east", "east"]
    assert [world_count(part(scenario)) for part in (for_training, for_scoring)] == [28, 12]
