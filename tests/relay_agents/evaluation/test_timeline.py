from pathlib import Path

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from relay_agents import OptimalAgent, batched
from relay_agents.cli import main
from relay_agents.environment import config_of, make_config
from relay_agents.evaluation.by_state import actions_by_state
from relay_agents.evaluation.timeline import timeline_of
from relay_agents.reports.timeline import timeline_figure
from relay_gym.scenarios import HandoverScenario, HandoverTraceScenario

START, END, RELAY, SENDS, COSTLY = range(5)
TWO_STATES = {"transition_rates": [[0, 1], [2, 0]], "state_rates": [[2, 1], [0, 0.5]]}


def test_the_optimal_rule_is_drawn_once_and_has_no_costly_decision():
    timeline = timeline_of(OptimalAgent("handover"), config_of("handover"), seed=0)
    steps = np.array(timeline["agent"])
    assert timeline["agent"] == timeline["rule"] and not steps[:, COSTLY].any()
    assert (steps[1:, START] == steps[:-1, END]).all()
    assert steps[0, START] <= timeline["times"][0] < timeline["times"][-1] <= steps[-1, END]
    (axes,) = timeline_figure(timeline, "optimal").axes
    assert axes.get_title("left") == "The optimal rule"


def test_the_rates_are_those_of_the_channel_that_the_agent_played():
    def probe_in_turn(seen):
        return 1 + (seen[:, :3].argmax(axis=1) + 1) % 3

    timeline = timeline_of(probe_in_turn, config_of("handover"), seed=0)
    times, steps = timeline["times"], timeline["agent"]
    clear_and_slots = {
        (timeline["rates"][relay][times.index(start)] > 0, round((end - start) / 0.01))
        for start, end, relay, *_ in steps
        if start in times
    }
    assert clear_and_slots == {(True, 2), (False, 1)} and any(step[COSTLY] for step in steps)


@pytest.mark.parametrize(("snr_db", "is_marked"), [(0, True), (10, False)])
def test_with_only_bounds_a_frame_under_half_the_best_rate_is_marked(snr_db, is_marked):
    hop = np.tile([snr_db, 15.0], (1000, 1))
    scenario = HandoverTraceScenario(
        first_hop_snr_db=hop, second_hop_snr_db=hop, sample_interval=0.01, horizon=5
    )
    timeline = timeline_of(lambda seen: np.zeros(len(seen), int), config_of(scenario), seed=0)
    rates = 0.5 * np.log2(1 + 2 * 10 ** (hop[0] / 10))
    assert np.transpose(timeline["rates"]) == pytest.approx(np.tile(rates, (400, 1)), abs=1e-3)
    assert {(step[RELAY], step[COSTLY]) for step in timeline["agent"]} == {(0, is_marked)}
    assert {step[RELAY] for step in timeline["rule"] if step[SENDS]} == {1}


def test_the_picture_shows_a_switch():
    config = config_of(HandoverScenario(switch_time=0.08))
    figure = timeline_figure(timeline_of(OptimalAgent(config), config, seed=0), "optimal")
    assert "switches" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_picture_has_a_lane_for_each_of_the_beams():
    config = config_of("beams")
    figure = timeline_figure(timeline_of(OptimalAgent(config), config, seed=0), "optimal")
    assert len(figure.axes[0].get_yticks()) == 12


@pytest.mark.parametrize(
    ("keywords", "labels"),
    [
        ({}, ["relay 1", "relay 2"]),
        ({"hops": 1}, ["link 1", "link 2"]),
        ({"hops": 1, "relay_names": ["north", 47]}, ["north", "link 47"]),
    ],
)
def test_pictures_call_a_direct_link_a_link_or_by_its_name(keywords, labels):
    env = gymnasium.make("RelayHandoverHMM-v0", **TWO_STATES, **keywords, render_mode="ansi")
    figure = timeline_figure(timeline_of(OptimalAgent(env), config_of(env), seed=0), "optimal")
    assert [text.get_text() for text in figure.axes[0].get_yticklabels()] == labels
    env.reset(seed=0)
    assert env.render().endswith(f"* {labels[0]}: not seen\n  {labels[1]}: not seen\n")


def stay(seen):
    return np.zeros(len(seen), int)


def test_a_window_may_lie_anywhere_in_the_episode():
    config = config_of(HandoverScenario(horizon=300))
    whole, late = (timeline_of(stay, config, 0, window=ends) for ends in [(250, 260), (255, 257)])
    assert (late["times"][0], late["times"][-1]) == (255, 257)
    assert late["agent"] == [step for step in whole["agent"] if 255 < step[END] <= 257]
    first = whole["times"].index(255)
    assert late["rates"] == [rates[first : first + 201] for rates in whole["rates"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--window 1,2", "--window needs --plot"),
        ("--plot a.png --window 4", "two times in seconds"),
        ("--plot a.png --window 5,4", "must run forward"),
        ("--plot a.png --window nan,4", "must run forward"),
        ("--plot a.png --window 50,70", "an episode of 60 s"),
        ("--plot a.png --window 0,60 --set transmit_time=0.01", "5,000 frames"),
    ],
)
def test_a_bad_window_is_refused(options, message, capsys):
    assert main(f"evaluate stay handover {options}".split()) == 2
    assert message in capsys.readouterr().err


def test_on_a_chain_the_command_also_draws_the_states():
    assert (
        main(
            [
                "evaluate",
                "recheck",
                "handover-hmm",
                "--episodes",
                "2",
                "--plot",
                "a.png",
                "--window",
                "1,3",
            ]
        )
        == 0
    )
    assert sorted(path.name for path in Path().glob("*.png")) == ["a-states.png", "a.png"]


@pytest.mark.parametrize("wrap", [batched, lambda act: act], ids=["batched", "plain"])
def test_actions_are_counted_in_the_true_state(wrap, monkeypatch):
    monkeypatch.setattr("relay_agents.evaluation.by_state.EPISODES", 20)

    def follow_the_side(seen):
        """It is shown the state, and sends over link 1 in state 0, and over link 2 in state 1."""
        wanted, selected = seen[:, 2].astype(int), seen[:, :2].argmax(axis=1)
        return np.where(selected == wanted, 0, 1 + wanted)

    keywords = TWO_STATES | {"state_side": [[0, 0], [1, 1]], "observation": ["in_hand", "side"]}
    config = make_config("handover-hmm", keywords | {"transmit_time": 0.02})
    found = actions_by_state(wrap(follow_the_side), config, seed=0)["agent"]
    assert found["frame_shares"] == [[1, 0], [0, 1]]
    # It probes once in nearly every spell, and a state's spells end at its rate of leaving.
    spells = 20 * 60 / 1.5
    expected = np.diag([1, 2]) * (1 - 0.02)
    assert found["probes_per_second"] == pytest.approx(expected, rel=SIGMAS / spells**0.5)
