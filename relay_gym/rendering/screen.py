"""The record of each env's period, and its frames. Nothing here draws a new random number."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.randomness import Draws
from relay_gym.rendering.scene import Scene, SeenProbe, schematic
from relay_gym.rendering.text import draw_text

if TYPE_CHECKING:
    from relay_gym.scenarios.base import Scenario

FRAME_SECONDS = 0.25


@dataclass
class _Record:
    key: int
    probes: list[SeenProbe] = field(default_factory=list)
    draw_keys: list[int] = field(default_factory=list)
    stopped: bool | None = None


class Screen:
    def __init__(self, scenario: Scenario, mode: str, size: int) -> None:
        self._scenario, self._mode, self._size = scenario, mode, size
        self._records: dict[int, _Record] = {}
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def begin(self, env: int, key: int) -> None:
        self._records[env] = _Record(key)

    def add(self, env: int, index: int, clear: bool, rate: float, draws: Draws) -> None:
        self._records[env].probes.append(SeenProbe(index, clear, rate))
        self._records[env].draw_keys.append(int(draws._keys[0]))

    def end(self, env: int, stopped: bool) -> None:
        self._records[env].stopped = stopped

    def scene(self, env: int) -> Scene:
        if env not in self._records:
            raise ResetNeeded("reset the env before render")
        record, scenario = self._records[env], self._scenario
        index = np.array([probe.relay for probe in record.probes], np.int64)
        state = scenario._start(np.array([record.key], np.uint64))
        layout = scenario._layout(state, index, Draws(np.array(record.draw_keys, np.uint64)))
        rates = [probe.rate for probe in record.probes]
        usable = None
        if rates:
            usable = int(np.argmax(rates)) if scenario.recall else len(rates) - 1
        return Scene(
            layout or schematic(index, 12),
            record.probes,
            scenario._duration(sum(1 + probe.first_hop_clear for probe in record.probes), 0),
            scenario.transmit_time,
            usable if usable is not None and rates[usable] > 0 else None,
            record.stopped,
        )

    def frames(self) -> tuple[Any, ...]:
        if self._mode == "human":
            return (None,) * self._size
        draw = draw_text if self._mode == "ansi" else _draw_image
        return tuple(draw(self.scene(env)) for env in range(self._size))

    def refresh(self) -> None:
        """In human mode, show the first env: in a window, or as text where there is no display."""
        if self._mode != "human":
            return
        from matplotlib import pyplot

        if self._window is None:
            figure = pyplot.figure("relay-gym", figsize=(7.2, 4))
            self._window = figure.add_axes((0, 0, 1, 1)).imshow(_draw_image(self.scene(0)))
            self._window.axes.set_axis_off()
            if figure.canvas.required_interactive_framework:
                figure.show()
        canvas = self._window.figure.canvas
        if canvas.required_interactive_framework:
            self._window.set_data(_draw_image(self.scene(0)))
            canvas.draw_idle()
            canvas.start_event_loop(FRAME_SECONDS)
        else:
            print(draw_text(self.scene(0)))

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
            self._window = None


def _draw_image(scene: Scene) -> np.ndarray:
    from relay_gym.rendering.image import draw_image  # Pillow loads only when it is needed

    return draw_image(scene)
