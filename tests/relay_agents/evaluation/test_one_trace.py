"""On one trace, an interval rests on blocks of time, and not on the starts of episodes."""

import math
import shlex

import numpy as np
import pytest

from command import run_json
from relay_agents import ThresholdAgent, batched, compare, evaluate
from relay_agents.cli import main
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario

pytestmark = pytest.mark.usefixtures("jobs_in_this_process", "blank_figures")

FIRST, SECOND = np.log2(11), 1.0
stay = batched(lambda seen: np.zeros(len(seen), int))
use_second = batched(lambda seen: 2 * (seen[:, 1] == 0))


def on_off(seed, samples):
    """The first link is clear for 0.8 s and blocked for 0.5 s on average. The second is steady."""
    spells = np.random.default_rng(seed).geometric([1 / 80, 1 / 50], (samples // 10 + 100, 2))
    first = np.repeat(np.tile([10, np.nan], len(spells)), spells.ravel())[1000 : 1000 + samples]
    return np.column_stack([first, np.zeros(samples)])


def trace_of(snr_db, **keywords):
    return HandoverTraceScenario(
        snr_db=snr_db, sample_interval=0.01, hops=1, part="all", **{"horizon": 10} | keywords
    )


@pytest.mark.slow
@pytest.mark.parametrize("samples", [2000, 20_000])
def test_the_interval_covers_the_channels_value_over_many_traces(samples):
    truth, count = 5e8 * (FIRST * 0.8 / 1.3 - SECOND * 10 / 10.01), 450
    found = [compare(stay, use_second, trace_of(on_off(k, samples)), 100) for k in range(count)]
    assert np.mean([math.isfinite(each.ci_high) for each in found]) > 0.95
    covered = np.mean([each.ci_low <= truth <= each.ci_high for each in found])
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    spread = np.std([each.difference for each in found])
    assert np.median([each.ci_high - each.difference for each in found]) < 1.5 * 1.96 * spread


@pytest.mark.parametrize("kind", ["trace", "one recording", "periods"])
def test_more_episodes_leave_the_luck_of_the_trace(kind):
    snr_db, agent = on_off(0, 6000), stay
    if kind == "periods":
        hops = {"first_hop_snr_db": snr_db, "second_hop_snr_db": snr_db}
        data, agent = TraceScenario(**hops, sample_interval=0.01, part="all"), ThresholdAgent(0.5)
    elif kind == "one recording":
        data = trace_of(None, recordings=[{"snr_db": snr_db}], split=1, horizon=1)
    else:
        data = trace_of(snr_db, horizon=1)
    few, many = (evaluate(agent, data, count) for count in (2000, 20_000))
    assert many.worlds > 5 and f"{many.worlds} blocks" in str(many.notes)
    intervals = [
        [(s.ci_low, s.ci_high), (s.regret_ci_low, s.regret_ci_high)]
        + ([s.link_intervals["outage_share"]] if s.link else [])
        for s in (few, many)
    ]
    assert np.all(np.diff(intervals[1]) > 0.6 * np.diff(intervals[0]))


def test_the_blocks_add_up_for_the_episodes_that_both_agents_played(monkeypatch):
    monkeypatch.setattr("relay_agents.evaluation.runner.LOOP_STEPS", 500)
    data = trace_of(on_off(0, 6000))
    found = compare(lambda seen: 0, stay, data)
    assert found.episodes < 10 and found.difference == 0
    alone = evaluate(lambda seen: 0, data)
    assert found.first_throughput == pytest.approx(alone.simulated_throughput)


def test_a_trace_with_too_few_blocks_has_no_interval():
    data = trace_of(np.column_stack([np.linspace(0, 20, 500), np.zeros(500)]))
    score, found = evaluate(use_second, data, 50), compare(stay, use_second, data, 50)
    assert score.worlds == 1 and (score.ci_low, score.ci_high) == (0, math.inf)
    assert (score.regret_ci_low, score.regret_ci_high) == (-math.inf, 1)
    assert score.link_intervals["outage_share"] == (0, 1)
    assert (found.ci_low, found.ci_high) == (-math.inf, math.inf)
    assert all("too few independent blocks" in str(each.notes) for each in (score, found))


@pytest.mark.filterwarnings("ignore:the trained agent")
def test_the_commands_show_that_there_is_no_interval(capsys):
    np.save("t.npy", np.column_stack([np.linspace(0, 20, 500), np.full(500, 17)]))
    data = "handover-trace --set path=t.npy --set sample_interval=0.01 --set hops=1 --set horizon=2"
    assert run_json(capsys, f"compare stay myopic {data} --episodes 4")["ci_high"] is None
    assert main(shlex.split(f"compare stay myopic {data} --episodes 4")) == 0
    assert "Mbit/s, with no interval" in capsys.readouterr().out
    line = f"benchmark --scenario {data} --agent es --setting generations=1 --episodes 4"
    line += " --seeds 0-2 --sweep switch_time=0,0.01 --workers 1"
    fresh, stored = (run_json(capsys, line)["summary"] for _ in range(2))
    assert fresh == stored
    assert {(row["ci_low"], row["regret_ci_high"], row["gain_ci_low"]) for row in fresh} == {
        (None, None, None)
    }
