import re
from dataclasses import asdict

import gymnasium
import numpy as np
import pytest

from cases import SIGMAS
from command import TINY, run_json
from own_models import Announced
from relay_agents import HandoverAgent, ThresholdAgent, batched, compare, evaluate, train
from relay_agents.benchmark.summary import summarise
from relay_agents.cli import main
from relay_gym import theory
from relay_gym.scenarios import HandoverScenario, HandoverTraceScenario, PaperScenario


@batched
def always_send(seen):
    return np.zeros(len(seen), int)


def test_one_markov_relay_has_geometric_interruptions():
    scenario = HandoverScenario(relays=[[2, 0.8, 0.5]], horizon=200)
    score = evaluate(always_send, scenario, 200)
    link, count = score.link, 200 * 200 / 1.3
    leaving = 0.8 / 1.3 * -np.expm1(-0.01 * (1 / 0.8 + 1 / 0.5))  # per slot
    assert link.outage_share == pytest.approx(1 - score.simulated_throughput / 1e9)
    assert link.outage_share == pytest.approx(0.5 / 1.3, rel=SIGMAS * 0.87 / np.sqrt(count))
    assert link.mean_interruption == pytest.approx(0.01 / leaving, rel=SIGMAS / np.sqrt(count))
    quantile = 0.01 * np.log(0.05) / np.log1p(-leaving)
    assert link.long_interruption == pytest.approx(
        quantile, abs=0.01 + SIGMAS * 0.5 * np.sqrt(19 / count)
    )
    assert link.probing_share == link.handovers_per_second == 0 and link.ping_pong_share is None
    assert np.mean(link.episode_throughputs) == pytest.approx(score.simulated_throughput)
    assert evaluate(always_send, scenario, 2, outage_rate=2.1).link.outage_share == 1


@pytest.mark.slow
def test_the_intervals_of_the_link_cover_its_scores_and_are_not_much_wider():
    scenario = HandoverScenario(horizon=10)
    agent = HandoverAgent("until-blocked", scenario)
    truth = evaluate(agent, scenario, 20_000, seed=1000)
    scores = [evaluate(agent, scenario, 100, seed) for seed in range(60)]
    for name in truth.link_intervals:
        lows, highs = np.transpose([score.link_intervals[name] for score in scores])
        value = getattr(truth.link, name)
        covered = np.mean((lows <= value) & (value <= highs))
        assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60), name
        spread = np.std([getattr(score.link, name) for score in scores])
        assert np.mean(highs - lows) < 2 * (2 * 1.96 * spread), name
    assert len(truth.link_intervals) == 8


def test_what_never_happened_still_has_an_interval():
    score = evaluate(always_send, HandoverScenario(relays=[[2, 1e5, 1e-3]], horizon=5), 4)
    link, intervals = score.link, score.link_intervals
    assert link.outage_share == link.handovers_per_second == 0
    assert link.mean_interruption is link.long_interruption is link.ping_pong_share is None
    assert intervals["handovers_per_second"] == pytest.approx((0, 3.7 / 20))
    assert intervals["long_interruption"] == intervals["mean_interruption"] == (0, 5)


def test_a_share_of_no_events_is_shown_as_undefined(capsys):
    assert main(["evaluate", "stay", "handover", "--set=relays=[[2, 1, 1]]", "--episodes=4"]) == 0
    assert re.search(r"Ping-pong \(%\) +undefined", capsys.readouterr().out)


def test_seeds_with_no_events_are_left_out_of_a_mean():
    scenario = HandoverScenario(horizon=10)
    agents = always_send, HandoverAgent("until-blocked", scenario)
    names = {"scenario": "", "agent": "", "seed": 0}
    jobs = [asdict(evaluate(agent, scenario, 10)) | names for agent in agents]
    assert summarise(jobs)["link_ping_pong_share"] == jobs[1]["link"]["ping_pong_share"] > 0


def test_more_episodes_of_the_same_worlds_leave_the_luck_of_those_worlds():
    scenario = Announced(part="test")
    few, many = (evaluate(always_send, scenario, count).link_intervals for count in (2000, 20_000))
    assert np.ptp(many["outage_share"]) > 0.6 * np.ptp(few["outage_share"])


def test_a_first_frame_through_another_relay_is_a_handover():
    scenario = HandoverScenario(relays=[[1, 1e5, 1e-3]] * 2, horizon=5.02)
    link = evaluate(lambda seen: 0 if seen[1] else 2, scenario, 2).link
    assert link.handovers_per_second == pytest.approx(1 / 5.02) and link.ping_pong_share == 0


@pytest.mark.parametrize("outage_rate", [0, 0.1, 1.5])
def test_interruptions_within_a_frame_are_counted_and_leave_the_bits_alone(outage_rate):
    snr_db = np.tile([0.5, 0.5, 0.5, 20, 20, np.nan, 20, 20, 20, 20], 40)[:, None]
    scenario = HandoverTraceScenario(snr_db=snr_db, hops=1, sample_interval=0.01, horizon=100)
    score = evaluate(always_send, scenario, 4, outage_rate=outage_rate)
    share, mean = {0: (0, None), 0.1: (0.1, 0.01), 1.5: (0.4, 0.02)}[outage_rate]
    assert score.link.outage_share == pytest.approx(share)
    assert score.link.mean_interruption == (mean and pytest.approx(mean, rel=1e-3))
    rates = np.nan_to_num(np.log2(1 + 10 ** (snr_db / 10)))
    assert score.simulated_throughput == pytest.approx(5e8 * rates.mean())


@pytest.mark.parametrize(("relays", "frames", "undone"), [(2, 1, 1), (3, 1, 0), (2, 11, 0)])
def test_going_round_relays_that_are_never_blocked(relays, frames, undone):
    hop, cycle = np.full((100, relays), 10), 0.02 + 0.1 * frames
    scenario = HandoverTraceScenario(
        first_hop_snr_db=hop, second_hop_snr_db=hop, sample_interval=0.01, horizon=20 * cycle
    )

    def go_round(seen, state):
        step = state[0] if state else np.zeros(len(seen), int)
        return (step % (frames + 1) == 0) * (1 + step // (frames + 1) % relays), (step + 1,)

    link = evaluate(go_round, scenario, 2).link
    assert link.outage_share == link.probing_share == pytest.approx(0.02 / cycle)
    assert link.mean_interruption == link.long_interruption == pytest.approx(0.02)
    assert link.handovers_per_second == pytest.approx(19 / 20 / cycle)
    assert link.ping_pong_share == pytest.approx(undone * 18 / 19)


@pytest.mark.parametrize("other", [0.6, 1.01])
@pytest.mark.slow
def test_the_interval_of_a_difference_covers_the_truth(other):
    paper, agents = PaperScenario(), (ThresholdAgent(1.0), ThresholdAgent(other))
    truth = theory.threshold_throughput(paper, 1.0) - theory.threshold_throughput(paper, other)
    found = [compare(*agents, paper, 3000, seed) for seed in range(100)]
    covered = np.mean([each.ci_low <= truth <= each.ci_high for each in found])
    assert covered > 0.95 - 2 * np.sqrt(0.95 * 0.05 / 100)
    assert other > 1 or all(each.ci_low > 0 for each in found)


@pytest.mark.filterwarnings("ignore:the trained agent never")
@pytest.mark.parametrize(
    ("env_id", "observations"),
    [
        ("RelayProbing-v0", (["rate"], ["first_hop_clear", "rate"])),
        ("RelayHandover-v0", (["in_hand", "belief"], ["in_hand", "last_rate", "age"])),
    ],
)
def test_trained_agents_are_compared_on_their_own_observations(env_id, observations):
    envs = [gymnasium.make(env_id, mu=0, observation=names) for names in observations]
    agents = [train(env, **TINY, stop_bias=0, trials=0) for env in envs]
    alone = [evaluate(*each, 20).simulated_throughput for each in zip(agents, envs, strict=True)]
    for env in (*envs, env_id):
        found = compare(*agents, env, 20)
        assert [found.first_throughput, found.second_throughput] == pytest.approx(alone)


def test_a_users_agents_are_compared_on_an_env_each():
    first, second = (
        gymnasium.make("RelayProbing-v0", observation=names)
        for names in (["rate"], ["probes", "rate"])
    )
    agents = lambda seen: int(seen[0] < 0.8), lambda seen: int(seen[1] < 0.8)
    found = compare(*agents, first, 100, second_env=second)
    assert found.difference == 0 < found.first_throughput and found.episodes == 100
    assert "The first agent saw rate. The second saw probes, rate." in found.notes
    with pytest.raises(ValueError, match=r"their p is 0\.5 and 0\.3"):
        compare(*agents, first, second_env=gymnasium.make("RelayProbing-v0", p=0.3))


def test_the_commands_compare_and_draw(capsys, tmp_path):
    found = run_json(capsys, "compare recheck stay handover --episodes 100")
    agents = (HandoverAgent(name, "handover") for name in ("recheck", "stay"))
    assert found["difference"] == compare(*agents, "handover", 100).difference > found["ci_low"] > 0
    score = run_json(capsys, "evaluate myopic handover --episodes 5 --plot seen.png")
    assert len(score["link"]["episode_throughputs"]) == 5 and (tmp_path / "seen.png").exists()
