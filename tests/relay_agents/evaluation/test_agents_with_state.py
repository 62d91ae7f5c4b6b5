"""An agent that keeps state of its own gets the plain loop's score, and no trial touches it."""

import itertools
import threading

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from relay_agents import evaluate
from relay_agents.evaluation.runner import Runner

ENV = gymnasium.make("RelayHandover-v0", horizon=2, mu=0)
WARM_UP = 3000  # longer than the trial
CALLS = 0


def next_if_blocked(seen, calls):
    """After its warm-up it searches when it is blocked. Before, it only ever sends."""
    seen = np.atleast_2d(seen)
    is_blocked = (seen[:, :3] * seen[:, 3:6]).sum(axis=1) == 0
    return (1 + seen[:, 6:].argmax(axis=1)) * is_blocked * (calls > WARM_UP)


class InAttribute:
    calls = 0

    def predict(self, seen):
        self.calls += 1
        return next_if_blocked(seen, self.calls)


class InSlot:
    __slots__ = ("calls",)

    def __call__(self, seen):
        self.calls = getattr(self, "calls", 0) + 1
        return next_if_blocked(seen, self.calls)


def in_class():
    class Agent:
        calls = 0

        def predict(self, seen):
            type(self).calls += 1
            return next_if_blocked(seen, self.calls)

    return Agent()


def in_closure():
    calls = 0

    def act(seen):
        nonlocal calls
        calls += 1
        return next_if_blocked(seen, calls)

    return act


def in_global():
    def count():
        global CALLS
        CALLS += 1
        return CALLS

    globals()["CALLS"] = 0
    return lambda seen: next_if_blocked(seen, count())


def in_array():
    calls = np.zeros(1)
    return lambda seen: next_if_blocked(seen, np.add(calls, 1, out=calls)[0])


def in_a_counter_of_cs():
    calls = itertools.count(1)
    return lambda seen: next_if_blocked(seen, next(calls))


def in_a_generator():
    calls = (k for k in range(1, 10**9))
    return lambda seen: next_if_blocked(seen, next(calls))


class InBuffer(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("calls", torch.zeros(1))

    def forward(self, seen):
        self.calls += 1
        return torch.as_tensor(next_if_blocked(seen.numpy(), self.calls.item()))


@pytest.fixture(scope="module")
def by_the_loop():
    from relay_gym.randomness import Purpose, stream

    agent, bits, seconds = InAttribute(), 0, 0
    ENV.reset(seed=0)
    ENV.unwrapped.np_random = stream(0, Purpose.EVALUATION)
    for _ in range(250):
        seen, info = ENV.reset()
        while not info:
            seen, *_, info = ENV.step(int(agent.predict(seen)[0]))
        bits += info["bits"]
        seconds += info["duration"]
    return bits / seconds


KINDS = [InAttribute, InSlot, InBuffer, in_class, in_closure, in_global, in_array]


@pytest.mark.parametrize("make", [*KINDS, in_a_counter_of_cs, in_a_generator])
def test_an_agent_that_changes_its_ways_late(make, by_the_loop):
    score = evaluate(make(), ENV, 250)
    assert score.simulated_throughput == pytest.approx(by_the_loop, rel=1e-9)
    assert "one step at a time" in str(score.notes)


def test_agents_with_no_state_are_played_in_batches():
    weights, model = np.ones(9), PPO("MlpPolicy", ENV)
    layers = torch.nn.Sequential(torch.nn.Linear(9, 4))
    for agent in (
        lambda seen: next_if_blocked(seen * weights, 10**6),
        lambda seen: model.predict(seen, deterministic=True)[0],
        model,
        layers,
        torch.jit.trace(layers, torch.zeros(2, 9)),
    ):
        assert Runner(agent, ENV, 0).why_alone == ""


def test_what_cannot_be_seen_is_named():
    lock = threading.Lock()
    assert "lock" in Runner(lambda seen: 0 * lock.locked(), ENV, 0).why_alone


SNR = np.tile([0.0, 20.0], (1000, 1))
SECOND_IS_BETTER = gymnasium.make(
    "RelayHandoverTrace-v0",
    first_hop_snr_db=SNR,
    second_hop_snr_db=SNR,
    sample_interval=0.01,
    horizon=2,
    mu=0,
)
PROBES_ONCE = 2.5e8 * np.log2(201) * 2 / 2.02


def test_an_agents_reset_is_called_at_each_start():
    class ProbeOnce:
        def reset(self):
            self.steps = 0

        def __call__(self, seen):
            self.steps += 1
            return 2 if self.steps == 1 else 0

    wrapped = gymnasium.wrappers.vector.TransformObservation(
        gymnasium.make_vec(SECOND_IS_BETTER.spec, 4), lambda seen: seen
    )
    for env in (SECOND_IS_BETTER, wrapped):
        score = evaluate(ProbeOnce(), env, 20)
        assert score.simulated_throughput == pytest.approx(PROBES_ONCE)
        assert "reset() was called" in str(score.notes)


class Recurrent(torch.nn.Module):
    def forward(self, x, hidden=None):
        hidden = torch.zeros(len(x), 1) if hidden is None else hidden
        return torch.cat([hidden, 0 * hidden - 1, 0 * hidden + 0.5], 1), hidden + 1


def with_a_memory(seen, memory=None):
    return (0, 1) if memory else (2, 1)


@pytest.mark.parametrize("agent", [Recurrent(), with_a_memory])
def test_a_hidden_state_is_carried(agent):
    assert evaluate(agent, SECOND_IS_BETTER, 20).simulated_throughput == pytest.approx(PROBES_ONCE)


def test_a_second_argument_that_may_be_a_memory_is_named():
    class Unclear(Recurrent):
        def forward(self, x, z=None):
            return super().forward(x, z)

    with pytest.warns(UserWarning, match="argument 'z' is never given"):
        evaluate(Unclear(), SECOND_IS_BETTER, 2)
