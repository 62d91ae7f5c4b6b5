"""The hidden Markov envs: their keywords, their dynamics and their filter."""

import gymnasium
import numpy as np
import pytest
import scipy

from cases import SIGMAS
from chains import CASES, TWO_STATES, WARNED, per_slot
from relay_gym import RelayEnv, combine_chains
from relay_gym.core.randomness import new_keys
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.scenarios.hmm import joint_chain_of
from relay_gym.scenarios import BeamsScenario, HandoverHMMScenario, HandoverScenario

RATES = {"state_rates": [[2, 1], [0, 0.5]]}


def batch_of(scenario, count):
    return HandoverBatch(scenario, new_keys(np.random.default_rng(0), count))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"transition_rates": [[0, 1], [-2, 0]]}, "row 1 of transition_rates.*negative entry -2"),
        ({"transition_rates": [[0, np.nan], [2, 0]]}, "row 0 of transition_rates.*nan"),
        ({"transition_rates": [[0, 1], [2]]}, "row 1 of transition_rates.*has 1 entries"),
        ({"transition_rates": [[0, 1], ["2", 0]]}, "row 1 of transition_rates.*hold numbers"),
        ({"transition_rates": [0, 1]}, "row 0 of transition_rates.*a list of numbers"),
        ({"transition_rates": [[0, 1, 1], [2, 0, 1]]}, "must be square"),
        (
            {"transition_rates": np.ones((3, 3)) - np.eye(3)},
            r"has 3 states, but state_rates has the shape \(2, 2",
        ),
        ({"transition_rates": [[0.9, 0.1], [0.2, 0.8]]}, "row 0.*look like probabilities"),
        ({"transition_rates": [[-1, 1], [2, -3]]}, "row 1.*must be 0, or -2"),
        ({"transition_rates": [[-1, 2], [1, -2]]}, "row 0.*transpose"),
        ({"transition_rates": [[0, 0], [0, 0]]}, "no single stationary.*row 0 and row 1"),
        ({"transition_rates": np.zeros((1025, 1025))}, "1 to 1,024 states"),
        ({"transition_matrix": [[0.9, 0.1], [0.2, 0.7]]}, "row 1.*sums to 0.9$"),
        ({"transition_matrix": [[0.9, 0.2], [0.1, 0.8]]}, "row 0.*transpose"),
        ({"transition_matrix": [[0.9, 0.09], [0.2, 0.8]]}, "row 0.*divide each row by its sum"),
        ({"transition_matrix": [[0.9, np.nan], [0.2, 0.8]]}, "row 0.*nan"),
        ({"transition_matrix": [[0, 3], [2, 0]]}, "row 0.*use transition_rates"),
        ({"transition_matrix": [[0.5, 0.5], [-0.2, 1.2]]}, "row 1.*negative entry"),
        ({"transition_matrix": np.eye(2)}, "no single stationary"),
        ({}, "either transition_rates"),
        (TWO_STATES | {"transition_matrix": [[0, 1], [1, 0]]}, "either transition_rates"),
        (TWO_STATES | {"state_rates": [[2, 1], [-1, 0]]}, "row 1 of state_rates.*negative"),
        (TWO_STATES | {"state_rates": [[2e8, 1], [1, 0]]}, "row 0 of state_rates.*bit/s/Hz"),
        (TWO_STATES | {"state_rates": np.ones((3, 2))}, "transposed"),
        (TWO_STATES | {"state_side": [[1], [0]]}, "state_rates has 2 links, but state_side"),
    ],
)
def test_a_bad_chain_is_refused_with_its_row_and_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("RelayHandoverHMM-v0", **RATES | keywords)


@pytest.mark.parametrize(
    "moves",
    [
        {"transition_rates": [[-1, 1], [2, -2]]},
        {"transition_rates": np.array([[0, 1], [2, 0]], np.float32)},
        {"transition_rates": scipy.sparse.csr_array([[0, 1], [2, 0]])},
        {"transition_matrix": per_slot(TWO_STATES)[0].astype(np.float32)},
    ],
)
def test_every_spelling_gives_the_same_chain(moves):
    hmm = HandoverHMMScenario(**moves, **RATES).hmm
    assert hmm.transition == pytest.approx(per_slot(TWO_STATES)[0], rel=1e-6)
    assert hmm.stationary == pytest.approx([2 / 3, 1 / 3], rel=1e-6)


@pytest.mark.parametrize("style", ["%.2f", "%.4f", "%.6f", "%.3g", "%.2e"])
def test_a_matrix_that_was_rounded_for_print_is_normalised(style):
    generator = np.random.default_rng(0)
    for states in (3, 4) if style == "%.2f" else (3, 8, 70):
        exact = 0.5 / states + 0.5 * generator.dirichlet(np.ones(states), states)
        printed, rates = np.char.mod(style, exact).astype(float), np.ones((states, 1))
        found = HandoverHMMScenario(transition_matrix=printed, state_rates=rates).hmm.transition
        assert found == pytest.approx(printed / printed.sum(axis=1, keepdims=True))
        with pytest.raises(ValueError, match="transpose it"):
            HandoverHMMScenario(transition_matrix=printed.T, state_rates=rates)
        generator_matrix = np.char.mod(style, 30 * (exact - np.eye(states))).astype(float)
        found = HandoverHMMScenario(transition_rates=generator_matrix, state_rates=rates).hmm
        assert found.stationary @ exact == pytest.approx(found.stationary, rel=0.01)


def test_thirds_and_the_noise_of_arithmetic_are_accepted():
    matrix = [[0.3333] * 3, [0.9, 0.1, -1e-18], [0.1, 0.1, 0.8]]
    hmm = HandoverHMMScenario(transition_matrix=matrix, state_rates=np.ones((3, 1))).hmm
    assert hmm.transition[0] == pytest.approx([1 / 3] * 3) and hmm.transition.min() == 0


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0.98, 0.01, 0], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]], "row 0.*sums to 0.99"),
        ([[0.98, 0.02, 0.01], [0.01, 0.97, 0.01], [0.01, 0.01, 0.98]], "transpose it"),
    ],
)
def test_a_forgotten_entry_or_a_transposed_slow_chain_is_not_taken_for_rounding(matrix, message):
    with pytest.raises(ValueError, match=message):
        HandoverHMMScenario(transition_matrix=matrix, state_rates=np.ones((3, 1)))


def test_a_scenario_keeps_its_own_copy_and_compares_by_value():
    moves, rates = np.roll(np.eye(200), 1, axis=1), np.ones((200, 2))
    first, second = (HandoverHMMScenario(transition_rates=moves, state_rates=rates) for _ in "12")
    rates[0] = 0
    assert first == second != HandoverHMMScenario(transition_rates=moves, state_rates=rates)
    assert first.hmm.rates.all()


def test_rare_moves_have_the_right_stationary_share():
    hmm = HandoverHMMScenario(transition_rates=[[0, 1e-9], [1e6, 0]], **RATES).hmm
    assert hmm.stationary == pytest.approx([1, 1e-15], rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ({"transition_rates": [[0, 1, 0.01], [2, 0, 0], [0, 0, 0]]}, ": 0, 1. .* state of row 2,"),
        ({"transition_rates": [[0, 1e-6, 0], [0, 0, 1], [0, 2, 0]]}, ": 0. .* rows 1, 2,"),
        ({"transition_matrix": [[0.5, 0.5, 0], [0.5, 0.5, 0], [0.5, 0, 0.5]]}, ": 2. "),
    ],
)
def test_states_that_are_never_visited_are_named(moves, message):
    for make in (lambda chain: HandoverHMMScenario(**chain), combine_chains):
        with pytest.raises(ValueError, match=f"never visited.*{message}"):
            make(moves | {"state_rates": np.ones((3, 2))})


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (HandoverHMMScenario(), "walkway"),
        (joint_chain_of(HandoverScenario()), "three independent relays"),
    ],
)
def test_built_chains_are_the_references(scenario, name):
    for keyword, table in scenario.chain().items():
        assert table == pytest.approx(np.array(CASES[name]["keywords"][keyword]))


def test_the_beams_have_the_stated_law():
    scenario = BeamsScenario()
    rates, stationary, moves = scenario.hmm.rates, scenario.hmm.stationary, scenario.chain()
    assert rates.shape == (96, 12) and scenario.hops == 1
    assert stationary @ rates.any(axis=1) == pytest.approx(2 / 2.3)
    assert {tuple(row[row > 0]) for row in rates} == {(), (3,), (1.5, 1.5)}
    # From the first beam's centre, turning up: the blocker, the next edge, or a reversal.
    targets = np.flatnonzero(moves["transition_rates"][0])
    assert moves["transition_rates"][0, targets] == pytest.approx([1 / 2, 1 / 0.2, 1 / 3])
    assert rates[targets, :2].tolist() == [[0, 0], [1.5, 1.5], [3, 0]]
    assert rates[46, [11, 0]].tolist() == [1.5, 1.5]  # the ring closes


def test_combining_rates_or_matrices_gives_the_same_chain():
    def as_matrix(part):
        return part | {"transition_rates": None, "transition_matrix": per_slot(part)[0]}

    parts = WARNED | {"hops": 1}, TWO_STATES
    by_rates = HandoverHMMScenario(**combine_chains(*parts))
    by_matrices = HandoverHMMScenario(**combine_chains(*map(as_matrix, parts)))
    assert by_rates.hmm.transition == pytest.approx(by_matrices.hmm.transition)
    assert by_rates.hops == 1 and by_rates.hmm.sides[:, 0, 0].tolist() == [0, 0, 1, 1, 1, 1, 0, 0]
    assert by_rates.hmm.rates[2:4].tolist() == [[2, 0.6], [0, 0.5]]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([[TWO_STATES, TWO_STATES]], "argument of its own"),
        ([TWO_STATES, RATES], "part 2 of 2: a chain needs"),
        ([TWO_STATES, TWO_STATES | {"state_rates": [[1], [0]]}], "a column for every link"),
        ([TWO_STATES, RATES | {"transition_matrix": [[0, 1], [1, 0]]}], "all parts must have"),
        ([TWO_STATES | {"hops": 1}, TWO_STATES | {"hops": 2}], "disagree on hops"),
        ([WARNED, WARNED], "side information in column 0"),
        ([TWO_STATES] * 11, "2,048 states"),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, message):
    with pytest.raises(ValueError, match=message):
        combine_chains(*parts)


@pytest.mark.parametrize("lag", [1, 7, 40])
def test_pairs_of_states_follow_the_chain(lag):
    count, (moves, stationary) = 100_000, per_slot(WARNED)
    episodes = batch_of(HandoverHMMScenario(**WARNED | {"state_rates": np.c_[0:4, 0:4]}), count)
    first = episodes.true_rates()[:, 0]
    episodes.wait_until(lag * 0.01)
    seen = np.bincount((4 * first + episodes.true_rates()[:, 0]).astype(int), minlength=16)
    expected = count * (stationary[:, None] * np.linalg.matrix_power(moves, lag)).ravel()
    assert np.all(np.abs(seen - expected) <= SIGMAS * np.sqrt(expected + 1))


@pytest.mark.parametrize("radio", [{}, {"switch_time": 0.03}, {"hops": 1, "transmit_time": 0.01}])
def test_the_filter_is_the_forward_algorithm(radio):
    features = ["state_belief", "belief", "side", "rate"]
    env = gymnasium.make(
        "RelayHandoverHMM-v0", **WARNED, **radio, mu=0, observation=features, step_seconds=True
    )
    (moves, belief), rates = per_slot(WARNED), np.array(WARNED["state_rates"])
    observation, _ = env.reset(seed=0)
    link = 0
    for action in np.random.default_rng(0).integers(3, size=300):
        belief = belief * np.all(WARNED["state_side"] == observation[6:8], axis=1)
        belief /= belief.sum()
        assert observation[:6] == pytest.approx([*belief, *belief @ (rates > 0)], abs=1e-6)
        observation, *_, info = env.step(action)
        link, slots = action - 1 if action else link, round(info["seconds"] / 0.01)
        for slot in range(slots):
            if slot == (0 if action else slots - 1):
                belief = belief * np.isclose(rates[:, link], observation[-1])
            belief = belief @ moves


@pytest.mark.parametrize("max_rate", [16, 1.05])
def test_the_filter_is_calibrated_under_noise(max_rate):
    """E[(truth − belief)·belief] is 0 only for the exact posterior."""
    chain = TWO_STATES | {"state_rates": [[1, 1], [0.6, 1]]}
    episodes = batch_of(HandoverHMMScenario(**chain, snr_error_db=3, max_rate=max_rate), 100_000)
    episodes["state_belief"]
    for action in (1, 0, 2, 1):
        episodes.act(np.full(len(episodes), action))
    belief = episodes["state_belief"][:, 0]
    errors = (episodes.true_rates()[:, 0] == 1) - belief
    assert belief.std() > 0.1
    for terms in (errors, errors * (belief - belief.mean())):
        assert abs(terms.mean()) <= SIGMAS * terms.std() / len(terms) ** 0.5


def test_a_filter_that_has_missed_a_step_raises():
    episodes = batch_of(HandoverHMMScenario(), 2)
    episodes.act(np.zeros(2, int))
    with pytest.raises(RuntimeError, match="episode's start"):
        episodes["belief"]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_envs_filter_starts_anew_with_each_episode(mode):
    keywords = {"mu": 0, "horizon": 0.3, "observation": ["state_belief", "age"]}
    envs = gymnasium.make_vec("RelayHandoverHMM-v0", 3, autoreset_mode=mode, **keywords)
    first, _ = envs.reset(seed=0)
    assert np.array_equal(first[0], RelayEnv(scenario=HandoverHMMScenario(), **keywords).reset()[0])
    later = [envs.step(np.zeros(3, int))[0] for _ in range(12)]
    assert sum(np.array_equal(each, first) for each in later) == (3 if mode == "NextStep" else 4)
