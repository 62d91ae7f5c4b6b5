"""Files as loggers and simulators write them. The values are invented."""

import bz2
import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pytest
import scipy.io
from pyarrow import parquet

from cases import ROOT
from command import finish, start
from relay_agents.cli import main
from relay_gym import solve
from relay_gym.scenarios import SampledScenario, TraceScenario

ODD = ROOT / "tests/data/odd-files"
# Samples, seconds between them, each link's blocked share, and words of a warning.
READ = {
    "sentinel_int_max.csv": (6, 1, [1 / 3, 1 / 3], "2147483647"),
    "sentinel_minus999.csv": (6, 1, [1 / 3, 0], "-999"),
    "thousands.csv": (12, 0.01, [0, 0], ""),
    "long_format.txt": (4, 0.002, [0, 0], ""),
    "long_format_staggered.txt": (4, 0.002, [0, 0], ""),
    "rx_packet_trace.txt": (5, 0.001, [0], ""),
    "headerless_time_value.txt": (6, 0.001, [0], ""),
    "dash_missing.csv": (4, 1, [0.5, 0], ""),
    "timestamp_seconds.csv": (6, 1, [0, 0], ""),
    "timestamp_slashes.csv": (3, 1, [0, 0], ""),
    "gnettrack_time.csv": (6, 1, [0, 0], "repeated.*gap in time"),
    "units_row.csv": (4, 1, [0.25, 0], ""),
    **dict.fromkeys(
        ["trace.parquet", "trace.csv.gz", "trace.xlsx", "struct.mat"], (4, 0.1, [0.25, 0], "")
    ),
    "with_string.mat": (20, 0.01, [0, 0], ""),
}
REFUSED = {
    "linear_sinr.csv": "linear=True",
    "qd_channel.txt --set sample_interval=0.01": "no radio measures",
    "abort_at_exit.csv": "no radio measures",
    "headerless_time_value_int.csv": "'10,14' may be two values or one",
    "logical.mat": "a mask of true and false",
    "timestamp_shuffled.csv": "time runs backwards",
    "timestamp_shuffled.csv --set sample_interval=0.01": "time runs backwards",
    "damaged.mat": "not a readable .mat file",
}
ASKED = {
    "named_columns.csv": "rsrp, sinr do not all seem to hold one quantity",
}
LONG = {"time_ms": [0, 0, 100, 100, 200, 200], "ue": ["a", "b"] * 3, "sinr": [1, 4, 2, 5, 3, 6.5]}
LONG_ROWS = [list(LONG), *zip(*LONG.values(), strict=True)]
LONG_TEXT = "".join(",".join(map(str, row)) + "\n" for row in LONG_ROWS)


@pytest.fixture(autouse=True)
def among_the_files(tmp_path, monkeypatch):
    shutil.copytree(ODD, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def read(text, **keywords):
    with open("t.csv", "w", encoding="utf-8") as file:
        file.write(text)
    return TraceScenario(path="t.csv", **keywords).trace


@pytest.mark.parametrize("name", READ)
def test_a_file_is_read(name, capsys):
    assert main(["inspect", name, "--json", "--plot", "p.svg"]) == 0
    found, (*expected, warning) = json.loads(capsys.readouterr().out), READ[name]
    shares = [link["blocked_share"] for link in found["links"]]
    assert [found["samples"], found["sample_interval"], shares] == expected
    assert re.search(warning or "^$", " ".join(found["notices"]))


@pytest.mark.parametrize("line", REFUSED)
def test_a_file_is_refused_in_one_line(line, capsys):
    assert main(["inspect", *line.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert REFUSED[line] in message


@pytest.mark.parametrize("name", ASKED)
def test_an_unclear_file_gets_a_command_that_works(name, capsys):
    assert main(["inspect", name]) == 2
    message, _, command = capsys.readouterr().err.partition("For example: relay-gym ")
    assert ASKED[name] in message and main(shlex.split(command)) == 0


def test_an_error_after_arrow_has_read_a_file_ends_with_code_two(tmp_path):
    assert [
        finish(p)[0] for p in [start("inspect abort_at_exit.csv", tmp_path) for _ in range(3)]
    ] == [2] * 3


def test_a_phones_mark_is_not_the_best_link():
    with pytest.warns(UserWarning, match="unavailable"):
        assert solve(
            TraceScenario(path="sentinel_int_max.csv", split=1, part="train")
        ).constant_throughput == pytest.approx(645e6, rel=1e-3)
    with pytest.warns(UserWarning, match="unavailable"):
        assert (
            SampledScenario(first_hop_snr_db=[2**31 - 1, 0], second_hop_snr_db=[9, 0]).rates[0] == 0
        )


def test_two_users_stay_apart():
    trace = TraceScenario(path="long_format_staggered.txt", relays=[[2, 1]]).trace
    assert trace.snr_db[:, :, 0].tolist() == [[2.5, 3.5, 2.5, 3.5], [25.5, 26.5, 25.5, 26.5]]


def save_sheet(name):
    with zipfile.ZipFile("trace.xlsx") as old, zipfile.ZipFile(name, "w") as new:
        cells = "".join(
            "<row>"
            + "".join(
                f'<c t="inlineStr"><is><t>{x}</t></is></c>'
                if isinstance(x, str)
                else f"<c><v>{x}</v></c>"
                for x in row
            )
            + "</row>"
            for row in [["A title"], *LONG_ROWS]
        )
        for part in old.namelist():
            new.writestr(
                part,
                re.sub("(?s)(?<=<sheetData>).*(?=</sheetData>)", cells, old.read(part).decode()),
            )


def save_matlab_73(name):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, values in (LONG | {"ue": [1, 2] * 3}).items():
            file.create_dataset(f"log/{key}", data=np.array([values], float)).attrs[
                "MATLAB_class"
            ] = np.bytes_("double")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("t.csv.bz2", lambda name: Path(name).write_bytes(bz2.compress(LONG_TEXT.encode()))),
        ("t.parquet", lambda name: parquet.write_table(pa.table(LONG), name)),
        ("t.npz", lambda name: np.savez(name, **LONG)),
        ("t.mat", lambda name: scipy.io.savemat(name, {"log": LONG, "site": "hall"})),
        ("t.xlsx", save_sheet),
        ("v73.mat", save_matlab_73),
    ],
)
def test_every_format_can_hold_a_long_table(name, save):
    save(name)
    trace = TraceScenario(path=name, relays=[[1, 2] if "73" in name else ["a", "b"]]).trace
    assert trace.interval == 0.1 and trace.snr_db[:, :, 0].tolist() == [[1, 2, 3], [4, 5, 6.5]]


def test_keywords_pick_the_columns_of_a_long_table():
    text = (
        LONG_TEXT.replace("time_ms,ue,sinr", "tick,who,q")
        .replace("a", "x_hop1")
        .replace("b", "x_hop2")
    )
    trace = read(text, time_column="tick", time_format="ms", link_columns="who", value_column="q")
    assert trace.interval == 0.1 and trace.snr_db[:, :, 0].tolist() == [[1, 2, 3], [4, 5, 6.5]]


def test_links_that_are_sampled_unlike_are_reported():
    rows = [f"{t},{ue},{t}" for t in range(8) for ue in "ab" if ue == "a" or t not in (3, 4)]
    with pytest.warns(UserWarning, match="gap in time|1 samples that then lack one"):
        trace = read("\n".join(["time,ue,snr", *rows]), relays=[["a", "b"]])
    np.testing.assert_array_equal(trace.snr_db[1, :, 0], [0, 1, 2, 2, np.nan, 5, 6, 7])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "times", "keywords"),
    [
        ("Time [ms]", ["0", "2000", "4000"], {}),
        ("elapsed_s", ["1", "3", "5"], {}),
        ("timestamp", [1700000000000 + 2000 * k for k in range(3)], {}),
        ("time", ["23:59:57", "23:59:59", "00:00:01"], {}),
        ("Date", ["31.12.2023 23:59:58", "01.01.2024 00:00:00", "01.01.2024 00:00:02"], {}),
        ("time", ["5/6/2022 11:59:58 AM", "5/6/2022 12:00:00 PM", "5/6/2022 12:00:02 PM"], {}),
        (
            "time",
            ["5/6/22 23:59:58", "5/7/22 00:00:00", "5/7/22 00:00:02"],
            {"time_format": "month-first"},
        ),
        (
            "when",
            ["6 May 10h00m01", "6 May 10h00m03", "6 May 10h00m05"],
            {"time_column": "when", "time_format": "%d %b %Hh%Mm%S"},
        ),
        ("time_ms", ['"1,000"', '"3,000"', '"5,000"'], {"decimal": "."}),
        ("timestamp", ["7", "8", "9"], {"sample_interval": 2}),
    ],
)
def test_spellings_of_time(name, times, keywords):
    assert (
        read(f"{name},a_hop1,a_hop2\n" + "".join(f"{t},3,4\n" for t in times), **keywords).interval
        == 2
    )


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["5/6/22 23:59:58", "5/7/22 00:00:00"], "day and month could be in either order"),
        (['"1,000"', '"3,000"'], "may part thousands or decimals"),
        (["1", "1", "2", "2"], "time stands still.*link_columns"),
    ],
)
def test_unclear_times_are_asked_about(times, message):
    with pytest.raises(ValueError, match=message):
        read("time,a_hop1,a_hop2\n" + "".join(f"{t},3,4\n" for t in times))
