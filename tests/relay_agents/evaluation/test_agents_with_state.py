"""An agent that keeps state of its own gets the plain loop's score, and nothing is tried on it."""

import functools

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy

from relay_agents import MyopicAgent, ThresholdAgent, batched, compare, evaluate, load
from relay_agents.evaluation.runner import LOOP_STEPS, Runner
from relay_gym import theory
from relay_gym.core.randomness import Purpose, stream
from relay_gym.scenarios import PaperScenario
from released import FOLDER

ENV = gymnasium.make("RelayHandover-v0", horizon=2, mu=0)
WARM_UP = 300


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


def on_a_model():
    model = PPO("MlpPolicy", ENV)
    model.calls = 0

    def act(seen):
        model.calls += 1
        return next_if_blocked(seen, model.calls)

    return act


def in_a_subclass_of_a_model():
    class Counting(PPO):
        calls = 0

        @functools.wraps(PPO.predict)
        def predict(self, seen, **others):
            self.calls += 1
            return next_if_blocked(seen, self.calls), None

    return Counting("MlpPolicy", ENV)


def in_a_models_policy():
    model, counting = PPO("MlpPolicy", ENV), InAttribute()
    model.policy.predict = lambda seen, *others: (counting.predict(seen), None)
    return model


class InBuffer(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("calls", torch.zeros(1))

    def forward(self, seen):
        self.calls += 1
        return torch.as_tensor(next_if_blocked(seen.numpy(), self.calls.item()))


@pytest.fixture(scope="module")
def by_the_loop():
    agent, bits, seconds = InAttribute(), 0, 0
    ENV.reset(seed=0)
    ENV.unwrapped.np_random = stream(0, Purpose.EVALUATION)
    for _ in range(25):
        seen, info = ENV.reset()
        while not info:
            seen, *_, info = ENV.step(int(agent.predict(seen)[0]))
        bits += info["bits"]
        seconds += info["duration"]
    return bits / seconds


@pytest.mark.parametrize(
    "make", [InAttribute, InBuffer, on_a_model, in_a_subclass_of_a_model, in_a_models_policy]
)
def test_an_agent_that_changes_its_ways_late(make, by_the_loop):
    assert evaluate(make(), ENV, 25).simulated_throughput == pytest.approx(by_the_loop, rel=1e-9)


def test_only_known_and_promised_agents_are_played_in_batches():
    model, layer = PPO("MlpPolicy", ENV), torch.nn.Linear(9, 4)
    for agent in (model, model.policy, model.predict, batched(layer)):
        assert Runner(agent, ENV, 0).in_batches
    for agent in (layer, lambda seen: model.predict(seen)):
        assert not Runner(agent, ENV, 0).in_batches
    for agent in (MyopicAgent(), load(FOLDER / "dqn")):
        assert Runner(agent, "paper", 0).in_batches


def test_an_agent_sees_its_episodes_before_anything_else():
    def act(seen):
        shown.append(seen[0])
        return int(seen[0] < 1)

    shown, env = [], gymnasium.make("RelayProbing-v0", mu=0)
    assert evaluate(act, env, 20).method == "exact"
    env.unwrapped.np_random, met = stream(0, Purpose.EVALUATION), []
    for _ in range(20):
        met.append(env.reset()[0][0])
        while met[-1] < 1:
            met.append(env.step(1)[0][0])
    assert shown[: len(met)] == met


def test_a_threshold_that_changes_late_is_not_called_exact():
    def changes(seen):
        model.steps += 1
        return seen[..., 0] < (1.0 if model.steps < 5000 else 1e-9)

    model = DQN("MlpPolicy", gymnasium.make("RelayProbing-v0"), buffer_size=10)
    model.steps = 0
    score = evaluate(changes, "paper", 10_000)
    assert score.method == "simulation" and score.ci_low < 214e6 < score.ci_high < 225e6


def test_nothing_that_an_agent_holds_is_looked_at():
    class Untouchable(list):
        __iter__ = __len__ = __reduce_ex__ = None

    def act(seen, replay=Untouchable()):  # noqa: B008
        return seen[..., 0] < 1

    assert evaluate(act, "paper", 20).method == "exact"


def test_by_default_the_loop_is_brief_and_exact_and_names_the_quick_way():
    def act(seen):
        return int(seen[0] < 0.8)

    score = evaluate(act, "paper")
    assert score.throughput == pytest.approx(theory.threshold_throughput(PaperScenario(), 0.8))
    assert score.episodes * score.mean_probes == pytest.approx(LOOP_STEPS, abs=500)
    assert score.method == "exact" and "relay_agents.batched" in str(score.notes)
    assert not evaluate(act, "paper", 100).notes


def test_a_table_of_only_the_rates_that_occur_is_simulated():
    score = evaluate(lambda seen: {0: 1, 2: 0}[float(seen[0])], "on-off", 100)
    assert score.method == "simulation" and score.regret == 0


def only_batches(seen):
    return seen[:, 0] < 0.8


@pytest.mark.parametrize("name", ["paper", "pairs"])
def test_a_batched_agent_meets_the_same_episodes_in_batches(name):
    def recorded(seen):
        sizes.append(len(seen))
        return only_batches(seen)

    sizes = []
    team = [recorded] * 4 if name == "pairs" else recorded
    quick, plain = evaluate(batched(team), name, 300), evaluate(only_batches, name, 300)
    assert sizes[0] == 300 and quick.method == "exact"
    assert quick.simulated_throughput == pytest.approx(plain.simulated_throughput, rel=1e-12)
    assert compare(batched(team), ThresholdAgent(0.8), name, 300).difference == 0


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
def test_a_batched_agent_works_outside_evaluate_and_inside_wrappers():
    agent, env = batched(only_batches), gymnasium.make("RelayProbing-v0", mu=0)
    assert agent(np.array([[0.5], [1]])).tolist() == [1, 0] and agent.predict([0.5]) == (1, None)
    assert evaluate_policy(agent, env, 5)[0] >= 0.8
    same = gymnasium.wrappers.TransformObservation(env, lambda seen: seen, None)
    by_rows = batched(lambda seen: [row[0] < 0.8 for row in seen])
    assert evaluate(by_rows, same, 50) == evaluate(only_batches, same, 50)
    with pytest.raises(ValueError, match="predict method"):
        batched("ppo")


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


def test_a_batched_agents_memory_must_be_one_that_an_episodes_start_can_clear():
    with pytest.raises(ValueError, match="takes no episode_start"):
        evaluate(batched(Recurrent()), SECOND_IS_BETTER, 20)


def test_a_second_argument_that_may_be_a_memory_is_named():
    class Unclear(Recurrent):
        def forward(self, x, z=None):
            return super().forward(x, z)

    with pytest.warns(UserWarning, match="argument 'z' is never given"):
        evaluate(Unclear(), SECOND_IS_BETTER, 2)
