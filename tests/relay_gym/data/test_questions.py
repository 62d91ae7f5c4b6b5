"""Where the numbers may be wrong, the reader stops and names the keyword that decides."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from doubtful_files import CASES, POWERS, RATIOS, TIME, A, B, db, table
from relay_agents.cli import main
from relay_gym.scenarios import HandoverTraceScenario, SampledScenario


def read(text, **keywords):
    Path("t.csv").write_text(text)
    return HandoverTraceScenario(path="t.csv", hops=1, transmit_time=0.01, **keywords).trace


@pytest.mark.filterwarnings("ignore:.*wherever the log has no value")
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_keyword_that_the_error_names_gives_the_right_values(case):
    with pytest.raises(ValueError, match=list(case.answer)[-1]):
        read(case.text, **case.given)
    found = read(case.text, **case.given | case.answer).snr_db[0].T
    np.testing.assert_allclose(found, case.right, atol=1e-9)


@pytest.mark.parametrize(
    ("answer", "first"), [("blocked", [3.5, np.nan, 4.5]), ("skip", [3.5, 4.5])]
)
def test_an_empty_line_in_one_series(answer, first):
    with pytest.raises(ValueError, match="line 3, column 1: 1 rows are empty; give empty_rows"):
        read("snr\n3.5\n\n4.5\n5.5\n6.5\n", sample_interval=1)
    trace = read("snr\n3.5\n\n4.5\n5.5\n6.5\n", sample_interval=1, empty_rows=answer)
    np.testing.assert_array_equal(trace.snr_db.ravel()[:-2], first)


def test_a_glob_does_not_make_each_link_a_recording():
    for name, snr in {"north": A, "south": B}.items():
        Path(f"{name}.csv").write_text(table("time,snr", TIME, snr))
    with pytest.raises(ValueError, match=r"only one link.*relays=\[\['snr'\]\]"):
        HandoverTraceScenario(recordings="*.csv", hops=1)
    assert len(HandoverTraceScenario(recordings="*.csv", hops=1, relays=[["snr"]]).traces) == 2


def test_samples_are_asked_about_as_a_trace_is():
    hops = {"first_hop_snr_db": 3 * RATIOS[0], "second_hop_snr_db": RATIOS[1]}
    with pytest.raises(ValueError, match="linear=True"):
        SampledScenario(**hops)
    in_db = SampledScenario(**{name: db(ratios) for name, ratios in hops.items()})
    assert SampledScenario(**hops, linear=True).rates == pytest.approx(in_db.rates)


def test_inspect_suggests_the_rsrp_and_never_the_rsrq(capsys):
    Path("t.csv").write_text(table("time,RSRQ,RSRP,RSRP1", TIME, A - 20, *POWERS))
    assert main(["inspect", "t.csv"]) == 2
    message, _, command = capsys.readouterr().err.partition("For example: relay-gym ")
    assert "your own noise_floor_dbm" in message and """'relays=["RSRP"]'""" in command
    assert main(shlex.split(command)) == 0
