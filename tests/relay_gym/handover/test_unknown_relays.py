import numpy as np
import pytest
import scipy

from cases import SIGMAS
from efforts import BRIEF, use_effort
from relay_agents import HandoverAgent, evaluate
from relay_gym import Draws, solve
from relay_gym.core.estimate import ratio_with_upper_error
from relay_gym.core.policy import PolicyActor
from relay_gym.core.randomness import new_keys
from relay_gym.handover.baselines.policy import simple_rule
from relay_gym.handover.baselines.view import Told
from relay_gym.handover.batch import HandoverBatch
from relay_gym.handover.solvers import unknown
from relay_gym.scenarios import HandoverRandomScenario, HandoverScenario, HandoverTraceScenario

DEFAULT = HandoverRandomScenario()


def test_relays_are_drawn_by_the_stated_laws():
    keys = np.random.default_rng(0).integers(2**63, size=3000, dtype=np.uint64)
    laws = (
        scipy.stats.uniform(0.5, 2.5),
        scipy.stats.loguniform(0.4, 4),
        scipy.stats.loguniform(0.2, 1),
    )
    for drawn, law in zip(DEFAULT.draw_relays(Draws(keys)), laws, strict=True):
        assert scipy.stats.kstest(drawn.ravel(), law.cdf).pvalue > 1e-3


def test_staying_on_the_first_relay_has_a_closed_form():
    clear, blocked = np.meshgrid(*(np.geomspace(*ends, 400) for ends in ((0.4, 4), (0.2, 1))))
    score = evaluate(HandoverAgent("stay", DEFAULT), DEFAULT, 1500)
    error = (score.simulated_ci_high - score.simulated_throughput) / 1.96
    truth = 5e8 * 1.75 * np.mean(clear / (clear + blocked))
    assert abs(score.simulated_throughput - truth) < SIGMAS * error and not score.mean_probes


@pytest.mark.slow
@pytest.mark.full_effort
def test_the_bounds_of_three_relays_are_close_and_their_ratio_is_known():
    best = solve(DEFAULT)
    assert 1 < best.upper_bound / best.throughput < 1.02 and best.ratio_error < 0.002


@pytest.mark.slow
def test_ranges_of_no_width_give_the_optimum_of_known_relays(monkeypatch):
    use_effort(monkeypatch, BRIEF._replace(relay_sets=128))
    fixed = {"rate_range": (2, 2), "clear_range": (0.8, 0.8), "blocked_range": (0.5, 0.5)}
    found = unknown.UnknownRelaysSolver(
        HandoverRandomScenario(relay_count=2, **fixed)
    ).find_upper_bound()
    optimum = solve(HandoverScenario(relays=[[2, 0.8, 0.5]] * 2)).throughput
    assert abs(found.throughput - optimum) < SIGMAS * found.error + 1e-3 * optimum


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords", [{"clear_range": (2, 8), "blocked_range": (2, 8)}, {"relay_count": 1}], ids=str
)
def test_an_agent_that_runs_the_clock_out_stays_under_the_bound(keywords, monkeypatch):
    use_effort(monkeypatch, BRIEF._replace(relay_sets=128, sampling=1 / 4))
    scenario = HandoverRandomScenario(tau=0.001, horizon=0.52, **keywords)
    bound = unknown.UnknownRelaysSolver(scenario).find_upper_bound().throughput
    episodes = HandoverBatch(scenario, new_keys(np.random.default_rng(0), 20_000))
    while not episodes["truncated"].all():
        last, age = episodes["last_rate"], episodes["age"]
        is_poor_and_late = (episodes["duration"] > 0.47) & (last.max(axis=1) < bound / 5e8)
        searches = (age.max(axis=1) >= 0.52) | (last.max(axis=1) == 0) | is_poor_and_late
        to_best = np.where(last.argmax(axis=1) == episodes["relay"], 0, last.argmax(axis=1) + 1)
        episodes.act(np.where(searches, age.argmax(axis=1) + 1, to_best))
    assert 0.9 * bound < episodes["bits"].sum() / episodes["duration"].sum() < bound


def test_the_error_of_a_ratio_with_rare_large_terms_holds_its_level():
    generator, misses = np.random.default_rng(0), []
    for _ in range(300):
        below = generator.uniform(0.5, 1.5, 48)
        above = below + 0.01 * generator.lognormal(0, 1, 48)
        ratio, error = ratio_with_upper_error(above, below, generator.integers(48, size=(4000, 48)))
        misses.append(1 + 0.01 * np.exp(0.5) > ratio + 2 * error)
    assert np.mean(misses) < 0.023 + 2 * np.sqrt(0.023 / 300)


def sent_through(name, snr, **parameters):
    """The relay of each frame, over a recording of 3 s with a sample every 0.1 s."""
    world = {"first_hop_snr_db": snr, "second_hop_snr_db": snr}
    scenario = HandoverTraceScenario(recordings=[world], sample_interval=0.1)
    rule = simple_rule(name, parameters, scenario, Told(*np.ones((3, 2))))
    episodes, actor, frames = HandoverBatch(scenario, np.zeros(1, np.uint64)), PolicyActor(rule), {}
    while not episodes["truncated"][0]:
        start = episodes["duration"].item()
        action = actor(episodes, np.arange(1), np.arange(int(start == 0)))
        episodes.act(action)
        frames |= {start: episodes["relay"].item()} if action[0] == 0 else {}
    return frames


def test_a3_hands_over_only_after_its_hysteresis_and_its_time_to_trigger():
    snr = np.tile([10.0, 11.0], (30, 1))
    snr[10:, 1] = 20
    event = {"threshold": 0.01, "hysteresis_db": 2, "time_to_trigger": 0.5}
    frames = sent_through("a3", snr, period=0.2, **event)
    assert 1.5 <= min(time for time, relay in frames.items() if relay) < 2.1
    snr[3:, 0] = np.nan  # a link that fails is left at once
    frames = sent_through("a3", snr, period=5, **event)
    assert min(time for time, relay in frames.items() if relay) < 0.4


@pytest.mark.parametrize("name", ["ucb", "thompson"])
def test_a_bandit_finds_the_better_relay_and_forgets_it(name):
    snr = np.repeat([[3.0, 20.0], [20.0, np.nan]], 15, axis=0)
    frames = sent_through(name, snr, memory_time=0.3, exploration=0.05)
    for start, end, better in ((0.3, 1.5, 1), (2.2, 3, 0)):
        assert np.mean([relay == better for t, relay in frames.items() if start < t < end]) > 0.7
