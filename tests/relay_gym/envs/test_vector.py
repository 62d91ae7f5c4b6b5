import copy
import itertools
import pickle
import random

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from cases import HANDOVER_IDS, IDS, MU, PERIOD_IDS, SIGMAS, random_actions, short
from plain_model import ratio_with_error
from relay_agents import OptimalAgent
from relay_gym import PROBE, STOP, solve
from relay_gym.core.protocol import protocol_of
from relay_gym.data.split import for_training
from relay_gym.envs.vector import RelayVectorEnv

every_id = pytest.mark.parametrize("env_id", IDS)
every_period_id = pytest.mark.parametrize("env_id", PERIOD_IDS)
every_mode = pytest.mark.parametrize("mode", AutoresetMode)
EXTREMES = [
    {"tau": 1e-9, "transmit_time": 1e6, "bandwidth": 1e13, "mu": 1e16},
    {"tau": 1e6, "transmit_time": 1e-9, "bandwidth": 1, "max_rate": 1e-9, "mu": 1e16},
    {"path_loss_db": -300, "shadowing_db": 40, "min_distance": 1e-3, "p": 1, "max_probes": 1},
    {"path_loss_db": 300, "path_loss_exponent": 10, "noise_figure_db": 300, "p_shadowed": 0},
    {"relay_radius": 0, "source": [0, 0], "destination": [0, 0], "p_clear": 1, "rate": 16},
    {"p": 1e-9, "p_clear": 1, "p_shadowed": 0, "mean_clear": 1e6, "mean_shadowed": 1e-9},
]


def started(env_id, size=8, mode=AutoresetMode.NEXT_STEP, seed=0, **keywords):
    envs = gymnasium.make_vec(env_id, size, autoreset_mode=mode, **{"mu": MU, **keywords})
    envs.reset(seed=seed)
    return envs


def run(envs, steps, stop=0.3):
    generator = np.random.default_rng(0)
    for _ in range(steps):
        actions = random_actions(envs.single_action_space, generator, envs.num_envs, stop)
        yield (step := envs.step(actions))
        if envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED and np.any(step[2] | step[3]):
            envs.reset(options={"reset_mask": step[2] | step[3]})


def check_returns(envs, steps, stop):
    returns, ended = np.zeros(envs.num_envs), 0
    for _, reward, stopped, cut, info in run(envs, steps, stop):
        returns += reward
        over = stopped | cut
        if over.any():
            info = info.get("final_info", info)
            assert np.array_equal(info["_bits"], over) and not np.any(stopped & cut)
            assert returns[over] == pytest.approx(
                (info["bits"] - MU * info["duration"])[over] / envs.reward_unit
            )
            assert envs.reward_unit == 5e8 * envs.scenario.transmit_time
        if over.any() and envs.config.max_probes:
            assert np.all(info["probes"][cut] == 4) and not info["bits"][cut].any()
            assert np.array_equal(info["duration"][over] >= 1, stopped[over])
        returns[over] = 0
        ended += over.sum()
    assert ended >= (steps if envs.config.max_probes else 8)


@every_id
@every_mode
@pytest.mark.parametrize("stop", [0, 0.3, 1])
def test_returns_in_every_mode(env_id, mode, stop):
    envs = started(env_id, mode=mode, **short(env_id))
    assert isinstance(envs, RelayVectorEnv)
    check_returns(envs, 40, stop)


@every_id
@pytest.mark.parametrize("kind", ["sync", "async"])
def test_returns_under_gymnasiums_own_vector_envs(env_id, kind):
    spawned = {"context": "spawn"} if kind == "async" and env_id == IDS[0] else {}
    envs = gymnasium.make_vec(f"relay_gym:{env_id}", 2, kind, spawned, mu=MU, **short(env_id))
    envs.reset(seed=0)
    returns = np.zeros(2)
    for _, reward, stopped, cut, info in run(envs, 30):
        returns += reward
        for row in np.flatnonzero(stopped | cut):
            assert returns[row] * (5e7 if env_id in HANDOVER_IDS else 5e8) == pytest.approx(
                info["bits"][row] - MU * info["duration"][row], abs=1e-6
            )
            returns[row] = 0
    envs.close()


@every_id
@pytest.mark.parametrize("extreme", EXTREMES)
@pytest.mark.slow
def test_observations_lie_in_their_space_at_extreme_parameters(env_id, extreme):
    scenario = started(env_id).scenario
    keywords = {
        k: v for k, v in extreme.items() if hasattr(scenario, k) or k in ("mu", "max_probes")
    }
    if env_id in HANDOVER_IDS:  # a frame is whole slots, within the horizon and the trace
        keywords.pop("max_probes", None)
        if "tau" in keywords:
            slot = min(keywords["tau"], 1)
            keywords |= {"tau": slot, "transmit_time": 1e9 * slot if slot < 1 else slot}
    keywords["observation"] = list(protocol_of(scenario).features)
    for mode in AutoresetMode:
        envs = started(env_id, mode=mode, **keywords)
        for observation, reward, *_, info in run(envs, 15):
            assert observation.dtype == np.float32 and observation in envs.observation_space
            assert np.all(np.isfinite(reward))
            finals = [last for last in info.get("final_obs", ()) if last is not None]
            assert all(last in envs.single_observation_space for last in finals)
    env, generator = gymnasium.make(env_id, **{"mu": MU, **keywords}), np.random.default_rng(0)
    over = True
    for _ in range(40):
        assert not over or env.reset(seed=1)[0] in env.observation_space
        observation, reward, stopped, cut, _ = env.step(random_actions(env.action_space, generator))
        assert observation.dtype == np.float32 and observation in env.observation_space
        assert np.isfinite(reward)
        over = stopped or cut


@every_period_id
@every_mode
def test_the_last_observation_is_the_one_acted_on(env_id, mode):
    envs = started(
        env_id, mode=mode, observation=list(protocol_of(started(env_id).scenario).features)
    )
    before = envs.step(np.full(8, PROBE))[0]
    after, *_, info = envs.step(np.full(8, STOP))
    assert np.array_equal(np.stack(info.get("final_obs", after)), before)


@every_period_id
@every_mode
def test_reset_mask_restarts_only_those_envs(env_id, mode):
    envs, mask = started(env_id, mode=mode, observation=["probes", "rate"]), np.arange(8) < 3
    before, first = envs.step(np.full(8, PROBE))[0], env_id != "RelaySelection-v0"
    options = {"reset_mask": mask}
    after = envs.reset(options=options)[0]
    assert np.array_equal(after[~mask], before[~mask]) and np.all(after[mask, 0] == first)
    assert options["reset_mask"] is mask and mask.sum() == 3
    *_, info = envs.step(np.full(8, STOP))
    assert np.array_equal(info.get("final_info", info)["probes"], first + 1 * ~mask)


@every_id
@every_mode
def test_returned_values_seeds_and_copies(env_id, mode):
    def global_state():
        return pickle.dumps([random.getstate(), np.random.get_state()])  # noqa: NPY002

    def history(envs):
        return pickle.dumps([copy.deepcopy(step) for step in run(envs, 40)])

    before, envs = global_state(), started(env_id, mode=mode)
    kept = [(step, copy.deepcopy(step)) for step in run(envs, 40)]
    assert all(pickle.dumps(step) == pickle.dumps(then) for step, then in kept)
    twins = copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))
    onward = [step[:4] for step in run(envs, 40)]
    for twin in twins:
        assert data_equivalence([step[:4] for step in run(twin, 40)], onward, exact=True)
    envs.reset(seed=0)
    assert history(envs) == history(started(env_id, mode=mode))
    envs.reset()
    assert history(envs) != history(started(env_id, mode=mode))
    assert global_state() == before


@every_period_id
@pytest.mark.slow
def test_the_solvers_rule_reaches_its_throughput(env_id):
    envs, totals = started(env_id, 4096, AutoresetMode.SAME_STEP), []
    best, agent = solve(for_training(envs.scenario)), OptimalAgent(envs)
    observation, quota, state, stopped = envs.reset(seed=1)[0], np.full(4096, 12), None, None
    while quota.any():  # the same number of periods from each env, or short ones would be favoured
        actions, state = agent.predict(observation, state, stopped)
        observation, _, stopped, _, info = envs.step(actions)
        if (counted := stopped & (quota > 0)).any():
            totals.append([info["final_info"][key][counted] for key in ("bits", "duration")])
        quota -= counted
    mean, error = ratio_with_error(*np.concatenate(totals, axis=1))
    assert abs(mean - best.throughput) < SIGMAS * error


@every_id
def test_the_spec_round_trips(env_id):
    envs = started(env_id, mode="SameStep", tau=0.05)
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    again.reset(seed=0)
    first, second = ([step[:4] for step in run(each, 20)] for each in (envs, again))
    assert data_equivalence(first, second, exact=True)


@every_id
def test_statistics_and_normalisation_wrappers(env_id):
    envs = wrappers.RecordEpisodeStatistics(started(env_id, **short(env_id, 10_000)))
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
    envs.reset(seed=0)
    infos = [info for *_, info in run(envs, 30) if "episode" in info]
    assert infos
    for info in infos:
        expected = (info["bits"] - MU * info["duration"]) / envs.unwrapped.reward_unit
        assert info["episode"]["r"] == pytest.approx(expected)


@every_period_id
def test_a_stop_on_the_last_allowed_probe_pays_once(env_id):
    envs = started(env_id, max_probes=2)
    for _ in range(1 + (env_id == "RelaySelection-v0")):
        envs.step(np.full(8, PROBE))
    _, _, stopped, cut, info = envs.step(np.arange(8) % 2)
    assert stopped.tolist() == [True, False] * 4 == (~cut).tolist() and np.all(info["probes"] == 2)
    _, reward, stopped, cut, _ = envs.step(np.full(8, STOP))
    assert not (reward.any() or stopped.any() or cut.any())


def test_misuse_is_named():
    with pytest.raises(ResetNeeded):
        RelayVectorEnv(2).step([0, 0])
    envs = started("RelayProbing-v0", 2, AutoresetMode.DISABLED)
    with pytest.raises(ValueError, match="action 2 is outside"):
        envs.step([0, 2])
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        envs.step([0])
    with pytest.raises(ValueError, match="reset_mask must be 2 booleans"):
        envs.reset(options={"reset_mask": [0, 1]})
    envs.step([1, 0])
    with pytest.raises(ResetNeeded, match="env 1 ended"):
        envs.step([1, 1])


@every_id
def test_max_episode_steps_truncates_as_the_time_limit_does(env_id):
    envs = started(env_id, 1, max_episode_steps=3)
    env = gymnasium.make(env_id, mu=MU, max_episode_steps=3)
    env.reset(seed=0)
    for step in range(3):
        ours, theirs = envs.step([PROBE]), env.step(PROBE)
        assert (ours[2][0], ours[3][0]) == theirs[2:4] == (False, step == 2)
        assert ours[1][0] == pytest.approx(theirs[1])


def test_attributes_and_calls_env_by_env():
    envs = started("RelaySelection-v0", 3)
    envs.step([1, 2, 3])
    assert [mask.tolist().index(False) for mask in envs.call("action_masks")] == [1, 2, 3]
    assert envs.get_attr("action_space") == (envs.single_action_space,) * 3
    envs.set_attr("mu", [5, 5, 5])
    assert envs.get_attr("mu") == (5, 5, 5)
    with pytest.raises(ValueError, match="one value for all envs"):
        envs.set_attr("mu", [1, 2, 3])


@every_mode
@pytest.mark.parametrize("full_info", [False, True])
def test_the_infos_masks_are_arrays_of_their_own(mode, full_info):
    envs = started("RelayProbing-v0", mode=mode, full_info=full_info)
    assert ("bits" in envs.reset()[1]) == ("bits" in envs.step(np.ones(8, int))[4]) == full_info
    *_, stopped, _, info = envs.step(np.arange(8) % 2)
    masks = [
        v for part in (info, info.get("final_info", {})) for k, v in part.items() if k[0] == "_"
    ]
    assert not any(np.shares_memory(a, b) for a, b in itertools.combinations([stopped, *masks], 2))


def test_reset_and_the_final_info_have_seconds():
    keywords = {"mu": 0, "step_seconds": True, "horizon": 0.1, "autoreset_mode": "SameStep"}
    envs = gymnasium.make_vec("RelayHandover-v0", 2, **keywords)
    info = envs.reset(seed=0)[1]
    assert info["seconds"].tolist() == [0, 0] and info["_seconds"].all()
    final = envs.step([0, 1])[-1]["final_info"]
    assert final["seconds"].tolist() == [0.1, 0] and final["_seconds"].tolist() == [True, False]
