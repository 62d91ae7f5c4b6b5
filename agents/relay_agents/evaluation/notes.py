"""What a user should know before quoting a score."""

import sys
from collections.abc import Iterator

from relay_agents.agent import BuiltInAgent
from relay_agents.baselines import RuleAgent
from relay_agents.evaluation.adapter import reset_of, unbatched
from relay_agents.evaluation.methods.base import Score
from relay_agents.evaluation.methods.count import Count
from relay_agents.evaluation.result import Evaluation, PairScores
from relay_agents.evaluation.runner import Runner
from relay_agents.evaluation.torch_modules import has_nan_weights
from relay_gym.data import split_note
from relay_gym.handover import notes_on_copies, world_count

LONG_LOOP = 100_000  # steps; a note that went by the clock would make one seed give two results
LARGE_REGRET = 0.05
FAR_LESS = 0.75  # of a regret
SKEWED = (
    "A few episodes carry much of the total, so the interval of simulated_throughput may cover "
    "less than 95%. Play more episodes to correct that."
)


def notes_on(count: Count, asked: int) -> Iterator[str]:
    config, totals, continuing = count.config, count.totals, count.config.protocol.continuing
    has_step_limit = config.limits.steps < config.limits.probes
    limit = (
        f"max_episode_steps={config.limits.steps:,}"
        if has_step_limit
        else f"max_probes={config.limits.probes:,}"
    )
    yield split_note(config.scenario)
    if count.by_unit:
        yield from count.by_unit.units.notes(count.units_played)
    if count.never_stopped:
        yield (
            f"The agent never stopped: all {totals.episodes:,} periods played reached {limit} "
            "and sent no bits."
        )
        return
    if totals.episodes < asked:
        yield f"The probe budget allowed {totals.episodes:,} of {asked:,} episodes."
    if totals.truncated:
        yield (
            f"{totals.truncated:,} of {totals.episodes:,} periods reached {limit}. Each counts as "
            "given up: its probes, the time of a transmission, and no bits."
        )
    if continuing and config.max_episode_steps and not count.solution.exact:
        yield "The bounds are for whole episodes, and max_episode_steps may cut these short."
    if not (continuing or config.scenario.iid) and totals.given_up > 0.01 * totals.episodes:
        yield (
            f"{totals.given_up / totals.episodes:.1%} of the periods sent nothing. In this model "
            "the next period draws a new channel, so giving up can raise the throughput. In "
            "handover it cannot."
        )
    if count.is_skewed and not count.by_unit:
        yield SKEWED


def notes_on_score(score: Score, count: Count, pairs: PairScores | None) -> Iterator[str]:
    throughput = score.throughput
    if count.throughput.disagrees_with(throughput):
        yield (
            f"The score, {throughput.value / 1e6:.5g} Mbit/s, and the simulated throughput, "
            f"{count.throughput.value / 1e6:.5g}, disagree by more than their noise. Try more "
            "episodes."
        )
    if not count.best_lead:
        yield (
            "The lower bound is no better than sending nothing, as when the solver's rule fails on "
            "held-out data. A regret from it means nothing, and is given as 0, so use regret_range."
        )
    if pairs and not score.exact_shares:
        low, high = (end / 1e6 for end in pairs.exploitability_range)
        yield (
            "The pairs' scores are sampled, which makes exploitability too high: it lies "
            f"between {low:.3g} and {high:.3g} Mbit/s."
        )


def notes_on_worlds(runner: Runner) -> Iterator[str]:
    scenario, agent = runner.config.scenario, unbatched(runner.agents[0])
    worlds = world_count(scenario)
    if isinstance(agent, BuiltInAgent) and (known := agent.known_worlds(scenario)):
        what = f"{known} of these {worlds} worlds" if worlds else "this stretch of the trace"
        yield f"The agent was trained on {what}, so this is not a held-out score."
    yield from notes_on_copies(scenario)
    yield from scenario.notes_on_data()


def notes_on_agent(runner: Runner, count: Count) -> Iterator[str]:
    totals = count.totals
    yield from notes_on_worlds(runner)
    if isinstance(agent := runner.agents[0], RuleAgent):
        yield agent.remark
    if not runner.is_deterministic:
        yield "The agent was asked to sample its actions, and not for its most likely ones."
    if any(has_nan_weights(unbatched(agent)) for agent in runner.agents):
        yield "The network's weights hold NaN, so its actions mean nothing: training has diverged."
    if runner.config.protocol.continuing and not count.has_sent:
        yield "The agent sent no bits: it never sent a frame (action 0) through a clear relay."
    elif runner.config.protocol.continuing and not totals.probes:
        yield "The agent never probed, and so stayed on the first relay throughout."
    yield from notes_on_calls(runner)
    if runner.wrappers:
        yield (
            f"The env is inside {', '.join(runner.wrappers)}, which may change what the agent can "
            "see or do. The optimum is the bare env's. Your own env was stepped, which is slower "
            "than our engine; a vector env inside the same wrappers is quicker than a single one."
        )


def may_gain_by_sampling(runner: Runner, score: Score) -> bool:
    """Whether a stochastic policy of Stable-Baselines3 has done badly by its argmax."""
    sb3 = sys.modules.get("stable_baselines3.common.on_policy_algorithm")
    is_stochastic = sb3 and any(isinstance(each, sb3.OnPolicyAlgorithm) for each in runner.agents)
    return bool(is_stochastic) and score.regret.value > LARGE_REGRET


def notes_on_sampling(score: Score, sampled: Evaluation) -> Iterator[str]:
    if sampled.regret < FAR_LESS * score.regret.value and sampled.regret_ci_high < score.regret.low:
        yield (
            "The model does far better when its actions are sampled: "
            f"{sampled.throughput / 1e6:.1f} Mbit/s, a regret of {sampled.regret:.1%}. To score it "
            "in that way, pass deterministic=False, or --sample-actions."
        )


def notes_on_calls(runner: Runner) -> Iterator[str]:
    for agent in runner.agents:
        if callable(getattr(unbatched(agent), "reset", None)):
            if not reset_of(unbatched(agent)):
                yield "The agent's reset needs arguments, and so was never called."
            elif not reset_of(agent):
                yield "The agent is batched, so its reset() was never called."
            else:
                yield "The agent's reset() was called at each episode's start."
    if not (runner.in_batches or runner.wrappers) and runner.steps >= LONG_LOOP:
        yield (
            "The agent was played one step at a time. If it takes a batch of observations, and "
            "keeps any memory in `state`, relay_agents.batched(agent) is much faster."
        )
