import dataclasses
import json
import math

import gymnasium
import numpy as np
import pytest
import torch

from cases import IDS
from relay_gym.core.scenario import keywords_of
from relay_gym.scenarios import HandoverScenario, PaperScenario, SampledScenario

BAD = [
    ("RelayProbing-v0", {"p": 0}, "p must be above 0"),
    ("RelayProbing-v0", {"p": 1.5}, "p must be at most 1"),
    ("RelayProbing-v0", {"p": "0.5"}, "p must be a number"),
    ("RelayProbing-v0", {"p": True}, "p must be a number"),
    ("RelayProbing-v0", {"tau": -1}, "tau must be above 0"),
    ("RelayProbing-v0", {"transmit_time": math.nan}, "transmit_time must be a finite"),
    ("RelayProbing-v0", {"max_rate": 17}, "max_rate must be at most 16"),
    ("RelayProbing-v0", {"shadowing": 3}, "did you mean 'shadowing_db'"),
    ("RelayProbing-v0", {"max_probe": 3}, "did you mean 'max_probes'"),
    ("RelayProbing-v0", {"max_probes": 2.5}, "whole number"),
    ("RelayProbing-v0", {"source": [1]}, r"source must be a pair"),
    ("RelayProbing-v0", {"mu": -1}, "mu must be at least 0"),
    ("RelayProbing-v0", {"recall": "no"}, "recall must be true or false"),
    ("RelayProbing-v0", {"reward_units": "bit"}, "did you mean 'bits'"),
    ("RelayProbing-v0", {"observation": ["belief"]}, "unknown observation feature 'belief'"),
    ("RelayProbing-v0", {"observation": []}, "at least one feature"),
    ("RelayProbingOnOff-v0", {"rate": 0}, "rate must be above 0"),
    ("RelayProbingMarkov-v0", {"p_clear": 0, "p_shadowed": 0}, "never clear"),
    ("RelayProbingMarkov-v0", {"mean_clear": 0}, "mean_clear must be above 0"),
    ("RelayProbingPool-v0", {"relays": []}, "relays is empty"),
    ("RelayProbingPool-v0", {"relays": [[0, 0, 1]]}, "relay 1 must be"),
    ("RelayProbingPool-v0", {"relays": [[0, 0, 1, 2]]}, "relay 1's p of hop 2"),
    ("RelaySelection-v0", {"relays": [[0, 0, 1, 0]]}, "never clear"),
    ("RelaySelection-v0", {"relays": [[0, 0, 1, 1]] * 1001}, "the limit is 1,000"),
    ("RelayProbingObstacles-v0", {"density": 1e12}, "the limit is 2,000"),
    ("RelayProbingObstacles-v0", {"radius": 300}, "never clear"),
    ("RelayProbingTrace-v0", {"path": "absent.csv"}, "absent.csv: no such file"),
    ("RelayProbingTrace-v0", {"first_hop_snr_db": [1, 2]}, "no partner"),
    ("RelayProbingTrace-v0", {"split": 1, "part": "test"}, "leaves the held-out part empty"),
]


@pytest.mark.parametrize(("env_id", "keywords", "message"), BAD, ids=[row[2] for row in BAD])
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_bad_keywords_name_their_cause(make, env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        make(env_id, **keywords)


def test_absurdly_many_envs_are_refused_with_the_limit():
    with pytest.raises(ValueError, match="num_envs must be at most 1,000,000"):
        gymnasium.make_vec("RelayProbing-v0", 10**12)


def test_whole_numbers_and_numpy_scalars_are_plain_values():
    given = PaperScenario(p=1, tau=np.float64(0.5), bandwidth=10**8, source=np.array([1, 2]))
    assert given == PaperScenario(p=1.0, tau=0.5, bandwidth=1e8, source=(1.0, 2.0))


@pytest.mark.parametrize("single", [np.float32, lambda x: np.array(x, np.float32), torch.tensor])
def test_a_number_in_single_precision_is_the_decimal_that_was_typed(single):
    typed = {"tau": 0.001, "transmit_time": 0.1, "switch_time": 0.08, "relays": [[1.1, 0.8, 0.3]]}
    given = {key: single(value) for key, value in typed.items()}
    assert HandoverScenario(**given) == HandoverScenario(**typed)


def test_a_time_that_is_nearly_whole_slots_is_refused_with_its_digits():
    with pytest.raises(ValueError, match=r"switch_time=0\.0799999982.* but is 7\.99999982"):
        HandoverScenario(switch_time=np.float32(0.08).item())


@pytest.mark.parametrize("env_id", IDS)
def test_scenarios_are_immutable_values_of_json_keywords(env_id):
    scenario = gymnasium.make(env_id, mu=0).unwrapped.scenario
    again = type(scenario)(**json.loads(json.dumps(keywords_of(scenario))))
    assert again == scenario and hash(again) == hash(scenario)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.tau = 1


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ([1, 2], [1], "one length"),
        ([], [], "empty"),
        (["a"], [1], "real numbers"),
        ([1, None], [None, 1], "never clear"),
        ([-80, -70], [-75, -60], "dBm"),
    ],
)
def test_bad_samples(first, second, message):
    with pytest.raises(ValueError, match=message):
        SampledScenario(first_hop_snr_db=first, second_hop_snr_db=second)


def test_a_relay_on_an_end_point_has_a_finite_rate():
    env = gymnasium.make("RelayProbingPool-v0", relays=[[250, 0, 1, 1]], shadowing_db=0)
    assert env.reset(seed=0)[0][0] == pytest.approx(0.5 * np.log2(1 + 2 * 10**0.473), rel=1e-3)
