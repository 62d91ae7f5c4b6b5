"""A few seconds of handover, as an agent and the solver's rule play them on one channel."""

import dataclasses
from typing import NamedTuple, cast

import numpy as np

from relay_agents.agent import Agent
from relay_agents.baselines import RuleAgent
from relay_agents.environment import limited
from relay_agents.evaluation.runner import Runner
from relay_agents.isolation import seeded
from relay_gym import solve
from relay_gym.core import SEND, Episodes, InputError, Json
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover, link_labels, true_rates_over
from relay_gym.solvers import action_gaps_of

SECONDS, MOST_STEPS, POINTS = 4.0, 2000, 400
POINTS_IN_A_WINDOW = 2000  # which may be far longer
COSTLY = 0.01  # of a frame at the optimal throughput


class Decisions(NamedTuple):
    """Of one episode. A step ends at the next one's slot, and a cost of 0 is not worth a mark."""

    key: int
    slots: np.ndarray
    relays: np.ndarray
    sends: np.ndarray
    costs: np.ndarray


def timeline_of(
    agent: Agent,
    config: EnvConfig,
    seed: int,
    deterministic: bool | None = None,
    window: tuple[float, float] | None = None,
) -> Json:
    """JSON data of a `window` of the first episode, in seconds. By default it is the stretch in
    which the agent's decisions cost most."""
    scenario, solution = cast(Handover, config.scenario), solve(config.scenario)
    config = limited(config, round(window[1] / scenario.tau) + 1 if window else MOST_STEPS)
    own = _play(Runner(agent, config, seed, deterministic), seed)
    rule = _play(runner_of_solvers_rule(config, seed), seed)
    last = int(min(own.slots[-1], rule.slots[-1]))
    if window:
        first, end = (round(seconds / scenario.tau) for seconds in window)
        if first >= last:
            raise InputError(f"the episode ends after {last * scenario.tau:g} s, before the window")
        points = np.linspace(first, min(max(end, first + 1), last), POINTS_IN_A_WINDOW)
    else:
        first, span = _costliest_stretch(own, scenario, last)
        points = np.linspace(first, first + span, POINTS)
    slots = np.unique(points.astype(int))

    def steps_of(played: Decisions) -> list[list]:
        """[start, end, relay, sends, is costly], in seconds."""
        times = (played.slots * scenario.tau).round(9)
        columns = times, times[1:], played.relays, played.sends, played.costs > 0
        rows = zip(*(column.tolist() for column in columns), strict=False)
        return [
            list(row)
            for row in rows
            if row[1] > first * scenario.tau and row[0] < slots[-1] * scenario.tau
        ]

    return {
        "times": (slots * scenario.tau).round(9).tolist(),
        "rates": true_rates_over(scenario, own.key, slots).T.round(3).tolist(),
        "agent": steps_of(own),
        "rule": steps_of(rule),
        "exact": solution.exact,
        "labels": link_labels(scenario),
        "frame": scenario.transmit_time,  # a longer step that sends starts with a switch
    }


def runner_of_solvers_rule(config: EnvConfig, seed: int) -> Runner:
    """The rule is shown the features that it needs."""
    policy = solve(config.scenario).policy
    for_rule = dataclasses.replace(config, features=policy.features)
    return Runner(RuleAgent(policy, for_rule), for_rule, seed)


def _costliest_stretch(own: Decisions, scenario: Handover, last: int) -> tuple[int, int]:
    """Its first slot, and its length in slots."""
    span = max(min(max(round(SECONDS / scenario.tau), 20 * scenario.frame_slots), last), 1)
    firsts = np.linspace(0, max(last - span, 0), 50).astype(int)
    first = max(firsts, key=lambda k: own.costs[(own.slots >= k) & (own.slots < k + span)].sum())
    return first, span


def _play(runner: Runner, seed: int) -> Decisions:
    """A cost is the action gap. With only bounds, it is what a frame missed in hindsight."""
    scenario, solution = cast(Handover, runner.config.scenario), solve(runner.config.scenario)
    gaps, steps, keys = action_gaps_of(scenario) if solution.exact else None, [], []

    def watch(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        keys.append(episodes["key"].item(0))
        if keys[-1] == keys[0]:
            rows, losses, *_ = gaps.losses(episodes, actions) if gaps else np.zeros((3, 0))
            relay = episodes["relay"][0] if actions[0] == SEND else actions[0] - 1
            steps.append((episodes["slots"][0], relay, actions[0] == SEND, losses[rows == 0].sum()))

    with seeded(seed):
        list(runner.play(2, np.inf, watch))
    slots, relays, sends, costs = map(np.array, zip(*steps, strict=True))
    if gaps:
        costs *= (
            costs > COSTLY * solution.prices.over_silence(solution.throughput) / scenario.bandwidth
        )
    else:
        rates = true_rates_over(scenario, keys[0], slots)
        used, best = rates[np.arange(len(slots)), relays], rates.max(axis=1)
        costs = (best - used) * (sends & (used < best / 2))
    return Decisions(keys[0], slots, relays, sends, costs)
