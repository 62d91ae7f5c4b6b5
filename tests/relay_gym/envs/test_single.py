import copy
import json
import pickle
import random
import re
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st

from cases import IDS, MU, ONE_SOURCE_IDS, PERIOD_IDS, ROOT, SIGMAS, random_actions, short, simulate
from plain_model import ratio_with_error
from relay_agents import OptimalAgent
from relay_gym import PROBE, STOP, solve
from relay_gym.data.split import for_training
from relay_gym.envs import base
from relay_gym.envs.single import RelayEnv
from relay_gym.scenarios import OnOffScenario

STREAMS = json.loads((ROOT / "tests/data/streams.json").read_text())
every_id = pytest.mark.parametrize("env_id", IDS)


def run(env, steps, seed=0):
    """Everything that the env returns, under random actions."""
    generator = np.random.default_rng(seed)
    for _ in range(steps):
        yield (step := env.step(random_actions(env.action_space, generator)))
        if step[2] or step[3]:
            yield env.reset()


def started(env_id, seed=0, **keywords):
    env = gymnasium.make(env_id, **{"mu": MU, **keywords})
    env.reset(seed=seed)
    return env


def test_all_fourteen_ids_are_registered():
    assert len(IDS) == 14


@every_id
def test_gymnasiums_checker_has_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(env_id, mu=MU).unwrapped)


@pytest.mark.parametrize("env_id", ONE_SOURCE_IDS)
@given(
    actions=st.lists(st.integers(0, 16), max_size=30),
    seed=st.integers(0, 2**32),
    mu=st.floats(0, 1e10),
    recall=st.booleans(),
    in_bits=st.booleans(),
)
def test_the_return_is_bits_minus_the_price_of_time(env_id, actions, seed, mu, recall, in_bits):
    env = RelayEnv(
        scenario=env_id,
        mu=mu,
        recall=recall,
        max_probes=20,
        transmit_time=2,
        reward_units="bits" if in_bits else "normalized",
        observation=["rate", "first_hop_clear"],
    )
    seen, total, free = [env.reset(seed=seed)[0]], 0, env_id == "RelaySelection-v0"
    for action in [*actions, STOP]:
        observation, reward, stopped, cut, info = env.step(min(action, env.action_space.n - 1))
        total += reward
        if stopped or cut:
            break
        seen.append(observation)
    rates, first_hops = np.array(seen, float).T
    bits = 500e6 * 2 * (rates.max() if recall else rates[-1]) * stopped
    duration = 0.01 * (len(seen) - free + first_hops.sum()) + 2 * stopped
    assert info == pytest.approx({"bits": bits, "duration": duration, "probes": len(seen) - free})
    expected = info["bits"] - mu * info["duration"]
    assert total * (1 if in_bits else 1e9) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.slow
def test_the_solvers_rule_has_mean_return_zero(env_id):
    env = started(env_id, mu=None)
    best, agent = solve(for_training(env.unwrapped.scenario)), OptimalAgent(env)
    assert env.unwrapped.mu == best.throughput
    totals = []
    for _ in range(1500):
        (observation, info), state = env.reset(), None
        while not info:
            action, state = agent.predict(observation, state)
            observation, *_, info = env.step(action)
        totals.append((info["bits"], info["duration"]))
    mean, error = ratio_with_error(*np.array(totals).T)
    assert abs(mean - best.throughput) < SIGMAS * error


@every_id
def test_what_was_returned_never_changes(env_id):
    env, options = started(env_id), {"note": [1]}
    kept = [(item, copy.deepcopy(item)) for item in run(env, 200)]
    env.reset(options=options)
    assert all(data_equivalence(*pair, exact=True) for pair in kept) and options == {"note": [1]}


@every_id
def test_one_seed_replays_a_run_and_global_state_is_left_alone(env_id):
    def global_state():
        return pickle.dumps([random.getstate(), np.random.get_state()])  # noqa: NPY002

    before, env = global_state(), started(env_id, 5)
    first = list(run(env, 300))
    assert global_state() == before
    random.random(), np.random.random()  # noqa: NPY002
    env.reset(seed=np.int64(5))
    assert data_equivalence(first, list(run(env, 300)), exact=True)
    env.reset()
    assert not data_equivalence(first, list(run(env, 300)))
    assert not data_equivalence(first, list(run(started(env_id, 6), 300)))


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_period_continues_identically(env_id, clone):
    env = started(env_id)
    list(run(env, 20))
    env.reset()
    env.step(PROBE)
    twin = clone(env)
    assert data_equivalence(list(run(env, 500)), list(run(twin, 500)), exact=True)


@every_id
def test_the_spec_round_trips(env_id):
    env = started(env_id, tau=0.05, observation=["rate"])
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    again.reset(seed=0)
    assert data_equivalence(list(run(env, 50)), list(run(again, 50)), exact=True)


def test_making_the_papers_env_compiles_nothing():
    code = (
        "import gymnasium, relay_gym, sys; gymnasium.make('RelayProbing-v0'); print(*sys.modules)"
    )
    assert "numba" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_a_fresh_process_makes_every_id_without_torch():
    code = (
        "import sys, gymnasium\n"
        f"for name in {IDS}: gymnasium.make('relay_gym:' + name, mu=0).reset()\n"
        "assert not {'torch', 'relay_agents'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("env_id", PERIOD_IDS)
@pytest.mark.parametrize("last", [STOP, PROBE])
def test_the_last_allowed_probe(env_id, last):
    env = started(env_id, max_probes=3, reward_units="bits")
    rewards = [env.step(PROBE)[1] for _ in range(2 + (env_id == "RelaySelection-v0"))]
    _, reward, stopped, cut, info = env.step(last)
    assert (stopped, cut, info["probes"]) == (last == STOP, last == PROBE, 3)
    assert (info["duration"] > 1) == stopped and (stopped or info["bits"] == 0)
    assert sum(rewards) + reward == pytest.approx(info["bits"] - MU * info["duration"])
    with pytest.raises(ResetNeeded, match="after the period ended"):
        env.step(STOP)


@pytest.mark.parametrize("action", [1, np.int32(1), np.uint8(1), np.array(1), 1.0, True])
def test_actions_of_any_whole_type(action):
    assert started("RelayProbing-v0", observation=["probes"]).unwrapped.step(action)[0] == [2]


@pytest.mark.parametrize("action", [2, -1, 0.5, np.nan, "1", None, [1, 1], 10**30])
def test_a_bad_action_is_named_and_changes_nothing(action):
    env = started("RelayProbing-v0").unwrapped
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert env.step(STOP)[4]["probes"] == 1


def test_a_given_mu_calls_no_solver_and_can_change(monkeypatch):
    monkeypatch.setattr(base, "optimal_mu", None)
    env = started("RelayProbingOnOff-v0", p=1, mu=0, reward_units="bits")
    assert env.step(PROBE)[1] == 0
    env.set_wrapper_attr("mu", 1e8)
    assert env.step(PROBE)[1] == pytest.approx(-2e6)


def test_a_limit_that_cuts_the_optimal_rule_short_warns():
    with pytest.warns(UserWarning, match="max_probes=50 truncates") as warned:
        env = gymnasium.make("RelayProbing-v0", max_probes=50)
    share = float(re.search(r"about (.*)%", str(warned[0].message))[1]) / 100
    played = simulate(env.unwrapped.scenario, max_probes=50)
    assert abs(played.truncated / played.episodes - share) < SIGMAS * 0.5 / played.episodes**0.5


def test_spaces_do_not_depend_on_the_parameters():
    other = started("RelayProbingPool-v0", max_probes=5, max_rate=1, relays=[[0, 0, 1, 1]])
    assert other.observation_space == started("RelayProbingPool-v0").observation_space


def test_probing_on_at_a_pools_last_relay_stops():
    env = started("RelayProbingPool-v0", relays=[[0, 0, 1, 1]] * 2, max_probes=2)
    assert env.step(PROBE)[2:4] == (False, False)
    _, _, stopped, cut, info = env.step(PROBE)
    assert stopped and not cut and info["bits"] > 0


def test_probing_a_relay_again_costs_its_time_and_shows_the_same():
    env = started("RelaySelection-v0", relays=[[0, 0, 1, 1]] * 3).unwrapped
    first, again = env.step(2), env.step(2)
    assert data_equivalence(first, again) and first[1] < 0 < first[0][0]
    assert env.action_masks().tolist() == [True, True, False, True]
    assert first[0][1:].tolist() == [0, 1, 0]


def test_rllibs_config_dict():
    assert RelayEnv({"scenario": "RelayProbingOnOff-v0", "p": 0.2}).scenario.p == 0.2


@every_id
def test_a_seed_gives_the_pinned_episodes_in_every_kind_of_env(env_id):
    def history(env, shape):
        relays = getattr(env, "single_action_space", env.action_space).n - 1
        actions = (np.full(shape, 1 + k % relays) for k in range(9))
        return np.ravel([env.reset(seed=seed)[0], *(env.step(action)[0] for action in actions)])

    seed = 9 if "Markov" in env_id else 7  # under 7, Markov starts shadowed and shows only zeros
    keywords = {"mu": MU, "observation": ["rate"]}
    if "Trace" in env_id or "Street" in env_id:  # their streams were pinned on all the data
        keywords["part"] = "all"
    if "Street" in env_id:
        keywords["seed"] = 0
    alone = history(gymnasium.make(env_id, **keywords), ())
    assert np.array_equal(alone, history(gymnasium.make_vec(env_id, 1, **keywords), (1,)))
    assert alone.any() and alone == pytest.approx(STREAMS[env_id], rel=1e-5)


@every_id
def test_full_info_has_the_same_numpy_scalars_at_every_step(env_id):
    plain, full = (started(env_id, full_info=flag, **short(env_id)) for flag in (False, True))
    types = {"bits": np.float64, "duration": np.float64, "probes": np.int64}
    if "Handover" in env_id:
        types["net_bits"] = np.float64
    for usual, (*_, info) in zip(run(plain, 40), run(full, 40), strict=True):
        assert {key: type(value) for key, value in info.items()} == types
        assert info == dict.fromkeys(types, 0) | usual[-1]


@every_id
def test_a_keyword_that_a_library_only_tries_is_also_a_type_error(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gymnasium.make(env_id, frameskip=1)
    assert isinstance(caught.value, ValueError)


def test_a_scenario_of_another_protocol_than_the_ids_warns():
    with pytest.warns(UserWarning, match="RelayHandover-v0 is a handover env, but OnOffScenario"):
        gymnasium.make("RelayHandover-v0", scenario=OnOffScenario, mu=0)


def test_handovers_errors_are_in_its_own_words():
    env = RelayEnv(scenario="RelayHandover-v0", mu=0)
    with pytest.raises(ResetNeeded, match="after the episode ended"):
        env.step(0)
    env.reset()
    with pytest.raises(ValueError, match=r"use 0 \(send a frame\) or a relay from 1 to 3"):
        env.step(4)
