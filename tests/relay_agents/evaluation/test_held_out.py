"""Worlds are known by their samples: copies count once, and a score on training data says so."""

from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest

from command import TINY
from relay_agents import HandoverAgent, compare, evaluate, train
from relay_gym import HandoverChannel

BANK = np.random.default_rng(0).uniform(0, 25, (4, 2))


@dataclass(frozen=True, kw_only=True)
class FromBank(HandoverChannel):
    def snr_db(self, times, rng):
        return np.zeros((2, len(times), 2)) + BANK[rng.integers(4)]


def stay(seen):
    return np.zeros(np.shape(seen)[:-1], int)


def recorded(**keywords):
    return gymnasium.make(
        "RelayHandoverTrace-v0", sample_interval=0.01, horizon=1, mu=0, **keywords
    )


def test_held_out_worlds_that_are_copies_of_training_worlds():
    scenario = FromBank(horizon=1, part="test")
    score = evaluate(train(scenario, **TINY, trials=0), scenario, 300)
    assert score.worlds == 4 and "trained on 29 of these 29 worlds" in str(score.notes)
    found = compare(stay, HandoverAgent("stay", scenario), scenario, 10)
    assert "29 of these 29 worlds are copies of training worlds" in str(found.notes)


def test_copies_of_a_recording_do_not_narrow_an_interval():
    for number, level in enumerate((8, 12, 16)):
        np.save(f"run{number}.npy", np.full((300, 2), float(level)))
    files = [f"run{number}.npy" for number in range(3)]
    once, copied = (evaluate(stay, recorded(recordings=files * n), 1000) for n in (1, 4))
    assert once.worlds == copied.worlds == 3 and "only 3 different" in str(copied.notes)
    assert copied.ci_high - copied.ci_low == pytest.approx(once.ci_high - once.ci_low, rel=0.1)


def test_the_note_on_trained_worlds_holds_under_other_keywords():
    for number, snr in enumerate(np.random.default_rng(0).normal(8, 4, (10, 300, 4))):
        np.save(f"run{number}.npy", snr)
    agent = train(recorded(recordings="run*.npy"), **TINY, trials=0)  # on runs 0 to 6
    swapped = [["relay2_hop1", "relay2_hop2"], ["relay1_hop1", "relay1_hop2"]]

    def is_noted(agent, **keywords):
        return "not a held-out" in str(evaluate(agent, recorded(part="test", **keywords), 20).notes)

    for keywords in ({}, {"blocked_below_db": 0}, {"relays": swapped}):
        assert is_noted(agent, recordings="run[0-6].npy", **keywords)
    assert is_noted(agent, path="run0.npy") and not is_noted(agent, path="run9.npy")
    assert not is_noted(agent, recordings="run*.npy")
    on_one = train(recorded(path="run0.npy"), **TINY, trials=0)
    assert not is_noted(on_one, path="run0.npy") and is_noted(
        on_one, recordings=["run9.npy", "run0.npy"]
    )
