"""A new kind of channel needs only its links. Everything else has a default that works."""

from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from command import TINY
from relay_agents import HandoverAgent, OptimalAgent, evaluate, train
from relay_gym import solve
from relay_gym.handover.links.trace import TraceLinks
from relay_gym.handover.scenarios.base import Handover
from relay_gym.handover.scenarios.markov import HandoverScenario
from relay_gym.solvers import solver_of

KNOWN = HandoverScenario()


@dataclass(frozen=True, kw_only=True)
class Bare(Handover):
    """The default relays, of which the solver is told nothing."""

    relay_count = 3

    def start(self, random):
        return KNOWN.start(random)

    def links(self, state):
        return KNOWN.links(state)


@dataclass(frozen=True, kw_only=True)
class WithClock(Handover):
    """Three steady links, and side information of two columns: the slot, and its negative."""

    horizon: float = 1.0
    relay_count = 3
    channel_features = {"side": 2}

    def start(self, random):
        return {"first": np.zeros(len(random), int)}

    def links(self, state):
        slots, first = np.arange(201.0)[:, None], state["first"]
        side = (slots * [1, -1]).astype(np.float32)
        rates = np.ones((200, 3, 2), np.float32)
        return TraceLinks(rates, slots * np.ones(3), side, 1.0, first, first + 199)


@pytest.mark.slow
@pytest.mark.full_effort
def test_a_bare_subclass_gets_bounds_baselines_training_and_scores():
    env = gymnasium.make("RelayHandover-v0", scenario=Bare())
    bounds, best = solve(env.unwrapped.scenario), solve(KNOWN).throughput
    assert not bounds.exact and env.unwrapped.mu == bounds.throughput
    assert abs(bounds.throughput - best) < 0.003 * best + SIGMAS * bounds.throughput_error
    for algorithm, settings in (("ppo", TINY), ("es", {"steps": 100_000})):
        assert evaluate(train(env, algorithm, **settings), env, 20).regret < 0.5
    assert evaluate(OptimalAgent(env), env, 20).regret == pytest.approx(0, abs=1e-9)
    assert evaluate(HandoverAgent("myopic", env), env, 200).regret == pytest.approx(0.06, abs=0.01)


def test_the_default_upper_bound_and_statistics_are_those_of_the_chains():
    solver = solver_of(Bare())
    first, second, third = KNOWN.chains.stationary
    best_rate = 2 * first + (1 - first) * (1.5 * second + (1 - second) * third)
    upper = solver.find_upper_bound()
    assert abs(upper.throughput - 5e8 * best_rate * 6009 / 6000) < SIGMAS * upper.error < 2e6
    ours, truth = solver.statistics().told, solver_of(KNOWN).statistics().told
    assert np.array(ours[:3]) == pytest.approx(np.array(truth[:3]), rel=0.03)
    assert ours.are_known and not ours.are_on_off  # samples cannot show that


def test_a_feature_need_not_have_an_entry_for_each_relay():
    env = gymnasium.make(
        "RelayHandover-v0", scenario=WithClock(), mu=0, observation=["side", "in_hand"]
    )
    envs = gymnasium.make_vec(env.spec, 2)
    env.reset(seed=0)
    envs.reset(seed=0)
    assert env.step(2)[0].tolist() == envs.step([2, 2])[0][1].tolist() == [2, -2, 0, 1, 0]
    assert train(env, "ppo", **TINY, trials=0).record["columns"] == ["side"] * 2 + ["in_hand"] * 3
    with pytest.raises(ValueError, match="side has no entry for each"):
        train(env, "es")
    with pytest.raises(ValueError, match="only features that each relay has"):
        train(env, "ppo", network="shared")
