"""With prices, every score is a net one, and a regret is a share of the lead over silence."""

import csv
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from cases import PRICES
from command import TINY, run_json
from relay_agents import HandoverAgent, OptimalAgent, batched, compare, evaluate, load, train
from relay_agents.cli import main
from relay_gym import solve
from relay_gym.scenarios import (
    HandoverHMMScenario,
    HandoverRandomScenario,
    HandoverScenario,
    StreetScenario,
)

pytestmark = pytest.mark.filterwarnings("ignore:the trained agent never")

SCENARIOS = {
    "relays": HandoverScenario(**PRICES),
    "a net loss": HandoverScenario(outage_price=2e10, outage_rate=1.2),
    "walkway": HandoverHMMScenario(**PRICES, switch_time=0.02),
    "unknown relays": HandoverRandomScenario(**PRICES),
    "street": StreetScenario(**PRICES, worlds=12),
}
ONLY_PROBES = batched(lambda seen: np.ones(len(seen), int))


def net_of(link, prices):
    charges = prices.outage * link.outage_share + prices.handover * link.handovers_per_second
    return link.delivered_throughput - charges - prices.probe * link.probes_per_second


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_score_is_the_delivered_throughput_less_the_charges(name):
    scenario = SCENARIOS[name]
    agent, best = HandoverAgent("until-blocked", scenario), OptimalAgent(scenario)
    score, rules = (evaluate(each, scenario, 200) for each in (agent, best))
    assert score.simulated_throughput == pytest.approx(net_of(score.link, score.prices))
    assert score.ci_low < score.simulated_ci_high and score.simulated_ci_low < score.ci_high
    assert rules.regret == 0 and score.regret_range[0] <= score.regret <= score.regret_range[1]

    counted = compare(best, agent, scenario, 200)
    assert counted.second_throughput == pytest.approx(score.simulated_throughput)
    lead = counted.first_throughput + scenario.outage_price
    assert counted.ci_low / lead < score.regret_ci_high
    assert score.regret_ci_low < counted.ci_high / lead


@pytest.mark.parametrize("kind", [HandoverScenario, HandoverRandomScenario])
def test_silence_has_a_regret_of_one_and_paying_for_nothing_has_more(kind):
    silent = evaluate(ONLY_PROBES, kind(outage_price=1e9, horizon=5), 20)
    assert silent.throughput == pytest.approx(-1e9) and silent.regret == pytest.approx(1)
    assert any("sent no bits" in note for note in silent.notes)
    paying = evaluate(ONLY_PROBES, kind(probe_price=1e7, horizon=5), 200)
    assert paying.ci_low < paying.throughput < paying.ci_high < -4e8
    assert paying.regret == pytest.approx(1 - paying.throughput / paying.optimum, rel=0.05)
    assert 1.4 < paying.regret_ci_low < paying.regret < paying.regret_ci_high


def test_another_outage_rate_changes_what_is_reported_and_not_what_is_charged():
    scenario = SCENARIOS["a net loss"]
    agent = HandoverAgent("until-blocked", scenario)
    own, same, other = (evaluate(agent, scenario, 20, outage_rate=x) for x in (None, 1.2, 1.7))
    assert own == same and other.throughput == own.throughput < 0
    assert other.link.outage_share > own.link.outage_share + 0.05


def test_the_plain_loop_and_a_wrapper_get_the_same_net_score():
    env = gymnasium.make("RelayHandover-v0", **PRICES, horizon=5)
    agent = HandoverAgent("lookahead", env)
    wrapped = gymnasium.wrappers.RecordEpisodeStatistics(env)
    scores = [evaluate(agent, env, 20), evaluate(lambda seen: agent.predict(seen)[0], wrapped, 20)]
    assert scores[0].simulated_throughput == pytest.approx(scores[1].simulated_throughput)


@pytest.mark.parametrize("algorithm", ["ppo", "dqn", "es"])
def test_a_learner_follows_its_net_throughput_below_zero_and_keeps_the_prices(algorithm, tmp_path):
    scenario = SCENARIOS["a net loss"]
    settings = {"steps": 20_000} if algorithm == "es" else TINY
    train(scenario, algorithm, **settings).save(tmp_path / "run")
    record = train(scenario, resume=load(tmp_path / "run"), steps=2048).record
    assert -2e10 <= record["final_mu"] < 0 and max(record["curve"]["throughput"]) < 0
    assert record["scenario"]["keywords"]["outage_price"] == 2e10


def test_the_commands_give_prices_with_units_and_call_throughputs_net(capsys):
    prices = " ".join(f"--set {key}={value:g}" for key, value in PRICES.items())
    for line in ("solve", "evaluate recheck", "compare recheck stay"):
        episodes = [] if line == "solve" else ["--episodes=20"]
        assert main([*line.split(), "handover", *prices.split(), *episodes]) == 0
        text = capsys.readouterr().out
        assert "1,000 Mbit per second of outage and 50 Mbit per handover" in text
        assert "net" in text and (line.startswith("compare") or "Net Mbit/s" in text)
    found = run_json(capsys, f"solve handover {prices}")
    assert found["prices"] == {"handover": 5e7, "outage": 1e9, "probe": 5e6}
    assert found["throughput"] == solve(SCENARIOS["relays"]).throughput


@pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")
def test_a_report_of_net_losses_keeps_their_signs_and_its_differences_add_up():
    Path("suite.toml").write_text(
        'agents = ["ours"]\nseeds = [0, 1]\nepisodes = 50\n[[scenario]]\nenv = "handover"\n'
        "set = { outage_price = 2e10, outage_rate = 1.2 }\n"
        '[agent.ours]\nuse = "a3"\nsettings = { period = 0.1 }\n'
    )
    assert main(["benchmark", "--config", "suite.toml"]) == 0
    rows = {
        row["agent"]: row for row in json.loads(Path("results/results.json").read_text())["summary"]
    }
    ours = rows["ours"]
    assert ours["scenario"] == "handover outage_price=2e10 outage_rate=1.2"
    assert ours["ci_low"] < ours["throughput"] < ours["ci_high"] < 0
    difference = ours["throughput"] - rows[ours["best_simple_rule"]]["throughput"]
    assert ours["gain"] == pytest.approx(difference, rel=0.02)
    for name in ("table.md", "table.tex", "report.html"):
        text = Path("results", name).read_text("utf-8")
        assert all(word in text for word in ("Net Mbit/s", "net optimum", "Outage"))
        assert ("HO/s" if name == "table.tex" else "Handovers/s") in text
    with Path("results/summary.csv").open() as file:
        assert {row["price_of_outage"] for row in csv.DictReader(file)} == {"20000000000.0"}


@pytest.mark.release
@pytest.mark.full_effort
@pytest.mark.parametrize("algorithm", ["ppo", "es"])
def test_a_learner_keeps_its_default_settings_under_a_dear_outage(algorithm):
    scenario = HandoverScenario(outage_price=5e9)
    assert evaluate(train(scenario, algorithm), scenario, 200).regret_ci_high < 0.01
