"""Values that are no SNRs in dB, and the keywords that give a way on."""

from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pyarrow as pa
import pytest
import torch
from pyarrow import parquet

from relay_gym import solve
from relay_gym.data.load import natural_order
from relay_gym.scenarios import HandoverScenario, HandoverTraceScenario

TWO_LINKS = {"relays": [["a", "a"], ["b", "b"]]}


def read(text, **keywords):
    Path("t.csv").write_text(text, "utf-8")
    return HandoverTraceScenario(path="t.csv", transmit_time=0.01, **keywords).trace


def arrays(values, **keywords):
    hops = {"first_hop_snr_db": values, "second_hop_snr_db": values}
    return HandoverTraceScenario(**hops, sample_interval=0.01, **keywords).trace


def test_milliwatts_are_refused_until_they_are_called_linear():
    power = np.full((50, 2), 1e-8)
    with pytest.raises(ValueError, match="linear=True .* milliwatts"):
        arrays(power, noise_floor_dbm=-70)
    assert arrays(power, noise_floor_dbm=-70, linear=True).snr_db == pytest.approx(-10)


def test_a_zero_among_received_powers_is_a_link_that_was_not_found():
    text = "time,a,b\n" + "".join(f"{k},-80,{0 if k % 20 < 10 else -85}\n" for k in range(60))
    with pytest.raises(ValueError, match="missing=0"):
        read(text, **TWO_LINKS, noise_floor_dbm=-90)
    told = read(text, **TWO_LINKS, noise_floor_dbm=-90, missing=0)
    assert np.nanmax(told.snr_db) == 10 and not told.notices
    assert np.isnan(
        read(text, **TWO_LINKS, noise_floor_dbm=-90, missing=[0, -85]).snr_db[..., 1]
    ).all()
    with pytest.raises(ValueError, match="dBm"):
        read(text, **TWO_LINKS, missing=0)


@pytest.mark.parametrize(("value", "second"), [("", "b"), ("3", "b"), ("", "job")])
def test_an_unused_or_empty_link_does_not_set_the_grid(value, second):
    rows = [(0, "a", 10), (0, "b", 12), (0.5, "job", value), (0.51, "job", value)]
    text = "".join(f"{k + late},{name},{snr}\n" for k in range(100) for late, name, snr in rows)
    trace = read(
        "time,device,sinr\n" + text, link_columns=["device"], relays=[["a", "a"], [second] * 2]
    )
    assert (trace.interval, trace.samples, trace.notices) == (1, 100, ())


def test_blocks_of_several_other_quantities_are_passed_over():
    rows = "".join(f"{t},{node},{10 + t % 3},,\n" for node in "ab" for t in range(50))
    text = f"time,node,sinr,rate,delay\n{rows}7.5,b,,300,\n9.5,b,,280,\n8.5,b,,,12\n"
    with pytest.warns(UserWarning, match="3 rows hold rate, delay, and no sinr.* no samples"):
        trace = read(text, hops=1, value_column="sinr", link_columns="node")
    assert trace.snr_db[0].tolist() == [[10 + t % 3] * 2 for t in range(50)]


@pytest.mark.parametrize("mark", ["?", "no signal", "*"])
@pytest.mark.parametrize("first_marks", [0, 3, 60])
def test_a_text_that_marks_a_missing_measurement(mark, first_marks):
    snr = np.where((np.arange(90) % 5 == 4) | (np.arange(90) < first_marks), np.nan, range(-50, 40))
    column = [mark if np.isnan(value) else str(value) for value in snr]
    text = "time;a;b\n" + "".join(f"{t};{cell};-3\n" for t, cell in enumerate(column))
    with pytest.raises(ValueError, match="is not a number; .* give it as missing"):
        read(text, hops=1)
    Path("one.csv").write_text("\n".join(column))
    parquet.write_table(pa.table({"a": column}), "t.parquet")
    keywords = {"hops": 1, "missing": [mark, -999, "99"], "sample_interval": 1}
    for source in ({"path": "t.csv"}, {"relays": ["one.csv"]}, {"path": "t.parquet"}):
        trace = HandoverTraceScenario(**source, **keywords).trace
        np.testing.assert_array_equal(trace.snr_db[0, :, 0], snr)


@pytest.mark.parametrize("links", ["a,b", "a"])
def test_a_date_of_the_unix_command_is_read_by_the_pattern_that_its_error_names(links):
    cells = ",".join(["-3"] * len(links.split(",")))
    text = f"time,{links}\n" + "".join(
        f"Sat Jan 05 09:00:{t:02} UTC 2030,{cells}\n" for t in range(9)
    )
    with pytest.raises(ValueError, match="time_format, such as") as error:
        read(text, hops=1)
    trace = read(text, hops=1, time_format=str(error.value).split("'")[-2])
    assert (trace.samples, trace.interval) == (9, 1)


def test_tensors_are_arrays():
    assert arrays(torch.full((50, 2), 10.0, requires_grad=True)).snr_db == pytest.approx(10)
    assert HandoverScenario(relays=torch.tensor([[2, 0.5, 0.5]])).relays == ((2, 0.5, 0.5),)


def test_a_folder_of_recordings_may_have_brackets_in_its_name():
    for folder, snr in (("lab[1]", 10.0), ("lab1", 20.0)):
        Path(folder).mkdir()
        for number in range(3):
            np.save(f"{folder}/run{number}.npy", np.full((100, 4), snr))
    for recordings in ("lab[1]/*.npy", "lab[1]", str(Path.cwd() / "lab[1]/run[0-2].npy")):
        scenario = HandoverTraceScenario(recordings=recordings, sample_interval=0.01, hops=2)
        assert [trace.snr_db.max() for trace in scenario.world_source.traces] == [10] * 3
    Path("lab1/notes.txt").write_text("a b")
    with pytest.raises(ValueError, match="several kinds"):
        HandoverTraceScenario(recordings="lab1", sample_interval=0.01)


@pytest.mark.parametrize("kind", [PurePosixPath, PureWindowsPath])
def test_the_order_of_recordings_is_the_same_on_every_system(kind):
    paths = [*map(kind, ["day/2", "day/10", "day-b/1", "day2/1", "dayA/1"])]
    assert sorted(set(paths), key=natural_order) == paths


@pytest.mark.parametrize("name", ["t.npy", "t.txt", "named.csv"])
def test_a_matrix_of_links_by_time(name):
    matrix = np.tile([[10.0], [5.0]], 100)
    np.save("t.npy", matrix)
    np.savetxt("t.txt", matrix)
    Path("named.csv").write_text(f"a_hop1{',10' * 100}\na_hop2{',5' * 100}\n")
    pair = {"relays": [["column1", "column2"]]} if name == "t.txt" else {"hops": 2}
    trace = HandoverTraceScenario(path=name, sample_interval=0.01, transpose=True, **pair).trace
    assert trace.samples == 100 and trace.snr_db[:, 0, 0].tolist() == [10, 5]


@pytest.mark.parametrize("hops", [1, 2])
def test_a_table_on_its_side_is_refused_before_it_is_parsed(hops, monkeypatch):
    text = "".join(",".join([str(level)] * 100_000) + "\n" for level in (5, -3, 9))
    with (
        monkeypatch.context() as patch,
        pytest.raises(ValueError, match="100,000 .*transpose=True"),
    ):
        patch.setattr("relay_gym.data.text._parse", None)
        read(text, hops=hops)
    assert read(text, hops=1, sample_interval=1, transpose=True).snr_db.shape == (1, 100_000, 3)


def test_a_small_table_on_its_side_is_named_too():
    text = "".join(",".join([str(level)] * 40) + "\n" for level in (5, -3, 9))
    with pytest.raises(ValueError, match="40 links of only 3 samples; give transpose=True"):
        read(text, hops=1, sample_interval=1)


def test_a_footer_one_quantity_to_a_row_and_a_short_header():
    rows = "".join(f"12:00:{k:02}.000,10,\n12:00:{k:02}.000,,5\n" for k in range(30))
    text = "Time,a,b\n" + rows + "\nExported by a logger\n"
    with pytest.raises(ValueError, match="footer_lines"):
        read(text, **TWO_LINKS)
    with pytest.raises(ValueError, match="merge_rows=True"):
        read(text, **TWO_LINKS, footer_lines=1)
    trace = read(text, **TWO_LINKS, footer_lines=1, merge_rows=True)
    assert trace.interval == 1 and trace.snr_db[0].tolist() == [[10, 5]] * 30
    with pytest.raises(ValueError, match="name every column in the header"):
        read("a b rest\n" + "10 5 0 0 0\n" * 9, **TWO_LINKS, sample_interval=1)


@pytest.mark.parametrize(
    "units", ["-,-,-", "--,--,--", "---,---,---", "[-],[-],[-]", "–,–,–", "s,[-],--"]
)
def test_a_units_row_of_dashes(units):
    assert read(f"time,a_hop1,a_hop2\n{units}\n0,1,2\n1,3,4\n2,5,6\n").samples == 3


@pytest.mark.parametrize("kind", [HandoverTraceScenario, HandoverScenario])
def test_slots_too_short_to_simulate_are_refused_before_any_is(kind, monkeypatch):
    monkeypatch.setattr("relay_gym.handover.baselines.tuning.play_rule", None)
    monkeypatch.setattr("relay_gym.handover.solvers.markov.solve_grid", None)
    with pytest.raises(ValueError, match="raise tau"):
        solve(kind(tau=1e-9))
