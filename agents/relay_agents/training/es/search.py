"""Evolution strategies (Salimans et al., arXiv:1703.03864) on shared episodes.

The channel does not depend on what the agent does. So the two policies of a mirrored pair play the
very same episodes, and the difference of their throughputs has little noise. No discount and no μ
is needed.
"""

import dataclasses
import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from relay_agents.training.constants import TUNING
from relay_agents.training.es.model import EsModel, new_model
from relay_agents.training.es.network import play_rows
from relay_agents.training.record import (
    CURVE_POINTS,
    Curve,
    Learned,
    Task,
    add_trial,
    settings_of,
)
from relay_agents.training.settings import EsSettings
from relay_gym.envs.config import EnvConfig
from relay_gym.randomness import Purpose, new_keys, stream
from relay_gym.scenarios.handover import Handover
from relay_gym.simulation.estimate import Played
from relay_gym.simulation.handover.batch import HandoverBatch
from relay_gym.simulation.handover.observation import observation_size, readings_of
from relay_gym.workers import thread_count


class Outcome(NamedTuple):
    """The bits and the seconds are indexed [policy, episode]."""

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
        self._threads = thread_count()
        self.pool = ThreadPoolExecutor(self._threads)

    def play(self, population: np.ndarray, keys: np.ndarray) -> Outcome:
        """`keys` has a row of episodes for each policy."""
        episodes = HandoverBatch(self._scenario, keys.ravel(), self._config.limits)
        episodes.end_by(self._seconds)
        episodes.limit_steps(self._most_steps)
        allowed = int(episodes["steps_left"].sum())
        policies = *self._wiring, population.astype(np.float32)
        readings = readings_of(self._scenario, self._config.features)

        def play_part(rows: tuple[int, int]) -> None:
            observation = np.zeros(observation_size(readings), np.float32)
            play_rows(episodes.engine, readings, observation, *policies, *rows)

        first, *others = pairwise(np.linspace(0, keys.size, self._threads + 1).astype(int).tolist())
        running = [self.pool.submit(play_part, rows) for rows in others]
        play_part(first)
        for part in running:
            part.result()
        is_cut = (episodes["steps_left"] <= 0) & (self._most_steps < self._config.limits.steps)
        seconds = np.where(is_cut, episodes["end_slot"] * self._scenario.tau, episodes["duration"])
        steps = allowed - int(episodes["steps_left"].sum())
        return Outcome(episodes["bits"].reshape(keys.shape), seconds.reshape(keys.shape), steps)


def learn(task: Task) -> Learned:
    config, record, earlier, fixed_mu, _, progress = task
    if odd := config.features_of_other_widths - {"rate"}:
        raise ValueError(f"es scores each relay alone, and {min(odd)} has no entry for each")
    if fixed_mu:
        warnings.warn("es maximises bits over time directly, so mu has no effect", stacklevel=3)
    settings: EsSettings = settings_of(record)
    generator = stream(record["seed"], Purpose.TRAINING, len(record["stages"]))
    model = earlier or new_model(
        cast(Handover, config.scenario), config.features, record, generator
    )
    arena = Arena(config, model, settings.window)
    log = _Log(arena, settings, stream(record["seed"], Purpose.TRIALS))

    weights = average = model.weights.astype(float)
    velocity = np.zeros_like(weights)
    generations = 0
    is_interrupted = False
    with arena.pool:
        try:
            while log.steps < settings.steps:
                done = log.steps / settings.steps
                sigma = settings.sigma + done * (settings.final_sigma - settings.sigma)
                rate = settings.learning_rate
                rate += done * (settings.final_learning_rate - rate)

                noise = generator.standard_normal((settings.pairs, *weights.shape))
                keys = new_keys(generator, settings.pairs * arena.episodes_each)
                outcome = arena.play(
                    np.concatenate([weights + sigma * noise, weights - sigma * noise]),
                    np.tile(keys, 2).reshape(2 * settings.pairs, -1),
                )
                gradient = np.einsum("p,pij->ij", _advantages(outcome), noise) / settings.pairs
                velocity += (1 - settings.momentum) * (gradient - velocity)
                weights = weights + rate * velocity
                generations += 1
                # A mean in which a generation weighs as a power of its number.
                share = (TUNING.es_averaging + 1) / (TUNING.es_averaging + generations)
                average = average + share * (weights - average)
                if log.add(outcome, average):
                    progress(min(log.steps / settings.steps, 1))
        except KeyboardInterrupt:
            if not log.curve["steps"]:
                raise
            is_interrupted = True
    trained = dataclasses.replace(model, weights=average.astype(np.float32))
    return Learned(trained, log.curve, log.curve["throughput"][-1:], is_interrupted)


def _advantages(outcome: Outcome) -> np.ndarray:
    """Of each pair's first policy over its mirror, in units of their mean size, and clipped."""
    plus, minus = np.split(outcome.bits.sum(axis=1) / outcome.seconds.sum(axis=1), 2)
    size = np.mean(np.abs(plus - minus)) or 1.0
    return np.clip((plus - minus) / size, -TUNING.es_clip, TUNING.es_clip)


class _Log:
    """The learning curve. Its trials only report, and choose nothing."""

    def __init__(self, arena: Arena, settings: EsSettings, generator: np.random.Generator) -> None:
        self._arena = arena
        self._settings = settings
        self._keys = new_keys(generator, TUNING.trial_episodes * arena.episodes_each)
        self._bits = self._seconds = 0.0
        self.steps = 0
        self.curve = Curve(
            steps=[], throughput=[], mu=[], greedy_steps=[], greedy_throughput=[], greedy_error=[]
        )

    def add(self, outcome: Outcome, weights: np.ndarray) -> bool:
        """Returns whether the curve got a point."""
        before = self.steps / self._settings.steps
        self.steps += outcome.steps
        after = min(self.steps / self._settings.steps, 1)
        self._bits += outcome.bits.sum()
        self._seconds += outcome.seconds.sum()
        if int(after * self._settings.trials) > int(before * self._settings.trials):
            trial = self._arena.play(weights[None], self._keys[None])
            found = Played(trial.bits[0], trial.seconds[0]).throughput()
            add_trial(self.curve, self.steps, found.value, found.standard_error)
        if int(after * CURVE_POINTS) == int(before * CURVE_POINTS):
            return False
        self.curve["steps"].append(self.steps)
        self.curve["throughput"].append(float(self._bits / self._seconds))
        self._bits = self._seconds = 0.0
        return True
