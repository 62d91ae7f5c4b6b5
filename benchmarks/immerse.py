"""The benchmark on the IMMERSE measurements; docs/results.md has the assumptions and the credit.

    python benchmarks/immerse.py FOLDER [--later] [options of relay-gym benchmark]

FOLDER holds the data set's csv/MODE/RUN/UE_X/5G_prx_rsrp.csv. Of each mode, three runs in
every ten are held out. With --later its last ones are, whose links are much weaker.
"""

import json
import sys
from pathlib import Path
from typing import Any

from relay_agents import cli
from relay_gym.scenarios import StreetScenario

# A run lasts 8 s, and its blocker comes at about the same time in each. So an episode is far
# shorter than a run and starts anywhere in it, and no feature tells an agent where.
ASSUMED = {
    "sample_interval": 0.001,
    "noise_floor_dbm": -90,
    "blocked_below_db": 0,
    "horizon": 3,
    "hops": 1,  # each modem has a direct link from the base station
    "relays": [f"UE_{modem}/5G_prx_rsrp.csv" for modem in "ABC"],
}
# All three scenarios train on the same runs. They differ in the held-out runs that are scored.
SCORED_MODES = {"immerse": "", "immerse-pedestrians": "pedestrian", "immerse-vehicles": "agv"}
HEADER = """\
seeds = [0, 1, 2, 3, 4]
episodes = 10_000
agents = ["ppo", "es", "es-3M", "es-no-summaries"]

[agent.es-3M]
use = "es"
settings = { steps = 3_000_000 }

[agent.es-no-summaries]
use = "es"
observation = ["in_hand", "last_rate", "age"]
"""


def split_runs(folder: Path, later: bool) -> tuple[list[Path], list[Path]]:
    """Of each mode with a blocker, the runs for training, and those that are held out."""
    training, held_out = list[Path](), list[Path]()
    for mode in sorted(folder.glob("csv/*track*")):
        runs = sorted(mode.glob("[0-9]*"), key=lambda run: int(run.name))
        for run in [run for run in runs if len(list(run.glob("UE_[ABC]/5G_prx_rsrp.csv"))) < 3]:
            print(f"Left out {run}, which lacks a modem", file=sys.stderr)
            runs.remove(run)
        for place, run in enumerate(runs):
            is_held_out = place >= round(0.7 * len(runs)) if later else place % 10 in (1, 4, 7)
            (held_out if is_held_out else training).append(run)
    if not held_out:
        sys.exit(f"{folder} has no runs under csv/")
    return training, held_out


def keywords_for(folder: Path, later: bool, scored_modes: str = "") -> dict[str, Any]:
    """Those of `RelayHandoverTrace-v0`. Only modes whose names start so are in the test part."""
    training, held_out = split_runs(folder, later)
    held_out = [run for run in held_out if run.parent.name.startswith(scored_modes)]
    recordings = [str(run) for run in training + held_out]
    return ASSUMED | {"split": len(training) / len(recordings), "recordings": recordings}


def scenario_table(name: str, keywords: dict[str, Any]) -> str:
    keywords = keywords | {"observation": StreetScenario.default_observation}
    lines = ["", "[[scenario]]", 'env = "handover-trace"', f'name = "{name}"']
    lines += [
        f"set.{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keywords.items()
    ]
    return "\n".join(lines) + "\n"


def main(folder: str, *options: str) -> int:
    tables = [
        scenario_table(name, keywords_for(Path(folder), "--later" in options, modes))
        for name, modes in SCORED_MODES.items()
    ]
    options = tuple(option for option in options if option != "--later")
    config = Path("results/immerse/immerse.toml")
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(HEADER + "".join(tables), "utf-8")
    return cli.main(["benchmark", f"--config={config}", f"--output={config.parent}", *options])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
