import numpy as np
import pytest
import scipy.io

from relay_gym import solve
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario

# Synthetic series.
FIRST, SECOND = np.array([[10.5, np.nan, -2.5, 7.25], [3.5, 4.5, 5.5, 6.5]])
SERIES = {
    "a row": "10.5,nan,-2.5,7.25\n",
    "a row with an empty cell": "10.5,,-2.5,7.25",
    "a row with a trailing separator": "10.5,nan,-2.5,7.25,\r\n",
    "a row with spaces": "10.5 NA −2.5 7.25\n",
    "a row with decimal commas": "10,5;-inf;-2,5;7,25\n",
    "a labelled row under a title": "Run 3\nsnr,10.5,nan,-2.5,7.25\n",
    "a label with a space": "UE A,10.5,nan,-2.5,7.25\n",
    "a column beside notes": "snr,note\n10.5,ok\n,lost\n-2.5,ok\n7.25,ok\n",
    "a column": "10.5\nnan\n-2.5\n7.25\n",
    "a column with a header": "# note\nSNR (dB)\n10.5\nNA\n\n-2.5\n7.25\n\n",
    "a column with decimal commas": "snr\n10,5\nnan\n-2,5\n7,25\n",
    "a column from pandas": ",0\n0,10.5\n1,\n2,-2.5\n3,7.25\n",
    "a column with time": "time,snr\n0,10.5\n0.1,\n0.2,-2.5\n0.3,7.25\n",
}
NAMED = {"a_hop1": FIRST, "a_hop2": SECOND}
ARRAYS = {
    "matrix.npy": lambda path: np.save(path, np.column_stack([FIRST, SECOND])),
    "records.npy": lambda path: np.save(
        path, np.rec.fromarrays([FIRST, SECOND], names=list(NAMED))
    ),
    "named.npz": lambda path: np.savez_compressed(path, **NAMED, time_ms=[0, 100, 200, 300]),
    "named.mat": lambda path: scipy.io.savemat(path, {**NAMED, "time": np.arange(4) / 10}),
    "matrix.mat": lambda path: scipy.io.savemat(path, {"snr": np.column_stack([FIRST, SECOND])}),
}


def assert_is_ours(**source):
    trace = TraceScenario(**source, sample_interval=0.1).trace
    np.testing.assert_array_equal(trace.snr_db[:, :, 0], [FIRST, SECOND])


def pair(folder, content):
    (folder / "first.csv").write_text(content, "utf-8", newline="")
    np.save(folder / "second.npy", SECOND)
    return [[folder / "first.csv", folder / "second.npy"]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", SERIES.values(), ids=SERIES)
def test_one_series_to_a_file(tmp_path, content):
    assert_is_ours(relays=pair(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("about 6.5,10.5,nan,-2.5,7.25\n", "'about 6.5' is taken as a label"),
    ],
)
def test_what_is_ambiguous_is_reported(tmp_path, content, message):
    with pytest.warns(UserWarning, match=message):
        assert_is_ours(relays=pair(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n", "different lengths: .*first.csv has 3 samples and .*second.npy has 4"),
        ("1,2,x,4\n", "first.csv, line 1, column 3: 'x' is not a number"),
        ("snr\nabout 6.5\n10.5\nnan\n-2.5\n7.25\n", "line 2: about 6.5 may be names or a sample"),
        ("1\n2\n3x\n4\n", "first.csv, line 3, column 1: '3x' is not a number"),
        ("5.5;2\n3;4\n9;9\n1;1\n", "expected one series"),
        ("snr\ninf\n2\n3\n4\n5\n", "line 2, column 1: 'inf' is not a finite number"),
        ("snr\n#NAME?\n2\n3\n4\n5\n", "line 2, column 1: '#NAME\\?' is not a number"),
        ("no numbers\n", "no samples"),
    ],
)
def test_a_faulty_series_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        TraceScenario(relays=pair(tmp_path, content), sample_interval=0.1)


@pytest.mark.parametrize("name", ARRAYS)
def test_array_files(tmp_path, name):
    ARRAYS[name](tmp_path / name)
    assert_is_ours(path=tmp_path / name)


def test_arrays_from_python_are_copied():
    first = FIRST.copy()
    assert_is_ours(first_hop_snr_db=first, second_hop_snr_db=list(SECOND))
    assert first.flags.writeable


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return open, (self.marker, "w")


@pytest.mark.parametrize(("name", "save"), [("t.npy", np.save), ("t.npz", np.savez)])
def test_pickles_are_never_loaded(tmp_path, name, save):
    save(tmp_path / name, np.array([Trap(str(tmp_path / "sprung"))], object))
    with pytest.raises(ValueError, match=f"{name}.*pickled objects"):
        TraceScenario(path=tmp_path / name, sample_interval=1)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["t.npy", "t.npz", "t.mat"])
def test_a_damaged_array_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"not an array")
    with pytest.raises(ValueError, match=f"{name}: not a readable"):
        TraceScenario(path=tmp_path / name, sample_interval=1)


def test_a_changed_file_is_solved_anew(tmp_path):
    found = []
    for snr in (3, 9):
        (tmp_path / "t.csv").write_text(f"time,a_hop1,a_hop2\n0,{snr},20\n1,{snr},20\n")
        found.append(solve(TraceScenario(path=tmp_path / "t.csv")).throughput)
    assert found[0] < found[1]


@pytest.mark.parametrize("name", ["t.npz", "t.mat"])
@pytest.mark.parametrize(("hops", "columns"), [(1, 4), (1, 3), (2, 4)])
def test_a_time_array_counts_wherever_it_stands(tmp_path, name, hops, columns):
    snr = np.random.default_rng(0).normal(10, 5, (200, columns))
    arrays, path = {"snr": snr, "time": np.arange(200) * 0.01}, tmp_path / name
    np.savez(path, **arrays) if name == "t.npz" else scipy.io.savemat(path, arrays)
    trace = HandoverTraceScenario(path=path, hops=hops).trace
    assert (trace.interval, len(trace.links)) == (0.01, columns // hops)
    with pytest.raises(ValueError, match="intervals disagree: 0.5 s against 0.01 s"):
        HandoverTraceScenario(path=path, hops=hops, sample_interval=0.5)
