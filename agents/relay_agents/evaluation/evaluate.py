"""`evaluate`."""

import math
from contextlib import suppress
from functools import partial

from relay_agents.agent import Agent, Env
from relay_agents.environment import may_show_more
from relay_agents.evaluation.link import LinkMeter
from relay_agents.evaluation.methods.base import Method, Score
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.methods.exact import ExactMethod
from relay_agents.evaluation.methods.gaps import GapMethod
from relay_agents.evaluation.methods.paired import PairedMethod
from relay_agents.evaluation.methods.residuals import ResidualMethod
from relay_agents.evaluation.mismatch import check_inputs
from relay_agents.evaluation.notes import (
    may_gain_by_sampling,
    notes_on,
    notes_on_agent,
    notes_on_sampling,
    notes_on_score,
)
from relay_agents.evaluation.pairs import pair_scores
from relay_agents.evaluation.result import Evaluation
from relay_agents.evaluation.runner import EpisodeTooLong, Runner, follow
from relay_agents.evaluation.threshold import ThresholdMeter
from relay_agents.evaluation.units import UnitSums, units_of
from relay_agents.isolation import seeded
from relay_gym.core import MAX_RATE, InputError, checks, showing_progress
from relay_gym.solvers import solver_of

check_episodes = checks.optional(checks.whole(2, 10**10))


def evaluate(
    agent: Agent,
    env: Env,
    episodes: int | None = None,
    seed: int = 0,
    *,
    method: str = "auto",
    deterministic: bool | None = None,
    probe_budget: float | None = None,
    outage_rate: float | None = None,
) -> Evaluation:
    """Score an agent on complete episodes, against the scenario's optimum or bounds.

    Your agent plays the ordinary Gymnasium loop, and its own `reset()`, if it has one, is called at
    the start of each episode. If its first call fails on a single observation, it gets batches of
    one. Our own agents, Stable-Baselines3's models and `batched` agents play many episodes at once,
    which is much faster. Both ways meet the same episodes.

    A period that is given up or truncated takes the time of a transmission and sends no bits, since
    it would otherwise be a free restart. An agent that stops in none of its first 128 periods
    scores 0.

    ## Wrappers
    An env inside wrappers is stepped itself, with its running statistics frozen, and is then
    restored. A wrapped vector env gives the agent batches. If the first batch fails, or the agent
    has a `reset()`, it plays only the first env. Three kinds of wrapper are refused: one that
    swaps the env inside it, those of PettingZoo and SuperSuit, and those inside subprocesses. For
    the last, pass the same envs in a `DummyVecEnv`.

    It is an error if a normalising wrapper has seen almost no data, or if you pass the bare env for
    a model that saw observations through `VecNormalize`. A saved model's file does not always show
    that, so where we only suspect it you get a warning.

    Args:
        agent: An object with SB3's `predict`, or with fewer of its arguments; a function from
            observations to actions; or a torch module. For pairs, also a list or dict of these.
        env: One of our envs, inside any wrappers, or an id or a scenario. If its data is split,
            the score is on the held-out part, unless its `part` names another.
        episodes: By default 100,000 periods, or 1,000 handover episodes (4,000 among unknown
            relays, and 250 on a hidden Markov chain), and a tenth of that inside wrappers. With
            this default, the ordinary loop starts no episode after 300,000 steps.
        seed: The same seed gives the same result, and the same channels for every agent.
        method: "auto" scores exactly where it can. That needs an i.i.d. scenario with a known
            distribution, and a fixed budget or a memoryless agent that sees only the rate.
            "simulation" never scores exactly, and "exact" raises an error where it cannot.
        deterministic: Passed to `predict`. By default a run of `train` plays in the way that it
            was saved with, and any other agent gets True. If an SB3 model then loses over 5%, it is
            also scored with sampled actions, and a note gives that score if it is far better.
        probe_budget: Play only as many whole episodes as fit in about this many steps. One episode
            that is longer than this, and than 100,000 steps, is an error.
        outage_rate: In handover, a rate below this counts as an outage in `link`, in bit/s/Hz. By
            default it is the env's own, which any price of outage always uses.

    Returns:
        An `Evaluation`, with throughputs in bit/s and regrets as fractions.

    Example:
        >>> import relay_agents
        >>> score = relay_agents.evaluate(relay_agents.MyopicAgent(), "RelayProbing-v0")
        >>> print(f"{score.throughput / 1e6:.1f} Mbit/s, a regret of {score.regret:.1%}")
        208.4 Mbit/s, a regret of 59.3%
    """
    episodes = check_episodes("episodes", episodes)
    seed = checks.seed("seed", seed)
    checks.one_of("auto", "exact", "simulation")("method", method)
    budget = checks.optional(checks.number(1))("probe_budget", probe_budget)
    outage_rate = checks.optional(checks.number(0, MAX_RATE))("outage_rate", outage_rate)
    runner = Runner(agent, env, seed, deterministic)
    config = runner.config
    mismatches = check_inputs(runner)
    units = units_of(config.scenario)
    by_unit = UnitSums(units) if units else None
    count = Count(runner, by_unit)
    estimator = _estimator_for(count, runner)
    methods: list[Method] = [estimator, count]
    if method != "simulation" and not runner.wrappers:
        methods.insert(0, ExactMethod(count, runner))
    is_handover = config.protocol.continuing
    meter = LinkMeter(config, outage_rate, units) if is_handover else ThresholdMeter(runner)
    observers = [*reversed(methods), meter, *filter(None, [by_unit])]  # the others read the count
    with seeded(seed), showing_progress(lambda: f"Scoring, {runner.steps:,} steps so far"):
        follow(partial(runner.play, episodes, budget), observers)
        score = next(filter(None, (each.score() for each in methods)))
    if method == "exact" and not score.exact_shares:
        raise InputError(
            "an exact score needs an i.i.d. scenario with a known rate distribution, "
            "observation=['rate'], no wrappers, and a deterministic agent without memory"
        )
    notes = [*mismatches, *notes_on(count, episodes or runner.usual_episodes)]
    notes += notes_on_agent(runner, count)
    if deterministic is None and may_gain_by_sampling(runner, score):
        with suppress(EpisodeTooLong):
            sampled = evaluate(agent, env, episodes, seed, deterministic=False, probe_budget=budget)
            notes += notes_on_sampling(score, sampled)
    return _result(score, count, estimator, meter, notes)


def _estimator_for(count: Count, runner: Runner) -> Method:
    if count.config.protocol.continuing:
        has_values = count.solution.exact or solver_of(count.config.scenario).has_residuals
        # A frame's reward shows more of the channel than the values allow for.
        values_apply = has_values and not may_show_more(runner.wrappers)
        return ResidualMethod(count) if values_apply else PairedMethod(count)
    return (
        GapMethod(count) if count.solution.exact and count.solution_holds else PairedMethod(count)
    )


def _result(
    score: Score,
    count: Count,
    estimator: Method,
    meter: LinkMeter | ThresholdMeter,
    notes: list[str],
) -> Evaluation:
    solution, totals, protocol = count.solution, count.totals, count.config.protocol
    throughput, regret, simulated = score.throughput, score.regret, count.throughput
    pairs = pair_scores(count, score) if protocol.pair_names else None
    notes = [*notes, *estimator.notes(), *notes_on_score(score, count, pairs)]
    too_early, too_long, wrong_relay = estimator.by_kind(regret.value)
    if count.units_played == 1:
        throughput = throughput._replace(low=count.prices.lowest_throughput, high=math.inf)
        simulated = simulated._replace(low=count.prices.lowest_throughput, high=math.inf)
        regret = regret._replace(low=-math.inf, high=count.prices.highest_regret)
    link, link_intervals = meter.scores() if isinstance(meter, LinkMeter) else (None, {})
    return Evaluation(
        throughput=throughput.value,
        ci_low=throughput.low,
        ci_high=throughput.high,
        method="exact" if score.exact_shares else "simulation",
        regret=regret.value,
        regret_range=score.regret_range,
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
        regret_worst_case=max(score.regret_worst_case, regret.high),
        regret_too_early=too_early,
        regret_too_long=too_long,
        regret_wrong_relay=wrong_relay,
        given_up_share=0.0 if protocol.continuing else totals.given_up / totals.episodes,
        pairs=pairs,
        link=link,
        link_intervals=link_intervals,
        worlds=count.units_played,
        threshold=meter.threshold(score) if isinstance(meter, ThresholdMeter) else None,
        optimal_threshold=solution.threshold if solution.exact else None,
        prices=count.prices,
    )
