"""The single environment."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.envs.setup import RENDER_MODES, Setup, SetUpEnv
from relay_gym.envs.tape import IidTape, PeriodTape
from relay_gym.rendering.screen import Screen
from relay_gym.simulation.actions import check_actions
from relay_gym.simulation.periods import action_count


class RelayEnv(SetUpEnv, gymnasium.Env):
    """Probe relays one by one, then stop and transmit. An episode is one such period.

    ## Actions
    0 (STOP) transmits. 1 (PROBE) probes the next relay; at a pool's last relay it acts as STOP.
    In `RelaySelection-v0`, action i probes relay i.

    ## Observations
    A float32 Box of the features named by `observation`.

    ## Rewards
    Each step pays μ times the duration of the probe just observed (in `RelaySelection-v0`, just
    chosen), and STOP adds U − μ·T. The return is U − μ·T_N, divided by W·T by default.

    ## Start
    `reset` probes the first relay, except in `RelaySelection-v0`.

    ## End
    STOP terminates. Asking for a probe beyond `max_probes` truncates, with no bits. The last
    step's info has `bits`, `duration` and `probes`.

    ## Arguments
    `mu`, `reward_units`, `observation`, `max_probes`, `render_mode`, and the scenario's keywords
    or a `scenario` object. docs/environments.md lists them.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}

    def __init__(self, config: dict[str, Any] | None = None, /, **keywords: Any) -> None:
        # RLlib passes the keywords as one dict.
        self.setup = setup = Setup.from_keywords(**{**(config or {}), **keywords})
        self.mu = setup.mu
        self.observation_space = setup.observation_space()
        self.action_space = setup.action_space()
        self.render_mode = setup.render_mode
        self._screen = Screen(setup.scenario, setup.render_mode, 1) if setup.render_mode else None
        self._action_count = action_count(setup.scenario)
        self._free_order = setup.scenario._free_order
        self._last_relay = 0 if self._free_order else setup.scenario._relay_count or 0
        self._max_probes, self._recall = setup.max_probes, setup.scenario.recall
        self._read_features = attrgetter(*(f"_{name}" for name in setup.features))
        self._flatten = "probed" in setup.features and len(setup.features) > 1
        self._probed = np.zeros(self._action_count - 1, bool)
        self._tape_generator: np.random.Generator | None = None
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if seed is not None:
            super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self._tape_generator is None or self._tape_generator is not self._np_random:
            self._new_tape()
        self._tape.next_period()
        self._probes = self._slots = self._clear_relays = 0
        self._rate = self._best_rate = 0.0
        self._first_hop_clear = False
        self._running = True
        if self._screen:
            self._screen.begin(0, self._tape.period_key)
        if self._free_order:
            self._probed[:] = False
        else:
            self._probe(0)
        return self._observe(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("step was called after the period ended, or before it began: reset")
        if type(action) is np.int64:
            action = int(action)
        if type(action) is not int or not 0 <= action < self._action_count:
            action = int(check_actions(action, (), self._action_count))
        stop = action == 0 or 0 < self._last_relay == self._probes
        slots_due = 0 if self._free_order else 1 + self._first_hop_clear
        if stop or self._probes >= self._max_probes:
            return self._end(slots_due, stop)
        if self._free_order:
            self._probe(action - 1)
            self._probed[action - 1] = True
            slots_due = 1 + self._first_hop_clear
        else:
            self._probe(self._probes)
        return self._observe(), self._reward.for_probing(slots_due), False, False, {}

    def action_masks(self) -> np.ndarray:
        """Which actions are worth taking: all but probing a relay again."""
        return np.append(True, ~self._probed)

    def render(self) -> Any:
        if self._screen is None:
            gymnasium.logger.warn("render needs a render_mode, given when the env is made")
            return None
        return self._screen.frames()[0]

    def close(self) -> None:
        if self._screen:
            self._screen.close()

    def _new_tape(self) -> None:
        scenario, generator = self.scenario, self.np_random
        self._tape_generator = generator
        self._tape: IidTape | PeriodTape = (
            IidTape(scenario, generator)
            if scenario.iid
            else PeriodTape(scenario, generator, self._max_probes)
        )

    def _probe(self, index: int) -> None:
        clear, rate, self._belief = self._tape.read(index)
        self._first_hop_clear, self._rate = clear, rate
        self._probes += 1
        self._slots += 1 + clear
        if rate > 0:
            self._clear_relays += 1
            if rate > self._best_rate:
                self._best_rate = rate
        if self._screen:
            self._screen.add(0, index, clear, rate, self._tape.latest_draws(index))

    def _end(self, slots_due: int, stop: bool) -> tuple[np.ndarray, float, bool, bool, dict]:
        self._running = False
        scenario = self.setup.scenario
        rate = self._best_rate if self._recall else self._rate
        info = {
            "bits": scenario._bits(rate * stop),
            "duration": scenario._duration(self._slots, stop),
            "probes": self._probes,
        }
        if self._screen:
            self._screen.end(0, stop)
        reward = self._reward.for_probing(slots_due) + stop * self._reward.for_stopping(
            info["bits"]
        )
        return self._observe(), reward, stop, not stop, info

    def _observe(self) -> np.ndarray:
        if self._screen:
            self._screen.refresh()
        values = self._read_features(self)
        return np.array(np.hstack(values) if self._flatten else values, np.float32, ndmin=1)
