import gymnasium
import numpy as np
import pytest

from cases import REFERENCE
from relay_gym import street_trace
from relay_gym.handover.links.street import LIGHT_SPEED, Street, screen_loss_db

WAVELENGTH = LIGHT_SPEED / 28e9


@pytest.mark.parametrize("row", REFERENCE["model_b_at_28_ghz"])
def test_a_screen_loses_what_it_does_in_sionna(row):
    length, height, *screen, expected = row.values()
    assert screen_loss_db(length, (height, height), *screen, WAVELENGTH) == pytest.approx(
        expected, abs=1e-4
    )


def test_an_empty_street_has_the_line_of_sight_loss():
    found = street_trace(
        pedestrians=0, vehicles=0, relays=[[-20, 3]], relay_height=1.2, duration=0.01
    )
    assert found["first_hop_snr_db"] == pytest.approx(14 + 10 + 80 - 32.4 - 21 - 20 * np.log10(28))


def test_the_losses_of_all_blockers_add_where_they_stand():
    scene = {"source": (-20, 0), "relays": [(10, 0)], "duration": 2, "sample_interval": 0.5}
    street, empty = Street(**scene), street_trace(**scene, pedestrians=0, vehicles=0)
    losses = [
        sum(
            screen_loss_db(30, (1.2, 1.2), x + 20, y, *size, WAVELENGTH)
            for (x, y), size in zip(places, street.blockers[:, 4:], strict=True)
        )
        for places in street.places(np.arange(4) / 2)
    ]
    assert (empty["first_hop_snr_db"] - street_trace(**scene)["first_hop_snr_db"])[
        :, 0
    ] == pytest.approx(losses)


@pytest.mark.parametrize("env_id", ["RelayProbingTrace-v0", "RelayHandoverTrace-v0"])
def test_a_seeded_scene_feeds_either_trace_env(env_id):
    scenarios = [
        gymnasium.make(env_id, mu=0, **street_trace(seed=seed, duration=1)).unwrapped.scenario
        for seed in (1, 1, 2)
    ]
    assert scenarios[0] == scenarios[1] != scenarios[2]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="did you mean 'pedestrians'"):
        street_trace(pedestrian=3)
    with pytest.raises(ValueError, match="at least one relay"):
        street_trace(relays=[])
