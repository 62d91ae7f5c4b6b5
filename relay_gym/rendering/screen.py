"""The frames of an env, and the window of human mode."""

from typing import TYPE_CHECKING, cast

import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.core import BaseScenario, EpisodeLog, Limits, protocol_of
from relay_gym.rendering.handover import HandoverRenderer
from relay_gym.rendering.renderers import PeriodRenderer, Renderer

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

FRAME_SECONDS = 0.25
RENDERERS: dict[str, type[Renderer]] = {
    "period": PeriodRenderer,
    "pairs": PeriodRenderer,
    "handover": HandoverRenderer,
}


class Screen:
    def __init__(self, scenario: BaseScenario, limits: Limits, mode: str) -> None:
        self._scenario, self._limits, self._mode = scenario, limits, mode
        self._renderers: dict[int, Renderer] = {}
        self._window: AxesImage | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_window": None}

    def renderer(self, env: int, log: EpisodeLog) -> Renderer:
        if env not in self._renderers or self._renderers[env].log is not log:
            kind = RENDERERS[protocol_of(self._scenario).name]
            self._renderers[env] = kind(self._scenario, self._limits, log)
        self._renderers[env].catch_up()
        return self._renderers[env]

    def frames(self, logs: dict[int, EpisodeLog]) -> tuple[np.ndarray | str | None, ...]:
        if self._mode == "human":
            return (None,) * len(logs)
        if not logs:
            raise ResetNeeded("reset the env before render")
        renderers = (self.renderer(env, log) for env, log in logs.items())
        return tuple(
            renderer.text() if self._mode == "ansi" else renderer.image() for renderer in renderers
        )

    def refresh(self, logs: dict[int, EpisodeLog]) -> None:
        """In human mode, show the first env: in a window, or as text where there is no display."""
        if self._mode != "human":
            return
        from matplotlib import pyplot

        renderer = self.renderer(0, logs[0])
        if self._window is None:
            figure = pyplot.figure("relay-gym", figsize=(7.2, 4))
            self._window = figure.add_axes((0, 0, 1, 1)).imshow(renderer.image())
            self._window.axes.set_axis_off()
            if figure.canvas.required_interactive_framework:
                figure.show()
        canvas = self._window.axes.figure.canvas
        if canvas.required_interactive_framework:
            self._window.set_data(renderer.image())
            canvas.draw_idle()
            canvas.start_event_loop(FRAME_SECONDS)
        else:
            print(renderer.text())

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(cast("Figure", self._window.figure))
            self._window = None
