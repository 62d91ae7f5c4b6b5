"""What a scenario of periods is, and the checks of what its probes return."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from relay_gym.core import (
    BaseScenario,
    Draws,
    InputError,
    Numbers,
    State,
    checks,
    is_built_in,
    parameter,
    state_size,
)


class Probes(NamedTuple):
    """One probe in each period of a batch.

    Attributes:
        first_hop_clear: Booleans. A probe takes 2τ where this is true, and τ elsewhere.
        rate: In bit/s/Hz, and 0 if a hop is blocked.
    """

    first_hop_clear: np.ndarray
    rate: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Scenario(BaseScenario):
    """A period: probe, stop, and transmit once. Subclass it as a frozen dataclass, with `probe`.

    The built-in scenarios cannot be subclassed, since their solvers would not know of your changes.

    Attributes:
        tau: The time to probe one hop, τ, in seconds.
        transmit_time: The duration of the transmission, T, in seconds.
        bandwidth: The bandwidth W, in Hz.
        max_rate: The cap on the rate, in bit/s/Hz.
        recall: Whether a stop uses the best relay so far, or only the last.
        iid: Set it in a subclass whose probes are i.i.d. `probe` then gets no state and an index of
            0, and the bounds are tight.
        iid_given_state: Set it in a subclass whose hidden state stays fixed within a period, and
            whose probes are i.i.d. given that state. The upper bound is then tight.
        default_observation: The features that the env shows by default.
    """

    recall: bool = parameter(True, checks.flag)

    iid_given_state: ClassVar[bool] = False

    def start(self, random: Draws) -> State:
        """The hidden state of new periods, drawn from `random`: arrays with a row per period."""
        return {}

    @abstractmethod
    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        """The `Probes` of relay `index` (from 0) in each period, drawn from `random`.

        `state` is what `start` returned, and its entries may be replaced.
        """


def duration_of(scenario: BaseScenario, slots: Numbers, transmissions: Numbers) -> Numbers:
    """T_N: the seconds for `slots` probed hops and this many transmissions."""
    return scenario.tau * slots + scenario.transmit_time * transmissions


def draw_probes(scenario: Scenario, state: State, index: np.ndarray, keys: np.ndarray) -> Probes:
    """Probe number `index` of each period, where `keys` are those probes' own."""
    if is_built_in(type(scenario)):
        return scenario.probe(state, index, Draws(keys))
    clear, rate = scenario.probe(state, index * (not scenario.iid), Draws(keys))
    clear, rate = np.array(clear), np.asarray(rate, dtype=float)
    where = f"{type(scenario).__name__}.probe"
    if not clear.shape == rate.shape == index.shape:
        raise InputError(f"{where} must return two arrays of length len(random)")
    if clear.dtype != bool:
        raise InputError(f"{where} must return first_hop_clear as booleans, then the rate")
    if not (rate >= 0).all():
        raise InputError(f"{where} returned a rate that is negative or NaN")
    return Probes(clear, np.minimum(rate, scenario.max_rate) * clear)


def probe_allowance(scenario: BaseScenario, probes: float) -> int:
    """A budget of `probes`, scaled down where the hidden state is large and probes are slow."""
    return int(probes / max(1, state_size(scenario) / 200))


def usable_rate_name(scenario: Scenario) -> str:
    """The feature that a stop transmits at."""
    return "best_rate" if scenario.recall else "rate"
