"""`evaluate`."""

from __future__ import annotations

import warnings
from typing import cast

import numpy as np

from relay_agents.agent import Agent, Env
from relay_agents.evaluation.estimators import Estimate, GapScorer, Scorer, scorer_for
from relay_agents.evaluation.exact import Exact, ExactEvaluator
from relay_agents.evaluation.link import LinkMeter
from relay_agents.evaluation.notes import counted_note, missing_wrappers, notes_on, notes_on_agent
from relay_agents.evaluation.pairs import pair_scores
from relay_agents.evaluation.result import Evaluation, LinkScores, regret_of
from relay_agents.evaluation.runner import Runner
from relay_agents.isolation import seeded
from relay_gym import checks
from relay_gym.progress import showing_progress
from relay_gym.scenarios import PairsScenario
from relay_gym.scenarios.base import MAX_RATE
from relay_gym.simulation.episodes import Episodes

check_episodes = checks.optional(checks.whole(2, 10**10))


def evaluate(
    agent: Agent,
    env: Env,
    episodes: int | None = None,
    seed: int = 0,
    *,
    method: str = "auto",
    deterministic: bool = True,
    probe_budget: float | None = None,
    outage_rate: float = 0.1,
) -> Evaluation:
    """Score an agent on complete episodes, against the scenario's optimum or bounds.

    Your agent plays the plain loop of `reset` and `step`, and its own `reset()`, if it has one,
    is called at each episode's start. Our own agents, Stable-Baselines3's models and `batched`
    agents play many episodes at once, which is far quicker.

    Args:
        agent: An object with SB3's `predict`, or with fewer of its arguments; a function from
            observations to actions; or a torch module. For pairs, also a list or dict of these.
        env: One of our envs, an id or a scenario. Inside wrappers that change what the agent sees
            or does, it is stepped itself, with frozen statistics, and then put back as it was.
        episodes: By default 100,000 periods, or 1,000 handover episodes (4,000 among unknown
            relays); a tenth inside wrappers. The plain loop then starts none after 300,000 steps.
        seed: One seed gives one result, and agents scored under it meet the same channels.
        method: "auto" scores exactly where it can: on an i.i.d. scenario with a known distribution,
            a memoryless agent that sees only the rate, or a fixed budget. "simulation" never does,
            and "exact" raises where it cannot.
        deterministic: Passed to `predict`.
        probe_budget: Play only as many whole episodes as about this many steps allow. One episode
            that is longer than this, and than 100,000 steps, is an error.
        outage_rate: In handover, no data counts as flowing below this rate, in bit/s/Hz.

    Returns:
        An `Evaluation`, with throughputs in bit/s and regrets as fractions.

    Example:
        >>> import relay_agents
        >>> score = relay_agents.evaluate(relay_agents.MyopicAgent(), "RelayProbing-v0")
        >>> print(f"{score.throughput / 1e6:.1f} Mbit/s, a regret of {score.regret:.1%}")
        208.4 Mbit/s, a regret of 59.3%
    """
    count = check_episodes("episodes", episodes)
    seed = checks.seed("seed", seed)
    checks.one_of("auto", "exact", "simulation")("method", method)
    budget = checks.optional(checks.number(1))("probe_budget", probe_budget)
    outage_rate = checks.number(0, MAX_RATE)("outage_rate", outage_rate)
    runner = Runner(agent, env, seed, deterministic)
    config = runner.config
    if warning := missing_wrappers(runner.agents[0], config, runner.wrappers):
        warnings.warn(warning, stacklevel=2)
    scorer = scorer_for(config, runner.agents if runner.in_batches else [])
    exact_evaluator = None
    if method != "simulation" and not runner.wrappers:
        exact_evaluator = ExactEvaluator(runner, deterministic)
    meter = LinkMeter(config, outage_rate) if config.protocol.continuing else None

    def watch(episodes: Episodes, env_ids: np.ndarray, actions: np.ndarray) -> None:
        scorer.watch(episodes, env_ids, actions)
        if meter:
            meter.watch(episodes, env_ids, actions)
        if exact_evaluator:
            exact_evaluator.watch(episodes, actions)

    with seeded(seed), showing_progress(lambda: f"Scoring, {runner.steps:,} steps so far"):
        finished = runner.play(count, budget, watch)
        scorer.follow(map(meter.note_ends, finished) if meter else finished)
        exact = exact_evaluator.score() if exact_evaluator else None
    if method == "exact" and not exact:
        raise ValueError(
            "an exact score needs an i.i.d. scenario with a known rate distribution, "
            "observation=['rate'], no wrappers, and a deterministic agent without memory"
        )
    return _result(
        scorer,
        exact,
        meter.scores() if meter else None,
        [
            warning,
            *notes_on(scorer, count or runner.usual_episodes),
            *notes_on_agent(runner, scorer),
        ],
    )


def _result(
    scorer: Scorer, exact: Exact | None, link: LinkScores | None, notes: list[str]
) -> Evaluation:
    solution, totals, scenario = scorer.solution, scorer.totals, scorer.config.scenario
    throughput, regret, simulated = scorer.throughput, scorer.regret, scorer.simulated
    # The estimators are only quieter ways to the count of bits, and give way where they miss it.
    is_counted = not exact and (
        scorer.is_too_short or (scorer.disagrees_with(throughput) and not scorer.is_skewed)
    )
    if is_counted:
        notes.append(counted_note(scorer))
        throughput, regret = simulated, scorer.counted_regret
    if exact:
        # The two integrals differ in their last digits, which must not show as a gain.
        value = float(exact.throughputs.sum())
        value = solution.throughput if 0 < value / solution.throughput - 1 < 1e-6 else value
        throughput = Estimate(*[value] * 3)
        regret = Estimate(*[regret_of(value, solution.throughput)] * 3)
    if not is_counted and scorer.disagrees_with(throughput):
        notes.append(
            f"The score, {throughput.value / 1e6:.5g} Mbit/s, and the plain count of bits, "
            f"{simulated.value / 1e6:.5g}, disagree by more than their noise. Try more episodes."
        )
    pairs = None
    if scorer.config.protocol.pair_names:
        scenario = cast(PairsScenario, scenario)
        (bits, stops, squares), wins = scorer.pair_totals, scenario.win_chances
        decisions = np.maximum(totals.probes * wins / wins.sum(), 1)
        sampled = Exact(
            throughput.value * bits / (bits.sum() or 1), np.minimum(stops / decisions, 1)
        )
        errors = np.sqrt(squares) / totals.throughput.sums[1] * (not exact)
        pairs = pair_scores(scenario, exact or sampled, errors)
        if not exact:
            notes.append(
                "The pairs' scores are sampled, which makes exploitability too high: it lies "
                "between {:.3g} and {:.3g} Mbit/s.".format(
                    *np.divide(pairs.exploitability_range, 1e6)
                )
            )
    by_kind = (
        (regret.value * scorer.shares).tolist()
        if isinstance(scorer, GapScorer) and not is_counted
        else [None] * 3
    )
    return Evaluation(
        throughput=throughput.value,
        ci_low=throughput.low,
        ci_high=throughput.high,
        method="exact" if exact else "simulation",
        regret=regret.value,
        regret_range=scorer.regret_range(throughput, regret, scorer.is_paired and not is_counted),
        optimum=solution.throughput,
        upper_bound=solution.upper_bound,
        optimum_is_exact=solution.exact,
        simulated_throughput=simulated.value,
        simulated_ci_low=simulated.low,
        simulated_ci_high=simulated.high,
        episodes=totals.episodes,
        truncated=totals.truncated,
        mean_probes=totals.probes / totals.episodes,
        notes=tuple(dict.fromkeys(filter(None, notes))),
        regret_ci_low=regret.low,
        regret_ci_high=regret.high,
        regret_worst_case=regret.high if exact else scorer.worst_case(regret),
        regret_too_early=by_kind[0],
        regret_too_long=by_kind[1],
        regret_wrong_relay=by_kind[2],
        given_up_share=totals.given_up / totals.episodes
        if not scorer.config.protocol.continuing
        else 0.0,
        pairs=pairs,
        link=link,
        worlds=totals.throughput.worlds,
    )
