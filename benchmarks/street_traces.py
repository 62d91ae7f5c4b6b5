"""The benchmark on three more traces like the default one of `handover-trace`, which has seed 0.

python benchmarks/street_traces.py [options of relay-gym benchmark]
"""

import sys
from pathlib import Path

import numpy as np

from relay_agents import cli
from relay_gym import street_trace

FOLDER = Path("results/street-traces")
SEEDS = 1, 2, 3
HEADER = """\
seeds = [0, 1, 2, 3, 4]
probe_budget = 5e6
agents = ["ppo", "es", "es-2M"]

[agent.es-2M]
use = "es"
settings = { steps = 2_000_000 }
"""


def scenario_table(seed: int) -> str:
    """Saves the trace, and returns the TOML that names it."""
    trace, path = street_trace(seed=seed), FOLDER / f"trace-{seed}.npy"
    hops = np.stack([trace["first_hop_snr_db"], trace["second_hop_snr_db"]], axis=-1)
    np.save(path, hops.reshape(len(hops), -1))
    return f"""
[[scenario]]
env = "handover-trace"
name = "handover-trace-{seed}"
set = {{ path = "{path.as_posix()}", hops = 2, sample_interval = {trace["sample_interval"]} }}
"""


def main(*options: str) -> int:
    FOLDER.mkdir(parents=True, exist_ok=True)
    config = FOLDER / "street-traces.toml"
    config.write_text(HEADER + "".join(map(scenario_table, SEEDS)), "utf-8")
    return cli.main(["benchmark", f"--config={config}", f"--output={FOLDER}", *options])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
