"""Files of one series each are put side by side by their times."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from relay_gym.scenarios import HandoverTraceScenario, TraceScenario


def at(seconds):
    return datetime(2030, 1, 25, 9) + timedelta(seconds=seconds)


# Each way to write a time: the column's name, the cell, and any keywords.
CLOCKS = {
    "seconds": ("time", str, {}),
    "milliseconds": ("time_ms", lambda t: 1000 * t, {}),
    "since 1970": ("timestamp", lambda t: 1_900_000_000_000 + 1000 * t, {}),
    "ticks": ("timestamp", lambda t: 3 * t, {"sample_interval": 1}),
    "ISO": ("time", at, {}),
    "time of day": ("time", lambda t: f"{at(t):%H:%M:%S}", {}),
    "day first": ("time", lambda t: f"{at(t):%d.%m.%Y %H:%M:%S}", {}),
    "pattern": ("time", lambda t: f"{at(t):%d %b %H:%M:%S}", {"time_format": "%d %b %H:%M:%S"}),
}


def level(t):
    """Both cells are blocked together, in seconds 10 to 20, 30 to 40, and so on."""
    return np.nan if t // 10 % 2 else t % 7 - 1.0


def write(name, times, clock="seconds"):
    column, cell, _ = CLOCKS[clock]
    Path(name).write_text(f"{column},snr\n" + "".join(f"{cell(t)},{level(t)}\n" for t in times))
    return name


def links(*files, **keywords):
    return HandoverTraceScenario(relays=files, hops=1, **keywords).trace.snr_db[0].T


@pytest.mark.parametrize("clock", CLOCKS)
def test_files_that_start_apart_keep_their_joint_blockage(clock):
    files = write("west.csv", range(200), clock), write("east.csv", range(10, 210), clock)
    cut = "190 s .* west.csv loses 10 samples at its start and 0 .* east.csv loses 0 .* and 10 at"
    with pytest.warns(UserWarning, match=cut):
        found = links(*files, **CLOCKS[clock][2])
    np.testing.assert_array_equal(found, [[level(t) for t in range(10, 200)]] * 2)


def test_one_date_written_in_three_ways_and_the_hops_of_a_relay():
    table = pa.table({"time": [at(t) for t in range(5, 60)], "snr": [*map(level, range(5, 60))]})
    parquet.write_table(table, "c.parquet")
    files = write("a.csv", range(50), "ISO"), write("b.csv", range(2, 52), "day first")
    with pytest.warns(UserWarning, match="45 s"):
        trace = TraceScenario(relays=[files, ["c.parquet"] * 2]).trace
    expected = [level(t) for t in range(5, 50)]
    np.testing.assert_array_equal(trace.snr_db.transpose(0, 2, 1), [[expected] * 2] * 2)


def test_a_dated_file_may_start_with_an_empty_cell():
    path = Path(write("a.csv", range(10, 40), "ISO"))
    path.write_text(path.read_text().replace("nan", ""))
    np.testing.assert_array_equal(links(path), [[level(t) for t in range(10, 40)]])


def test_a_longer_file_is_cut():
    with pytest.warns(UserWarning, match="two.csv loses 0 samples at its start and 2 at its end"):
        assert links(write("one.csv", range(50)), write("two.csv", range(52))).shape == (2, 50)


def test_a_gap_in_one_file_does_not_shift_what_follows():
    files = write("a.csv", range(60)), write("b.csv", [*range(22), *range(27, 60)])
    with pytest.warns(UserWarning, match="gap in time|4 samples that then lack one"):
        first, second = links(*files)
    np.testing.assert_array_equal(first[27:], second[27:])


@pytest.mark.filterwarnings("error")
def test_loggers_that_take_turns_share_their_samples():
    assert links(write("a.csv", range(50)), write("b.csv", np.arange(50) + 0.7)).shape == (2, 50)


@pytest.mark.filterwarnings("error")
def test_files_that_cannot_be_aligned_are_refused_until_they_are_taken_by_row():
    files = write("a.csv", range(50)), write("b.csv", range(140, 190))
    np.save("c.npy", np.zeros(50))
    with pytest.raises(ValueError, match="b.csv starts 140 s after a.csv.*align_times=False"):
        links(*files)
    with pytest.raises(ValueError, match="c.npy has none to be aligned by"):
        links(*files, "c.npy")
    np.testing.assert_array_equal(*links(*files, align_times=False))


def test_files_that_are_taken_by_row_are_cut_to_the_shortest():
    files = write("a.csv", range(50)), write("b.csv", range(900, 952))
    with pytest.warns(UserWarning, match="cut to the first 50 rows"):
        found = links(*files, align_times=False)
    np.testing.assert_array_equal(found[1], [level(t) for t in range(900, 950)])
