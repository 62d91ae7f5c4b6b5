"""`fit_hmm`: a fitted chain as the keywords of `RelayHandoverHMM-v0`."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from relay_gym.core import BaseScenario, InputError, Purpose, checks, showing_progress, stream
from relay_gym.data import for_training
from relay_gym.handover.scenarios.base import radio_keywords
from relay_gym.handover.scenarios.worlds import Worlds
from relay_gym.hmm import MAX_RATE_LEVELS, MAX_STATES, Data, FittedChain, chain_keywords, fit_chain

HOPELESS = 10  # times the states that the data supports


def fit_hmm(env: Any, states: int = 64, levels: int = 6, seed: int = 0) -> dict[str, Any]:
    """Fit a hidden Markov chain to the training part of a trace, recordings or a class.

    The optimum of the fitted chain is that of a model, and is not a bound for the data. The fit has
    five steps:

    1. The data is cut into intervals of a tenth of a frame, but of at least a slot, and a random
    sample is taken from each. If that gives more than 200,000 samples, every world gives an equal
    number, in stretches that are placed at random. All worlds weigh alike, as they do in the env.
    2. k-means quantises the rates to `levels` values. Side information becomes one of six symbols,
    which group its values by the rates that follow them.
    3. The states are initialised by a k-means clustering of the present rates, the recent rates,
    and what the side information predicts.
    4. The Baum–Welch algorithm improves the best of three such initialisations. Given the state,
    the links' levels and the symbol are independent. Small pseudo-counts keep every transition and
    level possible.
    5. The chain is adjusted until each link has the mean rate and the share of time blocked that
    it has in all of the training data. With too few states, a link then flickers within a state,
    and its blockages are too short.

    A chain has one rate per relay. So a probe that finds only the second hop blocked takes one slot
    in the model, and two in the data.

    The data supports one state for every 15 changes of its quantised rates between frames. Asking
    for more states gives a warning, and asking for over ten times as many is an error.

    Args:
        env: An env or scenario of `RelayHandoverTrace-v0`, the street or a `HandoverChannel`.
        states: The number of hidden states. The chain has fewer if the data has too few values.
        levels: The largest number of `rate_levels`. One is 0, for blocked. With 2, a third is added
            if the links differ in their rates.
        seed: The same seed gives the same chain, on the same kind of processor.

    Returns:
        The keywords of `RelayHandoverHMM-v0`, as numbers and lists. They have the timing, the
        radio, `transition_rates`, `rate_levels` and `level_probabilities`. They also have
        `relay_names`, and `side_levels` with `side_probabilities`, if the data has those.

    Example:
        >>> import gymnasium, relay_gym
        >>> data = relay_gym.scenarios.HandoverTraceScenario()
        >>> keywords = relay_gym.fit_hmm(data, states=8)
        >>> env = gymnasium.make("RelayHandoverHMM-v0", **keywords, mu=0)
        >>> print(len(keywords["transition_rates"]), env.action_space)
        8 Discrete(5)
    """
    training = training_data(env)
    return fitted_keywords(fit_to(training, states, levels, seed), training)


def training_data(env: Any) -> Worlds:
    """The training part of an env's scenario, or of a scenario."""
    scenario = getattr(getattr(env, "unwrapped", env), "scenario", env)
    if not isinstance(scenario, BaseScenario):
        raise InputError(f"fit_hmm takes a relay-gym env or scenario object, got {env!r}")
    if not isinstance(scenario, Worlds):
        raise InputError(
            "a chain is fitted to the data of a handover scenario: RelayHandoverTrace-v0 "
            f"(handover-trace), the street or a HandoverChannel. Got {type(scenario).__name__}"
        )
    return for_training(scenario)


def data_of(scenario: Worlds, stretches: Sequence[range] | None = None) -> Data:
    """These rows of its `world_table`, or else all."""
    table = scenario.world_table
    return Data(
        table=table,
        stretches=table.distinct_worlds() if stretches is None else stretches,
        interval=scenario.world_source.interval,
        tau=scenario.tau,
        frame=scenario.transmit_time,
        max_rate=scenario.max_rate,
    )


def fit_to(training: Worlds, states: int, levels: int, seed: int) -> FittedChain:
    states = checks.whole(1, MAX_STATES)("states", states)
    levels = checks.whole(2, MAX_RATE_LEVELS)("levels", levels)
    generator = stream(checks.seed("seed", seed), Purpose.FITTING)
    with showing_progress(lambda: f"Fitting a chain to {type(training).__name__}"):
        data = data_of(training)
        return fit_chain(data, partial(_checked, states, data), levels, generator, thorough=True)


def fitted_keywords(chain: FittedChain, scenario: Worlds) -> dict[str, Any]:
    """Those of `RelayHandoverHMM-v0`, with the scenario's radio and its names of the links."""
    keywords = radio_keywords(scenario)
    if names := scenario.names_of_relays():
        keywords["relay_names"] = list(names)
    return keywords | chain_keywords(chain)


def _checked(states: int, data: Data, supported: int) -> int:
    seconds = sum(map(len, data.stretches)) * data.interval
    message = (
        f"states={states} is too many for {seconds:g} s of training data, whose rates "
        f"change often enough for about {supported}. Ask for fewer states, or give more data"
    )
    if states > HOPELESS * supported:
        raise InputError(message)
    if states > supported:
        warnings.warn(f"{message}; this chain may overfit", stacklevel=5)
    return states
