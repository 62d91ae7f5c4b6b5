"""Learning in continuing time, and on many worlds."""

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from command import TINY, run_json
from own_models import Announced
from relay_agents import HandoverAgent, SB3VecEnv, compare, evaluate, load, train
from relay_agents.cli import main
from relay_agents.environment import make_config
from relay_agents.training.callbacks import MuLearner
from relay_agents.training.envs import VecHistory
from relay_agents.training.hold import Hold, hold_of
from relay_agents.training.scales import first_look
from relay_gym.handover.baselines.table import rules_for
from relay_gym.handover.batch import HandoverBatch
from relay_gym.scenarios import HandoverScenario

BRIEF = TINY | {"trials": 0}
FIVE_G = {"tau": 125e-6, "transmit_time": 0.01}


@pytest.mark.parametrize("timing", [{}, FIVE_G])
def test_the_first_look_finds_the_coherence_time_of_a_chain(timing):
    config = make_config("handover", {"relays": [[2, 0.8, 0.5]], **timing})
    assert first_look(config, 0)["coherence_time"] == pytest.approx(
        1 / (1 / 0.8 + 1 / 0.5), rel=0.2
    )


def test_time_scales_follow_the_env_and_a_given_gamma_is_per_step():
    settings = train(HandoverScenario(**FIVE_G), **BRIEF).record["settings"]
    assert 2.5 < settings["discount_time"] < 4 and settings["hold"] in (3, 4, 5)
    agent = train("handover", gamma=0.9, **BRIEF)
    assert agent.model.gamma == 0.9 and agent.record["settings"]["discount_time"] is None


def test_a_send_is_held_alike_in_training_and_in_play():
    def decide(episodes):
        return np.where(episodes["age"].max(axis=1) > 0.1, 1 + episodes["age"].argmax(axis=1), 0)

    scenario, keys = HandoverScenario(**FIVE_G, horizon=2), np.arange(20, dtype=np.uint64)
    training, play = (HandoverBatch(scenario, keys) for _ in range(2))
    memory, paid = np.zeros((20, 2)), 0
    while not training["truncated"].all():
        paid += Hold(4, 0.05).act(training, decide(training)).bits
    while not play["truncated"].all():
        actions, memory = Hold(4, 0.05).actions(decide(play), play["rate"], memory)
        play.act(actions)
    assert np.array_equal(training.states, play.states) and paid == pytest.approx(play["bits"])


def test_the_terminal_stack_ends_with_the_last_observation():
    envs = VecHistory(
        SB3VecEnv(gymnasium.make("RelayHandover-v0", horizon=0.2, mu=0, observation=["looks"]), 1),
        2,
    )
    envs.reset()
    *_, (*_, infos) = (envs.step(np.zeros(1, int)) for _ in range(2))
    assert infos[0]["terminal_observation"].tolist() == [2, 0, 0, 1, 1, 0, 0, 1]


def test_weights_from_before_a_collapse_are_kept(monkeypatch):
    def collapse(learner):
        learner.model.policy.action_net.bias.data[0] -= 100 * (learner.num_timesteps > 3500)
        return plain(learner)

    plain = MuLearner._on_step  # noqa: SLF001
    monkeypatch.setattr(MuLearner, "_on_step", collapse)
    env = gymnasium.make("RelayHandover-v0", horizon=3, mu=0)
    agent = train(env, steps=4096, num_envs=64, trials=2)
    earlier, last = agent.record["curve"]["greedy_throughput"]
    assert last == 0 < earlier and agent.record["stages"][0]["kept_step"] == 2048
    assert agent.predict(env.reset(seed=0)[0])[0] == 0


@pytest.mark.parametrize("algorithm", ["ppo", "lsm"])
@pytest.mark.slow
def test_a_run_resumed_at_another_bandwidth_still_stops(algorithm):
    first = train("paper", algorithm, steps=200_000)
    env = gymnasium.make("RelayProbing-v0", bandwidth=1e8, max_probes=500)
    assert evaluate(train(env, resume=first, steps=100_000), env, 100).regret < 0.02


def test_a_resumed_dqn_keeps_its_mu_while_it_refills_its_buffer():
    first = train("paper", "dqn", steps=300_000)
    second = train("paper", resume=first, steps=10_000)
    assert second.record["final_mu"] == pytest.approx(first.record["final_mu"], rel=0.1)


def test_ctrl_c_saves_a_run_and_resuming_finishes_it(monkeypatch, capsys):
    def interrupt(learner):
        if learner.num_timesteps == 1024:
            raise KeyboardInterrupt
        return plain(learner)

    plain = MuLearner._on_step  # noqa: SLF001
    with monkeypatch.context() as patch:
        patch.setattr(MuLearner, "_on_step", interrupt)
        assert (
            main(["train", "--setting=steps=4096", "--setting=num_envs=64", "--output=run"]) == 130
        )
    assert "--resume run" in capsys.readouterr().err
    run_json(capsys, "train --resume run --output more --episodes 10 --set max_probes=50")
    assert [stage["steps"] for stage in load("more").record["stages"]] == [1024, 3072]


def test_each_steps_seconds_add_up_to_the_duration():
    for env_id in ("RelayProbing-v0", "RelayHandover-v0"):
        env = gymnasium.make(
            env_id, mu=0, step_seconds=True, **{"horizon": 0.12} if "Hand" in env_id else {}
        )
        env.reset(seed=0)
        infos = [env.step(action)[-1] for action in (1, 1, 0)]
        assert sum(info["seconds"] for info in infos) == pytest.approx(infos[-1]["duration"])
    vector = gymnasium.make_vec(env_id, 2, mu=0, step_seconds=True)
    vector.reset(seed=0)
    native = SB3VecEnv(env, 2)
    native.reset()
    assert (
        vector.step([0, 0])[-1]["seconds"][1]
        == native.step(np.zeros(2, int))[-1][1]["seconds"]
        == 0.1
    )


def test_the_shared_network_ignores_the_order_and_the_number_of_relays():
    train("handover-random", **BRIEF).save("run")
    agent, generator = load("run"), np.random.default_rng(0)
    for policy, relays in ((PPO.load("run/model.zip").policy, 3), (agent.model.policy, 8)):
        seen, order = generator.random((20, 9, relays), np.float32), generator.permutation(relays)
        seen[:, 0] = np.eye(relays)[generator.integers(relays, size=20)]

        def logits(seen, policy=policy):
            rows = policy.features_extractor(torch.tensor(seen.reshape(20, -1)))
            return policy.action_net(rows).detach().numpy()

        assert logits(seen[..., order]) == pytest.approx(logits(seen)[:, [0, *order + 1]], abs=1e-6)
        assert np.ptp(logits(seen)[:, 1:], axis=1).all()
    assert np.array_equal(agent.predict(seen.reshape(20, -1))[0], logits(seen).argmax(axis=1))
    assert (
        train(make_config("handover-random", {"relay_count": 5}), resume=agent).record["actions"]
        == 6
    )
    with pytest.raises(ValueError, match="for ppo in handover"):
        train("paper", network="shared")


@pytest.mark.release
@pytest.mark.full_effort
def test_side_information_that_foretells_a_blockage_beats_every_rule():
    held_out = Announced(part="test")
    agent = train(held_out, seed=200, steps=150_000, num_envs=128, batch_size=512, trials=0)
    for name in rules_for(held_out):
        assert compare(agent, HandoverAgent(name, held_out), held_out, 1000).ci_low > 0, name
    assert "trained on" not in str(evaluate(agent, held_out, 20).notes)
    more = Announced(worlds=10, part="test")
    assert "trained on 3 of these 3 worlds" in str(evaluate(agent, more, 20).notes)


def test_a_held_send_outlasts_the_errors_of_its_looks():
    scenario = HandoverScenario(relays=[[2, 1e5, 1e-3]], snr_error_db=2, **FIVE_G)
    episodes = HandoverBatch(scenario, np.arange(1000, dtype=np.uint64))
    episodes.act(np.zeros(1000, int))
    hold = hold_of(train(scenario, hold=4, **BRIEF).record)
    assert hold.act(episodes, np.zeros(1000, int)).seconds.mean() > 3.6 * 0.01
