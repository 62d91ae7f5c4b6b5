"""Marks for a missing measurement, among values and among ids."""

from pathlib import Path

import numpy as np
import pytest

from command import run_json
from doubtful_files import TIME, A, B, C, gaps, long_table, table
from relay_agents.cli import main
from relay_gym.scenarios import HandoverTraceScenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
IDS = {"serving_sinr": "serving_pci", "neighbour_sinr": "neighbour_pci"}


def read(text, **keywords):
    Path("t.csv").write_text(text)
    return HandoverTraceScenario(path="t.csv", hops=1, **keywords).trace


def drive(neighbour):
    header = "time,serving_pci,serving_sinr,neighbour_pci,neighbour_sinr"
    return table(header, TIME, [f"47,9,{neighbour}", "31,12,47,-4"] * 20)


@pytest.fixture
def two_marks():
    Path("t.csv").write_text(table("time,a,b", TIME, [-1, 12, -50, 14] * 10, B + 0.01))


@pytest.mark.parametrize(
    "marks", ["-1,-50", "[-1,-50]", "(-1,-50)", "[-1,-50,]", "['-1','-50']", "[-1,-50,n/a,-999]"]
)
def test_a_list_of_marks_as_people_type_it(marks, two_marks, capsys):
    found = run_json(capsys, f'inspect t.csv --set "missing={marks}"')
    assert [link["blocked_share"] for link in found["links"]] == [0.5, 0]


@pytest.mark.parametrize("marks", ["-1;-50", "-1 -50", "-1,-500", "-1,lost"])
def test_a_mark_that_is_found_nowhere_is_refused(marks, two_marks, capsys):
    assert main(["inspect", "t.csv", "--set", f"missing={marks}"]) == 2
    assert "is found nowhere" in capsys.readouterr().err


def test_a_mark_need_not_be_in_every_recording():
    Path("1.csv").write_text(table("time,a,b", TIME, A, B))
    Path("2.csv").write_text(table("time,a,b", TIME, gaps(A, -77), B))
    traces = HandoverTraceScenario(recordings="*.csv", hops=1, missing=-77).traces
    assert [np.isnan(trace.snr_db).sum() for trace in traces] == [0, 10]
    with pytest.raises(ValueError, match="the recordings: the mark -78.0 is found nowhere"):
        HandoverTraceScenario(recordings="*.csv", hops=1, missing=-78)


@pytest.mark.parametrize(
    ("neighbour", "missing", "of_cell_31"),
    [
        ("2147483647,2147483647", None, np.nan),
        (",2147483647", None, np.nan),
        ("65535,3.0", 65535, np.nan),
        ("-1,3.0", -1, np.nan),
        ("?,3.0", "?", np.nan),
        ("031,3.0", None, 3),
    ],
)
def test_marks_and_spellings_among_cell_ids(neighbour, missing, of_cell_31):
    trace = read(drive(neighbour), id_columns=IDS, missing=missing)
    assert trace.relay_names == ("31", "47")
    np.testing.assert_array_equal(trace.snr_db[0, :2], [[of_cell_31, 9], [12, -4]])


def test_marks_and_spellings_in_a_long_table():
    text = long_table("time,cell,snr", ["31", "47", "65535"], A, B, C).replace("5,31,", "5,031,")
    trace = read(text, missing=65535)
    assert trace.relay_names == ("31", "47") and "65535 are of no link" in trace.notices[0]
    np.testing.assert_array_equal(read(text, relays=["047", 31]).snr_db[0].T, [B, A])


def test_a_mark_that_may_be_a_real_cell_is_asked_about():
    with pytest.raises(ValueError, match="0 may be a link's id.* in relays"):
        read(drive("0,3.0"), id_columns=IDS, missing=0)
    assert read(drive("0,3.0"), id_columns=IDS, missing=0, relays=[0, 31]).snr_db[0, 0, 0] == 3
