"""A score is what the user's own loop gives, whatever the agent or the wrapper keeps."""

import gymnasium
import numpy as np
import pytest
import supersuit
import torch
from gymnasium import spaces, wrappers
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from command import run_json
from relay_agents import HandoverAgent, ThresholdAgent, evaluate, train
from relay_gym import Probes, Scenario, relay_pairs_v0
from relay_gym.core.randomness import Purpose, stream

PAPER = "RelayProbing-v0"


def by_hand(act, env, episodes):
    """The plain loop, on the channels that `evaluate` meets under seed 0."""
    env.reset(seed=0)
    env.unwrapped.np_random, bits, seconds = stream(0, Purpose.EVALUATION), 0, 0
    for _ in range(episodes):
        seen, info = env.reset()
        while not info:
            seen, *_, info = env.step(act(seen))
        bits, seconds = bits + info["bits"], seconds + info["duration"]
    return bits / seconds


def assert_is_the_loops(score, expected):
    assert score.simulated_throughput == pytest.approx(expected, rel=1e-9)
    noise = score.simulated_ci_high - score.simulated_ci_low + score.ci_high - score.ci_low
    assert abs(score.throughput - expected) < noise


def make_bandit():
    count, total = np.zeros((2, 3))

    def act(seen):
        in_hand, rate, age = np.reshape(seen, (3, 3))
        if age.min() > 59:
            count[:], total[:] = 0, 0
        hand = in_hand.argmax()
        count[hand] += 1
        total[hand] += rate[hand]
        best = np.argmax(total / (count + 1e-9) + np.sqrt(np.log(count.sum() + 1) / (count + 1e-9)))
        return 0 if best == hand else 1 + int(best)

    return act


def test_a_bandit_that_keeps_its_counts_in_a_closure():
    env = gymnasium.make("RelayHandover-v0")
    score = evaluate(make_bandit(), env, 30)
    assert_is_the_loops(score, by_hand(make_bandit(), env, 30))


def test_a_wrappers_own_masks_reach_the_agent():
    class NoIdleMoves(gymnasium.ObservationWrapper):
        def observation(self, seen):
            self.seen = seen
            return seen

        def action_masks(self):
            hand = self.seen[:3].argmax()
            return np.array([self.seen[3 + hand] > 0, *(np.arange(3) != hand)])

    def first_allowed(seen, action_masks):
        return action_masks.argmax(axis=-1)

    env = NoIdleMoves(gymnasium.make("RelayHandover-v0"))
    expected = by_hand(lambda seen: first_allowed(seen, env.action_masks()), env, 10)
    score = evaluate(first_allowed, env, 10)
    assert_is_the_loops(score, expected)
    assert score.mean_probes > 0 and "The optimum is the bare env's" in str(score.notes)


def test_a_lambda_that_holds_the_unwrapped_env():
    base = gymnasium.make("RelaySelection-v0", max_probes=50)
    env = wrappers.TransformObservation(
        base, lambda seen: np.float32([seen[0], *base.unwrapped.action_masks()]), None
    )

    def rule(seen):
        free = np.flatnonzero(seen[2:])
        return 0 if seen[0] > 1 or not len(free) else 1 + int(free[0])

    assert_is_the_loops(evaluate(rule, env, 300), by_hand(rule, env, 300))


def test_one_policy_per_pair_inside_a_wrapper():
    env, team = gymnasium.make("RelayProbingPairs-v0"), [*map(ThresholdAgent, (0.05, 1, 1, 1))]
    same = wrappers.TransformObservation(env, lambda seen: seen, None)
    bare, wrapped = (evaluate(team, each, 2000, method="simulation") for each in (env, same))
    assert wrapped.regret == pytest.approx(bare.regret) == pytest.approx(0.13, abs=0.02)


def test_a_function_of_one_dict_observation():
    base = gymnasium.make(PAPER)
    space = spaces.Dict({"rate": base.observation_space})
    env = wrappers.TransformObservation(base, lambda seen: {"rate": seen}, space)
    assert evaluate(lambda seen: int(seen["rate"][0] < 1.02), env, 200).regret < 1e-4


class Logits(torch.nn.Module):
    def forward(self, seen):
        return torch.cat([seen - 1.024, 1.024 - seen], 1)


class ValueFirst(Logits):
    def forward(self, seen):
        return torch.full((len(seen), 1), 0.3), super().forward(seen)


class Coin(torch.nn.Module):
    def forward(self, seen):
        return torch.distributions.Bernoulli(logits=50 * (1.024 - seen[:, 0]))


def exported():
    rows = ({0: torch.export.Dim("rows")},)
    return torch.export.export(Logits(), (torch.zeros(4, 1),), dynamic_shapes=rows).module()


def frozen():
    return torch.jit.freeze(torch.jit.trace(Logits().eval(), torch.zeros(4, 1)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("make", [ValueFirst, Coin, exported, frozen])
def test_forms_of_torch_modules(make):
    assert evaluate(make(), PAPER, 200).regret < 1e-4


def test_a_network_of_nans_gets_a_note():
    layer = torch.nn.Linear(1, 2)
    layer.weight.data[:] = torch.nan
    assert "hold NaN" in str(evaluate(layer, PAPER, 100).notes)


def test_wrappers_under_which_the_loop_has_no_meaning_are_refused():
    class NewEnvEachTime(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            self.env = gymnasium.make(PAPER, p=0.3, mu=0)
            return self.env.reset(seed=seed)

    with pytest.raises(ValueError, match="replaces the env inside it"):
        evaluate(ThresholdAgent(1), NewEnvEachTime(gymnasium.make(PAPER)), 10)
    with pytest.raises(ValueError, match="PettingZoo wrapper"):
        evaluate(ThresholdAgent(1), supersuit.frame_stack_v1(relay_pairs_v0.parallel_env(), 2))


def test_a_class_that_cannot_be_pickled_in_a_subprocess():
    class Local(Scenario):
        iid = True

        def probe(self, state, index, random):
            clear = random.uniform() < 0.5
            return Probes(clear, 4 * random.uniform() * clear)

    keywords = {"env_kwargs": {"scenario": Local(), "mu": 0}, "vec_env_cls": SubprocVecEnv}
    envs = make_vec_env(PAPER, 1, **keywords, vec_env_kwargs={"start_method": "fork"})
    assert 0 < evaluate(ThresholdAgent(1), envs, 200).regret < 1 and len(envs.reset()) == 1
    envs.close()


def test_setting_a_keyword_of_a_made_env_warns():
    env = gymnasium.make(PAPER, mu=0)
    for attempt in (
        lambda: env.reset(options={"p": 0.9}),
        lambda: env.set_wrapper_attr("p", 0.9),
        lambda: setattr(env.unwrapped, "p", 0.9),
    ):
        with pytest.warns(UserWarning, match=r"no effect.*gymnasium.make\(env_id, p="):
            attempt()


def test_the_probe_budget_bounds_one_long_episode():
    env = gymnasium.make("RelayHandover-v0", horizon=1e6, mu=0)
    with pytest.raises(ValueError, match="one episode takes more than"):
        evaluate(HandoverAgent("stay", "handover"), env, probe_budget=1e5)


def test_the_flag_for_sampled_actions(capsys):
    train("paper", steps=2048, num_envs=64, stop_bias=0).save("run")
    line = "evaluate run --episodes 200 --set max_probes=100"
    flags = "--argmax", "--sample-actions"
    methods = [run_json(capsys, f"{line} {flag}")["method"] for flag in flags]
    assert methods == ["exact", "simulation"]
