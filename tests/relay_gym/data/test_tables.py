import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relay_gym.data import values
from relay_gym.scenarios import TraceScenario

# A synthetic trace.
HEADER = ["time", "a_hop1", "a_hop2", "b_hop1", "b_hop2"]
ROWS = [
    ["0.0", "10.5", "-3.25", "7", "1e1"],
    ["0.1", "nan", "4.5", "8.5", "2"],
    ["0.2", "12", "5.5", "-9.5", "nan"],
    ["0.3", "13.5", "6", "10.5", "4.5"],
]
SNR = np.array(ROWS, float)[:, 1:].reshape(4, 2, 2).transpose(2, 0, 1)


def table(separator=",", header=HEADER, rows=ROWS, end="\n", cell=str):
    return "".join(separator.join(row) + end for row in [header, *(map(cell, row) for row in rows)])


def timed(name, times):
    return table(
        header=[name, *HEADER[1:]], rows=[[t, *r[1:]] for t, r in zip(times, ROWS, strict=True)]
    )


def comma(cell):
    return cell.replace(".", ",")


CLEAN = table()
SAVED = {
    "clean": CLEAN,
    "semicolons": table(";"),
    "tabs": table("\t"),
    "spaces": table(" "),
    "aligned with spaces": table("   ", cell=lambda cell: cell.rjust(6)),
    "a space after each comma": table(", "),
    "decimal commas": table(";", cell=comma),
    "decimal commas and tabs": table("\t", cell=comma),
    "decimal commas and spaces": table(" ", cell=comma),
    "quoted decimal commas": table(cell=lambda cell: f'"{comma(cell)}"'),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "a Windows code page": ("Messung Süd – 28 GHz\n" + CLEAN).encode("cp1252"),
    "Windows line ends": table(end="\r\n"),
    "old Mac line ends": table(end="\r"),
    "no last line end": CLEAN.rstrip(),
    "titles": "Run 3, hall B\n# a_hop1 is the left link\n\n" + CLEAN,
    "Excel's separator line": "sep=;\n" + table(";"),
    "NumPy's commented header": "# " + table(" "),
    "empty rows": table(end="\n\n,,,,\n"),
    "trailing separators": table(end=",\n"),
    "extra columns": table(header=[*HEADER, "note"], rows=[[*r, '"a, ""b"""'] for r in ROWS]),
    "a pandas index": table(header=["", *HEADER], rows=[[str(k), *r] for k, r in enumerate(ROWS)]),
    "an index with no name": table(rows=[[str(k), *r] for k, r in enumerate(ROWS)]),
    "letter case and spaces": table(header=[f" {name.upper()} " for name in HEADER]),
    "a typographic minus": CLEAN.replace("-", "−"),
    **{
        f"blocked as {mark!r}": CLEAN.replace("nan", mark)
        for mark in ("", "NA", "NaN", "-inf", "-Inf")
    },
    "time_ms": timed("time_ms", ["0", "100", "200", "300"]),
    "jitter": timed("time", ["5.001", "5.098", "5.203", "5.299"]),
    "epoch seconds": timed("time", [f"1700000000.{k}" for k in range(4)]),
    "ISO timestamps": timed("time", [f"2024-05-01T12:00:00.{k}00Z" for k in range(4)]),
    "local timestamps": timed("timestamp", [f"2024-05-01 12:00:00.{k}" for k in range(4)]),
}
FAULTY = {
    r"line 3, column 3 \(a_hop2\): 'n/v' is not a number": CLEAN.replace("nan,4.5", "nan,n/v"),
    r"line 2, column 4 \(b_hop1\): 'inf' is not a finite": CLEAN.replace(",7,", ",inf,"),
    "line 4: the row has 4 cells, but the header has 5": CLEAN.replace("12,", ""),
    "line 3, column 1 .*'#REF!' is not a number": CLEAN.replace("0.1,", "#REF!,"),
    "line 4: the row has 6 cells": CLEAN.replace("12,", "12,5,"),
    r"line 4, column 1 \(time\): time runs backwards": CLEAN.replace("0.2,", "0.05,"),
    "line 4, column 1 .*the time is missing": CLEAN.replace("0.2,", ","),
    "line 1, column 4: 'b_hop1' has no partner": CLEAN.replace("b_hop2", "other"),
    "line 1, column 4: 'a_hop1' appears twice": CLEAN.replace("b_hop1", "a_hop1"),
    "no sample interval": CLEAN.replace("time", "step"),
    "look like received power in dBm": "time,a_hop1,a_hop2\n0,-80,-75\n1,-81,-77\n",
    "never clear": "time,a_hop1,a_hop2\n0,3,\n1,4,nan\n",
    "the file is empty": "",
    "file is empty": " \n\n",
    "a header but no samples": table(rows=[]),
    "no links are named NAME_hop1": "1.5;2\n3;1\n",
    "not a text file": b"PK\x03\x04\x00\x00" + bytes(range(1, 200)),
}


def read(folder, content, **keywords):
    path = folder / "trace.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return TraceScenario(path=path, **keywords).trace


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    trace = read(tmp_path, content)
    np.testing.assert_array_equal(trace.snr_db, SNR)
    assert trace.interval == 0.1


@pytest.mark.parametrize("message", FAULTY)
def test_a_fault_is_named_with_its_place(tmp_path, message):
    with pytest.raises(ValueError, match=f"trace.csv.*{message}"):
        read(tmp_path, FAULTY[message])


def test_a_gap_in_time_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="line 5.*a gap in time of 5 s"):
        assert read(tmp_path, CLEAN.replace("0.3,", "5.2,")).interval == 0.1


def test_a_spreadsheets_dates_are_not_taken_for_seconds(tmp_path):
    content = timed("time", [str(45413.5 + k / 86_400) for k in range(4)])
    with pytest.raises(ValueError, match="time_format='days'"):
        read(tmp_path, content)
    assert read(tmp_path, content, time_format="days").interval == pytest.approx(1, rel=1e-5)


def test_columns_by_name_noise_floor_and_blockage_level(tmp_path):
    content = "links,rechts,Süd\n-70,0,-75\n-88,0,-60\n".encode("cp1252")
    keywords = {"sample_interval": 1, "noise_floor_dbm": -90, "blocked_below_db": 5}
    trace = read(tmp_path, content, relays=[["LINKS", "süd"]], **keywords)
    np.testing.assert_array_equal(trace.snr_db[:, :, 0], [[20, np.nan], [15, 30]])


def test_a_given_interval_must_agree_with_the_time_column(tmp_path):
    with pytest.raises(ValueError, match="intervals disagree"):
        read(tmp_path, CLEAN, sample_interval=0.001)


def test_an_input_over_the_limit_is_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(values.MAX_BYTES + 1)  # sparse
    with pytest.raises(ValueError, match="the limit is 2 GiB"):
        TraceScenario(path=tmp_path / "huge.csv")
    monkeypatch.setattr(values, "MAX_VALUES", 10)
    with pytest.raises(ValueError, match="the limit is 10"):
        read(tmp_path, CLEAN)


@settings(max_examples=150)
@given(
    snr=st.lists(st.lists(st.none() | st.floats(-20, 60), min_size=2, max_size=2), max_size=6),
    separator=st.sampled_from(",;\t "),
    blocked=st.sampled_from(["", "nan", "NA", "-inf"]),
    decimal=st.sampled_from(".,"),
    minus=st.sampled_from("-−"),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "# note\n", "Hall 3; run 2, 28 GHz\n"]),
    trailing=st.booleans(),
)
def test_any_mix_of_forms_reads_back(
    tmp_path, snr, separator, blocked, decimal, minus, end, encoding, title, trailing
):
    def cell(value):
        text = blocked if value is None else repr(value).replace(".", decimal).replace("-", minus)
        return f'"{text}"' if separator in text or (separator, text) == (" ", "") else text

    snr = [[1.0, 2.0], *snr, [3.0, 4.0]]
    rows = [[k / 2, *row] for k, row in enumerate(snr)]
    text = title + table(separator, HEADER[:3], rows, separator * trailing + end, cell)
    trace = read(tmp_path, text.encode(encoding), linear=False)
    np.testing.assert_array_equal(trace.snr_db[:, :, 0].T, np.array(snr, float))
    assert trace.interval == 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=400)
@given(
    start=st.sampled_from([CLEAN, table(" "), "1,2,3,nan,5\n", "snr\n1.5\n\n2\n3\n"]),
    edits=st.lists(
        st.tuples(
            st.integers(0, 130), st.integers(0, 3), st.text(',;\t "#\n\r-.e9x−\0', max_size=3)
        ),
        max_size=4,
    ),
)
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, start, edits):
    for place, cut, new in edits:
        start = start[: place % len(start)] + new + start[place % len(start) + cut :] or " "
    path = tmp_path / "trace.csv"
    path.write_text(start, newline="")
    for source in ({"path": path}, {"relays": [[path, path]]}):
        try:
            trace = TraceScenario(**source, sample_interval=0.1).trace
        except ValueError as error:
            assert re.match(re.escape(str(path)), str(error))
        else:
            assert trace.samples >= 1 and not np.isinf(trace.snr_db).any()
