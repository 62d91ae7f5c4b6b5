"""How a file was read travels with every score of it."""

from pathlib import Path

import numpy as np
import pytest

from command import run_json
from relay_agents import compare, evaluate
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario

pytestmark = pytest.mark.filterwarnings("ignore:.*(aligned by time|gap in time)")
CUT = "west.csv loses 10 samples"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("west.csv", range(200))
    write("east.csv", range(10, 210))


def write(name, times):
    snr = np.random.default_rng(list(name.encode())).normal(5, 5, len(times))
    rows = (f"{time / 100},{value:.1f}\n" for time, value in zip(times, snr, strict=True))
    Path(name).write_text("time,snr\n" + "".join(rows))
    return name


def test_a_cut_reaches_scores_and_comparisons(capsys):
    scenario = TraceScenario(relays=[["west.csv", "east.csv"]])
    for found in (
        evaluate(lambda seen: 0, scenario, 20),
        compare(*[lambda seen: 0] * 2, scenario, 20),
    ):
        assert sum(CUT in note for note in found.notes) == 1
    assert CUT in run_json(capsys, "solve trace --set relays=[[west.csv,east.csv]]")["notes"][0]


@pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")
def test_a_cut_reaches_every_table_of_a_benchmark(capsys):
    data = "--scenario handover-trace --set relays=west.csv,east.csv --set hops=1 --set horizon=1"
    run_json(capsys, f"benchmark {data} --agent stay --episodes 5 --workers 1")
    for name in ("report.html", "table.md", "table.tex", "results.json", "summary.csv"):
        assert "loses 10 samples" in Path("results", name).read_text("utf-8"), name
    assert Path("results/table.md").read_text("utf-8").count("loses 10 samples") == 1


def test_many_recordings_give_one_note_of_each_kind():
    times = [*range(50), *range(60, 110)]
    recordings = [{"relays": [write(f"{k}.csv", times), f"{k}.csv"]} for k in range(9)]
    (note,) = HandoverTraceScenario(recordings=recordings, hops=1).notes_on_data()
    assert "0.csv, line 52" in note and "8 more notes like this one" in note
