"""Handover on Gilbert–Elliott links: an average-reward, semi-Markov POMDP on a grid of beliefs.

Time is in slots, and values in slots of 1 bit/s/Hz. The long-run rate g and the relative values V
solve, at every state s,

    V(s) = max over actions of  E[priced rate integrated − charges] − g·E[slots] + E[V(next state)].

A state is the selected relay, what was just seen of it, the serving relay, and the belief that each
other relay is clear. V is convex in each belief, so interpolating it between grid points
overestimates g.

Only the relays of highest mean rate get a belief when there are many. A probe of any other relay
then turns out as the source would wish, and a switch between two such relays is free. That can
only raise g further.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from relay_gym.core import SEND, Features, compiled_in_place, formula
from relay_gym.handover.links.markov import Chains
from relay_gym.handover.radio import Radio
from relay_gym.handover.values import ValueRule
from relay_gym.pomdp import VANISHING_DISCOUNT, relative_values

MOST_ITERATIONS = 60
# What was just seen of the selected relay.
BLOCKED, CLEAR_IN_FRAME, CLEAR_IN_PROBE, SHOWN_COUNT = range(4)
# Spans of time: the entries of `Grid.slots`, and the columns of `Grid.correlation`.
NO_TIME, ONE_SLOT, BLOCKED_PROBE, CLEAR_PROBE, FRAME, SWITCH, SWITCH_AND_FRAME, UNTIL_LAST_SLOT = (
    range(8)
)


class Grid(NamedTuple):
    """The arrays have a row per relay."""

    rates: np.ndarray  # when clear, as `Radio.priced_rate` counts them
    stationary: np.ndarray
    correlation: np.ndarray  # the share of a belief's distance from `stationary` that a span keeps
    frame_correlation: np.ndarray  # that share, summed over the slots of a frame
    points: np.ndarray  # the beliefs of the grid
    tracked: np.ndarray  # the relays that have a belief
    groups: np.ndarray  # a switch has a cost between relays of different groups
    first_state: np.ndarray  # of those with this relay selected
    slots: np.ndarray
    frame_slots: int
    handover_charge: float
    probe_charge: float
    discount: float  # per slot


class LookAhead(NamedTuple):
    """Indexed [state, action]."""

    q_values: np.ndarray
    clear_chance: np.ndarray  # that the step ends with the selected relay clear


@dataclass(frozen=True, eq=False)
class BeliefRule(ValueRule):
    """The greedy policy for these relative values."""

    grid: Grid
    values: np.ndarray
    gain: float

    @property
    def span(self) -> float:
        return float(np.ptp(self.values))

    @property
    def features(self) -> tuple[str, ...]:
        return ("in_hand", "belief", "serving") if self.grid.groups.any() else ("in_hand", "belief")

    def look_ahead(self, hand: np.ndarray, serving: np.ndarray, beliefs: np.ndarray) -> LookAhead:
        ahead = LookAhead(*np.empty((2, len(hand), 1 + len(self.grid.rates))))
        corners = _new_corners(self.grid)
        _look_ahead(self.grid, self.values, self.gain, hand, serving, beliefs, *corners, ahead)
        return ahead

    def q_values(self, seen: Features) -> np.ndarray:
        return self.look_ahead(*self._places(seen), seen["belief"].astype(float)).q_values

    def value(self, seen: Features) -> np.ndarray:
        """It is interpolated on the grid."""
        hand, serving = self._places(seen)
        beliefs = seen["belief"]
        latest = _latest_beliefs(self.grid)[hand]
        shown = np.abs(latest - beliefs[seen["in_hand"]][:, None]).argmin(axis=1)
        modes = serving * SHOWN_COUNT + shown
        found = np.empty(len(hand))
        _interpolate(self.grid, self.values, hand, modes, beliefs, *_new_corners(self.grid), found)
        return found

    def _places(self, seen: Features) -> tuple[np.ndarray, np.ndarray]:
        """The selected relay, and the group of the serving one."""
        hand = seen["in_hand"].argmax(axis=1)
        serving = seen["serving"].argmax(axis=1) if "serving" in self.features else hand
        return hand, self.grid.groups[serving]


def make_grid(chains: Chains, radio: Radio, tracked_count: int, size: int) -> Grid:
    clear_rates, stationary, speed = chains
    rates = radio.priced_rate(clear_rates)
    frame = radio.send_slots(False)
    probes = radio.probe_slots(False), radio.probe_slots(True)
    slots = np.array([0, 1, *probes, frame, radio.switch_slots, radio.send_slots(True), frame - 1])
    points = [_axis(rest, pace, size) for rest, pace in zip(stationary, speed, strict=True)]
    tracked = np.sort(np.argsort(-rates * stationary, kind="stable")[:tracked_count])
    groups = np.zeros(len(rates), int)
    if radio.serving_matters():
        groups[:] = len(tracked)
        groups[tracked] = np.arange(len(tracked))
    modes = SHOWN_COUNT * (groups.max() + 1)
    counts = modes * size ** (len(tracked) - np.isin(np.arange(len(rates)), tracked))
    return Grid(
        rates=rates,
        stationary=stationary,
        correlation=np.exp(-speed[:, None] * slots),
        frame_correlation=np.expm1(-speed * frame) / np.expm1(-speed),
        points=np.array(points),
        tracked=tracked,
        groups=groups,
        first_state=np.append(0, np.cumsum(counts)),
        slots=slots,
        frame_slots=frame,
        handover_charge=radio.handover_charge,
        probe_charge=radio.probe_charge,
        discount=VANISHING_DISCOUNT / max(1 / speed.min(), frame),
    )


def _axis(stationary: float, speed: float, size: int) -> np.ndarray:
    """Beliefs come to rest at `stationary`, so that is a point. Where slots are short beside the
    dwell times, a source probes again while it is still nearly sure, so points crowd at 0 and 1."""
    below = int(np.clip(round(stationary * (size - 1)), size // 4, size - 1 - size // 4))
    crowding = np.clip(np.log(speed) / np.log(1 / 32), 1, 4)
    low, high = (np.linspace(0, 1, count + 1) ** crowding for count in (below, size - 1 - below))
    return np.append(stationary * low, 1 - (1 - stationary) * high[-2::-1])


def solve_grid(grid: Grid, start: BeliefRule | None = None) -> tuple[BeliefRule, float]:
    """Policy iteration (Puterman, 1994, chapter 11), from the rule `start`.

    Also returns an upper bound on g. If the iteration does not converge, that is only looser.
    """
    states = _states(grid)
    rule = start or BeliefRule(grid, np.zeros(len(states[0])), 0.0)
    ahead = rule.look_ahead(*states)
    for _ in range(MOST_ITERATIONS):
        rule = _evaluate_greedy_policy(grid, states, ahead, rule.gain)
        ahead = rule.look_ahead(*states)
        residual = max((ahead.q_values.max(axis=1) - rule.values).max(), 0)
        if residual <= 1e-6 * rule.gain:
            break
    else:
        warnings.warn(
            f"policy iteration did not converge in {MOST_ITERATIONS} steps, which loosens the "
            "upper bound",
            stacklevel=2,
        )
    # No rule gains more than this per slot over `rule.gain`, since a step takes a slot or more.
    slack = residual + grid.discount * rule.span
    return rule, float(rule.gain + slack)


def _evaluate_greedy_policy(
    grid: Grid, states: tuple[np.ndarray, np.ndarray, np.ndarray], ahead: LookAhead, gain: float
) -> BeliefRule:
    """The values of the policy that is greedy in `ahead`. `gain` is a guess of its g."""
    actions = ahead.q_values.argmax(axis=1)
    count = len(actions)
    chance = ahead.clear_chance[np.arange(count), actions]
    targets, weights = _new_corners(grid, count, 2)
    reward, slots = np.zeros((2, count))
    _transitions(grid, *states, actions, chance, targets, weights, reward, slots)
    starts = np.arange(0, targets.size + 1, targets[0].size)
    moves = scipy.sparse.csr_array((weights.ravel(), targets.ravel(), starts), (count, count))
    moves.eliminate_zeros()
    values, more_gain = relative_values(moves, reward - gain * slots, grid.discount)
    return BeliefRule(grid, values, gain + more_gain)


def _new_corners(grid: Grid, *shape: int) -> tuple[np.ndarray, np.ndarray]:
    """Room for the states and the weights that `_corners` fills in."""
    shape = *shape, 2 ** len(grid.tracked)
    return np.zeros(shape, np.int64), np.zeros(shape)


def _latest_beliefs(grid: Grid) -> np.ndarray:
    """The belief in the selected relay, indexed [relay, what was just seen]."""
    rest = grid.stationary[:, None]
    return rest + ([0, 1, 1] - rest) * grid.correlation[:, [ONE_SLOT, ONE_SLOT, CLEAR_PROBE]]


def _states(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The selected relay, the serving group and the beliefs of every state. NaN is not tracked."""
    hand = np.repeat(np.arange(len(grid.rates)), np.diff(grid.first_state))
    serving = np.empty_like(hand)
    beliefs = np.full((len(hand), len(grid.rates)), np.nan)
    groups = np.arange(grid.groups.max() + 1)
    for relay, latest in enumerate(_latest_beliefs(grid)):
        others = [other for other in grid.tracked if other != relay]
        group, *mesh = np.meshgrid(groups, latest, *grid.points[others], indexing="ij")
        rows = slice(*grid.first_state[relay : relay + 2])
        serving[rows] = group.ravel()
        beliefs[rows, [relay, *others]] = np.reshape(mesh, (len(mesh), -1)).T
    return hand, serving, beliefs


@formula
def _corners(
    grid: Grid,
    hand: int,
    mode: int,
    beliefs: np.ndarray,
    step: int,
    states: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Fills in the grid states round the beliefs after a step, and returns their count.

    The `mode` stands for the serving group and what was just seen.
    """
    size, count = grid.points.shape[1], 1
    states[0], weights[0] = mode, 1.0
    for relay in grid.tracked:
        if relay == hand:
            continue
        rest = grid.stationary[relay]
        belief = rest + (beliefs[relay] - rest) * grid.correlation[relay, step]
        low, high = 0, size - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if grid.points[relay, middle] <= belief else (low, middle)
        width = grid.points[relay, high] - grid.points[relay, low]
        share = (belief - grid.points[relay, low]) / width if width > 0 else 0.0
        for corner in range(count):
            states[count + corner] = states[corner] * size + high
            weights[count + corner] = weights[corner] * share
            states[corner] = states[corner] * size + low
            weights[corner] *= 1 - share
        count *= 2
    for corner in range(count):
        states[corner] += grid.first_state[hand]
    return count


@formula
def _outcome(grid: Grid, hand: int, serving: int, action: int, is_clear: bool) -> tuple[int, int]:
    """The mode after a step, and its span of time."""
    if action == SEND:
        span = FRAME if grid.groups[hand] == serving else SWITCH_AND_FRAME
        return grid.groups[hand] * SHOWN_COUNT + (CLEAR_IN_FRAME if is_clear else BLOCKED), span
    if is_clear:
        return serving * SHOWN_COUNT + CLEAR_IN_PROBE, CLEAR_PROBE
    return serving * SHOWN_COUNT + BLOCKED, BLOCKED_PROBE


@formula
def _frame(grid: Grid, hand: int, serving: int, belief: float) -> tuple[float, float]:
    """A frame's mean reward, and the chance that its last slot is clear."""
    rest = grid.stationary[hand]
    surplus = belief - rest
    reward = 0.0
    if grid.groups[hand] != serving:
        surplus *= grid.correlation[hand, SWITCH]
        reward = -grid.handover_charge
    reward += grid.rates[hand] * (grid.frame_slots * rest + surplus * grid.frame_correlation[hand])
    return reward, rest + surplus * grid.correlation[hand, UNTIL_LAST_SLOT]


@compiled_in_place
def _look_ahead(
    grid: Grid,
    values: np.ndarray,
    gain: float,
    hand: np.ndarray,
    serving: np.ndarray,
    beliefs: np.ndarray,
    states: np.ndarray,
    weights: np.ndarray,
    ahead: LookAhead,
) -> None:
    for row in range(len(hand)):
        belief = beliefs[row]
        for action in range(1 + len(grid.rates)):
            relay = hand[row] if action == SEND else action - 1
            if_blocked = if_clear = 0.0
            for is_clear in (False, True):
                mode, span = _outcome(grid, relay, serving[row], action, is_clear)
                onward = 0.0
                for corner in range(_corners(grid, relay, mode, belief, span, states, weights)):
                    onward += weights[corner] * values[states[corner]]
                onward = (1 - grid.discount * grid.slots[span]) * onward - gain * grid.slots[span]
                if is_clear:
                    if_clear = onward
                else:
                    if_blocked = onward
            reward, chance = -grid.probe_charge, belief[relay]
            if action == SEND:
                reward, chance = _frame(grid, relay, serving[row], chance)
            elif np.isnan(chance):
                chance = 1.0 if if_clear > if_blocked else 0.0
            ahead.q_values[row, action] = reward + chance * if_clear + (1 - chance) * if_blocked
            ahead.clear_chance[row, action] = chance


@compiled_in_place
def _transitions(
    grid: Grid,
    hand: np.ndarray,
    serving: np.ndarray,
    beliefs: np.ndarray,
    actions: np.ndarray,
    clear_chance: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    reward: np.ndarray,
    mean_slots: np.ndarray,
) -> None:
    """For one action in each state: the next states, their discounted chances, reward and slots."""
    for row, action in enumerate(actions):
        relay = hand[row] if action == SEND else action - 1
        reward[row] = -grid.probe_charge
        if action == SEND:
            reward[row], _ = _frame(grid, relay, serving[row], beliefs[row, relay])
        for is_clear in range(2):
            mode, span = _outcome(grid, relay, serving[row], action, is_clear == 1)
            chance = clear_chance[row] if is_clear else 1 - clear_chance[row]
            onward = weights[row, is_clear]
            count = _corners(grid, relay, mode, beliefs[row], span, targets[row, is_clear], onward)
            for corner in range(count):
                onward[corner] *= chance * (1 - grid.discount * grid.slots[span])
            mean_slots[row] += chance * grid.slots[span]


@compiled_in_place
def _interpolate(
    grid: Grid,
    values: np.ndarray,
    hand: np.ndarray,
    modes: np.ndarray,
    beliefs: np.ndarray,
    states: np.ndarray,
    weights: np.ndarray,
    found: np.ndarray,
) -> None:
    for row in range(len(hand)):
        found[row] = 0
        count = _corners(grid, hand[row], modes[row], beliefs[row], NO_TIME, states, weights)
        for corner in range(count):
            found[row] += weights[corner] * values[states[corner]]
