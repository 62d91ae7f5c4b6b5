import pytest

from relay_agents.cli import main
from relay_agents.cli.assignments import parse_keywords, parse_settings, parse_sweeps

TRACE = "handover-trace"


@pytest.mark.parametrize(
    ("scenario", "text", "value"),
    [
        ("paper", "p=.3", 0.3),
        ("paper", "recall=False", False),
        ("paper", "mu=none", None),
        ("paper", "max_probes=1e3", 1000),
        ("paper", "observation=rate", ["rate"]),
        ("paper", "observation=rate, probes", ["rate", "probes"]),
        ("paper", "source=(0, -5)", [0, -5]),
        ("pairs", 'pairs=[{p: .3}, {"p":0.5}]', [{"p": 0.3}, {"p": 0.5}]),
        ("handover-hmm", "state_rates=[[2,1],[0,.5]]", [[2, 1], [0, 0.5]]),
        ("handover-hmm", "relay_names=a,b", ["a", "b"]),
        (TRACE, "relays=['north','south']", ["north", "south"]),
        (TRACE, "relays=no,on", ["no", "on"]),
        (TRACE, "relays=north", ["north"]),
        (TRACE, "relays=[031,2.4]", ["031", "2.4"]),
        (TRACE, 'relays=["Cell A, SINR [dB] : [1]"]', ["Cell A, SINR [dB] : [1]"]),
        (TRACE, r"relays=C:\a b\1.csv,C:\a b\2.csv", [r"C:\a b\1.csv", r"C:\a b\2.csv"]),
        (TRACE, "id_columns={sinr: pci}", {"sinr": "pci"}),
        (TRACE, "path=a, b.csv", "a, b.csv"),
        (TRACE, "path=007", "007"),
        (TRACE, "path=[old] run.csv", "[old] run.csv"),
        (TRACE, "recordings=*.csv", "*.csv"),
        (TRACE, "recordings=runs/[0-4]*", "runs/[0-4]*"),
        (TRACE, "recordings=a.csv,b.csv", ["a.csv", "b.csv"]),
        (TRACE, "decimal=,", ","),
        (TRACE, "time_format=%d %b, %H:%M", "%d %b, %H:%M"),
        (TRACE, "time_column=Time: [dd.mm,hh]", "Time: [dd.mm,hh]"),
        (TRACE, "missing=?", "?"),
        (TRACE, "missing=#N/A", "#N/A"),
        (TRACE, "missing=?,-1", ["?", -1]),
        (TRACE, "missing=[]", []),
        *[(TRACE, f"missing={text}", [-1, -50]) for text in ("-1,-50", "(-1,-50)", "[-1,-50,]")],
        (TRACE, "missing=[-1,'-50',n/a]", [-1, "-50", "n/a"]),
    ],
)
def test_a_keyword(scenario, text, value):
    assert list(parse_keywords([text], [scenario]).values()) == [value]


def test_settings():
    texts = ["layers=64", "steps=1e5", "activation=relu", "mine=a,b", "ours=[1,2]"]
    assert list(parse_settings(texts).values()) == [[64], 1e5, "relu", "a,b", [1, 2]]


def test_the_fields_of_your_own_class(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "import dataclasses, relay_gym\n"
        "@dataclasses.dataclass(frozen=True, kw_only=True)\n"
        "class Mine(relay_gym.HandoverChannel):\n"
        "    levels: tuple = (1, 2)\n"
        "    area: str = ''\n"
    )
    found = parse_keywords(["levels=3,4", "area=hall, west"], [f"{file}:Mine"])
    assert found == {"levels": [3, 4], "area": "hall, west"}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("p=0.1,.5", [0.1, 0.5]),
        ("p=[0.1, 0.5]", [0.1, 0.5]),
        ("observation=[rate,probes],[rate]", [["rate", "probes"], ["rate"]]),
        ("observation=[rate,probes]", [["rate", "probes"]]),
        ("layers=[8,8],16", [[8, 8], [16]]),
    ],
)
def test_a_sweep(text, values):
    assert list(parse_sweeps([text], ["paper"]).values()) == [values]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve handover-hmm --set state_rates=[[2,1],[0,.5]", "close every bracket"),
        ("solve handover --set relays=[[2,1,-1]]", "got -1"),
        ("solve paper --set p=1]:[2", "p must be a number, got '1]:[2'"),
        ("solve paper --set p=0,3", "p must be a number"),
        ("train paper --setting layers=0", "at least 1"),
    ],
)
def test_a_refusal_names_its_true_cause(line, cause, capsys):
    assert main(line.split()) == 2 and cause in capsys.readouterr().err
