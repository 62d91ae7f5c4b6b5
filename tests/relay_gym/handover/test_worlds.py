"""Sets of worlds: a user's channel, the street, and recordings."""

import pickle
from dataclasses import dataclass, field

import gymnasium
import numpy as np
import pytest
import torch

from cases import SIGMAS
from own_models import Announced
from relay_agents import HandoverAgent, evaluate
from relay_gym import HandoverChannel, RelayEnv, solve, street_trace
from relay_gym.data.split import for_scoring, for_training
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.links.street import Street
from relay_gym.scenarios import HandoverTraceScenario, StreetScenario


def recording(snr, samples=50):
    hop = np.full((samples, 1), snr)
    return {"first_hop_snr_db": hop, "second_hop_snr_db": hop}


def rates_in(scenario):
    return scenario.world_table.hop_rates.min(axis=2)


def rate_of(snr):
    return 0.5 * np.log2(1 + 2 * 10 ** (np.asarray(snr) / 10))


def test_a_world_depends_on_the_seed_and_its_number_alone():
    def world(k, **keywords):
        return Announced(**{"part": "all"} | keywords).world_table.rates_of(k).tolist()

    assert world(15) == world(15, worlds=40, split=0.2) == world(1, part="test")
    assert world(14) != world(15) != world(15, seed=1)


def test_a_channel_has_handovers_timing():
    assert (Announced().transmit_time, StreetScenario().transmit_time) == (0.1, 0.1)


def test_tuning_and_training_never_make_a_held_out_world():
    made = set()

    class Watched(Announced):
        def snr_db(self, times, rng):
            made.add(rng.bit_generator.seed_seq.spawn_key[-1])
            return super().snr_db(times, rng)

    HandoverAgent("recheck", Watched())
    assert made == set(range(14))


def test_an_episode_stays_in_its_world_and_a_shorter_one_is_played_whole():
    worlds = [recording(3, 35), recording(10, 500), recording(20, 100)]
    env = RelayEnv(
        scenario="RelayHandoverTrace-v0",
        recordings=worlds,
        sample_interval=0.01,
        horizon=2,
        part="all",
        mu=0,
    )
    found = set()
    for seed in range(40):
        _, info = env.reset(seed=seed)
        while not info:
            *_, info = env.step(0)
        found.add((round(info["duration"], 6), round(info["bits"] / info["duration"] / 5e8, 4)))
    assert found == set(zip((0.3, 2, 1), rate_of([3, 10, 20]).round(4), strict=True))


def test_bounds_and_intervals_of_recordings_that_never_change():
    snrs = np.linspace(0, 20, 20)
    scenario = HandoverTraceScenario(
        recordings=[*map(recording, snrs)], sample_interval=0.01, split=0.5, part="test"
    )
    truth, best = 5e8 * rate_of(snrs[10:]), solve(scenario)
    assert best.upper_bound == pytest.approx(truth.mean(), rel=0.01)
    score = evaluate(HandoverAgent("stay", scenario), scenario, 4000)
    by_world = 2.262 * truth.std(ddof=1) / np.sqrt(10)  # Student's t for ten worlds
    assert score.worlds == 10 and score.ci_high - score.throughput == pytest.approx(
        by_world, rel=0.1
    )


def test_both_bounds_give_equal_weight_to_worlds_that_differ_far_more_than_the_bounds():
    levels = np.random.default_rng(0).choice([-3.0, 45.0], 20) + np.arange(20) / 1000
    snr = np.ones((20, 1000, 2)) * levels[:, None, None]
    snr[:, :500, 1] = snr[:, 500:, 0] = np.nan
    worlds = [{"snr_db": each} for each in snr]
    scenario = HandoverTraceScenario(
        recordings=worlds, hops=1, sample_interval=0.01, horizon=5, part="test", linear=False
    )
    best, always_clear = solve(scenario), 5e8 * np.log2(1 + 10 ** (levels[14:] / 10)).mean()
    # A rule loses half a frame and a probe to the one blockage in its 5 s, and the planner less.
    assert best.throughput == pytest.approx(always_clear * (1 - 0.06 / 5), rel=0.003)
    assert best.throughput + SIGMAS * best.throughput_error < best.upper_bound < always_clear


def test_a_glob_is_read_in_natural_order_and_split_between_files(tmp_path):
    for k in (1, 2, 10):
        (tmp_path / f"run{k}.csv").write_text(
            "a_hop1,a_hop2,b_hop1,b_hop2\n" + f"{k},20,{k},20\n" * 20
        )
    scenario = HandoverTraceScenario(recordings=f"{tmp_path}/run*.csv", sample_interval=0.01)
    assert np.unique(rates_in(for_scoring(scenario))) == pytest.approx(rate_of([10]))
    assert np.unique(rates_in(for_training(scenario))) == pytest.approx(rate_of([1, 2]))
    again = pickle.loads(pickle.dumps(scenario))
    assert again == scenario and np.array_equal(rates_in(again), rates_in(scenario))


def test_side_information_is_that_of_the_present_slot():
    scenario = Announced()
    episodes = HandoverBatch(scenario, np.arange(50, dtype=np.uint64))
    for _ in range(3):
        episodes.act(np.zeros(50, int))
    assert np.array_equal(episodes["side"], scenario.world_table.side[episodes["sample"] + 15])
    assert RelayEnv(scenario=scenario, mu=0).config.features[-1] == "side"


def test_summaries_of_a_relay():
    snr = np.repeat([10, 10, 10, np.nan, 10], 10)[:, None]
    worlds = [{"first_hop_snr_db": snr, "second_hop_snr_db": snr}]
    names = ["mean_rate", "peak_rate", "previous_rate", "spell_age", "drop_share", "looks"]
    env = gymnasium.make(
        "RelayHandoverTrace-v0", recordings=worlds, sample_interval=0.01, observation=names, mu=0
    )
    env.reset(seed=0)
    *_, seen = (env.step(0)[0] for _ in range(5))
    assert seen == pytest.approx([0.8 * rate_of(10), rate_of(10), 0, 0.01, 1 / 3, 5])


def test_each_street_has_a_crowd_of_its_own_and_relays_may_walk():
    first, second = np.split(rates_in(StreetScenario(worlds=2, horizon=1, part="all")), 2)
    assert first.shape == (260, 4) and not np.array_equal(first, second)
    empty = {"pedestrians": 0, "vehicles": 0, "duration": 2}
    spans = [
        np.ptp(street_trace(**empty, relay_speed=v)["first_hop_snr_db"], axis=0) for v in (0, 1)
    ]
    assert not spans[0].any() and spans[1].all()
    places = Street(relay_speed=2).relay_places(np.arange(0, 100, 0.1))
    assert np.all(np.abs(places) <= (25, 10)) and np.abs(np.diff(places, axis=0)).max() <= 0.2


@dataclass(frozen=True, kw_only=True)
class Level(HandoverChannel):
    config: dict = field(default_factory=dict)
    horizon: float = 1
    worlds: int = 3

    def snr_db(self, times, rng):
        snr = self.config["snr"] + OFFSET[0] + rng.normal(0, 0.001, (2, len(times), 2))
        return torch.as_tensor(snr)


OFFSET = [0]


def test_a_dict_that_is_reused_for_a_sweep():
    config, scenarios = {}, []
    for config["snr"] in (10, 20, 30):
        scenarios.append(Level(config=config))
    assert [rates_in(each).mean() for each in scenarios] == pytest.approx(
        rate_of([10, 20, 30]), 1e-3
    )


def test_a_global_that_changes_after_the_scenario_was_made(monkeypatch):
    scenario = Level(config={"snr": 10}, part="test")
    monkeypatch.setitem(globals(), "OFFSET", [10])
    with pytest.raises(ValueError, match="no longer gives the world 0"):
        solve(scenario)


def test_values_of_a_class_that_may_be_linear(recwarn):
    class Strong(Level):
        surely_db = True

    assert rates_in(Strong(config={"snr": 60})).min() > 10 and not recwarn
    with pytest.raises(ValueError, match="never negative.*surely_db"):
        rates_in(Level(config={"snr": 60}))


def noise(times, rng, relays=2):
    return rng.normal(10, 3, (len(times), relays))


@pytest.mark.parametrize(
    ("snr_db", "keywords", "message"),
    [
        (lambda t, rng: (noise(t, rng).T,) * 2, {}, r"\(len\(times\), relays\)"),
        (noise, {}, "two arrays"),
        (lambda t, rng: (noise(t, rng, rng.integers(1, 5)),) * 2, {}, "same relay count"),
        (lambda t, rng: (10 ** noise(t, rng),) * 2, {}, "no SNR in dB"),
        (lambda t, rng: (noise(t, rng) - 90,) * 2, {}, "dBm"),
        (lambda t, rng: (1e-7 * rng.random((len(t), 2)),) * 2, {}, "never negative"),
        (lambda t, rng: (noise(t, rng) > 10,) * 2, {}, "real numbers"),
        (lambda t, rng: (noise(t, np.random.default_rng()),) * 2, {}, "all randomness from rng"),
        (lambda t, rng: (noise(t, np.random.default_rng(0)),) * 2, {}, "draws nothing from rng"),
        (lambda t, rng: (noise(t, rng),) * 2, {"worlds": 10**6}, "memory allows"),
        (
            lambda t, rng: (noise(t, rng),) * 2,
            {"split": 1, "part": "test"},
            "none of the 96 worlds",
        ),
    ],
)
def test_a_fault_in_a_channel_is_named(snr_db, keywords, message):
    @dataclass(frozen=True, kw_only=True)
    class Faulty(HandoverChannel):
        def snr_db(self, times, rng):
            return snr_db(times, rng)

    with pytest.raises(ValueError, match=message):
        gymnasium.make("RelayHandover-v0", scenario=Faulty(horizon=1, **keywords))


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ("absent/*.csv", "matches no file"),
        ([{}], "need data"),
        ([{"pth": "a.csv"}], "did you mean 'path'"),
        ([recording(3, 5)], "shorter than a frame"),
        ([recording(3), dict.fromkeys(recording(3), np.full((50, 2), 3))], "has 2 relays"),
        ([recording(3), recording(3) | {"sample_interval": 0.02}], "a sample every 0.02 s"),
    ],
)
def test_a_fault_in_recordings_is_named(recordings, message):
    with pytest.raises(ValueError, match=message):
        HandoverTraceScenario(recordings=recordings, sample_interval=0.01)
