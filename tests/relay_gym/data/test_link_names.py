"""A link is known by its name, and not by its place in a file."""

from pathlib import Path

import numpy as np
import pytest

from relay_gym.scenarios import HandoverTraceScenario

SNR = {"north": 20, "south": 5, "east": 0, "west": -5}


def wide(name, cells):
    row = ",".join(str(SNR[cell.lower()]) for cell in cells.split(","))
    Path(name).write_text(f"time,{cells}\n" + "".join(f"{t / 100},{row}\n" for t in range(50)))
    return name


def long(name, cells):
    rows = (f"{t / 100},{cell},{SNR[cell]}\n" for t in range(50) for cell in cells.split(","))
    Path(name).write_text("time,cell,snr\n" + "".join(rows))
    return name


def levels(recordings, hops=1, **keywords):
    scenario = HandoverTraceScenario(recordings=recordings, hops=hops, **keywords)
    return [trace.snr_db[:, 0].T.ravel().tolist() for trace in scenario.world_source.traces]


@pytest.mark.filterwarnings("error")
def test_recordings_are_matched_by_name_in_any_order_letter_case_and_layout():
    np.save("unnamed.npy", np.tile([20, 5, 0], (50, 1)))
    files = wide("a.csv", "north,south,east"), wide("b.csv", "East,North,South")
    recordings = ["unnamed.npy", *files, long("c.csv", "south,east,north")]
    assert levels(recordings, sample_interval=0.01) == [[20, 5, 0]] * 4


def test_relays_of_two_hops_are_matched_by_name():
    Path("a.csv").write_text("a_hop1,a_hop2,b_hop1,b_hop2\n" + "1,2,3,4\n" * 50)
    Path("b.csv").write_text("B_hop2,B_hop1,A_hop1,A_hop2\n" + "4,3,1,2\n" * 50)
    assert levels(["a.csv", "b.csv"], hops=2, sample_interval=0.01) == [[1, 2, 3, 4]] * 2


def test_recordings_of_other_cells_are_refused_with_two_ways_on():
    files = wide("a.csv", "north,south,east"), wide("b.csv", "south,east,west")
    with pytest.raises(ValueError, match="b.csv has the relays south, east, west, and a.csv"):
        levels(files)
    assert levels(files, relays=["east", "south"]) == [[0, 5]] * 2
    listed = [
        {"path": "a.csv", "relays": ["north", "east"]},
        {"path": "b.csv", "relays": ["south", "west"]},
    ]
    assert levels(listed) == [[20, 0], [5, -5]]


def test_files_of_one_link_each_are_not_swapped_between_recordings():
    for day in ("monday", "friday"):
        Path(day).mkdir()
        for cell in ("north", "south"):
            wide(f"{day}/{cell}.csv", cell)
    monday, friday = ([f"{day}/north.csv", f"{day}/south.csv"] for day in ("monday", "friday"))
    assert levels([{"relays": monday}, {"relays": friday}]) == [[20, 5]] * 2
    with pytest.raises(ValueError, match="in another order"):
        levels([{"relays": monday}, {"relays": friday[::-1]}])
