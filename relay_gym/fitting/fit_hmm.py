"""`fit_hmm`: a fitted chain as the keywords of `RelayHandoverHMM-v0`."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from relay_gym import checks
from relay_gym.fitting.alphabet import fit_alphabet, means_by
from relay_gym.fitting.chain import FittedChain, fit_chain, supported_states
from relay_gym.fitting.samples import Samples, samples_of
from relay_gym.progress import showing_progress
from relay_gym.randomness import Purpose, stream
from relay_gym.scenarios.base import BaseScenario
from relay_gym.scenarios.chain_keywords import MAX_STATES
from relay_gym.scenarios.handover import radio_keywords
from relay_gym.scenarios.split import for_training
from relay_gym.scenarios.worlds import Worlds

MOST_LEVELS = 64
HOPELESS = 10  # times the states that the data supports
DIGITS = 6  # of the numbers that are returned, so that a file is readable


class Fit(NamedTuple):
    """`training` is the data of the fit, and `scenario` that which it came from."""

    scenario: Worlds
    training: Samples
    chain: FittedChain
    keywords: dict[str, Any]


def fit_hmm(env: Any, states: int = 64, levels: int = 6, seed: int = 0) -> dict[str, Any]:
    """Fit a hidden Markov chain to the training part of a trace, recordings or a class.

    The optimum of the fitted chain is that of a model, and is not a bound for the data. The fit has
    five steps:

    1. The data is sampled ten times per frame, but at most once per slot. If that gives more than
    200,000 samples, evenly spread stretches are used.
    2. k-means quantises the rates to `levels` values. Side information becomes one of six symbols,
    which group its values by the rates that follow them.
    3. The states are initialised by a k-means clustering of the present rates, the recent rates,
    and what the side information predicts.
    4. The Baum–Welch algorithm improves the best of three such initialisations. Given the state,
    the links' levels and the symbol are independent. Small pseudo-counts keep every transition and
    level possible.
    5. Each state gets one rate for each link: 0 if the link is mostly blocked there, and otherwise
    the nearest level. With more distinct rates, one probe would identify the state.

    A chain has one rate per relay. So a probe that finds only the second hop blocked takes one slot
    in the model, and two in the data.

    The data supports one state for every 15 changes of its quantised rates between frames. Asking
    for more states gives a warning, and asking for over ten times as many is an error.

    Args:
        env: An env or scenario of `RelayHandoverTrace-v0`, the street or a `HandoverChannel`.
        states: The number of hidden states. The chain has fewer if the data has too few values.
        levels: The largest number of distinct values in `state_rates`. One is 0, for blocked.
        seed: The same seed gives the same chain, on the same kind of processor.

    Returns:
        The keywords of `RelayHandoverHMM-v0`, including timing and radio, as numbers and lists.

    Example:
        >>> import gymnasium, relay_gym
        >>> data = relay_gym.scenarios.HandoverTraceScenario()
        >>> keywords = relay_gym.fit_hmm(data, states=8)
        >>> env = gymnasium.make("RelayHandoverHMM-v0", **keywords, mu=0)
        >>> print(len(keywords["state_rates"]), env.action_space)
        8 Discrete(5)
    """
    return fit_to(_scenario_of(env), states, levels, seed).keywords


def fit_to(scenario: BaseScenario, states: int, levels: int, seed: int) -> Fit:
    states = checks.whole(1, MAX_STATES)("states", states)
    levels = checks.whole(2, MOST_LEVELS)("levels", levels)
    generator = stream(checks.seed("seed", seed), Purpose.FITTING)
    if not isinstance(scenario, Worlds):
        raise ValueError(
            "a chain is fitted to the data of a handover scenario: RelayHandoverTrace-v0 "
            f"(handover-trace), the street or a HandoverChannel. Got {type(scenario).__name__}"
        )
    with showing_progress(lambda: f"Fitting a chain to {type(scenario).__name__}"):
        samples = samples_of(for_training(scenario))
        alphabet = fit_alphabet(samples, levels, generator)
        _check_enough(samples, states, supported_states(samples, alphabet))
        chain = fit_chain(samples, alphabet, states, generator, thorough=True)
    tables = {"transition_rates": chain.transition_rates, "state_rates": _state_rates(chain)}
    if samples.side.size:
        tables["state_side"] = _state_side(chain, samples)
    radio = radio_keywords(scenario)
    if names := scenario.names_of_relays():
        radio["relay_names"] = list(names)
    return Fit(scenario, samples, chain, radio | {k: _rounded(v) for k, v in tables.items()})


def _scenario_of(env: Any) -> BaseScenario:
    scenario = getattr(getattr(env, "unwrapped", env), "scenario", env)
    if not isinstance(scenario, BaseScenario):
        raise ValueError(f"fit_hmm takes a relay-gym env or scenario object, got {env!r}")
    return scenario


def _check_enough(samples: Samples, states: int, supported: int) -> None:
    message = (
        f"states={states} is too many for {samples.seconds:g} s of training data, whose rates "
        f"change often enough for about {supported}. Ask for fewer states, or give more data"
    )
    if states > HOPELESS * supported:
        raise ValueError(message)
    if states > supported:
        warnings.warn(f"{message}; this chain may overfit", stacklevel=4)


def _state_rates(chain: FittedChain) -> np.ndarray:
    """A link is blocked where it mostly is. Elsewhere it has the level nearest to its clear rate.

    With a rate of its own for each state, one probe would give the state away.
    """
    levels, blocked = chain.alphabet.levels, chain.level_chances[:, 0].T
    clear_rates = chain.mean_rates / (1 - blocked).clip(0.5)
    return np.where(blocked > 0.5, 0, levels[chain.alphabet.levels_of(clear_rates)])


def _state_side(chain: FittedChain, samples: Samples) -> np.ndarray:
    """The mean side information of each state's most likely signal."""
    signals = chain.alphabet.symbols_of(samples)[:, -1]
    return means_by(signals, samples.side)[chain.signal_chances.argmax(axis=0)]


def _rounded(table: np.ndarray) -> list[list[float]]:
    return [[float(f"{entry:.{DIGITS}g}") for entry in row] for row in table.tolist()]
