import json
import warnings

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import SIGMAS
from chains import FLICKERING, TWO_STATES, WARNED, SampledChain, per_slot
from relay_gym import fit_hmm
from relay_gym.handover.fitting import data_of, fit_to
from relay_gym.hmm import samples
from relay_gym.hmm.quality import likelihoods_of, statistics_of_chain, statistics_of_data
from relay_gym.scenarios import HandoverHMMScenario, HandoverTraceScenario, TraceScenario

# The first and third states look the same, and differ in what follows them.
HIDDEN_CYCLE = {
    "transition_rates": [[0, 3, 0, 0], [0, 0, 5, 0], [0, 0, 0, 4], [6, 0, 0, 0]],
    "state_rates": [[2, 1], [0, 1], [2, 1], [2, 0]],
}


def sampled(chain, **keywords):
    return SampledChain(chain=chain, worlds=20, horizon=30, **keywords)


def trace_of(snr_db, **keywords):
    return HandoverTraceScenario(snr_db=snr_db, sample_interval=0.01, hops=1, **keywords)


def recordings_of(parts, sample_interval=0.01):
    recordings = [{"snr_db": part} for part in parts]
    return HandoverTraceScenario(
        recordings=recordings, sample_interval=sample_interval, hops=1, horizon=1, split=1
    )


def samples_of(scenario):
    return samples.samples_of(data_of(scenario))


def statistics_of(scenario):
    return statistics_of_data(data_of(scenario))


def fitted_statistics(data, **keywords):
    with warnings.catch_warnings(action="ignore"):  # of too many states
        model = HandoverHMMScenario(**fit_hmm(data, **keywords))
    return statistics_of_chain(model.hmm, model.tau)


def assert_true_to(parts, found):
    """The rate and the blockage of each link, where all parts weigh alike."""
    rates = [np.nan_to_num(np.log2(1 + 10 ** (part / 10))) for part in parts]
    mean_rate, blocked = np.mean([[r.mean(axis=0), np.mean(r == 0, axis=0)] for r in rates], axis=0)
    assert found.mean_rate == pytest.approx(mean_rate, rel=1e-3)
    assert found.blocked_share == pytest.approx(blocked, rel=1e-3)


def blinking(seed, count=6000):
    clear = np.random.default_rng(seed).random((count // 20, 2)).repeat(20, axis=0) < 0.7
    return np.where(clear, [10.0, 5.0], np.nan)


@pytest.mark.parametrize("chain", [TWO_STATES, WARNED, HIDDEN_CYCLE], ids=["two", "side", "hidden"])
def test_a_known_chain_is_recovered_from_its_samples(chain):
    true_rates = np.array(chain["state_rates"])
    data = sampled(chain)
    found = fit_hmm(data, states=len(true_rates))
    rates, moves = HandoverHMMScenario(**found).hmm.rates, np.array(found["transition_rates"])
    truth, shares = per_slot(chain)

    def signature(state_rates, transitions):
        """Each state's rates, and those of its likeliest successor."""
        successors = np.where(np.eye(len(state_rates)), 0, transitions).argmax(axis=1)
        return np.hstack([10 * state_rates, state_rates[successors]])

    distances = np.abs(signature(true_rates, truth)[:, None] - signature(rates, moves)).sum(axis=2)
    order = distances.argmin(axis=1)
    assert rates[order] == pytest.approx(true_rates, abs=0.01)  # the pseudo-counts
    if "state_side" in chain:
        side = np.array(found["side_probabilities"]) @ found["side_levels"]
        assert side[order] == pytest.approx(np.array(chain["state_side"]), abs=0.01)
    seconds = shares[:, None] * samples_of(data.with_part("train")).seconds
    expected = seconds * truth * (1 - np.eye(len(truth))) / 0.01  # moves, which are Poisson counts
    fitted = per_slot(found)[0][np.ix_(order, order)] * (1 - np.eye(len(truth)))
    errors = seconds * fitted / 0.01 - expected
    is_direct = np.array(chain["transition_rates"]) > 0
    assert np.all(np.abs(errors[is_direct]) <= SIGMAS * np.sqrt(expected[is_direct]))
    # Two moves within one sample look like one. Where they lead can be hidden, so they are summed.
    double_errors, doubles = (np.sum(each * ~is_direct, axis=1) for each in (errors, expected))
    assert np.all(np.abs(double_errors) <= SIGMAS * np.sqrt(doubles + 1))


def test_it_gives_plain_keywords_of_the_env_with_the_radio_and_few_levels():
    radio = {"tau": 0.005, "switch_time": 0.02, "snr_error_db": 1.5, "horizon": 7, "hops": 1}
    env = gymnasium.make("RelayHandoverStreet-v0", worlds=20, mu=0, **radio)
    found = fit_hmm(env, states=10, levels=3)
    assert found == json.loads(json.dumps(found)) and radio.items() <= found.items()
    assert len(found["rate_levels"]) == 3 and found["rate_levels"][0] == 0
    fitted = gymnasium.make("RelayHandoverHMM-v0", **found, mu=0)
    assert fitted.action_space == env.action_space and len(found["transition_rates"]) == 10


def test_only_the_seed_and_the_training_part_decide_the_chain():
    snr_db = blinking(0) + np.random.default_rng(0).normal(size=(6000, 2))
    changed = np.vstack([snr_db[:4200], blinking(1)[4200:] + 7])
    first = fit_hmm(trace_of(snr_db), states=8)
    assert first == fit_hmm(trace_of(changed, part="test"), states=8)
    assert first != fit_hmm(trace_of(snr_db), states=8, seed=1)
    assert first != fit_hmm(trace_of(changed, split=0.8), states=8)


def test_too_little_data_is_a_warning_and_far_too_little_an_error():
    data = trace_of(blinking(0))
    with pytest.warns(UserWarning, match="states=20 is too many for 42 s .* about 10") as caught:
        fit_hmm(data, states=20)
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="states=200 is too many"):
        fit_hmm(data, states=200)
    with warnings.catch_warnings(action="error"):
        fit_hmm(data, states=10)


def test_a_constant_channel_has_one_state():
    found = fit_hmm(trace_of(np.zeros((100, 2))), states=1)
    assert (found["transition_rates"], found["rate_levels"]) == ([[0]], [0, 1])
    assert found["level_probabilities"] == [[[0, 1], [0, 1]]]


@pytest.mark.parametrize(
    ("env", "keywords", "message"),
    [
        (TraceScenario, {}, "handover-trace.* Got TraceScenario"),
        (HandoverHMMScenario, {}, "Got HandoverHMMScenario"),
        (lambda: "street", {}, "takes a relay-gym env or scenario object"),
        (HandoverTraceScenario, {"states": 0}, "states must be"),
        (HandoverTraceScenario, {"levels": 1}, "levels must be"),
        (HandoverTraceScenario, {"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(env, keywords, message):
    with pytest.raises(ValueError, match=message):
        fit_hmm(env(), **keywords)


def test_runs_that_all_end_in_one_state_do_not_trap_the_chain():
    run = np.where(np.arange(400)[:, None] < 300, [10.0, 5.0], [np.nan, 5.0])
    recordings = [{"snr_db": run + k / 1000} for k in range(60)]
    data = HandoverTraceScenario(recordings=recordings, sample_interval=0.01, hops=1, horizon=1)
    found = fitted_statistics(data, states=2)
    assert found.blocked_share[0] == pytest.approx(0.25, abs=0.002)
    assert found.mean_blockage[0] == pytest.approx(1, rel=0.1)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(2, 7), st.integers(1, 4))
def test_each_link_keeps_its_mean_rate_and_its_blockage(seed, states, levels, count):
    """The links range from never blocked to always, and the recordings differ in all else too."""
    generator, parts = np.random.default_rng(seed), []
    blocked_shares = [0.4, *generator.choice([0, 0.002, 0.1, 0.9, 1], 3)]
    for _ in range(count):
        spells = generator.integers(100, 300), 4
        snr_db = generator.uniform(-5, 25, 4) + generator.normal(0, 3, spells)
        snr_db[generator.random(spells) < blocked_shares] = np.nan
        parts.append(snr_db.repeat(generator.integers(15, 40), axis=0))
    data = recordings_of(parts, 0.0025)
    assert_true_to(parts, fitted_statistics(data, states=states, levels=levels))
    assert_true_to(parts, statistics_of(data))


def test_a_gap_in_every_tenth_sample_blocks_a_tenth_of_the_time():
    gaps = np.tile([np.nan] + [20.0] * 9, 6000)
    snr_db = np.column_stack([gaps, blinking(0)[:, 0].repeat(10)])
    data = recordings_of([snr_db], 0.001)
    error = (0.1 * 0.9 / 6000) ** 0.5
    assert np.mean(samples_of(data).rates[:, 0] == 0) == pytest.approx(0.1, abs=SIGMAS * error)
    assert_true_to([snr_db], fitted_statistics(data, states=4))


def test_long_data_gives_samples_from_every_recording(monkeypatch):
    """Good and bad recordings alternate, and the first is far longer than the others."""
    monkeypatch.setattr(samples, "LONGEST_RUN", 150)
    monkeypatch.setattr(samples, "MOST_SAMPLES", 6000)
    parts = [blinking(k, 1000 if k else 20_000) + 15 * (k % 2) for k in range(20)]
    data = recordings_of(parts)
    found = samples_of(data)
    assert np.diff(found.edges).tolist() == [150] * 40
    assert [run.max() > 4 for run in found.runs_of(found.rates)] == [False, False, True, True] * 10
    fitted = fitted_statistics(data, states=8)
    assert_true_to(parts, fitted)
    ends = 6000 * 0.3 / 29  # a blockage lasts 29 samples on average
    expected = statistics_of(data).mean_blockage
    assert fitted.mean_blockage == pytest.approx(expected, rel=SIGMAS / ends**0.5)


def test_recordings_weigh_alike_in_the_moves_too_and_each_copy_counts():
    """The long recording's blockages last 0.1 s, and those of the short ones 0.4 s."""
    quick, slow = (np.repeat([[10.0], [np.nan]], spell, axis=0) for spell in (10, 40))
    parts = [np.tile(quick, (1500, 1)), *[np.tile(slow, (50, 1))] * 3]
    data = recordings_of(parts)
    expected = 0.5 / np.mean([1 / 0.2, 1 / 0.8, 1 / 0.8, 1 / 0.8])
    assert statistics_of(data).mean_blockage == pytest.approx([expected], rel=0.02)
    assert fitted_statistics(data, states=2).mean_blockage == pytest.approx([expected], rel=0.06)


def test_with_too_few_states_the_blockages_are_too_short():
    data = trace_of(blinking(0))
    truth = statistics_of(data).mean_blockage
    assert np.all(fitted_statistics(data, states=1).mean_blockage < 0.1 * truth)
    assert fitted_statistics(data, states=4).mean_blockage == pytest.approx(truth, rel=0.1)


def test_states_that_pass_within_a_sample_leave_the_blockages_their_length():
    period = [*[20.0] * 40, 15, 10, 5, *[np.nan] * 30, 5, 10, 15]
    data = trace_of(np.tile(period, 200)[:, None])
    assert fitted_statistics(data, states=8).mean_blockage == pytest.approx([0.3], rel=0.1)


def test_data_without_memory_gives_a_chain_with_next_to_none():
    data = trace_of(np.where(np.random.default_rng(0).random((20_000, 1)) < 0.5, 0.0, np.nan))
    assert fitted_statistics(data, states=2).mean_blockage == pytest.approx([0.02], rel=0.15)


def test_the_statistics_of_a_chain_and_of_data():
    chain = statistics_of_chain(HandoverHMMScenario(**TWO_STATES, tau=1e-6).hmm, 1e-6)
    assert chain.mean_rate == pytest.approx([4 / 3, 5 / 6])
    assert chain.blocked_share == pytest.approx([1 / 3, 0])
    assert chain.mean_blockage == pytest.approx([0.5, np.nan], rel=1e-5, nan_ok=True)
    one_state = {"transition_rates": [[0]], "level_probabilities": [[[0.75, 0.25, 0]]]}
    chain = statistics_of_chain(HandoverHMMScenario(**FLICKERING | one_state).hmm, 0.01)
    assert np.ravel(chain) == pytest.approx([0.25, 0.75, 0.04])
    # The blockage at the end of the first recording is cut off, so only two are seen to end.
    parts = np.array([[0, np.nan, np.nan, 0, np.nan], [0, np.nan, np.nan, 0, 0]])[..., None]
    data = statistics_of(recordings_of(parts, 0.1))
    assert np.ravel(data) == pytest.approx([0.5, 0.5, 0.25])


def test_the_held_out_likelihoods_are_the_entropies_of_the_true_chain():
    data = sampled(TWO_STATES)
    held_out = samples_of(data.with_part("test"))
    found = likelihoods_of(fit_to(data.with_part("train"), 2, 6, 0), held_out)
    moves, shares = per_slot(TWO_STATES)
    changes = held_out.seconds * 4 / 3  # they carry nearly all the information
    entropy_rate = -shares @ np.sum(moves * np.log(moves), axis=1)
    assert -found.chain == pytest.approx(entropy_rate, rel=SIGMAS / changes**0.5)
    share_error = (2 * shares.prod() / 3 / held_out.seconds) ** 0.5
    assert found.independent == pytest.approx(shares @ np.log(shares), abs=SIGMAS * share_error)
