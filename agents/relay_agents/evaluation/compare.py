"""`compare`."""

from functools import partial

import numpy as np

from relay_agents.agent import Agent, BuiltInAgent, Env
from relay_agents.environment import observing, unwrap
from relay_agents.evaluation.adapter import was_trained_elsewhere
from relay_agents.evaluation.evaluate import check_episodes
from relay_agents.evaluation.mismatch import check_inputs
from relay_agents.evaluation.notes import notes_on_calls, notes_on_worlds
from relay_agents.evaluation.result import Comparison
from relay_agents.evaluation.runner import FinalStates, Runner, follow
from relay_agents.evaluation.units import UnitSums, units_of
from relay_agents.evaluation.unseen import half_width, largest_difference, likely_loss
from relay_agents.isolation import seeded
from relay_gym.core import Difference, InputError, Json, Played, checks, showing_progress
from relay_gym.data import split_note
from relay_gym.envs import EnvConfig


def compare(
    first: Agent,
    second: Agent,
    env: Env,
    episodes: int | None = None,
    seed: int = 0,
    *,
    deterministic: bool | None = None,
    second_env: Env = None,
) -> Comparison:
    """Play two agents on the same channels (common random numbers), and count their bits.

    The arguments are as for `evaluate`, and no solver is needed. The interval also allows for a few
    differences that are too rare to have been seen. It is for these two agents, and says nothing of
    how training varies between seeds.

    The two may see different features of one scenario. If `env` does not show what one of our own
    agents needs, that agent gets its own observation. For any other agent, pass the second agent's
    env as `second_env`. A note then says what each saw.

    Returns:
        A `Comparison`, whose `difference` is the first agent's throughput minus the second's.

    Example:
        >>> from relay_agents import MyopicAgent, ThresholdAgent, compare
        >>> found = compare(ThresholdAgent(1.0), MyopicAgent(), "RelayProbing-v0", episodes=1000)
        >>> print("better" if found.ci_low > 0 else "not clearly better")
        better
    """
    count = check_episodes("episodes", episodes)
    seed = checks.seed("seed", seed)
    sides = (first, env), (second, env if second_env is None else second_env)
    runners = [Runner(agent, _env_for(agent, own), seed, deterministic) for agent, own in sides]
    _check_same_problem(runners[0].config, runners[1].config)
    return _play_both(runners, count, seed)


def _env_for(agent: Agent, env: Env) -> Env:
    config, wrappers = unwrap(env, for_scoring=True)
    if wrappers or not isinstance(agent, BuiltInAgent):
        return env
    try:
        agent.for_env(config)
    except InputError:
        # If the observation was not the cause, scoring raises the same error again.
        is_offered = {*agent.features} <= config.protocol.features.keys()
        return observing(config, agent.features) if is_offered else env
    return env


def _check_same_problem(first: EnvConfig, second: EnvConfig) -> None:
    ours, theirs = _problem_of(first), _problem_of(second)
    for key, value in ours.items():
        if value != theirs.get(key):
            raise InputError(
                f"env and second_env may differ only in what they show, but their {key} is "
                f"{value!r} and {theirs.get(key)!r}"
            )


def _problem_of(config: EnvConfig) -> Json:
    described = config.describe()
    del described["observation"]
    keywords = described.pop("keywords")
    return described | keywords


def _play_both(runners: list[Runner], count: int | None, seed: int) -> Comparison:
    config = runners[0].config
    mismatches = [warning for runner in runners for warning in check_inputs(runner)]
    units = units_of(config.scenario)
    played, by_unit = [], []
    for runner in runners:
        ends, sums = FinalStates(), [UnitSums(units)] if units else []
        with (
            seeded(seed),
            showing_progress(lambda: f"Comparing, {sum(r.steps for r in runners):,} steps so far"),
        ):
            follow(partial(runner.play, count, None), [ends, *sums])
        played.append(ends.by_key())
        by_unit += sums
    _, *rows = np.intersect1d(played[0]["key"], played[1]["key"], return_indices=True)
    ours, theirs = (states[shared] for states, shared in zip(played, rows, strict=True))
    if len(ours) < 2:
        raise InputError("the agents met different channels: pass a single env, or the bare one")
    columns = [*Played.of(ours), *Played.of(theirs)]
    if units:
        columns = [column for each in by_unit for column in each.table(ours["key"])]
    found = Difference().with_units(*columns)
    throughputs = found.sums[::2] / found.sums[1::2]
    seconds = found.sums[1::2].mean()
    lead = max(config.protocol.prices.over_silence(throughputs.max()), 0.0)
    loss = max(
        largest_difference(Played.of(ours), Played.of(theirs), throughputs.mean()),
        likely_loss(config.scenario, lead, seconds / len(ours)),
    )
    half = half_width(found, loss / seconds)
    notes = [*mismatches, split_note(config.scenario), *(units.notes(found.count) if units else ())]
    if config.features != runners[1].config.features:
        seen = [", ".join(runner.config.features) for runner in runners]
        notes.append(f"The first agent saw {seen[0]}. The second saw {seen[1]}.")
    for which, runner in zip(("first", "second"), runners, strict=True):
        if was_trained_elsewhere(runner.agents[0], config.scenario):
            notes.append(
                f"The {which} agent was trained on another scenario, and not again on this one. "
                "A rule that was tuned for this one has an advantage over it."
            )
        notes += notes_on_worlds(runner)
        notes += notes_on_calls(runner)
    if len(ours) < (asked := count or runners[0].usual_episodes):
        notes.append(f"Only {len(ours):,} of {asked:,} episodes were played by both agents.")
    return Comparison(
        difference=found.value,
        ci_low=found.value - half,
        ci_high=found.value + half,
        first_throughput=float(throughputs[0]),
        second_throughput=float(throughputs[1]),
        episodes=len(ours),
        notes=tuple(dict.fromkeys(filter(None, notes))),
        prices=config.protocol.prices,
    )
