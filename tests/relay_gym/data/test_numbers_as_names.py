"""Columns that are named by beam indices or cell ids."""

from pathlib import Path

import numpy as np
import pytest

from doubtful_files import TIME, A, B, C, table
from relay_gym.scenarios import HandoverTraceScenario

INDEX = np.arange(40)
INTERVAL = {"sample_interval": 0.5}


def read(text, **keywords):
    Path("t.csv").write_text(text)
    return HandoverTraceScenario(path="t.csv", hops=1, **keywords).trace


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["", "Run 3\n", "Run 3, hall B\n# 28 GHz\n"])
@pytest.mark.parametrize("snr", [np.array([A, B, C]), np.array([A, B, C], int)], ids=["5.1", "5"])
@pytest.mark.parametrize(
    ("header", "first", "keywords"),
    [
        (",0,1,2", [INDEX], INTERVAL),
        (",0,1,2", [TIME], INTERVAL | {"header": True}),
        ("time,31,47,52", [TIME], {}),
        ("time,31,47,52", [TIME], {"relays": [31, 47, 52]}),
        ("when,31,47,52", [TIME], {"time_column": "when"}),
        ("31,47,52", [], INTERVAL | {"header": True}),
        ("-22.5,0,22.5", [], INTERVAL | {"header": True}),
    ],
)
def test_a_header_of_numbers(header, first, keywords, snr, title):
    trace = read(title + table(header, *first, *snr), **keywords)
    assert [name for (name,) in trace.links] == header.split(",")[-3:] and trace.interval == 0.5
    np.testing.assert_array_equal(trace.snr_db[0].T, snr)


@pytest.mark.parametrize("header", ["31,47,52", "0,1,2", "-30,0,30", "wifi,47,52"])
def test_a_first_row_that_may_be_either(header):
    text = table(header, A, B, C)
    with pytest.raises(ValueError, match="line 1: .* may be names or a sample; give header=True"):
        read(text, **INTERVAL)
    named = read(text, **INTERVAL, relays=header.split(",")[::-1])
    np.testing.assert_array_equal(named.snr_db[0].T, [C, B, A])


@pytest.mark.parametrize("snr", [np.array([A, B, C]), np.array([A, B, C], int) - 90])
def test_an_ordinary_first_sample_raises_no_question(snr):
    floor = {"noise_floor_dbm": -90} if snr.max() < 0 else {}
    assert read(table("", *snr), **INTERVAL, **floor).samples == 40


def test_a_header_of_semicolons_is_not_split_at_its_spaces():
    header = "Day;Timestamp [h,m];Cell A, SINR [dB];Cell B, SINR [dB];Serving PCI Time (Test)"
    rows = (f"01.02.2024;10:00:{t:06.3f};{a};{b};" for t, a, b in zip(TIME, A, B, strict=True))
    with pytest.raises(ValueError, match=r"columns Cell A, SINR \[dB\], Cell B.* in relays"):
        read("\n".join([header, *rows]))


def test_the_index_of_a_filtered_table_is_neither_a_link_nor_the_time():
    text = table(",north,south", 5 + INDEX, A, B)
    assert read(text, **INTERVAL).relay_names == ("north", "south")
    with pytest.raises(ValueError, match="no sample interval"):
        read(text)
