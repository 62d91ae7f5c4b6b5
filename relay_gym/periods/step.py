"""One step of a period, written for one period.

A batch runs it in compiled loops over its records, and the single env runs it as plain Python.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relay_gym.core import STOP, EpisodeState, Limits, bits_at, formula
from relay_gym.periods.blockage import HiddenChain, next_belief
from relay_gym.periods.scenarios.base import Scenario
from relay_gym.periods.scenarios.pool import PoolScenario, SelectionScenario


@dataclass(slots=True)
class PeriodState(EpisodeState):
    slots: float = 0.0  # the time so far, in units of τ: one for each hop probed
    clear_relays: int = 0
    best_rate: float = 0.0
    first_hop_clear: bool = False
    belief: float = 0.0  # on Markov blockage, that the next probe is in the clear state


class Rules(NamedTuple):
    tau: float
    transmit_time: float
    bits_per_rate: float
    recall: bool
    max_probes: int
    last_probe: int  # after which probing on acts as a stop; -1 if relays never run out


def rules_of(scenario: Scenario, limits: Limits) -> Rules:
    runs_out = isinstance(scenario, PoolScenario) and not isinstance(scenario, SelectionScenario)
    last_probe = len(scenario.relays) if runs_out else -1  # type: ignore[attr-defined]
    timing = scenario.tau, scenario.transmit_time
    return Rules(*timing, bits_at(scenario, 1), scenario.recall, limits.probes, last_probe)


@formula
def begin(period: PeriodState, key: np.uint64, max_steps: int) -> None:
    period.key, period.steps_left = key, max_steps
    period.probes = period.clear_relays = 0
    period.slots = period.bits = period.duration = period.rate = period.best_rate = 0.0
    period.terminated = period.truncated = period.first_hop_clear = False


@formula
def record_probe(period: PeriodState, first_hop_clear: bool, rate: float) -> None:
    """A probe takes τ if its first hop is blocked, and otherwise 2τ."""
    period.probes += 1
    period.slots += 2.0 if first_hop_clear else 1.0
    period.first_hop_clear, period.rate = first_hop_clear, rate
    period.clear_relays += 1 if rate > 0.0 else 0
    period.best_rate = rate if rate > period.best_rate else period.best_rate


@formula
def update_belief(period: PeriodState, chain: HiddenChain) -> None:
    before = period.belief if period.probes > 1 else chain.stationary
    period.belief = next_belief(chain, before, period.first_hop_clear, period.rate > 0)


@formula
def act(period: PeriodState, action: int, rules: Rules) -> float:
    """Stop and send U = W·T·R, or ask for another probe. Returns the seconds charged."""
    period.steps_left -= 1
    if action == STOP or period.probes == rules.last_probe:
        period.terminated = True
        period.bits = rules.bits_per_rate * (period.best_rate if rules.recall else period.rate)
    elif period.probes >= rules.max_probes or period.steps_left <= 0:
        period.truncated = True
    return pay(period, rules)


@formula
def makes_chosen_probe(period: PeriodState, rules: Rules) -> bool:
    """After `act`, in free order. The last step that a TimeLimit allows makes its probe too."""
    return not period.terminated and period.probes < rules.max_probes


@formula
def pay(period: PeriodState, rules: Rules) -> float:
    """Brings `duration` up to date, and returns the seconds that this step is charged."""
    paid = period.duration
    period.duration = rules.tau * period.slots + (rules.transmit_time if period.terminated else 0.0)
    return period.duration - paid
