"""Evolution strategies (Salimans et al., arXiv:1703.03864) on shared episodes.

The channel does not depend on what the agent does. So the two policies of a mirrored pair play the
very same episodes, and the difference of their throughputs has little noise. No discount and no μ
is needed.

Most large perturbations probe to no purpose, so a search can be driven onto a plateau where no
policy ever leaves its relay. All pairs then tie, and the gradient stays zero. A search that
stalls is started again with smaller perturbations, and the best result of all searches is kept.
"""

import dataclasses
import math
import warnings
from collections import deque
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from relay_agents.training.constants import TUNING
from relay_agents.training.es.model import EsModel, new_model
from relay_agents.training.es.network import policy_of
from relay_agents.training.record import CURVE_POINTS, Curve, Learned, Task, add_trial, settings_of
from relay_agents.training.settings import EsSettings
from relay_gym.core import (
    InputError,
    Played,
    Purpose,
    Ratio,
    in_threads,
    new_keys,
    stream,
    thread_count,
)
from relay_gym.envs import EnvConfig
from relay_gym.handover import Handover, HandoverBatch, Player

MOST_AT_ONCE = 30_000_000  # episodes × relays; they take about 5 GB


class Results(NamedTuple):
    """The net bits and the seconds are indexed [policy, episode]."""

    bits: np.ndarray
    seconds: np.ndarray
    steps: int


class Arena:
    """Plays many policies at once. Each row is played alone, so threads change no result."""

    def __init__(self, config: EnvConfig, model: EsModel, window: float) -> None:
        self._config = config
        self._scenario = scenario = cast(Handover, config.scenario)
        self._wiring = model.wiring(scenario.relay_count)
        self._seconds = min(window, scenario.horizon)
        self.episodes_each = round(window / self._seconds)
        # A policy that only ever probes would take most of our time. It is cut, and sends no more.
        frames = self._seconds / scenario.transmit_time
        self._most_steps = math.ceil(4 * frames + 0.05 * self._seconds / scenario.tau) + 100

    def check_room(self, policies: int) -> None:
        episodes, most = policies * self.episodes_each, MOST_AT_ONCE // self._scenario.relay_count
        if episodes > most:
            raise InputError(
                f"es would play {episodes:,} episodes of {self._seconds:g} s at once, and memory "
                f"allows {most:,}: lower window, which is in seconds, or pairs"
            )

    def play(self, population: np.ndarray, keys: np.ndarray) -> Results:
        """`keys` has a row of episodes for each policy."""
        episodes = HandoverBatch(self._scenario, keys.ravel(), self._config.limits)
        episodes.end_by(self._seconds)
        episodes.limit_steps(self._most_steps)
        allowed = int(episodes["steps_left"].sum())
        policy = policy_of(self._wiring, population, keys.shape[1])
        player = Player(episodes, self._config.features, policy)
        edges = np.linspace(0, keys.size, thread_count() + 1).astype(int).tolist()
        in_threads(lambda rows: player.play(*rows), pairwise(edges))
        is_cut = (episodes["steps_left"] <= 0) & (self._most_steps < self._config.limits.steps)
        ends = is_cut * episodes["end_slot"] * self._scenario.tau
        bits, seconds = Played.of(episodes.states).idle_until(ends, self._config.protocol.prices)
        taken = allowed - int(episodes["steps_left"].sum())
        return Results(bits.reshape(keys.shape), seconds.reshape(keys.shape), taken)


def learn(task: Task) -> Learned:
    config, record, earlier, fixed_mu, _, progress = task
    if odd := config.features_of_other_widths - {"rate"}:
        raise InputError(f"es scores each relay alone, and {min(odd)} has no entry for each")
    if fixed_mu:
        warnings.warn("es maximises bits over time directly, so mu has no effect", stacklevel=3)
    settings: EsSettings = settings_of(record)
    generator = stream(record["seed"], Purpose.TRAINING, len(record["stages"]))
    model = earlier or new_model(
        cast(Handover, config.scenario), config.features, record, generator
    )
    arena = Arena(config, model, settings.window)
    arena.check_room(max(2 * settings.pairs, TUNING.trial_episodes))
    log = _Log(arena, settings, stream(record["seed"], Purpose.TRIALS))

    searches = [_Search(model.weights, settings, settings.sigma)]
    is_interrupted = False
    try:
        while log.done < 1:
            if searches[-1].has_stalled and log.done < TUNING.es_last_restart:
                sigma = TUNING.es_restart_sigma * settings.sigma
                searches.append(_Search(model.weights, settings, sigma))
            results = searches[-1].step(arena, generator, log.done)
            if log.add(results, searches[-1].average):
                progress(log.done)
    except KeyboardInterrupt:
        if not log.curve["steps"]:
            raise
        is_interrupted = True
    best = searches[0]
    if len(searches) > 1:
        best = max(searches, key=lambda search: log.trial(search.average).value)
    trained = dataclasses.replace(model, weights=best.average.astype(np.float32))
    return Learned(trained, log.curve, log.curve["throughput"][-1:], is_interrupted)


class _Search:
    """One ascent from the first weights. Its schedule of perturbations starts at `first_sigma`.

    Attributes:
        average: Its result: a mean in which a generation weighs as a power of its number.
    """

    def __init__(self, start: np.ndarray, settings: EsSettings, first_sigma: float) -> None:
        self._first_sigma = first_sigma
        self._settings = settings
        self._weights = self.average = start.astype(float)
        self._velocity = np.zeros_like(self._weights)
        self._generations = 0
        self._ties = deque[bool](maxlen=TUNING.es_stall_pairs)

    @property
    def has_stalled(self) -> bool:
        return sum(self._ties) >= TUNING.es_stall_share * TUNING.es_stall_pairs

    def step(self, arena: Arena, generator: np.random.Generator, done: float) -> Results:
        """Play one generation, when the share `done` of the run is over."""
        settings, weights = self._settings, self._weights
        sigma = self._first_sigma + done * (settings.final_sigma - self._first_sigma)
        rate = settings.learning_rate
        rate += done * (settings.final_learning_rate - rate)

        noise = generator.standard_normal((settings.pairs, *weights.shape))
        keys = new_keys(generator, settings.pairs * arena.episodes_each)
        results = arena.play(
            np.concatenate([weights + sigma * noise, weights - sigma * noise]),
            np.tile(keys, 2).reshape(2 * settings.pairs, -1),
        )
        advantages = _advantages(results)
        self._ties.extend((advantages == 0).tolist())
        gradient = np.einsum("p,pij->ij", advantages, noise) / settings.pairs
        self._velocity += (1 - settings.momentum) * (gradient - self._velocity)
        self._weights = weights + rate * self._velocity

        self._generations += 1
        share = (TUNING.es_averaging + 1) / (TUNING.es_averaging + self._generations)
        self.average = self.average + share * (self._weights - self.average)
        return results


def _advantages(results: Results) -> np.ndarray:
    """Of each pair's first policy over its mirror, in units of their mean size, and clipped."""
    plus, minus = np.split(results.bits.sum(axis=1) / results.seconds.sum(axis=1), 2)
    size = np.mean(np.abs(plus - minus)) or 1.0
    return np.clip((plus - minus) / size, -TUNING.es_clip, TUNING.es_clip)


class _Log:
    """The learning curve. All its trials play the same training episodes."""

    def __init__(self, arena: Arena, settings: EsSettings, generator: np.random.Generator) -> None:
        self._arena = arena
        self._settings = settings
        self._keys = new_keys(generator, TUNING.trial_episodes * arena.episodes_each)
        self._bits = self._seconds = 0.0
        self.steps = 0
        self.curve = Curve(
            steps=[], throughput=[], mu=[], greedy_steps=[], greedy_throughput=[], greedy_error=[]
        )

    @property
    def done(self) -> float:
        """The share of the run that is over."""
        return min(self.steps / self._settings.steps, 1)

    def trial(self, weights: np.ndarray) -> Ratio:
        results = self._arena.play(weights[None], self._keys[None])
        return Played(results.bits[0], results.seconds[0]).throughput()

    def add(self, results: Results, weights: np.ndarray) -> bool:
        """Returns whether the curve got a point."""
        before = self.done
        self.steps += results.steps
        after = self.done
        self._bits += results.bits.sum()
        self._seconds += results.seconds.sum()
        if int(after * self._settings.trials) > int(before * self._settings.trials):
            found = self.trial(weights)
            add_trial(self.curve, self.steps, found.value, found.standard_error)
        if int(after * CURVE_POINTS) == int(before * CURVE_POINTS):
            return False
        self.curve["steps"].append(self.steps)
        self.curve["throughput"].append(float(self._bits / self._seconds))
        self._bits = self._seconds = 0.0
        return True
