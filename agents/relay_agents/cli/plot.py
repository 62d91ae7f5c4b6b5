"""The pictures of `evaluate --plot`."""

from pathlib import Path

from matplotlib.figure import Figure

from relay_agents.agent import Agent
from relay_agents.cli import options
from relay_agents.cli.output import say
from relay_agents.evaluation.by_state import actions_by_state
from relay_agents.evaluation.timeline import timeline_of
from relay_agents.files import write_unused
from relay_agents.reports.by_state import by_state_figure
from relay_agents.reports.style import encode
from relay_agents.reports.timeline import timeline_figure
from relay_gym.core import InputError
from relay_gym.envs import EnvConfig
from relay_gym.handover import BaseHmmScenario

MOST_FRAMES = 5000  # in a window; more would be narrower than a printed line


class PolicyPlot:
    """It checks its options at once, so that a mistake does not wait for the score."""

    def __init__(self, path: Path, window: str | None, config: EnvConfig) -> None:
        if not config.protocol.continuing:
            raise InputError(
                "--plot is for handover; benchmark draws the stopping rules of periods"
            )
        self._path = path
        self._format = options.picture_format(path)
        self._config = config
        self._window = None if window is None else _window_of(window, config)

    def save(self, agent: Agent, name: str, seed: int, deterministic: bool | None) -> None:
        timeline = timeline_of(agent, self._config, seed, deterministic, self._window)
        self._write(self._path, timeline_figure(timeline, name))
        if isinstance(self._config.scenario, BaseHmmScenario):
            by_state = actions_by_state(agent, self._config, seed, deterministic)
            path = self._path.with_stem(f"{self._path.stem}-states")
            self._write(path, by_state_figure(by_state, name))

    def _write(self, path: Path, figure: Figure) -> None:
        say(f"Plot: {write_unused(path, encode(figure, self._format))}", aside=True)


def _window_of(text: str, config: EnvConfig) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"--window takes two times in seconds, as in 10,14, got {text!r}"
        ) from None
    horizon = config.protocol.horizon
    if not 0 <= start < end <= horizon:
        raise InputError(f"--window must run forward in an episode of {horizon:g} s, got {text}")
    if end - start > (longest := MOST_FRAMES * config.scenario.transmit_time):
        raise InputError(f"--window may span {MOST_FRAMES:,} frames, which here last {longest:g} s")
    return start, end
