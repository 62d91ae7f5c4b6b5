"""The lower bound: point-based value iteration (Pineau, Gordon and Thrun, 2003), and its policy.

Each round plays the present policy, adds some of the beliefs that it meets, and backs up a vector
at every belief. The vectors are relative values, and prove nothing by themselves. The bound is
what their greedy policy gains in simulation.

Work is counted in multiplications, roughly, so that no result depends on the clock.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relay_gym.core import Ratio, Residuals, effort, long_run_gain, report
from relay_gym.pomdp.alpha_vectors import AlphaVectors
from relay_gym.pomdp.model import Pomdp, draw_columns, row_products

MOST_WORK = 3e11
FIRST_BELIEFS, GROWTH = 100, 1.3  # that a round adds, and the factor on that for the next
EXPLORING_STEPS = 80
FIRST_RANDOM_SHARE, FALL, LAST_RANDOM_SHARE = 0.5, 2, 0.02  # of the actions, round by round
BACKUPS = 30  # in a round
BACKUPS_PER_CHOICE = 3  # choosing an action costs as much as a backup of every action
DAMPING, SLOW_STEP = 0.5, 0.15  # the shares of a backup and of its slow correction that are taken
SCORING_WORK = 2e11
FEWEST_EPISODES = 8
MOST_STEPS = 60_000  # of an episode


class PointBased(NamedTuple):
    """The value function, and the beliefs at which it was backed up, in the order of their finding.

    The first of those are the start's, once in each mode.
    """

    values: AlphaVectors
    beliefs: np.ndarray
    modes: np.ndarray
    has_converged: bool = False


class _Step(NamedTuple):
    beliefs: np.ndarray
    modes: np.ndarray
    residuals: np.ndarray  # max Q − V
    starts: np.ndarray
    durations: np.ndarray


def point_based_iteration(
    pomdp: Pomdp, rounds: int, generator: np.random.Generator, precision: float = 1e-4
) -> PointBased:
    """It stops before its last round if the values have converged.

    Their mean Bellman residual is then at most half the share `precision` of a long step's reward.
    """
    modes = np.arange(pomdp.mode_count)
    beliefs = np.tile(pomdp.start, (len(modes), 1))
    gain = np.max(pomdp.rewards @ pomdp.start / (pomdp.durations @ pomdp.start))
    nothing = np.zeros((pomdp.variant_count, pomdp.family_count, pomdp.state_count))
    values = AlphaVectors(pomdp, float(gain), nothing, np.arange(pomdp.family_count))
    for number in range(rounds):
        report(f"round {number + 1} of {rounds}")
        count = _additions(number)
        random_share = max(FIRST_RANDOM_SHARE / FALL**number, LAST_RANDOM_SHARE)
        met = _explore(values, _explorers(count), EXPLORING_STEPS, random_share, generator)
        error = np.abs(met.residuals).mean()
        if number and error <= precision / 2 * values.gain * pomdp.longest_duration:
            return PointBased(values, beliefs, modes, has_converged=True)
        chosen = _far_beliefs(met, beliefs, modes, count, generator)
        beliefs = np.vstack([beliefs, met.beliefs[chosen]])
        modes = np.append(modes, met.modes[chosen])
        for backup in range(BACKUPS):
            if backup % BACKUPS_PER_CHOICE == 0:
                actions = values.q_values(beliefs, modes).argmax(axis=1)
            values = _backed_up(values, beliefs, modes, actions)
    return PointBased(values, beliefs, modes)


def beliefs_on_the_way(
    values: AlphaVectors,
    beliefs: np.ndarray,
    modes: np.ndarray,
    count: int,
    steps: int,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Some that the greedy policy meets, and that are far from the given ones; and their modes."""
    met = _explore(values, _explorers(count), steps, 1 / steps, generator)
    chosen = _far_beliefs(met, beliefs, modes, count, generator)
    return met.beliefs[chosen], met.modes[chosen]


def vectors_with_actions(found: PointBased) -> tuple[AlphaVectors, np.ndarray]:
    """One more backup at every belief, and the first action of each of its plans."""
    families = found.modes % found.values.pomdp.family_count
    order = np.argsort(families, kind="stable")
    values, beliefs, modes = found.values, found.beliefs[order], found.modes[order]
    actions = values.q_values(beliefs, modes).argmax(axis=1)
    vectors = values.backup(beliefs, modes, actions)
    return AlphaVectors(values.pomdp, values.gain, vectors, families[order]), actions


def evaluate_policy(
    values: AlphaVectors, warm_up: float, duration: float, generator: np.random.Generator
) -> Ratio | None:
    """The greedy policy's gain. None if the work is too little for episodes of this `duration`."""
    report("simulating the policy")
    pomdp = values.pomdp
    affordable = SCORING_WORK / _look_ahead_work(pomdp, len(values.families))
    usual_steps = 2 * duration / pomdp.longest_duration
    episodes = min(int(affordable / usual_steps), effort().policy_episodes)
    if episodes < FEWEST_EPISODES or usual_steps > 2 * MOST_STEPS:
        return None
    most_steps = min(int(2 * affordable / episodes), MOST_STEPS)
    played = _play(values, np.zeros(episodes, np.int64), most_steps, 0.0, generator)
    steps = (Residuals(step.starts, step.durations, step.residuals) for step in played)
    gain, is_settled = long_run_gain(values.gain, steps, warm_up, duration)
    return gain if is_settled else None


def _explore(
    values: AlphaVectors,
    episodes: int,
    steps: int,
    random_share: float,
    generator: np.random.Generator,
) -> _Step:
    # A mode that the policy avoids would keep its poor vectors, and so be avoided for ever.
    first_modes = generator.integers(values.pomdp.mode_count, size=episodes)
    played = _play(values, first_modes, steps, random_share, generator)
    return _Step(*map(np.concatenate, zip(*played, strict=True)))


def _play(
    values: AlphaVectors,
    modes: np.ndarray,
    steps: int,
    random_share: float,
    generator: np.random.Generator,
) -> Iterator[_Step]:
    """An episode for each of the first `modes`."""
    pomdp, episodes = values.pomdp, len(modes)
    beliefs = pomdp.first_beliefs(episodes, generator)
    clock = np.zeros(episodes)
    for _ in range(steps):
        q_values = values.q_values(beliefs, modes)
        is_random = generator.random(episodes) < random_share
        random_actions = generator.integers(pomdp.action_count, size=episodes)
        actions = np.where(is_random, random_actions, q_values.argmax(axis=1))
        controls = pomdp.controls[modes, actions]
        residuals = q_values.max(axis=1) - values.values(beliefs, modes)
        durations = row_products(beliefs, pomdp.durations[controls])
        yield _Step(beliefs, modes, residuals, clock, durations)
        clock = clock + durations
        beliefs = pomdp.draw_step(beliefs, controls, generator)
        modes = pomdp.next_modes[modes, actions]
        if random_share and pomdp.mode_count > pomdp.action_count:
            # Some modes are then several actions away, so random actions alone seldom reach them.
            jumps = generator.random(episodes) < random_share / 2
            modes = np.where(jumps, generator.integers(pomdp.mode_count, size=episodes), modes)


def _far_beliefs(
    met: _Step, beliefs: np.ndarray, modes: np.ndarray, count: int, generator: np.random.Generator
) -> list[int]:
    """Draws rows of `met` one by one, preferring those far from the set in Hellinger distance."""
    rows_of = {mode: np.flatnonzero(met.modes == mode) for mode in np.unique(met.modes)}
    roots_of = {mode: np.sqrt(met.beliefs[rows]) for mode, rows in rows_of.items()}
    distances = np.empty(len(met.modes))  # squared
    for mode, rows in rows_of.items():
        distances[rows] = 1 - (roots_of[mode] @ np.sqrt(beliefs[modes == mode]).T).max(axis=1)
    chosen: list[int] = []
    while len(chosen) < count and distances.max() > 1e-9:
        chosen.append(row := draw_columns(distances[None] ** 2, generator)[0])
        rows, roots = rows_of[met.modes[row]], roots_of[met.modes[row]]
        distances[rows] = np.minimum(distances[rows], 1 - roots @ np.sqrt(met.beliefs[row]))
    return chosen


def _backed_up(
    values: AlphaVectors, beliefs: np.ndarray, modes: np.ndarray, actions: np.ndarray
) -> AlphaVectors:
    """One damped step of relative value iteration."""
    pomdp = values.pomdp
    variants, families = np.divmod(modes, pomdp.family_count)
    vectors = values.vectors[:, values.best_plans(beliefs, modes)]
    changes = values.backup(beliefs, modes, actions)
    changes -= vectors
    residuals = row_products(beliefs, changes[variants, np.arange(len(modes))])
    gain_change, by_state = pomdp.slow_correction(residuals @ beliefs, beliefs.sum(axis=0))
    vectors += DAMPING * changes
    vectors += SLOW_STEP * by_state - DAMPING * residuals.mean()
    gain = values.gain + SLOW_STEP * gain_change
    return AlphaVectors(pomdp, float(gain), vectors, families).distinct()


def _explorers(additions: int) -> int:
    return max(32, additions // 8)


def _additions(number: int) -> int:
    """How many beliefs the round of this number adds."""
    return round(FIRST_BELIEFS * GROWTH**number)


def affordable_rounds(pomdp: Pomdp, most_work: float | None = None) -> int:
    beliefs, work = pomdp.mode_count, 0.0
    states, signals = pomdp.state_count, len(pomdp.signals)
    most_rounds = effort().point_based_rounds
    for number in range(most_rounds):
        count = _additions(number)
        beliefs += count
        choices = EXPLORING_STEPS * _explorers(count) + beliefs * BACKUPS / BACKUPS_PER_CHOICE
        work += choices * _look_ahead_work(pomdp, beliefs)
        work += BACKUPS * beliefs * pomdp.variant_count * states * (3 * states + 200 * signals)
        if work > (most_work or MOST_WORK):
            return number
    return most_rounds


def _look_ahead_work(pomdp: Pomdp, plans: int) -> float:
    """Of the Q-values at one belief, and a step from it."""
    entries = (len(pomdp.states) + 10 * len(pomdp.after)) / len(pomdp.rewards)
    scores = len(pomdp.signals) * (plans / pomdp.family_count + 50)
    return pomdp.action_count * entries * scores + 3 * pomdp.state_count**2
