"""`evaluate`."""

from __future__ import annotations

import math
from typing import Any

from relay_agents.baselines import FixedBudgetAgent, OptimalAgent, ThresholdAgent
from relay_agents.environment import setup_of
from relay_agents.evaluation.player import Player, adapt
from relay_agents.evaluation.rate_rule import read_rule
from relay_agents.evaluation.result import Evaluation, regret_of
from relay_gym import checks, solve
from relay_gym.envs.setup import Setup
from relay_gym.randomness import Purpose, stream
from relay_gym.simulation.estimate import Tally
from relay_gym.simulation.rollout import play
from relay_gym.solvers.iid import rule_throughput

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

    law = None if method == "simulation" else scenario._probe_law()
    rule = None
    if law and deterministic and setup.features == ("rate",):
        rule = read_rule(agent, setup, law.rate.knots)

    def simulate(count: int, **limits: Any) -> Tally:
        watch = rule.watch if rule and type(agent) not in (ThresholdAgent, OptimalAgent) else None
        player = Player(agent, setup, deterministic, watch)
        generator = stream(seed, Purpose.EVALUATION)
        return play(scenario, player, setup.features, count, generator, setup.max_probes, **limits)

    # A few periods show an agent that never stops, without max_probes probes in each of them all.
    tally = simulate(min(episodes, PILOT_PERIODS), until_first_stop=True)
    cheap = episodes * setup.max_probes <= 1e7
    if tally.truncated < tally.periods or cheap:
        tally = simulate(episodes, probe_budget=budget)

    exact = None
    if law and isinstance(agent, FixedBudgetAgent):
        exact = agent._exact_throughput(scenario, setup.max_probes)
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
    low, high = tally.interval
    if tally.throughput == 0:
        # No spread to go by: bound the chance of a period with bits, and grant it the top rate.
        chance = 1 - 0.025 ** (1 / tally.periods)
        high = chance * scenario._bits(scenario.max_rate) / tally.mean_duration
    throughput = tally.throughput if exact is None else exact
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
        simulated_throughput=tally.throughput,
        simulated_ci_low=low,
        simulated_ci_high=high,
        episodes=tally.periods,
        truncated=tally.truncated,
        mean_probes=tally.probes / tally.periods,
        notes=tuple(filter(None, _notes(setup, tally, asked))),
    )


def _notes(setup: Setup, tally: Tally, asked: int) -> list[str]:
    scenario, limit = setup.scenario, f"max_probes={setup.max_probes:,}"
    notes = [scenario._split_note()]
    if tally.truncated == tally.periods:
        return [
            *notes,
            f"The agent never stopped: all {tally.periods:,} periods played reached {limit} and "
            "sent no bits.",
        ]
    if tally.periods < asked:
        notes.append(f"The probe budget allowed {tally.periods:,} of {asked:,} periods.")
    if tally.truncated:
        notes.append(
            f"{tally.truncated:,} of {tally.periods:,} periods reached {limit}; their time counts, "
            "and they sent no bits."
        )
        if not scenario.iid and setup.max_probes * scenario.tau < 10 * scenario.transmit_time:
            notes.append(
                "The optimum and bounds are for periods with no limit. A truncation this early is "
                "a cheap way to a fresh period, so an agent can exceed them."
            )
    return notes
