"""A stochastic policy plays by its argmax or by sampling, whichever `train` found better."""

import json
from pathlib import Path

import gymnasium
import pytest
from stable_baselines3 import PPO

from command import run_json
from relay_agents import SB3VecEnv, compare, evaluate, load, train

# With no learning, the policy keeps its first logits. The argmax then never sends.
UNTRAINED = {"steps": 2048, "num_envs": 64, "learning_rate": 1e-12, "trials": 1, "stop_bias": -0.5}


def handover():
    return gymnasium.make("RelayHandover-v0", horizon=3, mu=0)


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "maskable_ppo", "recurrent_ppo"])
def test_a_run_that_does_better_by_sampling_is_saved_and_scored_so(algorithm):
    env = handover()
    train(env, algorithm, **UNTRAINED).save("run")
    agent = load("run")
    own, sampled, greedy = (evaluate(agent, env, 10, deterministic=d) for d in (None, False, True))
    assert own.throughput == sampled.throughput > 2e8 and greedy.simulated_throughput == 0
    assert any("sample its actions" in note for note in own.notes)
    assert compare(agent, agent, env, 10).first_throughput == own.simulated_throughput
    assert 0 in agent.predict([env.reset(seed=0)[0]] * 200)[0]


def test_a_run_that_does_better_by_its_argmax_keeps_that():
    agent = train("paper", steps=100_000)
    assert not agent.record["sample_actions"] and evaluate(agent, "paper", 100).method == "exact"


@pytest.mark.filterwarnings("ignore:the trained agent never")
def test_a_run_that_was_saved_without_a_way_to_play_takes_the_argmax():
    train(handover(), **UNTRAINED).save("run")
    record = json.loads(Path("run/run.json").read_text("utf-8"))
    del record["sample_actions"]
    Path("run/run.json").write_text(json.dumps(record), "utf-8")
    assert evaluate(load("run"), handover(), 10).simulated_throughput == 0


def test_the_commands_follow_the_run_unless_told(capsys, jobs_in_this_process, blank_figures):
    train(handover(), **UNTRAINED).save("run")
    benchmark = "benchmark --scenario handover --set horizon=3 --agent run --seeds 0 --episodes 4"
    for flag, samples in (("", True), ("--argmax", False)):
        score = run_json(capsys, f"evaluate run --episodes 4 {flag}")
        (job,) = (j for j in run_json(capsys, f"{benchmark} {flag}")["jobs"] if j["agent"] == "run")
        assert job["sample_actions"] is samples
        assert (score["simulated_throughput"] > 0) == (job["simulated_throughput"] > 0) == samples


@pytest.mark.parametrize(("bias", "is_noted"), [(-0.5, True), (0.5, False)])
def test_a_note_gives_the_score_of_a_users_model_that_does_far_better_sampled(bias, is_noted):
    env = handover()
    model = PPO("MlpPolicy", SB3VecEnv(env, 2), seed=0)
    model.policy.action_net.bias.data[0] = bias
    sampled = evaluate(model, env, 100, deterministic=False)
    notes = [note for note in evaluate(model, env, 100).notes if "far better" in note]
    assert [f"{sampled.throughput / 1e6:.1f} Mbit/s" in note for note in notes] == [True] * is_noted
