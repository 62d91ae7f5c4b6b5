import shlex
from pathlib import Path

import numpy as np
import pytest

from command import run_json
from relay_agents.cli import main
from relay_agents.scenario_file import scenario_text

KEYWORDS = {"recordings": "runs/*", "sample_interval": 0.1, "noise_floor_dbm": -90}
FLAGS = "--set sample_interval=0.1 --set noise_floor_dbm=-90"


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    """North is blocked at each run's start and end. South fades once from that run's own level."""
    monkeypatch.chdir(tmp_path)
    for run, level in enumerate((-70, -80, -75)):
        north, south = np.full((2, 20), float(level))
        north[[0, -1]], south[5:9] = np.nan, level - 7
        Path(f"runs/{run}").mkdir(parents=True)
        np.savetxt(f"runs/{run}/north.csv", north)
        np.savetxt(f"runs/{run}/south.csv", south)
    Path("site.toml").write_text(scenario_text("handover-trace", KEYWORDS, "A site"))


@pytest.mark.parametrize(
    "data",
    [
        f"--set 'recordings=runs/*' {FLAGS}",
        f"handover-trace --set recordings=runs {FLAGS}",
        f"runs/0 runs/1 runs/2 {FLAGS}",
        "site.toml",
    ],
)
def test_recordings_are_summed_up_and_the_command_trains_on_them(data, capsys):
    found = run_json(capsys, f"inspect {data}")
    north, south = found["links"]
    assert (found["recordings"], found["samples"], Path(found["plot"]).is_file()) == (3, 60, True)
    assert (north["blockages"], north["blocked_share"], north["median_snr_db"]) == (6, 0.1, 15)
    assert (south["fades"], south["mean_fade"]) == (3, pytest.approx(0.4))
    _, _, *words = shlex.split(found["as_direct_links"])
    assert main(["compare", "stay", "stay", *words, "--set=horizon=1", "--episodes=5"]) == 0


def test_a_first_try_ends_in_a_command_that_works(capsys):
    assert main(["inspect", "--set", "recordings=runs/*"]) == 2
    message, _, command = capsys.readouterr().err.partition("For example: relay-gym ")
    assert "your own sample_interval and noise_floor_dbm" in message
    assert main(shlex.split(command)) == 0


@pytest.mark.parametrize(("data", "cause"), [("beams", "is a model"), ("", "has no data")])
def test_what_holds_no_measurements_is_refused(data, cause, capsys):
    assert main(["inspect", *data.split()]) == 2 and cause in capsys.readouterr().err
