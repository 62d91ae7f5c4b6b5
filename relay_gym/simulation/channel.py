"""Samples a scenario's channel from keys, and validates what a user's class returns."""

import numpy as np

from relay_gym.checks import InputError
from relay_gym.randomness import Draws
from relay_gym.scenarios.base import BaseScenario, Probes, Scenario, State, is_built_in

_NUMBERS_PER_BATCH = 2**19


def draw_start(scenario: BaseScenario, keys: np.ndarray) -> State:
    if scenario.iid:
        return {}
    state = scenario.start(Draws(keys))
    if is_built_in(type(scenario)):
        return state
    if not isinstance(state, dict) or any(np.shape(v)[:1] != keys.shape for v in state.values()):
        raise InputError(
            f"{type(scenario).__name__}.start must return a dict of arrays with len(random) rows"
        )
    return {name: np.array(value) for name, value in state.items()}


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


def state_size(scenario: BaseScenario) -> int:
    """Roughly how many numbers one episode holds."""
    return sum(part.size for part in draw_start(scenario, np.zeros(1, np.uint64)).values()) + 1


def batch_size(scenario: BaseScenario, wanted: int, numbers: int = _NUMBERS_PER_BATCH) -> int:
    """`wanted`, or fewer where episodes are large."""
    return max(1, min(wanted, numbers // state_size(scenario)))


def probe_allowance(scenario: BaseScenario, probes: float) -> int:
    """A budget of `probes`, scaled down where the hidden state is large and probes are slow."""
    return int(probes / max(1, state_size(scenario) / 200))
