"""Chains whose states draw their rates and their side information at random."""

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from chains import FLICKERING, TWO_STATES, UNSURE_CAMERA, WARNED, per_slot, written_out
from relay_gym import combine_chains, solve
from relay_gym.core.estimate import Totals
from relay_gym.core.policy import PolicyActor, play_keys
from relay_gym.core.randomness import new_keys
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.chain_policy import FilterRule
from relay_gym.scenarios import HandoverHMMScenario
from relay_gym.solvers import solver_of

WATCHED = FLICKERING | UNSURE_CAMERA


def keys(count):
    return new_keys(np.random.default_rng(0), count)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"state_rates": [[1, 1], [0, 1]]}, "either state_rates, or rate_levels with"),
        ({"level_probabilities": None}, "either state_rates, or rate_levels with"),
        ({"side_levels": [[0, 1]]}, "either state_side, or side_levels with"),
        ({"rate_levels": [0, 1]}, r"rate_levels has 2 levels, but .* shape \(2, 2, 3\)"),
        ({"rate_levels": [0, -1, 2]}, "rate_levels.*negative entry -1"),
        ({"rate_levels": 3}, "rate_levels must be a list of numbers"),
        ({"rate_levels": np.arange(65) / 10}, "1 to 64 levels"),
        ({"level_probabilities": [[0.5, 0.5], [1, 0]]}, "row 0 of row 0 .* a list of numbers"),
        ({"level_probabilities": [[[1, 0, 0]], [[1, 0]]]}, "row 1 of .* has 1 by 2 entries"),
        ({"level_probabilities": [[[1, 0, 0]], [[0.5, 0.4, 0]]]}, "row 0 of row 1 .* sums to 0.9"),
        ({"level_probabilities": [[[1, 0, 0]], [[np.nan, 1, 0]]]}, "row 0 of row 1 .* nan"),
        (UNSURE_CAMERA | {"side_levels": [[0], [1], [2]]}, "has 2 links, but side_levels"),
    ],
)
def test_bad_levels_are_refused_with_their_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        HandoverHMMScenario(**FLICKERING | keywords)


def test_rounded_probabilities_are_normalised():
    chain = FLICKERING | {"level_probabilities": np.full((2, 1, 3), 0.3333)}
    assert HandoverHMMScenario(**chain).hmm.rates == pytest.approx(np.full((2, 1), 3.5 / 3))


def test_two_slots_in_a_row_follow_the_chain_with_its_levels_written_out():
    chain, _ = written_out(WATCHED)
    moves, stationary = per_slot(chain)
    shown = np.hstack([chain["state_rates"], chain["state_side"]])  # it tells the states apart
    episodes, states = HandoverBatch(HandoverHMMScenario(**WATCHED), keys(200_000)), []
    for slot in (7, 8):
        episodes.wait_until(slot * 0.01)
        matches = np.all(np.hstack([episodes.true_rates(), episodes["side"]])[:, None] == shown, 2)
        assert matches.any(axis=1).all()
        states.append(1.0 * matches)
    same = np.all(shown[:, None] == shown, axis=2)  # except where both states show the same
    expected = len(episodes) * same @ (stationary[:, None] * moves) @ same
    assert np.all(np.abs(states[0].T @ states[1] - expected) <= SIGMAS * np.sqrt(expected + 1))


def test_a_frame_carries_the_rates_of_its_slots():
    sending, watching = (HandoverBatch(HandoverHMMScenario(**FLICKERING), keys(50)) for _ in "12")
    bits, rates = sending.act(np.zeros(50, int)).bits, []
    for slot in range(10):
        watching.wait_until(slot * 0.01)
        rates.append(watching.true_rates()[:, 0])
    assert bits == pytest.approx(5e7 * np.mean(rates, axis=0))
    assert sending["rate"].tolist() == rates[-1].tolist()


def test_the_filter_is_the_forward_algorithm_on_the_written_out_chain():
    features = ["state_belief", "belief", "side", "rate"]
    env = gymnasium.make(
        "RelayHandoverHMM-v0", **WATCHED, mu=0, observation=features, step_seconds=True
    )
    chain, origins = written_out(WATCHED)
    (moves, belief), rates = per_slot(chain), chain["state_rates"]
    (observation, _), link = env.reset(seed=0), 0
    for action in np.random.default_rng(0).integers(3, size=300):
        belief = belief * np.all(chain["state_side"] == observation[4:6], axis=1)
        belief /= belief.sum()
        expected = [*np.bincount(origins, belief), *belief @ (rates > 0)]
        assert observation[:4] == pytest.approx(expected, abs=1e-6)
        observation, *_, info = env.step(action)
        link, slots = action - 1 if action else link, round(info["seconds"] / 0.01)
        for slot in range(slots):
            if slot == (0 if action else slots - 1):
                belief = belief * (rates[:, link] == observation[-1])
            belief = belief @ moves


@pytest.mark.full_effort
@pytest.mark.parametrize(
    ("chain", "radio"),
    [(FLICKERING, {}), (FLICKERING, {"switch_time": 0.03, "hops": 1}), (WATCHED, {})],
    ids=["plain", "switch", "camera"],
)
@pytest.mark.slow
def test_the_optimum_is_that_of_the_written_out_chain(chain, radio):
    best, other = (solve(HandoverHMMScenario(**c, **radio)) for c in (chain, written_out(chain)[0]))
    assert best.exact
    assert [*best.range, *other.range] == pytest.approx([best.throughput] * 4, rel=3e-4)


@pytest.mark.parametrize("radio", [{}, {"snr_error_db": 4}, {"max_rate": 2}], ids=str)
def test_the_policy_gets_its_value_on_the_chain_and_on_the_written_out_chain(radio):
    best = solve(HandoverHMMScenario(**WATCHED, **radio))
    assert isinstance(best.policy, FilterRule)
    for chain in (WATCHED, written_out(WATCHED)[0]):
        scenario = HandoverHMMScenario(**chain, **radio)
        found = Totals(play_keys(scenario, PolicyActor(best.policy), keys(300))).throughput
        error = np.hypot(found.standard_error, best.throughput_error)
        assert abs(found.value - best.throughput) <= SIGMAS * error < 0.02 * best.throughput


def test_the_rules_are_told_what_the_written_out_chain_tells_them():
    ours, theirs = (
        solver_of(HandoverHMMScenario(**chain)).statistics()
        for chain in (FLICKERING, written_out(FLICKERING)[0])
    )
    assert ours[1:] == pytest.approx(theirs[1:])
    assert np.hstack(ours.told) == pytest.approx(np.hstack(theirs.told))


@pytest.mark.parametrize("other", [TWO_STATES, FLICKERING], ids=["fixed", "random"])
def test_a_combined_link_has_the_smaller_of_two_independent_rates(other):
    def law(chain):
        """The mean and the mean square of each link's rate and side, by the state of origin."""
        chain, origins = chain
        shown = np.hstack([chain["state_rates"], chain["state_side"]])
        shares = np.eye(origins.max() + 1)[origins].T * per_slot(chain)[1]
        return shares @ np.hstack([shown, shown**2])

    first, first_origins = written_out(WATCHED)
    second, origins = {"transition_matrix": per_slot(other)[0]} | other, np.arange(2)
    if other is FLICKERING:
        second, origins = written_out(other)
    joint = combine_chains(first, second | {"transition_rates": None})
    expected = law((joint, np.add.outer(2 * first_origins, origins).ravel()))
    assert law(written_out(combine_chains(WATCHED, other))) == pytest.approx(expected)


def test_a_part_may_leave_a_link_alone_and_side_information_may_not_clash():
    alone = TWO_STATES | {"state_rates": [[np.inf, np.inf], [0, np.inf]]}
    assert combine_chains(FLICKERING, alone)["rate_levels"].tolist() == [0, 1, 2.5]
    with pytest.raises(ValueError, match="side information in column 0"):
        combine_chains(WATCHED, WARNED)
