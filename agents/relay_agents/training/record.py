"""The files of a saved run, and its JSON record."""

from pathlib import Path
from typing import Any

from relay_agents.files import read_versioned
from relay_agents.training.settings import CHECKS, check_algorithm
from relay_gym import checks
from relay_gym.simulation.protocols import UPPER_BOUNDS

RECORD, WEIGHTS, MODEL = "run.json", "weights.npz", "model.zip"
_NEEDED = ("layers", "activation", "history", "num_envs", "learning_rate", "final_learning_rate")


def read_record(folder: Path) -> dict[str, Any]:
    if not (folder / RECORD).is_file():
        raise ValueError(f"{folder} is not a saved run: it has no {RECORD}")
    record = read_versioned(folder / RECORD, "run")
    try:
        check_algorithm(record["algorithm"])
        checks.whole(2, 10**6)("actions", record["actions"])
        checks.refuse_unknown("feature", record["columns"], UPPER_BOUNDS)
        checks.refuse_unknown("setting", record["settings"], CHECKS)
        memory = ["lstm_size"] * (record["algorithm"] == "recurrent_ppo")
        for key in {*_NEEDED, *memory, *record["settings"]}:
            record["settings"][key] = CHECKS[key](key, record["settings"][key])
        for key, kind in {
            "name": str,
            "keywords": dict,
            "observation": list,
            "max_probes": int,
        }.items():
            if not isinstance(record["scenario"][key], kind):
                raise ValueError(f"the scenario's {key} is {record['scenario'][key]!r}")
    except KeyError as error:
        raise ValueError(f"{folder / RECORD} lacks the entry {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{folder / RECORD} is damaged: {error}") from None
    return record


def check_replaceable(folder: Path) -> None:
    """Overwriting replaces a run, and never anything else of the user's."""
    if folder.exists() and not (
        folder.is_dir() and {file.name for file in folder.iterdir()} <= {RECORD, WEIGHTS, MODEL}
    ):
        raise FileExistsError(f"{folder} holds more than a saved run, so it is not overwritten")
