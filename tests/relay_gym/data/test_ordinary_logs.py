"""Logs with the newest row first, with only new values, and with rows of other quantities."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from doubtful_files import TIME, A, B, gaps, long_table, table
from relay_gym.scenarios import HandoverTraceScenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RANKS = {"id_columns": {"best": "pci", "next": "next_pci"}}
RANKED = "time,pci,best,next_pci,next"
LAYOUTS = {
    "wide": (lambda a, b: table("time,1,2", TIME, a, b), {}),
    "long": (lambda a, b: long_table("time,cell,snr", ["1", "2"], a, b), {}),
    "blocks": (
        lambda a, b: table("time,cell,snr", [*TIME, *TIME], [1] * 40 + [2] * 40, [*a, *b]),
        {},
    ),
    "ranked": (lambda a, b: table(RANKED, TIME, [1] + ["?"] * 39, a, [2] * 40, b), RANKS),
}


def read(text, **keywords):
    Path("t.csv").write_text(text)
    return HandoverTraceScenario(path="t.csv", hops=1, relays=[1, 2], **keywords).trace


def newest_first(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]])


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize("mark", ["?", "", "-77"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_link_keeps_its_value_until_the_next(layout, mark, order):
    write, keywords = LAYOUTS[layout]
    a = ["nan" if k == 8 else mark if k % 4 else A[k] for k in range(40)]
    text = order(write(a, B).replace("?", mark))
    trace = read(text, unchanged=mark, **keywords)
    expected = np.where(np.arange(10) == 2, np.nan, A[::4]).repeat(4)
    np.testing.assert_array_equal(trace.snr_db[0].T, [expected, B])
    assert trace.interval == 0.5


def test_a_wide_table_starts_once_each_link_has_a_value():
    columns = {"time": TIME, "1": A, "2": ["?" if k % 5 != 2 else str(B[k]) for k in range(40)]}
    parquet.write_table(pa.table(columns), "t.parquet")
    trace = HandoverTraceScenario(path="t.parquet", hops=1, unchanged="?").trace
    np.testing.assert_array_equal(trace.snr_db[0].T, [A[2:], B[2::5].repeat(5)[:38]])
    assert "2 rows are cut" in trace.notices[0]


def test_files_with_the_newest_row_first_are_aligned():
    Path("a.csv").write_text(newest_first(table("time,snr", TIME, A)))
    Path("b.csv").write_text(table("time,snr", TIME[4:], B[4:]))
    trace = HandoverTraceScenario(relays=["a.csv", "b.csv"], hops=1).trace
    np.testing.assert_array_equal(trace.snr_db[0].T, [A[4:], B[4:]])


@pytest.mark.parametrize("other_first", [False, True])
def test_blocks_that_go_back_in_time_and_hold_no_sinr(other_first):
    first = [f"{t},1,{'' if np.isnan(a) else a}," for t, a in zip(TIME, gaps(A), strict=True)]
    other = [f"{t},1,,4" for t in TIME[5:25:4]]
    second = [f"{t},2,{b},{4 if t == 3 else ''}" for t, b in zip(TIME, B, strict=True)]
    rows = [*other, *first, *second] if other_first else [*first, *other, *second]
    trace = read(table("time,cell,sinr,latency", rows))
    np.testing.assert_array_equal(trace.snr_db[0].T, [gaps(A), B])
    assert "5 rows hold latency, and no sinr" in trace.notices[0]


def test_any_rows_without_a_value_can_be_skipped():
    text = long_table("time,cell,snr", ["1", "2"], A, B) + "3,1,\n"
    with pytest.raises(ValueError, match="line 82.*backwards.*empty_rows='skip'"):
        read(text)
    np.testing.assert_array_equal(read(text, empty_rows="skip").snr_db[0].T, [A, B])
