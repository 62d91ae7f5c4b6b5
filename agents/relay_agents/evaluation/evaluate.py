"""`evaluate`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relay_agents.baselines import FixedBudgetAgent, OptimalAgent, ThresholdAgent
from relay_agents.environment import setup_of
from relay_agents.evaluation.player import Player, adapt
from relay_agents.evaluation.rate_rule import read_rule
from relay_agents.evaluation.result import Evaluation, regret_of
from relay_gym import checks, solve
from relay_gym.envs.setup import Setup
from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.base import bits_at
from relay_gym.scenarios.recorded import split_note
from relay_gym.simulation.estimate import Tally
from relay_gym.simulation.rollout import play
from relay_gym.solvers.iid import probe_law, rule_throughput

PILOT_PERIODS = 128
check_episodes = checks.whole(2, 10**10)


def evaluate(
    agent: Any,
    env: Any,
    episodes: int = 100_000,
    seed: int = 0,
    *,
    method: str = "auto",
    deterministic: bool = True,
    probe_budget: float | None = None,
) -> Evaluation:
    """Score an agent on `episodes` complete periods, against the scenario's optimum or bounds.

    Args:
        agent: Anything with SB3's `predict`, for a batch of observations.
        env: One of our envs, an id or a scenario. It is not stepped or changed.
        seed: Agents scored under one seed meet the same relays in every period.
        method: "auto" scores exactly where it can: on an i.i.d. scenario with a known law, a
            memoryless agent that sees only the rate, or a fixed budget. "simulation" never does,
            and "exact" raises where it cannot.
        deterministic: Passed to `predict`.
        probe_budget: Start no further period once this many probes are made.
    """
    setup = setup_of(env)
    episodes, seed = check_episodes("episodes", episodes), checks.seed("seed", seed)
    checks.one_of("auto", "exact", "simulation")("method", method)
    budget = checks.optional(checks.number(1))("probe_budget", probe_budget) or math.inf
    agent, scenario = adapt(agent, setup), setup.scenario

    law = None if method == "simulation" else probe_law(scenario)
    rule = None
    if law and deterministic and setup.features == ("rate",):
        rule = read_rule(agent, setup, law.rate.knots)

    def simulate(count: int, step_budget: float = math.inf) -> Iterator[np.ndarray]:
        watch = rule.watch if rule and type(agent) not in (ThresholdAgent, OptimalAgent) else None
        player = Player(agent, setup, deterministic, watch)
        generator = stream(seed, Purpose.EVALUATION)
        return play(scenario, player, count, generator, setup.limits, step_budget)

    # A few periods show an agent that never stops, without max_probes probes in each of them all.
    tally = Tally()
    for books in simulate(min(episodes, PILOT_PERIODS)):
        tally.add(books)
        if tally.truncated < tally.episodes:
            break
    if tally.truncated < tally.episodes or episodes * setup.max_probes <= 1e7:
        tally = Tally(simulate(episodes, budget))

    exact = None
    if law and isinstance(agent, FixedBudgetAgent):
        exact = agent.exact_throughput(scenario, setup.max_probes)
    elif law and rule and rule.holds:
        exact = rule_throughput(scenario, law, rule.edges, rule.stops, setup.max_probes)
    elif method == "exact":
        raise ValueError(
            "an exact score needs an i.i.d. scenario with a known rate distribution, "
            "observation=['rate'], and a deterministic agent without memory"
        )
    return _result(setup, tally, exact, episodes)


def _result(setup: Setup, tally: Tally, exact: float | None, asked: int) -> Evaluation:
    scenario, solution = setup.scenario, solve(setup.scenario)
    low, high = tally.throughput.interval
    if tally.throughput.value == 0:
        # No spread to go by: bound the chance of a period with bits, and grant it the top rate.
        chance = 1 - 0.025 ** (1 / tally.episodes)
        high = chance * bits_at(scenario, scenario.max_rate) / tally.throughput.mean_denominator
    throughput = tally.throughput.value if exact is None else exact
    regret = regret_of(throughput, solution.throughput)
    return Evaluation(
        throughput=throughput,
        ci_low=low if exact is None else exact,
        ci_high=high if exact is None else exact,
        method="simulation" if exact is None else "exact",
        regret=regret,
        regret_range=(regret, regret_of(throughput, solution.upper_bound)),
        optimum=solution.throughput,
        upper_bound=solution.upper_bound,
        optimum_is_exact=solution.exact,
        simulated_throughput=tally.throughput.value,
        simulated_ci_low=low,
        simulated_ci_high=high,
        episodes=tally.episodes,
        truncated=tally.truncated,
        mean_probes=tally.probes / tally.episodes,
        notes=tuple(filter(None, _notes(setup, tally, asked))),
    )


def _notes(setup: Setup, tally: Tally, asked: int) -> list[str]:
    scenario, limit = setup.scenario, f"max_probes={setup.max_probes:,}"
    notes = [split_note(scenario)]
    if tally.truncated == tally.episodes:
        return [
            *notes,
            f"The agent never stopped: all {tally.episodes:,} periods played reached {limit} and "
            "sent no bits.",
        ]
    if tally.episodes < asked:
        notes.append(f"The probe budget allowed {tally.episodes:,} of {asked:,} periods.")
    if tally.truncated:
        notes.append(
            f"{tally.truncated:,} of {tally.episodes:,} periods reached {limit}; their time "
            "counts, and they sent no bits."
        )
        if not scenario.iid and setup.max_probes * scenario.tau < 10 * scenario.transmit_time:
            notes.append(
                "The optimum and bounds are for periods with no limit. A truncation this early is "
                "a cheap way to a fresh period, so an agent can exceed them."
            )
    return notes
