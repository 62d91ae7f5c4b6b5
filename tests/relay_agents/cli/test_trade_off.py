"""The command `trade-off`, and the fronts and costs in a benchmark's report."""

import json
from pathlib import Path

import pytest

from command import run_json
from relay_agents import HandoverAgent, evaluate, train
from relay_agents.cli import main
from relay_agents.reports.front import fronts_figure
from relay_gym import trade_off
from relay_gym.scenarios import HandoverScenario, StreetScenario

RELAYS = [[2, 0.8, 0.5], [1.2, 3, 0.3]]
TWO = f"--set relays={json.dumps(RELAYS, separators=(',', ':'))}"


@pytest.mark.filterwarnings("ignore:the trained agent never")
def test_a_rule_is_a_curve_and_a_saved_run_is_a_point(capsys):
    scenario = HandoverScenario(relays=RELAYS, probe_price=2e6)
    train(scenario, "es", steps=20_000).save("run")
    line = f"trade-off handover {TWO} --set probe_price=2e6 --against handovers --episodes 20"
    found = run_json(capsys, f"{line} --agent lookahead,run")
    prices = [point.price for point in trade_off(scenario, "handovers").points]
    assert [point["price"] for point in found["points"]] == prices
    rule, (run,) = found["agents"].values()
    assert [point["price"] for point in rule] == prices and rule[0]["cost"] > rule[-1]["cost"]
    score = evaluate(HandoverAgent("lookahead", scenario), scenario, 20)
    assert rule[0]["throughput"] == pytest.approx(score.simulated_throughput)
    assert rule[0]["cost"] == score.link.handovers_per_second and run["price"] == 0
    assert Path("trade-off/front.pdf").read_bytes().startswith(b"%PDF")
    assert Path("trade-off/front.png").read_bytes().startswith(b"\x89PNG")

    assert main(line.split()) == 0
    printed = capsys.readouterr().out
    assert "Price (Mbit)" in printed and "Net Mbit/s" in printed and "2 Mbit per probe" in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("paper", "is for handover"),
        ("--against delay", "choose from outage, handovers, probes"),
        ("--agent ppo", "--sweep outage_price"),
        ("--set handover_price=50", "write handover_price=50e6"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(line, message, capsys):
    assert main(["trade-off", *line.split()]) == 2
    assert message in capsys.readouterr().err and not Path("trade-off/front.json").exists()


@pytest.mark.slow
def test_on_data_the_plot_says_that_the_upper_side_sees_the_future(capsys):
    found = run_json(capsys, "trade-off street --set worlds=6")
    legend = fronts_figure({"": found}).axes[0].get_legend().get_texts()[0].get_text()
    assert "the known future" in " ".join(legend.split())
    assert any("held out" in note for note in found["notes"])
    held_out = trade_off(StreetScenario(worlds=6, part="test"))
    assert found["points"][0]["throughput"] == held_out.points[0].throughput


@pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")
def test_a_sweep_of_a_price_draws_every_agent_against_the_front(capsys):
    line = f"benchmark --scenario handover {TWO} --agent a3 --episodes 20"
    results = run_json(capsys, f"{line} --sweep outage_price=3e9,0")
    (front,) = results["fronts"].values()
    assert {*front["agents"]} == {row["agent"] for row in results["summary"]} - {"optimal"}
    free, dear = front["agents"]["lookahead"]
    assert (free["price"], dear["price"]) == (0, 3e9) and dear["cost"] < free["cost"]
    job = next(job for job in results["jobs"] if job["agent"] == "lookahead")
    assert dear["throughput"] == pytest.approx(job["simulated_throughput"] + 3e9 * dear["cost"])
    assert Path("results/fronts.pdf").exists() and len([*Path("results").glob("*/*costs.pdf")]) == 2
    assert "No agent can be above" in Path("results/report.html").read_text("utf-8")

    assert run_json(capsys, line)["fronts"] == {} and not Path("results/fronts.pdf").exists()
