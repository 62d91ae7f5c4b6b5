"""Logs of the serving cell and its neighbours. The values are invented."""

from pathlib import Path

import numpy as np
import pytest

from relay_agents import compare
from relay_gym.scenarios import HandoverTraceScenario

HEADER = "time,serving_pci,serving_rsrp,neighbour1_pci,neighbour1_rsrp"
IDS = {"serving_rsrp": "serving_pci", "neighbour1_rsrp": "neighbour1_pci"}
# The phone changes cell every 2 s.
DRIVE = [
    f"{k / 10},47,-80,31,-100" if k // 20 % 2 else f"{k / 10},31,-80,47,-100" for k in range(400)
]
NAN = np.nan


def read(rows, header=HEADER, **keywords):
    Path("drive.csv").write_text("\n".join([header, *rows]))
    usual = {"hops": 1, "noise_floor_dbm": -110, "id_columns": IDS}
    return HandoverTraceScenario(path="drive.csv", **usual | keywords)


def series(scenario):
    return {name: scenario.trace.snr_db[0, :, k] for k, (name,) in enumerate(scenario.trace.links)}


@pytest.mark.filterwarnings("error")
def test_staying_gets_the_throughput_of_one_cell():
    scenario = read(DRIVE, switch_time=0.08, horizon=4)
    found = compare(lambda seen: 0, lambda seen: 0, scenario, 5)
    assert found.first_throughput == pytest.approx(5e8 * np.log2([1001, 11]).mean())
    assert scenario.trace.links == (("31",), ("47",))


@pytest.mark.parametrize("relays", [["serving_rsrp", "neighbour1_rsrp"], ["serving_rsrp"], None])
def test_ranks_that_are_read_as_links_are_refused(relays):
    with pytest.raises(ValueError, match="has that rank.*id_columns"):
        read(DRIVE, relays=relays, id_columns=None)


@pytest.mark.filterwarnings("error")
def test_that_question_can_be_answered_and_spares_other_names():
    rows = [f"{k},-80,-90" for k in range(9)]
    read(rows, "time,serving,neighbour", id_columns={})
    read(rows, "time,frankfurt,server_room", id_columns=None)


def test_cells_come_and_go_and_ids_are_written_in_several_ways():
    rows = [
        "0,31,-80,47.0,-100",
        "1,31,-81,,",
        "2,47,-82,52.0,-90",
        "3,47,-83,47,-99",
        "4,52,-84,-1,-999",
    ]
    with pytest.warns(UserWarning, match="blocked wherever the log has no value.* 53.3%"):
        found = series(read(rows, missing=-999))
    expected = {
        "31": [30, 29, NAN, NAN, NAN],
        "47": [10, NAN, 28, 27, NAN],
        "52": [NAN, NAN, 20, NAN, 26],
    }
    np.testing.assert_equal(found, expected)
    with pytest.warns(UserWarning, match="blocked wherever"):
        assert list(series(read(rows, missing=-999, relays=[52, 31]))) == ["52", "31"]


def test_the_order_of_the_cells_does_not_depend_on_which_serves_first():
    assert list(series(read(["0,101,-80,47,-90", "1,47,-80,101,-90"]))) == ["47", "101"]


def test_a_file_of_several_users_is_read_for_one():
    rows = [
        f"{k},{5 + k % 2},{-80 - user},{6 - k % 2},-100,{user}" for k in range(4) for user in (1, 2)
    ]
    keywords = {"header": f"{HEADER},ueImsiComplete", "link_columns": "ueImsiComplete"}
    with pytest.raises(ValueError, match="time stands still.*link_columns"):
        read(rows, keywords["header"])
    with pytest.raises(ValueError, match="users 1, 2; name the cells of one in relays"):
        read(rows, **keywords)
    found = series(read(rows, **keywords, relays=["2/5", "2/6"]))
    np.testing.assert_equal(found, {"2/5": [28, 10, 28, 10], "2/6": [10, 28, 10, 28]})


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        (["0,31,-80,47,-90", "1,31,-80,,-90"], {}, r"line 3, column 4 .*-90 has no cell id"),
        (["0,31,,47,", "1,31,,47,"], {}, "would make 0 links"),
        (DRIVE, {"id_columns": {"serving_rsrp": "serving_id"}}, "did you mean 'serving_pci'"),
        (DRIVE, {"id_columns": ["serving_pci"]}, "must map each column"),
        (DRIVE, {"value_column": "serving_rsrp"}, "give no value_column"),
        (DRIVE, {"relays": [31, 99]}, "unknown column '99'; choose from 31, 47"),
    ],
)
def test_a_fault_is_named(rows, keywords, message):
    with pytest.raises(ValueError, match=message):
        read(rows, **keywords)
