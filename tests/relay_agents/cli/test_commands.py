import csv
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import relay_gym
from cases import IDS, ROOT, SIGMAS, documented_file
from command import finish, run_json, start
from relay_agents.cli import main
from relay_agents.training.record import read_record

TRAIN = "--setting steps=2048 --setting num_envs=64 --episodes 200"
TABLE = "time,a_hop1,a_hop2\n" + "".join(
    f"{k / 100},{'' if k % 10 < 3 else 8},{k % 7}\n" for k in range(100)
)


@pytest.mark.parametrize("arguments", [["--help"], ["solve"], ["evaluate", "myopic"], ["list"]])
def test_light_commands_do_not_import_torch(arguments):
    code = f"import sys; from relay_agents.cli import main; assert main({arguments}) == 0\n"
    subprocess.run([sys.executable, "-c", code + "assert 'torch' not in sys.modules"], check=True)


def test_the_overview_imports_no_numerical_library():
    code = "import sys; sys.argv = ['relay-gym', '--help']; from relay_agents.cli import main\n"
    code += "assert main() == 0 and not {'numpy', 'gymnasium', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_bad_input_ends_the_process_with_one_line(tmp_path):
    assert finish(start("solve --set p=0", tmp_path)) == (
        2,
        "",
        "error: p must be above 0, got 0\n",
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --set p=1.5", "p must be at most 1"),
        ("solve --set tau=nan", "tau must be a finite number"),
        ("solve --set tua=1", "did you mean 'tau'"),
        ("solve --set p", "expected KEY=VALUE"),
        ("solve --p 0.3", "--set KEY=VALUE"),
        ("solve markow", "did you mean 'markov'"),
        ("solve absent.py:Mine", "cannot import 'absent.py'"),
        ("solve trace --set path=absent.csv", "no such file"),
        ("sovle", "No such command"),
        ("train --seed x", "--seed"),
        ("train --algorithm pop", "unknown algorithm"),
        ("train --setting step=5", "did you mean 'steps'"),
        ("evaluate ppo", "train it first"),
        ("evaluate runs/absent", "no such folder"),
        ("evaluate fixed-0", "n must be at least 1"),
        ("evaluate fixed-5 handover", "no baseline of the handover protocol"),
        ("evaluate recheck paper", "no baseline of the period protocol"),
        ("evaluate nash paper", "no baseline of the period protocol"),
        ("train handover --algorithm lsm", "cannot choose among relays"),
        ("train --resume absent", "not a saved run"),
        ("inspect absent.csv", "no such file"),
        ("inspect absent.csv --fade-depth -3", "--fade-depth must be"),
        ("benchmark --suite ful", "did you mean 'full'"),
        ("benchmark --config absent.toml", "absent.toml"),
        ("benchmark --seeds 4-1", "--seeds takes"),
        ("benchmark --seeds 1,1", "twice"),
        ("benchmark --sweep p=0.5,2", "p must be at most 1"),
        ("benchmark --agent myopc", "did you mean 'myopic'"),
        ("benchmark --agent myopic --setting steps=5", "no agent is trained"),
        ("benchmark --workers 0", "workers must be at least 1"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(capsys, line, message):
    assert main(shlex.split(line)) == 2
    out, err = capsys.readouterr()
    assert message in err and err.count("\n") == 1 and not out and not list(Path().iterdir())


def test_list_and_solve(capsys):
    assert len(run_json(capsys, "list")["scenarios"]) == len(IDS)
    assert run_json(capsys, "list markov")["keywords"]["p_clear"] == 0.8
    solved = run_json(capsys, "solve RelayProbing-v0 --set p=0.3 --set tau=0.05")
    assert solved["throughput"] == pytest.approx(161.743e6, rel=1e-4) and solved["exact"]
    assert main(["solve", "pool", "--set", "relays=[[0, 0, 1, 1]]", "--set", "source=0,5"]) == 0
    assert "backward induction" in capsys.readouterr().out


@pytest.mark.parametrize("scenario", ["paper --set p=0.3", "selection", "trace --set path=t.csv"])
def test_a_trained_run_is_scored_on_its_own_scenario(capsys, scenario):
    Path("t.csv").write_text(TABLE)
    trained = run_json(capsys, f"train {scenario} --set max_probes=40 {TRAIN} --output run")
    scored = run_json(capsys, "evaluate run --episodes 200")
    assert all(
        scored[key] == trained[key] for key in ("scenario", "throughput", "optimum", "notes")
    )
    assert scored["scenario"]["keywords"].get("part", "test") == "test"
    assert main(shlex.split(f"train {scenario} --output run")) == 2
    assert "already exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        f"handover --set horizon=2 {TRAIN}",
        f"pairs --set max_probes=40 --setting reward=own {TRAIN}",
        "markov --algorithm lsm --setting steps=2e4 --episodes 200",
    ],
)
def test_a_run_of_each_kind_is_scored_and_resumed(capsys, line):
    trained = run_json(capsys, f"train {line} --output run")
    assert run_json(capsys, "evaluate run --episodes 200")["throughput"] == trained["throughput"]
    resumed = run_json(capsys, "train --resume run --episodes 200")
    first, second = (read_record(Path(folder)) for folder in ("run", resumed["run"]))
    assert second["scenario"] == first["scenario"] and len(second["stages"]) == 2
    assert second["trained_steps"] > first["trained_steps"]


def test_a_run_is_saved_in_the_empty_folder_that_the_shell_is_in(capsys):
    run_json(capsys, f"train --set max_probes=40 {TRAIN} --output .")
    assert Path("run.json").is_file() and Path.cwd().is_dir()


def test_pairs_are_solved_and_scored_pair_by_pair(capsys):
    nash = run_json(capsys, "solve pairs")["pairs"]["nash"]["throughputs"]
    assert sum(nash) == pytest.approx(343.1e6, rel=2e-4)
    scored = run_json(capsys, "evaluate nash pairs --episodes 200")["pairs"]
    assert scored["throughputs"] == pytest.approx(nash, rel=1e-5)
    assert main(["solve", "pairs"]) == 0 and "561.1" in capsys.readouterr().out


@pytest.mark.slow
def test_a_scenario_from_a_users_file_works_in_every_command(capsys):
    Path("canyon.py").write_text(documented_file("street_canyon.py"))
    own = "canyon.py:StreetCanyon --set near=300"
    best = run_json(capsys, f"solve {own}")
    score = run_json(capsys, f"evaluate optimal {own} --episodes 5000")
    error = (score["simulated_ci_high"] - score["simulated_throughput"]) / 1.96
    assert score["agent"] == "solver-rule"
    assert abs(score["simulated_throughput"] - best["throughput"]) < SIGMAS * error
    run_json(capsys, f"train {own} --set max_probes=50 {TRAIN} --output run")
    assert main(["evaluate", "run"]) == 2 and "name the scenario" in capsys.readouterr().err
    results = run_json(capsys, f"benchmark --scenario {own} --agent run,myopic --episodes 100")
    assert {row["agent"] for row in results["summary"]} == {"solver-rule", "run", "myopic"}


def test_inspect(capsys):
    Path("t.csv").write_text(TABLE)
    Path("t.png").write_text("mine")
    found = run_json(capsys, "inspect t.csv")
    assert (found["samples"], found["sample_interval"]) == (100, 0.01)
    assert [link["blocked_share"] for link in found["links"]] == [0.3, 0]
    assert found["links"][0]["mean_blockage"] == pytest.approx(0.03)
    assert Path(found["plot"]).read_bytes()[1:4] == b"PNG" and Path("t.png").read_text() == "mine"
    Path("one.csv").write_text("-80,nan,-81.0,-79")
    assert (
        main(shlex.split("inspect one.csv --set sample_interval=1 --set noise_floor_dbm=-90")) == 0
    )
    assert "1 link, 4 samples" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flag", "fades", "samples"), [("", 3, 6), ("--fade-depth 10", 2, 3), ("--fade-depth 20", 1, 1)]
)
def test_inspect_counts_fades_from_each_links_own_median(flag, fades, samples, capsys):
    drops = [0, 0, 7, 7, 7, 0, 0, 12, 12, 0, 0, 0, float("nan"), 0, 0, 0]
    rows = [f"{k / 10},{30 - drop},{15 - drop}" for k, drop in enumerate(drops)]
    Path("t.csv").write_text("\n".join(["time,a_hop1,a_hop2", *rows]))
    for link in run_json(capsys, f"inspect t.csv {flag}")["links"]:
        assert (link["blockages"], link["fades"], link["faded_share"]) == (1, fades, samples / 16)
        assert link["mean_fade"] == pytest.approx(0.1 * samples / fades)


@pytest.mark.slow
def test_figures_hold_simulated_points_on_exact_curves(capsys):
    files = run_json(capsys, "figures --episodes 1500")["files"]
    assert sorted(Path(file).suffix for file in files) == [".csv"] * 3 + [".pdf"] * 3 + [".png"] * 3
    for name, keys in [("p", ("tau_s", "rule", "p")), ("threshold", ("tau_s", "p", "threshold"))]:
        with open(f"figures/throughput_vs_{name}.csv") as file:
            rows = [(row, tuple(row[key] for key in keys)) for row in csv.DictReader(file)]
        exact = {place: float(row["mbps"]) for row, place in rows if row["kind"] == "exact"}
        inside = [
            float(row["ci_low_mbps"]) <= exact[place] <= float(row["ci_high_mbps"])
            for row, place in rows
            if row["kind"] == "simulated"
        ]
        assert len(inside) >= 40 and sum(inside) > 0.75 * len(inside)


def test_the_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"relay-gym {relay_gym.__version__}\n"


def test_an_internal_error_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr("relay_gym.solve", lambda scenario: np.zeros(2) + np.zeros(3))
    with pytest.raises(ValueError, match="could not be broadcast"):
        main(["solve"])


def test_our_own_refusals_are_never_taken_for_internal_errors():
    sources = [*ROOT.glob("relay_gym/**/*.py"), *ROOT.glob("agents/**/*.py")]
    plain = [file.name for file in sources if "raise ValueError" in file.read_text("utf-8")]
    assert plain == ["matlab.py"]  # it runs without the package, and its caller names the file


@pytest.mark.parametrize("scenario", ["paper", "beams", "handover-trace"])
def test_train_reports_its_saved_run_before_it_waits_for_the_bounds(scenario, capsys, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("relay_gym.core.solver.Solver.__init__", interrupt)
    line = f"train {scenario} --output run --setting steps=2048 --setting num_envs=64"
    assert main(line.split()) == 130
    said = capsys.readouterr().err
    assert "steps. Saved in run" in said and "needs the scenario's bounds" in said
    assert Path("run/run.json").is_file()
