"""A folder for each run, with a file for each link."""

from pathlib import Path

import numpy as np
import pytest

from relay_gym.scenarios import HandoverTraceScenario, TraceScenario

RUNS = (1, 2, 10)


def write(*files):
    """Each file holds the number of its run, plus its own number in tenths."""
    for run in RUNS:
        for number, name in enumerate(files):
            file = Path(f"runs/{run}/{name}")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(",".join([str(run + 1 + number / 10)] * 99))


def read(recordings="runs/*", **keywords):
    keywords = {"hops": 1, "sample_interval": 0.01, **keywords}
    return HandoverTraceScenario(recordings=recordings, **keywords)


def first_samples(scenario):
    return np.array([trace.snr_db[:, 0].T.ravel() for trace in scenario.traces])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "recordings", ["runs/*", "runs/*/", "runs", "runs/", ["runs/1", "runs/2", "runs/10"]]
)
@pytest.mark.parametrize(
    ("files", "names"),
    [(["A/rsrp.csv", "B/rsrp.csv"], ("a", "b")), (["9.csv", "10.csv"], ("9.csv", "10.csv"))],
)
def test_each_folder_is_a_recording(recordings, files, names):
    write(*files, ".DS_Store")
    scenario = read(recordings)
    assert scenario.names_of_relays() == names
    assert first_samples(scenario).tolist() == [[2, 2.1], [3, 3.1], [11, 11.1]]


@pytest.mark.parametrize("other", ["A/drx.csv", "notes.txt", "positions/x.csv"])
def test_among_other_files_the_links_are_named(other):
    write("A/prx.csv", "B/prx.csv", other)
    with pytest.raises(ValueError, match="runs/1 holds .*A/prx.csv.* files in relays"):
        read()
    assert first_samples(read(relays=["B/prx.csv", "A/prx.csv"]))[0].tolist() == [2.1, 2]


def test_files_are_paired_as_hops_by_their_names_or_in_relays():
    write("a_hop2.csv", "a_hop1.csv", "b_hop1.csv", "b_hop2.csv")
    assert first_samples(read(hops=2))[0].tolist() == [2.1, 2, 2.2, 2.3]
    one = TraceScenario(path="runs/2", relays=[["b_hop1.csv", "a_hop2.csv"]], sample_interval=1)
    assert one.trace.snr_db[:, 0, 0].tolist() == [3.2, 3]


def test_each_likely_mistake_names_the_way_on():
    write("A/rsrp.csv", "B/rsrp.csv")
    with pytest.raises(ValueError, match="Pair A/rsrp.csv, B/rsrp.csv in relays.* hops=1"):
        read(hops=None)
    with pytest.raises(ValueError, match="only one link.*a folder for each run"):
        read("runs/*/*/rsrp.csv")
    with pytest.raises(ValueError, match=r"recordings='runs/\*' if each of its folders is a run"):
        read(None, path="runs")
    Path("runs/README.md").write_text("Three runs.")
    with pytest.raises(ValueError, match=r"give recordings='runs/\*/'"):
        read()
    Path("runs/2/B/rsrp.csv").unlink()
    with pytest.raises(ValueError, match="runs/2 has 1 relays.* leaves it out"):
        read("runs/*/")
