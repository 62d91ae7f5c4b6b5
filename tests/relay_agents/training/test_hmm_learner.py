"""The learner that fits a hidden Markov chain to its own measurements, and plans on it."""

import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from cases import HANDOVER_IDS, PRICED_CASES, PRICES
from chains import WARNED, ring
from command import run_json
from relay_agents import OptimalAgent, compare, evaluate, load, train
from relay_agents.cli import main
from relay_agents.training.hmm import experience, learner, weights_of
from relay_agents.training.record import settings_of
from relay_agents.training.train import TrainingInterrupted
from relay_gym import RelayEnv
from relay_gym.core import Purpose, stream
from relay_gym.scenarios import BeamsScenario, HandoverHMMScenario, HandoverScenario

BRIEF = {"steps": 9000, "most_states": 8}
CAMERA = HandoverHMMScenario(**WARNED, horizon=5)


def same_weights(first, second):
    first, second = weights_of(first), weights_of(second)
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)


class Tape:
    """Offers nothing but the steps that a run took, and insists on the same actions."""

    def __init__(self, num_envs, calls):
        self.num_envs, self._calls = num_envs, iter(calls)

    def reset(self, seed):
        return self.step(seed)

    def step(self, actions):
        expected, answer = next(self._calls)
        assert np.array_equal(actions, expected)
        return answer


def test_it_learns_the_same_from_a_channel_that_offers_nothing_but_steps(monkeypatch):
    calls = []

    class Recorded(learner.RelayVectorEnv):
        def reset(self, seed):
            observations, _ = super().reset(seed=seed)
            calls.append((seed, (observations.copy(), {})))
            return observations, {}

        def step(self, actions):
            *answer, info = super().step(actions)
            shown = {key: info[key] for key in ("seconds", "final_obs") if key in info}
            calls.append((actions.copy(), (*map(np.copy, answer), shown)))
            return *answer, info

    monkeypatch.setattr(learner, "RelayVectorEnv", Recorded)
    agent = train(CAMERA, "hmm", 3, **BRIEF)
    envs = len(calls[0][1][0])
    radio = {"tau": 0.01, "transmit_time": 0.1, "hops": 2, "horizon": 5}
    channel = experience.Channel(Tape(envs, calls), agent.record["columns"], radio)
    blind = learner.learn_from(channel, settings_of(agent.record), stream(3, Purpose.TRAINING, 0))
    ours, theirs = weights_of(agent.model), weights_of(blind.model)
    assert "plan.vectors" in theirs and all(np.array_equal(ours[k], theirs[k]) for k in theirs)
    assert agent.record["trained_steps"] == envs * (len(calls) - 3) <= BRIEF["steps"]


def test_it_takes_no_look_at_the_scenario_beside_its_steps(monkeypatch):
    def refuse(*arguments):
        raise AssertionError

    monkeypatch.setattr("relay_gym.handover.batch.HandoverBatch.true_rates", refuse)
    monkeypatch.setattr("relay_gym.handover.batch.HandoverBatch.wait_until", refuse)
    monkeypatch.setattr("relay_gym.core.solver.Solver.__init__", refuse)
    env = RelayEnv(scenario=CAMERA, mu=0, true_rates=True)
    told = RelayEnv(
        scenario=CAMERA, mu=0, observation=[*env.config.features, "belief", "state_belief"]
    )
    assert same_weights(train(env, "hmm", **BRIEF).model, train(told, "hmm", **BRIEF).model)


@pytest.mark.slow
@pytest.mark.full_effort
def test_it_learns_as_well_when_the_links_are_shuffled():
    chain = BeamsScenario(beams=5).chain()
    for order in ([0, 1, 2, 3, 4], [3, 0, 2, 4, 1]):
        shuffled = chain | {"state_rates": chain["state_rates"][:, order]}
        scenario = HandoverHMMScenario(**shuffled, hops=1)
        agent = train(scenario, "hmm", steps=240_000, most_states=64)
        assert evaluate(agent, scenario, 40).regret_ci_high < 0.004


def test_each_measurement_is_kept_with_its_slot():
    config = RelayEnv(scenario=HandoverScenario(switch_time=0.03, horizon=0.3), mu=0).config
    channel = learner._channel_of(config, 2)  # noqa: SLF001
    actions = iter([0, 2, 0, 0, 0])
    found = experience.gather(channel, lambda *_: np.full(2, next(actions)), 5, seed=0)
    first, second = found.episodes[:2]
    probe = 2 if first.rates[1] else 1
    assert first.starts.tolist() == [0, 10, 10 + probe, 23 + probe]
    assert first.slots.tolist() == [9, 10, 22 + probe, 32 + probe]
    assert first.links.tolist() == [0, 1, 1, 1] and second.slots.tolist() == [9]


@pytest.mark.filterwarnings("ignore:the trained agent never")
@pytest.mark.parametrize("env_id", HANDOVER_IDS)
def test_it_trains_on_every_handover_env_with_prices_a_switch_time_and_noise(env_id):
    keywords = {"worlds": 4} if "Street" in env_id else {}
    radio = {"switch_time": 0.02, "snr_error_db": 1, "horizon": 3}
    env = gymnasium.make(env_id, mu=0, **keywords, **radio, **PRICES)
    agent = train(env, "hmm", **BRIEF)
    agent.save("run")
    found = compare(agent, load("run"), env, 10)
    assert found.difference == 0 and found.first_throughput > -PRICES["outage_price"]
    assert (PRICES | radio | {"snr_error_db": 0}).items() <= agent.chain.items()


@pytest.mark.full_effort
@pytest.mark.parametrize(
    "scenario",
    [
        HandoverScenario(**PRICES, switch_time=0.02),
        HandoverScenario(tau=1e-3),
        HandoverHMMScenario(**WARNED),
        HandoverHMMScenario(**ring(5)),
    ],
    ids=["prices", "short probes", "side information", "a ring"],
)
def test_a_short_run_comes_near_the_optimum(scenario):
    agent = train(scenario, "hmm", steps=60_000, most_states=16)
    assert evaluate(agent, scenario, 40).regret < 0.003


@pytest.mark.full_effort
def test_side_information_is_used_only_if_the_observation_has_it():
    blind = RelayEnv(scenario=CAMERA, mu=0, observation=["in_hand", "last_rate", "age"])
    seeing, unseeing = (train(env, "hmm", steps=30_000, most_states=8) for env in (CAMERA, blind))
    assert "side_levels" in seeing.chain and "side_levels" not in unseeing.chain
    assert compare(seeing, unseeing, CAMERA, 400).ci_low > 0


def test_its_chain_is_a_scenario_whose_policy_plays_the_real_one():
    scenario = HandoverHMMScenario(**ring(3), relay_names=["a", "b", "c"])
    agent = train(scenario, "hmm", **BRIEF)
    keywords = json.loads(json.dumps(agent.chain))
    model = gymnasium.make("RelayHandoverHMM-v0", **keywords, mu=0)
    assert keywords["rate_levels"] == [0, 2] and keywords["relay_names"] == ["a", "b", "c"]
    assert evaluate(OptimalAgent(model), scenario, 20).regret < 0.02
    assert train(scenario, "es", steps=1000).chain is None


@pytest.mark.filterwarnings("ignore:the trained agent never")
@pytest.mark.parametrize(
    ("scenario", "steps"),
    [
        (HandoverScenario(), 1),
        (HandoverScenario(horizon=0.1), 600),
        (HandoverScenario(relays=[(1, 1, 1)]), 600),
        (HandoverScenario(relays=[(1, 1e-3, 1e6)] * 2), 600),
        (BeamsScenario(beams=32, switch_time=0.01), 3000),
    ],
    ids=["one step", "one frame", "one relay", "always blocked", "too large for a full plan"],
)
def test_odd_cases_give_an_agent_that_is_saved_whole(scenario, steps):
    agent = train(scenario, "hmm", steps=steps)
    agent.save("run")
    assert same_weights(agent.model, load("run").model)


def test_the_same_seed_gives_the_same_agent_and_its_files_hold_only_arrays():
    first, again, other = (train(CAMERA, "hmm", seed, **BRIEF) for seed in (0, 0, 1))
    assert same_weights(first.model, again.model) and not same_weights(first.model, other.model)
    first.save("run")
    assert sorted(file.name for file in Path("run").iterdir()) == ["run.json", "weights.npz"]
    weights = dict(np.load("run/weights.npz", allow_pickle=False))
    np.savez("run/weights.npz", **weights | {"plan.vectors": weights["plan.vectors"][:, :, 1:]})
    with pytest.raises(ValueError, match="damaged"):
        load("run")


def test_a_stopped_run_keeps_its_chain_and_goes_on_with_the_steps_that_are_left():
    def stop(share):
        shares.append(share)
        if share > 0.3:
            raise KeyboardInterrupt

    shares = []
    with pytest.raises(TrainingInterrupted) as stopped:
        train(CAMERA, "hmm", progress=stop, **BRIEF)
    stopped.value.agent.save("run")
    assert load("run").record["trained_steps"] == 3000 and shares == sorted(shares)
    done = train(CAMERA, resume="run", progress=shares.append)
    assert done.record["curve"]["steps"][-1] == pytest.approx(9000, abs=50) and shares[-1] == 1
    assert evaluate(done, CAMERA, 100).regret < 0.02


def test_a_brief_resumed_run_forgets_nothing():
    agent = train(CAMERA, "hmm", **BRIEF)
    further = train(CAMERA, resume=agent, steps=10)
    assert np.array(further.chain["transition_matrix"]) == pytest.approx(
        np.array(agent.chain["transition_matrix"]), abs=0.02
    )


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="hmm learns in handover only"):
        train("markov", "hmm")
    with pytest.raises(ValueError, match=r"lacks \['age'\]"):
        train(RelayEnv(scenario=CAMERA, mu=0, observation=["in_hand", "last_rate"]), "hmm")
    agent = train(HandoverScenario(), "hmm", **BRIEF)
    other = HandoverScenario(tau=0.005)
    with pytest.raises(ValueError, match="tau is 0.01, and in this env it is 0.005"):
        evaluate(agent, other, 2)
    with pytest.raises(ValueError, match="cannot go on in another"):
        train(HandoverScenario(horizon=5), resume=agent)
    with pytest.raises(ValueError, match="levels cannot change"):
        train(HandoverScenario(), resume=agent, levels=3)
    env = RelayEnv(scenario=HandoverScenario(), mu=0)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="keeps its memory in `state`"):
        agent.predict(env.step(2)[0])


def test_the_commands(capsys, jobs_in_this_process, blank_figures):
    brief = "--setting steps=6000 --setting most_states=8 --episodes 4"
    assert run_json(capsys, f"train handover --algorithm hmm {brief} --output run")["regret"] < 0.05
    assert main(["train", "--resume=run", "--setting=steps=2000", "--episodes=4"]) == 0
    capsys.readouterr()
    results = run_json(capsys, f"benchmark --scenario handover --agent hmm --seeds 0 {brief}")
    (job,) = (job for job in results["jobs"] if job["agent"] == "hmm")
    assert job["train_steps"] == job["curve"]["steps"][-1] and job["regret"] < 0.05


def road(name):
    return HandoverHMMScenario(**PRICED_CASES[name]["keywords"])


@pytest.mark.full_effort
@pytest.mark.parametrize(
    ("scenario", "most"),
    [
        pytest.param(HandoverHMMScenario(), 0.001, marks=pytest.mark.slow),
        pytest.param(HandoverScenario(), 0.001, marks=pytest.mark.release),
        pytest.param(road("road, no prices"), 0.003, marks=pytest.mark.release),
        pytest.param(road("road, outage and handovers"), 0.003, marks=pytest.mark.release),
        pytest.param(BeamsScenario(), 0.003, marks=pytest.mark.release),
        pytest.param(BeamsScenario(snr_error_db=2), 0.015, marks=pytest.mark.release),
    ],
    ids=["walkway", "three relays", "road", "priced road", "beams", "noisy beams"],
)
def test_a_default_run_is_near_the_optimum(scenario, most):
    assert evaluate(train(scenario, "hmm"), scenario, 100).regret < most
