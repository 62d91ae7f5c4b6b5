"""By default, whatever steps an env gets training data, and whatever reports on it the rest."""

from dataclasses import dataclass

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import TransformObservation
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack

from cases import SIGMAS
from command import TINY, run_json
from relay_agents import (
    HandoverAgent,
    OptimalAgent,
    SB3VecEnv,
    ThresholdAgent,
    batched,
    compare,
    evaluate,
    train,
)
from relay_gym import HandoverChannel, RelayEnv, solve
from relay_gym.scenarios import HandoverTraceScenario, TraceScenario

BANK = np.random.default_rng(0).uniform(0, 25, (4, 2))


@dataclass(frozen=True, kw_only=True)
class FromBank(HandoverChannel):
    def snr_db(self, times, rng):
        return np.zeros((2, len(times), 2)) + BANK[rng.integers(4)]


def stay(seen):
    return np.zeros(np.shape(seen)[:-1], int)


def recorded(**keywords):
    return gymnasium.make(
        "RelayHandoverTrace-v0", sample_interval=0.01, horizon=1, mu=0, **{"hops": 2, **keywords}
    )


# One link, whose rate is 1 bit/s/Hz in the first 70% of the data, and 2 in the rest.
STEP_UP = 10 * np.log10(np.repeat([1.0, 3.0], [700, 300]))[:, None]
TRAINING, HELD_OUT = pytest.approx(500e6, rel=1e-3), pytest.approx(1000e6, rel=1e-3)


@dataclass(frozen=True, kw_only=True)
class StepsUp(HandoverChannel):
    def snr_db(self, times, rng):
        world = rng.bit_generator.seed_seq.spawn_key[-1]
        return STEP_UP[100 * world] + rng.normal(0, 1e-4, (len(times), 1))


def one_trace(**keywords):
    return HandoverTraceScenario(
        snr_db=STEP_UP, sample_interval=0.01, hops=1, horizon=1, **keywords
    )


def ten_worlds(**keywords):
    return StepsUp(worlds=10, hops=1, horizon=1, **keywords)


both_kinds = pytest.mark.parametrize("make", [one_trace, ten_worlds])


@both_kinds
def test_whatever_steps_the_default_env_gets_the_training_data_and_its_mu(make):
    env = RelayEnv(scenario=make(), observation=["last_rate"])
    envs = gymnasium.make_vec("RelayHandover-v0", 200, scenario=make(), observation=["last_rate"])
    sb3 = SB3VecEnv(env, 200, seed=0)
    rates = []
    for seed in range(50):
        env.reset(seed=seed)
        rates.append(env.step(0)[0])
    envs.reset(seed=0)
    sb3.reset()
    for seen in (rates, envs.step(np.zeros(200, int))[0], sb3.step(np.zeros(200, int))[0]):
        np.testing.assert_allclose(seen, 1, rtol=1e-3)
    assert env.mu == envs.mu == sb3.mu == TRAINING


def wrapped(scenario):
    return TransformObservation(RelayEnv(scenario=scenario, mu=0), lambda seen: seen, None)


def in_sb3(scenario, **keywords):
    made = {"scenario": scenario, "mu": 0}
    return VecFrameStack(make_vec_env(RelayEnv, 1, env_kwargs=made, **keywords), 2)


def in_a_wrapped_vector_env(scenario):
    envs = gymnasium.make_vec("RelayHandover-v0", 4, scenario=scenario, mu=0)
    return gymnasium.wrappers.vector.TransformObservation(envs, lambda seen: seen)


FORMS = {
    "scenario": lambda scenario: scenario,
    "env": lambda scenario: RelayEnv(scenario=scenario, mu=0),
    "wrapped": wrapped,
    "wrapped vector env": in_a_wrapped_vector_env,
    "SB3VecEnv": lambda scenario: VecFrameStack(SB3VecEnv(RelayEnv(scenario=scenario, mu=0), 4), 2),
    "DummyVecEnv": in_sb3,
}


@both_kinds
@pytest.mark.parametrize("form", FORMS)
def test_scores_are_on_the_held_out_data_and_the_agent_sees_that(make, form):
    def watching(seen):
        latest = seen[..., -width:]  # of any stack of frames
        rates.update(np.ravel(latest[..., 1]).round(2))
        return stay(seen)

    env, rates, width = FORMS[form](make()), set(), len(make().default_observation)
    for agent in (watching, batched(watching)):
        score = evaluate(agent, env, 20)
        assert score.simulated_throughput == HELD_OUT and score.optimum == HELD_OUT
        assert compare(agent, agent, env, 20).first_throughput == HELD_OUT
    assert rates == {0, 2}


def test_envs_in_subprocesses_are_scored_on_the_held_out_data():
    envs = in_sb3(one_trace(), vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"})
    assert evaluate(stay, envs, 4).simulated_throughput == HELD_OUT
    envs.close()


@both_kinds
def test_after_a_score_the_env_steps_through_the_training_data_again(make):
    env = wrapped(make())
    env.reset(seed=0)
    evaluate(stay, env, 5)
    for _ in range(2):
        assert env.step(0)[0][1] == pytest.approx(1, rel=1e-3)
        env.reset()


def test_an_agent_that_sees_rendered_frames_sees_those_of_the_held_out_data():
    def frames_in_a_score(part):
        env, frames = RelayEnv(scenario=one_trace(part=part), mu=0, render_mode="ansi"), []
        evaluate(lambda seen: frames.append(env.render()) or 0, env, 2)
        return frames

    assert frames_in_a_score("auto") == frames_in_a_score("test") != frames_in_a_score("train")


@both_kinds
@pytest.mark.parametrize(("part", "mbps"), [("train", 500), ("test", 1000), ("all", 650)])
def test_a_part_that_is_named_is_played_and_scored(make, part, mbps):
    env = RelayEnv(scenario=make(part=part))
    score = evaluate(batched(stay), env, 2000)
    assert env.mu == pytest.approx(1e6 * mbps, rel=0.01) == solve(env.scenario).throughput
    assert score.simulated_throughput == pytest.approx(1e6 * mbps, rel=0.03)
    assert ("not held-out" in str(score.notes)) == (part != "test")
    assert train(env, "es", steps=1).record["scenario"]["keywords"]["part"] == "train"


@pytest.mark.parametrize(("more", "expected"), [("", HELD_OUT), ("--set part=train", TRAINING)])
def test_commands_report_on_the_same_part(more, expected, capsys):
    np.save("t.npy", STEP_UP)
    data = f"--set path=t.npy --set sample_interval=0.01 --set hops=1 --set horizon=1 {more}"
    assert run_json(capsys, f"solve handover-trace {data}")["throughput"] == expected
    assert run_json(capsys, f"evaluate stay handover-trace {data}")["throughput"] == expected


def test_the_rules_for_periods_are_tuned_on_the_training_part_alone():
    def solved(drift_db, part="auto"):
        hops = np.random.default_rng(0).normal(5, 8, (2, 1000, 4))
        hops[:, 700:] += drift_db
        data = {"first_hop_snr_db": hops[0], "second_hop_snr_db": hops[1], "part": part}
        scenario = TraceScenario(**data, sample_interval=0.01)
        return scenario, solve(scenario)

    (drifted, best), (_, steady) = solved(-6), solved(0)
    assert best.throughput < 0.8 * steady.throughput
    for name in ("threshold", "constant_threshold", "iid_threshold"):
        assert getattr(best, name) == getattr(steady, name) == getattr(solved(-6, "all")[1], name)
    for agent, bound in (
        (OptimalAgent(drifted.with_part("test")), best.throughput),
        (ThresholdAgent(best.constant_threshold), best.constant_throughput),
    ):
        score = evaluate(agent, drifted, 20_000)
        error = np.hypot(
            (score.simulated_ci_high - score.simulated_ci_low) / 4, best.throughput_error
        )
        assert abs(score.simulated_throughput - bound) < SIGMAS * error
        assert score.simulated_throughput == pytest.approx(719e6, rel=0.01)


def test_a_rule_that_never_stops_on_the_held_out_part_leaves_only_a_range_of_regrets():
    snr = np.random.default_rng(0).normal(12, 6, (100, 2))
    snr[70:] = -8
    scenario = TraceScenario(first_hop_snr_db=snr, second_hop_snr_db=snr, sample_interval=0.01)
    score = evaluate(ThresholdAgent(0), scenario, 100)
    assert score.optimum == 0 and "no better than sending nothing" in str(score.notes)
    assert score.regret_range == pytest.approx((0, 0), abs=0.05)


@pytest.mark.parametrize("part", ["auto", "test", "all"])
@pytest.mark.parametrize(
    ("kind", "data"),
    [
        (TraceScenario, {"first_hop_snr_db": STEP_UP, "second_hop_snr_db": STEP_UP}),
        (HandoverTraceScenario, {"snr_db": STEP_UP, "hops": 1, "horizon": 1}),
        (HandoverTraceScenario, {"recordings": [{"snr_db": STEP_UP}], "hops": 1, "horizon": 1}),
    ],
    ids=["periods", "one trace", "recordings"],
)
def test_too_little_training_data_is_an_error_with_a_way_on(kind, data, part):
    with pytest.raises(ValueError, match="the training part.*split=1 and part='all'"):
        solve(kind(**data, sample_interval=0.01, split=1e-4, part=part))
    assert solve(kind(**data, sample_interval=0.01, split=1, part="all")).throughput > 0


@both_kinds
def test_without_held_out_data_an_agent_can_train_but_has_no_score(make):
    env = RelayEnv(scenario=make(split=1))
    agent = OptimalAgent(env)
    with pytest.raises(ValueError, match="the held-out part.*Lower split, or set part='all'"):
        evaluate(agent, env)


def test_held_out_worlds_that_are_copies_of_training_worlds_are_refused():
    snr = np.random.default_rng(0).normal(8, 4, (5, 300, 2))
    repeated = recorded(recordings=[{"snr_db": snr[k]} for k in (0, 1, 2, 3, 4, 0)], hops=1)
    for scenario, count in (
        (FromBank(horizon=1), "29 of the 29"),
        (FromBank(horizon=1, part="test"), "29 of the 29"),
        (repeated.unwrapped.scenario, "1 of the 2"),
    ):
        for report in (solve, lambda each: compare(stay, stay, each, 10)):
            with pytest.raises(ValueError, match=f"{count} held-out worlds are copies.*part='all'"):
                report(scenario)
    assert (
        evaluate(HandoverAgent("stay", FromBank(horizon=1)), FromBank(horizon=1, part="all")).worlds
        == 4
    )


def test_a_world_in_which_nothing_happens_may_be_in_both_parts():
    @dataclass(frozen=True, kw_only=True)
    class SeldomBlocked(HandoverChannel):
        def snr_db(self, times, rng):
            fade = rng.uniform(5, 20) * (times > rng.exponential(2))
            return 15 - fade[:, None]

    assert "different ones" in str(compare(stay, stay, SeldomBlocked(hops=1, horizon=1), 10).notes)


def test_copies_of_a_recording_do_not_narrow_an_interval():
    for number, level in enumerate((8, 12, 16)):
        np.save(f"run{number}.npy", np.full((300, 4), float(level)))
    files = [f"run{number}.npy" for number in range(3)]
    once, copied = (
        evaluate(stay, recorded(recordings=files * n, part="all"), 1000) for n in (1, 4)
    )
    assert once.worlds == copied.worlds == 3 and "only 3 different" in str(copied.notes)
    assert copied.ci_high - copied.ci_low == pytest.approx(once.ci_high - once.ci_low, rel=0.1)


def test_the_note_on_trained_worlds_holds_under_other_keywords():
    for number, snr in enumerate(np.random.default_rng(0).normal(8, 4, (10, 300, 4))):
        np.save(f"run{number}.npy", snr)
    agent = train(recorded(recordings="run*.npy"), **TINY, trials=0)  # on runs 0 to 6
    swapped = [["relay2_hop1", "relay2_hop2"], ["relay1_hop1", "relay1_hop2"]]

    def is_noted(agent, **keywords):
        return "not a held-out" in str(evaluate(agent, recorded(**keywords), 20).notes)

    for keywords in ({}, {"blocked_below_db": 0}, {"relays": swapped}):
        assert is_noted(agent, recordings="run[0-6].npy", **keywords)
    assert is_noted(agent, path="run0.npy") and not is_noted(agent, path="run9.npy")
    assert not is_noted(agent, recordings="run*.npy")
    on_one = train(recorded(path="run0.npy"), **TINY, trials=0)
    assert not is_noted(on_one, path="run0.npy") and is_noted(
        on_one, recordings=["run9.npy", "run0.npy"]
    )
