import json
import warnings

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from chains import TWO_STATES, WARNED, SampledChain, per_slot
from relay_gym import fit_hmm
from relay_gym.fitting import samples
from relay_gym.fitting.fit_hmm import fit_to
from relay_gym.fitting.quality import likelihoods_of, statistics_of_chain, statistics_of_samples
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


def blinking(seed, count=6000):
    clear = np.random.default_rng(seed).random((count // 20, 2)).repeat(20, axis=0) < 0.7
    return np.where(clear, [10.0, 5.0], np.nan)


@pytest.mark.parametrize("chain", [TWO_STATES, WARNED, HIDDEN_CYCLE], ids=["two", "side", "hidden"])
def test_a_known_chain_is_recovered_from_its_samples(chain):
    true_rates = np.array(chain["state_rates"])
    data = sampled(chain)
    found = fit_hmm(data, states=len(true_rates))
    rates, moves = np.array(found["state_rates"]), np.array(found["transition_rates"])
    truth, shares = per_slot(chain)

    def signature(state_rates, transitions):
        """Each state's rates, and those of its likeliest successor."""
        successors = np.where(np.eye(len(state_rates)), 0, transitions).argmax(axis=1)
        return np.hstack([10 * state_rates, state_rates[successors]])

    distances = np.abs(signature(true_rates, truth)[:, None] - signature(rates, moves)).sum(axis=2)
    order = distances.argmin(axis=1)
    assert rates[order] == pytest.approx(true_rates, abs=1e-5)
    if "state_side" in chain:
        assert np.array(found["state_side"])[order] == pytest.approx(np.array(chain["state_side"]))
    seconds = shares[:, None] * samples.samples_of(data.with_part("train")).seconds
    expected = seconds * truth * (1 - np.eye(len(truth))) / 0.01  # moves, which are Poisson counts
    errors = seconds * moves[np.ix_(order, order)] - expected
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
    assert len(np.setdiff1d(found["state_rates"], [0])) == 2
    fitted = gymnasium.make("RelayHandoverHMM-v0", **found, mu=0)
    assert fitted.action_space == env.action_space and len(found["state_rates"]) == 10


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
    assert (found["transition_rates"], found["state_rates"]) == ([[0]], [[1, 1]])
    assert HandoverHMMScenario(**found).relay_count == 2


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
    hmm = HandoverHMMScenario(**fit_hmm(data, states=2)).hmm
    assert hmm.stationary @ (hmm.rates[:, 0] == 0) == pytest.approx(0.25, abs=0.002)


def test_long_data_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(samples, "LONGEST_RUN", 100)
    monkeypatch.setattr(samples, "MOST_SAMPLES", 200)
    rising = np.linspace(0, 20, 10_000)[:, None]
    data = HandoverTraceScenario(snr_db=rising, sample_interval=0.001, hops=1, part="all")
    found = samples.samples_of(data)
    assert found.interval == 0.01 and found.edges.tolist() == [0, 100, 200]
    assert found.rates[[0, 1, 100], 0] == pytest.approx(
        np.log2(1 + 10 ** (rising[[0, 10, 5000], 0] / 10))
    )


def test_the_statistics_of_a_chain_and_of_samples():
    chain = statistics_of_chain(*(np.array(table, float) for table in TWO_STATES.values()))
    assert chain.mean_rate == pytest.approx([4 / 3, 5 / 6])
    assert chain.blocked_share == pytest.approx([1 / 3, 0])
    assert chain.mean_blockage == pytest.approx([0.5, np.nan], nan_ok=True)
    rates = np.array([[1, 0, 0, 1, 0, 3, 0, 0, 1, 1]], float).T
    # The blockage at the end of the first run is cut off, so only two are seen to end.
    data = statistics_of_samples(samples.Samples(rates, rates[:, :0], np.array([0, 5, 10]), 0.1, 1))
    assert np.ravel(data) == pytest.approx([0.7, 0.5, 0.25])


def test_the_held_out_likelihoods_are_the_entropies_of_the_true_chain():
    data = sampled(TWO_STATES)
    held_out = samples.samples_of(data.with_part("test"))
    found = likelihoods_of(fit_to(data, 2, 6, 0).chain, held_out)
    moves, shares = per_slot(TWO_STATES)
    changes = held_out.seconds * 4 / 3  # they carry nearly all the information
    entropy_rate = -shares @ np.sum(moves * np.log(moves), axis=1)
    assert -found.chain == pytest.approx(entropy_rate, rel=SIGMAS / changes**0.5)
    share_error = (2 * shares.prod() / 3 / held_out.seconds) ** 0.5
    assert found.independent == pytest.approx(shares @ np.log(shares), abs=SIGMAS * share_error)
