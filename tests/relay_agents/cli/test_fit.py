"""The command `fit`, its scenario files, and agents that move from a fitted chain to its data."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from cases import SIGMAS
from chains import SampledChain, ring
from command import run_json
from relay_agents import HandoverAgent, OptimalAgent, compare, evaluate, train
from relay_agents.cli import main
from relay_agents.environment import make_config
from relay_agents.evaluation.runner import Runner
from relay_agents.scenario_file import read_scenario_file
from relay_gym import RelayEnv, fit_hmm, solve
from relay_gym.scenarios import HandoverHMMScenario

pytestmark = pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")

DATA = "handover-trace --set path=t.csv --set hops=1 --set horizon=3"
TRAIN = "--setting steps=2048 --setting num_envs=64 --setting trials=0 --episodes 20"
MODEL = '[[scenario]]\nenv = "handover-hmm"\n'


@pytest.fixture
def fitted(capsys):
    """The first link is blocked for 0.2 s in every 0.5 s."""
    rows = [f"{k / 100},{'nan' if k % 50 < 20 else 10},{3 if k < 4200 else 4}" for k in range(6000)]
    Path("t.csv").write_text("\n".join(["time,$north$,=south", *rows]))
    return run_json(capsys, f"fit {DATA} --states 2")


def test_the_file_holds_what_fit_hmm_returns(fitted):
    data = make_config("handover-trace", {"path": "t.csv", "hops": 1, "horizon": 3}).scenario
    assert read_scenario_file(Path(fitted["file"])) == ("handover-hmm", fit_hmm(data, states=2))
    assert Path(fitted["plot"]).read_bytes()[1:4] == b"PNG"
    assert make_config("fitted.toml", {"tau": 0.005}).scenario.tau == 0.005


def test_it_reports_the_data_and_the_model(fitted):
    north, south = fitted["links"]
    expected = {"mean_rate": 0.6 * np.log2(11), "blocked_share": 0.4, "mean_blockage": 0.2}
    for source in ("training", "held_out", "model"):
        assert north[source] == pytest.approx(expected, rel=0.02)
    assert (south["name"], south["model"]["mean_blockage"]) == ("=south", None)
    assert south["held_out"]["mean_rate"] == pytest.approx(np.log2(1 + 10**0.4))
    assert south["model"]["mean_rate"] == pytest.approx(np.log2(1 + 10**0.3), rel=1e-5)
    assert fitted["log_likelihood"]["chain"] > fitted["log_likelihood"]["independent"] + 0.4


def test_it_prints_the_same_and_replaces_a_file_only_if_asked(fitted, capsys):
    Path("fitted.toml").write_text("mine")
    assert main(shlex.split(f"fit {DATA} --states 2")) == 2
    assert Path("fitted.toml").read_text() == "mine"
    assert main(shlex.split(f"fit {DATA} --states 2 --overwrite")) == 0
    printed = capsys.readouterr().out
    assert f"per sample is {fitted['validation_log_likelihood']['chain']:.3f}" in printed
    assert "40.00%" in printed and "not a bound for the data" in printed


def test_with_no_held_out_part_it_says_so(fitted, capsys):
    assert main(shlex.split(f"fit {DATA} --set split=1 --states 2 --output all.toml")) == 0
    printed = capsys.readouterr()
    assert "not checked on held-out data" in printed.err and "validation log" in printed.out


def test_the_validation_likelihood_finds_the_states_and_ignores_the_held_out_data(capsys):
    def likelihood(states, held_out_db):
        clear = np.cumsum(np.random.default_rng(0).random(6000) < 0.05) % 3
        snr = np.where(clear[:, None] == np.arange(3), 5.0, np.nan)
        snr[4200:] += held_out_db
        np.save("t.npy", snr)
        data = "--set path=t.npy --set sample_interval=0.01 --set hops=1"
        found = run_json(capsys, f"fit handover-trace {data} --states {states} --overwrite")
        return found["validation_log_likelihood"]["chain"]

    entropy = -0.05 * np.log(0.05) - 0.95 * np.log(0.95)
    error = np.log(19) * np.sqrt(0.05 * 0.95 / 840)  # a fifth of 4,200 samples
    best = likelihood(3, 0)
    assert best == likelihood(3, [np.nan, 9, 0]) == pytest.approx(-entropy, abs=SIGMAS * error)
    assert best > likelihood(2, 0) + SIGMAS * error


@pytest.mark.slow
def test_solve_train_and_benchmark_take_the_file_and_agents_play_the_data(fitted, capsys):
    solved = run_json(capsys, "solve fitted.toml")
    assert solved["throughput"] == solve(make_config("fitted.toml", {}).scenario).throughput
    run = run_json(capsys, f"train fitted.toml {TRAIN}")["run"]
    assert run_json(capsys, f"evaluate {run} --episodes 20")["optimum"] == solved["throughput"]
    for agent in (run, "fitted.toml"):
        score = run_json(capsys, f"evaluate {agent} {DATA} --episodes 20")
        assert score["scenario"]["keywords"]["part"] == "test"
    assert score["regret"] < 0.1
    for how in ("--scenario", "--config"):
        line = f"benchmark {how} fitted.toml --agent stay --episodes 20 --workers 1"
        (scenario,) = run_json(capsys, line)["scenarios"]
        assert scenario["solution"]["throughput"] == solved["throughput"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[[scenario", "m.toml: Expected"),
        ("format_version = 2\n" + MODEL, "format_version is 2"),
        (MODEL + MODEL, "exactly one"),
        ("seeds = [1]\n" + MODEL, "has seeds too"),
        (MODEL + "sweep.tau = [0.01]", "has sweep too"),
        (MODEL + "set = 3", "set must be a table"),
        (MODEL + "set.tua = 3", "did you mean 'tau'"),
        ('[[scenario]]\nenv = "os:system"', "unknown scenario"),
    ],
)
def test_a_bad_scenario_file_is_named(text, message, capsys):
    Path("m.toml").write_text(text)
    assert main(["solve", "m.toml"]) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_windows_has_saved_reads_the_same(fitted, encoding):
    text = Path("fitted.toml").read_text("utf-8")
    Path("M.TOML").write_text(text, encoding, newline="\r\n")
    assert make_config("M.TOML", {}).describe() == make_config("fitted.toml", {}).describe()


def test_the_optimal_agent_of_a_fitted_chain_keeps_its_optimum_on_the_data():
    data = SampledChain(chain=ring(5), horizon=10, worlds=60, part="test")
    model = HandoverHMMScenario(**fit_hmm(data, states=5))
    truth = HandoverHMMScenario(**ring(5), hops=1, horizon=10)
    found = compare(OptimalAgent(model), OptimalAgent(truth), data, 200)
    assert abs(found.difference) <= SIGMAS * (found.ci_high - found.difference) / 2
    assert compare(OptimalAgent(model), HandoverAgent("optimistic", data), data, 200).ci_low > 0


def test_a_rate_that_the_chain_lacks_counts_as_the_nearest():
    chain = {"transition_rates": [[0, 1], [1, 0]], "state_rates": [[2, 1], [0, 1]]}
    agent = OptimalAgent(HandoverHMMScenario(**chain, hops=1))
    near = SampledChain(
        chain=chain | {"state_rates": [[1.8, 1.1], [0.3, 0.9]]}, horizon=5, worlds=4
    )
    exact = SampledChain(chain=chain, horizon=5, worlds=4)
    probes = [
        np.concatenate(
            [
                each.states["probes"]
                for each in Runner(agent, data, 0).play(20, None, lambda *step: None)
            ]
        )
        for data in (near, exact)
    ]
    assert probes[0].tolist() == probes[1].tolist() and probes[0].min() > 0


@pytest.mark.parametrize(
    ("links", "radio", "message"), [(5, {}, "links is 3"), (3, {"tau": 0.02}, "tau is 0.01")]
)
def test_a_chains_agent_refuses_other_links_or_slots(links, radio, message):
    agent = OptimalAgent(HandoverHMMScenario(**ring(3), hops=1))
    with pytest.raises(ValueError, match=message):
        evaluate(agent, SampledChain(chain=ring(links), **radio))


@pytest.mark.filterwarnings("ignore:the trained agent")
@pytest.mark.parametrize("algorithm", ["ppo", "es"])
def test_a_trained_agent_ignores_the_features_that_its_chain_did_not_show(algorithm):
    data = SampledChain(chain=ring(3), horizon=2, worlds=20, part="test")
    model = HandoverHMMScenario(**fit_hmm(data, states=3))
    agent = train(model, algorithm, steps=2048)
    own = agent.record["scenario"]["observation"]
    envs = [
        RelayEnv(scenario=data, mu=0, observation=seen) for seen in (own, ["looks", *own[::-1]])
    ]
    few, more = (evaluate(agent, env, 20).simulated_throughput for env in envs)
    assert few == more == evaluate(agent, data, 20).simulated_throughput
    with pytest.raises(ValueError, match="trained on observation"):
        train(data, resume=agent, steps=2048)
