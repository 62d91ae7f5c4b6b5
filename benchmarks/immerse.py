"""The benchmark on the IMMERSE measurements; docs/results.md has the assumptions and the credit.

    python benchmarks/immerse.py FOLDER [options of relay-gym benchmark]

FOLDER holds the data set's csv/MODE/RUN/UE_X/5G_prx_rsrp.csv, or copies named MODE_RUN_UE_X.csv.
"""

import sys
from pathlib import Path

import numpy as np

from relay_agents import cli
from relay_gym.traces.links import read_series
from relay_gym.traces.values import Layout

# A run's blockages all fall in its first half, so whole runs are held out, one of each kind.
TRAINING = [("agv_track1", 0), ("pedestrian_track1", 0), ("pedestrian_track1", 1)]
HELD_OUT = [("agv_track1", 1), ("pedestrian_track1", 2)]
RELAYS = ["AB", "BC", "CA"]
ASSUMED = {"sample_interval": 0.001, "noise_floor_dbm": -90, "blocked_below_db": 0}


def read_link(folder: Path, runs: list[tuple[str, int]], modem: str) -> np.ndarray:
    series = []
    for mode, run in runs:
        path = folder / f"{mode}_{run}_UE_{modem}.csv"
        if not path.exists():
            path = folder / "csv" / mode / str(run) / f"UE_{modem}" / "5G_prx_rsrp.csv"
        series += read_series(str(path), Layout()).series
    return np.concatenate(series)


def main(folder: str, *options: str) -> int:
    links = {modem: read_link(Path(folder), TRAINING + HELD_OUT, modem) for modem in "ABC"}
    split = len(read_link(Path(folder), TRAINING, "A")) / len(links["A"])
    table = Path("results/immerse/joined.npy")
    table.parent.mkdir(parents=True, exist_ok=True)
    np.save(table, np.column_stack([links[modem] for relay in RELAYS for modem in relay]))
    keywords = [f"--set={k}={v}" for k, v in {"path": table, "split": split, **ASSUMED}.items()]
    suite = ["--scenario=trace,handover-trace", "--seeds=0-4"]
    if not any(option.startswith("--agent") for option in options):
        suite.append("--agent=myopic,fixed-5,ppo,lsm")
    return cli.main(["benchmark", *suite, f"--output={table.parent}", *keywords, *options])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
