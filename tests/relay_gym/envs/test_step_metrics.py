"""`step_metrics` must add up to the link's scores, in every kind of env."""

import gymnasium
import numpy as np
import pytest

from relay_agents import SB3VecEnv, evaluate

KEYS = ("step_bits", "step_outage", "step_handover")
RADIO = {"switch_time": 0.03, "horizon": 2, "mu": 0, "step_metrics": True}


class Tally(gymnasium.Wrapper):
    def __init__(self, env, infos):
        super().__init__(env)
        self.note = lambda info: infos.append(info)

    def step(self, action):
        *step, info = self.env.step(action)
        self.note(info)
        return *step, info


@pytest.mark.parametrize("env_id", ["RelayHandover-v0", "RelayHandoverHMM-v0"])
def test_they_add_up_to_the_links_scores(env_id):
    generator, infos = np.random.default_rng(0), []
    env = Tally(gymnasium.make(env_id, **RADIO), infos)
    score = evaluate(lambda seen: generator.choice([0, 0, 0, 1, 2, 3]), env, 20)
    seconds = sum(info.get("duration", 0) for info in infos)
    sums = [sum(info[key] for info in infos) / seconds for key in KEYS]
    link = score.link
    assert sums == pytest.approx(
        [score.simulated_throughput, link.outage_share, link.handovers_per_second]
    )
    assert min(sums) > 0 and link.outage_share > link.probing_share


# On two relays that are never blocked, an episode has these actions, and ends with the last.
STEADY = RADIO | {"relays": [[2, 1e5, 1e-3], [0.05, 1e5, 1e-3]], "horizon": 0.4}
ACTIONS = [2, 0, 1, 0, 0]
EXPECTED = [
    [0, 0.02, False],
    [0.05 * 5e7, 0.13, True],  # a switch, and a frame below the outage rate
    [0, 0.02, False],
    [2 * 5e7, 0.03, True],
    [2 * 5e7, 0, False],
]


def test_each_step_of_the_single_env():
    env = gymnasium.make("RelayHandover-v0", **STEADY)
    for _ in range(2):
        assert env.reset(seed=0)[1] == dict.fromkeys(KEYS, 0)
        infos = [env.step(action)[-1] for action in ACTIONS]
        np.testing.assert_allclose([[info[key] for key in KEYS] for info in infos], EXPECTED)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_each_step_of_the_vector_env(mode):
    envs = gymnasium.make_vec("RelayHandover-v0", 2, autoreset_mode=mode, **STEADY)
    start = envs.reset(seed=0)[1]
    for _ in range(2):
        assert not any(start[key].any() for key in KEYS) and start["_step_outage"].all()
        infos = [envs.step([action] * 2)[-1] for action in ACTIONS]
        np.testing.assert_allclose([[info[key][1] for key in KEYS] for info in infos], EXPECTED)
        if mode == "SameStep":
            assert infos[-1]["final_info"]["step_bits"].tolist() == [1e8, 1e8]
        else:
            start = envs.step([1, 1])[-1] if mode == "NextStep" else envs.reset()[1]


def test_each_step_of_the_env_for_sb3():
    envs = SB3VecEnv(gymnasium.make("RelayHandover-v0", **STEADY), 2)
    envs.reset()
    infos = [envs.step(np.full(2, action))[-1][1] for action in ACTIONS * 2]
    np.testing.assert_allclose([[info[key] for key in KEYS] for info in infos], EXPECTED * 2)


def test_periods_refuse_them():
    with pytest.raises(ValueError, match="step_metrics is for handover"):
        gymnasium.make("RelayProbing-v0", step_metrics=True)
