"""Files that could be misread in silence are read rightly, or raise a question."""

from functools import partial

import numpy as np
import pyarrow as pa
import pytest
import scipy
from pyarrow import parquet

from cases import ROOT
from relay_agents.cli import main
from relay_gym.data.values import SeveralUsers
from relay_gym.scenarios import HandoverTraceScenario

FILES = ROOT / "tests/data/misread-files"


def read(name, **keywords):
    """All its links, even those of several users."""
    scenario = partial(
        HandoverTraceScenario, path=FILES / name, hops=1, tau=1e-4, transmit_time=1e-4
    )
    try:
        return scenario(**keywords).trace
    except SeveralUsers as error:
        return scenario(**keywords, **error.earlier).trace


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "keywords", "samples", "interval", "medians"),
    [
        ("lte_linear_sinr.txt", {"value_column": "sinr", "linear": True}, 6, 0.001, [17, 13]),
        ("srsue_time_ms.csv", {"value_column": "dl_snr", "time_format": "ms"}, 8, 0.25, [12]),
        ("lena_two_streams.txt", {}, 12, 0.001, [16, 2]),
        ("lte_rnti_assigned_late.txt", {"link_columns": ["IMSI"]}, None, 0.001, [17, 13]),
        ("rx_packet_trace_dl_ul.txt", {}, 5, 0.001, [23, 13]),
        ("influx_blocks.csv", {"value_column": "ss_sinr"}, 5, 1, [22, 12]),
        ("time_in_index.parquet", {}, 40, 0.01, [9.7, 10.8]),
        ("binary_column.parquet", {}, 40, 0.01, [9.7, 10.8]),
        ("units_row_dashes.csv", {}, 3, 0.01, [11, 7.5]),
    ],
)
def test_read_rightly(name, keywords, samples, interval, medians):
    trace = read(name, **keywords)
    assert samples in (None, trace.samples) and trace.interval == pytest.approx(interval)
    assert np.nanmedian(trace.snr_db, axis=1).ravel() == pytest.approx(medians, abs=0.06)


@pytest.mark.parametrize(
    ("name", "column", "remedy"),
    [
        ("lte_linear_sinr.txt", "sinr", "linear=True"),
        ("srsue_time_ms.csv", "dl_snr", "time_format"),
    ],
)
def test_a_doubtful_unit_is_asked_for(name, column, remedy):
    with pytest.raises(ValueError, match=remedy):
        read(name, value_column=column)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("error_cells.xlsx", "#VALUE!"),
        ("formulas_never_computed.xlsx", "formulas were never computed"),
        ("unknown_id_with_direction.csv", "link_columns"),
        ("lte_rnti_assigned_late.txt", "link_columns"),
        ("link_name_case.csv", "'Door', 'hall', 'door'"),
        ("links_by_time.mat", "transpose"),
        ("omnet.vec", "OMNeT.*CSV"),
    ],
)
def test_refused_with_a_way_on(name, message):
    with pytest.raises(ValueError, match=message):
        read(name)


@pytest.mark.parametrize("name", ["qd_rays.json", "headerless_long.txt"])
def test_no_command_is_suggested_that_reads_other_values_as_snr(name, capsys):
    assert (
        main(["inspect", str(FILES / name)]) == 2 and "For example" not in capsys.readouterr().err
    )


def test_an_unknown_column_that_may_part_two_series_is_asked_about(tmp_path):
    rows = (f"{k / 100},{ue},{k % 2},{10 + k}" for k in range(12) for ue in "AB")
    (tmp_path / "t.csv").write_text("\n".join(["time,ue,panel_id,sinr", *rows]))
    with pytest.raises(ValueError, match="panel_id may tell links apart"):
        read(tmp_path / "t.csv")


def test_the_handle_of_a_matlab_object_is_no_series(tmp_path):
    scipy.io.savemat(tmp_path / "t.mat", {"T": np.uint32([0xDD000000, 2, 1, 1, 1, 1])})
    with pytest.raises(ValueError, match="writetable"):
        read(tmp_path / "t.mat", sample_interval=0.01)


def test_what_packs_too_well_is_refused_or_passed_over(tmp_path):
    with pa.output_stream(str(tmp_path / "t.zst"), "zstd") as stream:
        for _ in range(100):
            stream.write(b"1\n" * 500_000)
    with pytest.raises(ValueError, match="unpacks to over the limit of 16 MiB"):
        read(tmp_path / "t.zst")
    note = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    table = pa.table({"a_hop1": np.full(100_000, 3), "a_hop2": np.full(100_000, 4), "note": note})
    parquet.write_table(table, tmp_path / "t.parquet", store_schema=False)
    assert read(tmp_path / "t.parquet", sample_interval=0.01).samples == 100_000
