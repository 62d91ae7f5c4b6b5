"""With hops=1, each column, link, file or array column is a link of its own."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from relay_agents.cli import main
from relay_gym import solve
from relay_gym.scenarios import HandoverTraceScenario

SNR = np.full((400, 4), -20.0)
SNR[np.arange(400), np.arange(400) // 100] = 20  # one cell at a time is good
TIMES = np.arange(400) / 100


@pytest.fixture(autouse=True)
def files(in_a_folder_of_its_own):
    np.save("cells.npy", SNR)
    table = np.column_stack([TIMES, SNR])
    np.savetxt("cells.csv", table, "%g", ",", header="time,north,east,south,west", comments="")
    rows = [(time, 1, cell + 2, SNR[k, cell]) for k, time in enumerate(TIMES) for cell in range(4)]
    np.savetxt("MmWaveSinrTime.txt", rows, "%g")
    for cell in range(4):
        np.savetxt(f"{cell}.txt", SNR[:, cell], "%.1f")


@pytest.mark.parametrize(
    ("keywords", "columns"),
    [
        ({"path": "cells.csv"}, [0, 1, 2, 3]),
        ({"path": "cells.csv", "relays": ["West", "north"]}, [3, 0]),
        ({"path": "MmWaveSinrTime.txt"}, [0, 1, 2, 3]),
        ({"path": "MmWaveSinrTime.txt", "relays": [5, 2]}, [3, 0]),
        ({"path": "cells.npy"}, [0, 1, 2, 3]),
        ({"relays": ["2.txt", "0.txt", "1.txt"]}, [2, 0, 1]),
        ({"snr_db": SNR}, [0, 1, 2, 3]),
        ({"snr_db": SNR.T, "transpose": True}, [0, 1, 2, 3]),
        ({"recordings": [{"snr_db": SNR}, "cells.npy"]}, [0, 1, 2, 3]),
    ],
)
def test_the_links_of_each_layout(keywords, columns):
    trace = HandoverTraceScenario(**keywords, sample_interval=0.01, hops=1).trace
    assert np.array_equal(trace.snr_db, SNR[None, :, columns]) and not trace.notices


def test_following_the_best_cell_gives_its_full_rate():
    scenario = HandoverTraceScenario(path="cells.csv", hops=1, horizon=5)
    assert 0.95 < solve(scenario).upper_bound / (5e8 * np.log2(101)) < 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"path": "cells.csv"}, "hops=1"),
        ({"path": "cells.npy"}, "hops=1 if each column is a direct link, or hops=2"),
        ({"snr_db": SNR}, "give hops=1"),
        ({"first_hop_snr_db": SNR, "hops": 1}, "as snr_db"),
        ({"path": "cells.csv", "relays": ["north", "east"]}, "with hops=2"),
        ({"path": "cells.csv", "relays": [["north", "east"]], "hops": 1}, "with hops=1"),
    ],
)
def test_data_that_does_not_fit_hops_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        HandoverTraceScenario(**keywords, sample_interval=0.01)


@pytest.mark.parametrize("name", ["cells.csv", "MmWaveSinrTime.txt"])
def test_inspect_prints_a_command_that_trains(name, capsys):
    assert main(["inspect", name]) == 0
    shown, _, rest = capsys.readouterr().out.partition("as direct links: relay-gym ")
    brief = "--setting steps=2048 --setting num_envs=64 --set horizon=1 --episodes 5"
    assert (
        "4 links, 400 samples" in shown
        and main(shlex.split(f"{rest.splitlines()[0]} {brief}")) == 0
    )


@pytest.mark.parametrize("flags", [[], ["--set=hops=1"]])
@pytest.mark.parametrize(
    ("header", "keys", "suggested"),
    [
        ("imsi,cellId", ["1,2", "1,3", "2,2", "2,3"], """'relays=["1/2","1/3"]'"""),
        ("cell,ue", ["2,7", "2,8", "3,7", "3,8"], """'relays=["2/7","3/7"]'"""),
        ("cell,beam", ["1,2", "1,3", "2,2", "2,3"], "hops=1"),
        ("ue,cell", ["1,5", "2,5"], None),
        ("ue,direction", ["1,DL", "1,UL", "2,DL", "2,UL"], None),
    ],
)
def test_inspect_suggests_only_the_links_of_one_user(header, keys, suggested, flags, capsys):
    rows = (f"{time},{key},{time - 3}\n" for time in range(9) for key in keys)
    Path("t.csv").write_text(f"time,{header},sinr_db\n" + "".join(rows))
    assert main(["inspect", "t.csv", "--json", *flags]) == 0
    command = json.loads(capsys.readouterr().out)["as_direct_links"]
    assert command.endswith(suggested) if suggested else command is None
