"""The single environment."""

from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.envs.base import BaseEnv, reward, step_metrics
from relay_gym.envs.config import RENDER_MODES, EnvConfig
from relay_gym.handover import Handover


class RelayEnv(BaseEnv, gymnasium.Env):
    """Probe relays and transmit. An episode is one period, or in handover a stretch of time.

    ## Actions
    0 (STOP) transmits. 1 (PROBE) probes the next relay; at a pool's last relay it acts as STOP. In
    `RelaySelection-v0`, action i probes relay i. In handover, 0 sends a frame through the selected
    relay, and i probes and selects relay i.

    ## Observations
    A float32 Box of the features named by `observation`. Its bounds do not depend on the scenario's
    parameters, so a model that was trained at one p or τ loads at another. That is why `max_rate`
    can be at most 16.

    ## Rewards
    Each step costs μ times the duration of the probe just observed (in `RelaySelection-v0`, just
    chosen), and STOP adds U − μ·T. The return is U − μ·T_N, divided by W·T by default. In handover,
    a step's reward is its bits, less the charges for any prices, minus μ times its duration.

    With `mu=None`, μ is the solver's optimum or lower bound, on the data that the env steps
    through. In handover the upper bound is not computed for that. So if sampled bounds cross by
    chance, μ may lie slightly above the lower bound that `solve` reports.

    ## Start
    `reset` probes the first relay, except in `RelaySelection-v0` and in handover.

    ## End
    STOP terminates the episode. Asking for a probe beyond `max_probes` truncates it, with no bits.
    The optimum assumes no such limit, so an env with `mu=None` warns if the limit would cut more
    than 0.1% of the optimal rule's periods. Handover is truncated at `horizon`.

    ## Info
    The last step's info has the delivered `bits`, the `duration` and the `probes`, and in handover
    also the `net_bits`. With `full_info`, every other info has them too, as zeros, and all are
    NumPy scalars. With `step_seconds`, every info has the `seconds` for which its step was charged.

    Handover has two more options. With `true_rates`, every info has each relay's true rate at the
    start of the next step. With `step_metrics`, it has the step's `step_bits`, its `step_outage` in
    seconds, and whether it was a `step_handover`.

    ## Arguments
    It takes the scenario's keywords or a `scenario` object, and the shared keywords that
    docs/environments.md lists. Only `mu` can be changed later. Setting another keyword, or passing
    it in the `options` of `reset`, gives a warning.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}

    def __init__(self, config: dict[str, Any] | None = None, /, **keywords: Any) -> None:
        # RLlib passes the keywords as one dict.
        self.configure(EnvConfig.from_keywords(**{**(config or {}), **keywords}))
        self.observation_space = self.config.observation_space()
        self.action_space = self.config.action_space()
        self._action_count, self._full_info = self.config.action_count, self.config.full_info
        self._total_types = self.config.total_types
        self._step_seconds = self.config.step_seconds
        self._step_metrics = self.config.step_metrics
        self._true_rates = self.config.true_rates
        self._generator: np.random.Generator | None = None
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode. Returns its first observation and an info. `options` is not used."""
        if options:
            self.check_options(options)
        if seed is not None:
            super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self._generator is None or self._generator is not self._np_random:
            self._generator = self.np_random
            single: Any = self.config.protocol.single
            self.episode: Any = single(
                self.scenario, self._generator, self.config.features, self.config.limits
            )
            if self._step_metrics:
                self.episode.metered_rate = cast(Handover, self.scenario).outage_rate
        self.episode.start()
        self._running = True
        if self.action_log:
            self.action_log.begin(0, int(self.episode.key))
            self.refresh_screen()
        info = self._in_full({}) if self._full_info else {}
        if self._step_seconds:
            info["seconds"] = np.float64(0)
        if self._step_metrics:
            info |= step_metrics(0, 0, False)
        if self._true_rates:
            info["true_rates"] = self.episode.true_rates()
        return self.episode.observe(), info

    def step(self, action: object) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Act. Returns the observation, the reward, `terminated`, `truncated` and an info."""
        if not self._running:
            word = self.config.protocol.episode_word
            raise ResetNeeded(f"step was called after the {word} ended, or before it began: reset")
        if type(action) is not int and isinstance(action, (np.int64, np.bool_)):
            action = int(action)
        if type(action) is not int or not 0 <= action < self._action_count:
            action = int(self.config.protocol.actions.check(action, ()))
        episode, info = self.episode, {}
        observation, bits, seconds = episode.step(action)
        gain = reward(bits, seconds, self._mu, self.reward_unit)
        if episode.terminated or episode.truncated:
            self._running = False
            info = episode.totals()
        if self._full_info:
            info = self._in_full(info)
        if self._step_seconds:
            info["seconds"] = np.float64(seconds)
        if self._step_metrics:
            info |= step_metrics(episode.delivered_bits, episode.outage, episode.is_handover)
        if self._true_rates:
            info["true_rates"] = episode.true_rates()
        if self.action_log:
            self.action_log.add(0, action)
            self.refresh_screen()
        return observation, gain, episode.terminated, episode.truncated, info

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if name in self._fixed_names and not force:  # else the assignment itself warns
            self.warn_if_fixed([name], "Setting")
        return super().set_wrapper_attr(name, value, force=force)

    def action_masks(self) -> np.ndarray:
        """Which actions are useful. Only probing a relay again in `RelaySelection-v0` is not."""
        if self._generator is None:
            return np.ones(self._action_count, bool)
        return self.episode.action_masks()

    def render(self) -> Any:
        """The current frame: an RGB array, text, or None in human mode."""
        frames = self.frames()
        return frames and frames[0]

    def close(self) -> None:
        """Close the window of human mode."""
        self.close_screen()

    def _in_full(self, info: dict[str, Any]) -> dict[str, Any]:
        return {name: kind(info.get(name, 0)) for name, kind in self._total_types.items()}
