import gymnasium
import numpy as np
import pytest
from PIL import ImageColor

from cases import IDS, MU, random_actions
from relay_gym import PROBE, STOP
from relay_gym.rendering import image


def probed(env_id, mode, probes=8, **keywords):
    env = gymnasium.make(env_id, mu=MU, render_mode=mode, **keywords)
    env.reset(seed=1)
    for relay in range(probes):
        env.step(min(relay + 1, env.action_space.n - 1))
    return env


def has_colour(frame, colour):
    return np.any(np.all(frame[30:, :400] == ImageColor.getrgb(colour), axis=-1))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", ["rgb_array", "ansi", "human"])
def test_rendering_leaves_the_random_stream_alone(env_id, mode):
    def history(render_mode):
        generator, seen = np.random.default_rng(0), []
        env = probed(env_id, render_mode, 0)
        envs = gymnasium.make_vec(env_id, 2, mu=MU, render_mode=render_mode)
        envs.reset(seed=0)
        for _ in range(6):
            step = env.step(random_actions(env.action_space, generator))
            seen += [step[0], envs.step(random_actions(env.action_space, generator, 2))[0].ravel()]
            if render_mode:
                env.render(), envs.render()
            if step[2]:
                env.reset()
        env.close(), envs.close()
        return np.concatenate(seen)

    assert np.array_equal(history(mode), history(None))


def test_a_frame_shows_blocked_hops_obstacles_and_the_transmission():
    env = probed("RelayProbingObstacles-v0", "rgb_array", 20)
    before = env.render()
    env.step(STOP)
    assert before.shape == (image.HEIGHT, image.WIDTH, 3) and before.dtype == np.uint8
    assert all(has_colour(before, colour) for colour in (image.RED, image.BLUE, "#6B7280"))
    assert not np.array_equal(before, env.render())


def test_text_shows_the_rates_and_the_time(capsys):
    env = probed("RelayProbingOnOff-v0", "ansi", 2, p=1)
    assert "3 probes in 60 ms" in env.render() and "probe 3: 2.000 bit/s/Hz" in env.render()
    probed("RelayProbingOnOff-v0", "human", 2, p=1).close()
    assert env.render() in capsys.readouterr().out


@pytest.mark.parametrize(
    "env_id", ["RelayProbing-v0", "RelayProbingMarkov-v0", "RelayProbingPool-v0"]
)
def test_relays_are_drawn_where_their_rates_came_from(env_id):
    env = probed(env_id, "ansi", 14, shadowing_db=0).unwrapped
    envs = gymnasium.make_vec(env_id, 6, mu=MU, render_mode="ansi", shadowing_db=0)
    envs.reset(seed=0)
    for _ in range(14):
        envs.step(np.full(6, PROBE))
    pairs = []
    for scene in [
        e.screen.renderer(*at).scene() for e in (env, envs) for at in e.action_log.current.items()
    ]:
        snr = np.minimum(
            *env.scenario.mean_snr_db(*env.scenario.hop_lengths(*scene.geometry.relays.T))
        )
        expected = 0.5 * np.log2(1 + 2 * 10 ** (snr / 10))
        pairs += [(p.rate, rate) for p, rate in zip(scene.probes, expected, strict=True) if p.rate]
    assert len(pairs) > 10 and np.allclose(*np.transpose(pairs), rtol=1e-4)


def test_gymnasiums_video_recorder(tmp_path):
    pytest.importorskip("moviepy")
    env = gymnasium.make("RelayProbing-v0", render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "video"), disable_logger=True)
    env.reset(seed=0)
    env.step(PROBE), env.step(STOP)
    env.close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000


@pytest.mark.parametrize("horizon", [0.52, 0.3, 60])  # float32 rounds down, up, and not at all
def test_a_relay_that_was_never_measured_is_shown_as_not_seen(horizon):
    env = gymnasium.make("RelayHandover-v0", horizon=horizon, mu=0, render_mode="ansi")
    env.reset(seed=0)
    env.step(2)
    assert env.render().count("not seen") == 2
