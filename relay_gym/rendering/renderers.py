"""Renderers replay an episode from its key and actions, so they draw no random number."""

from abc import ABC, abstractmethod

import numpy as np

from relay_gym.core import BaseScenario, EpisodeLog, Limits, Step, open_episodes, protocol_of
from relay_gym.periods import PeriodBatch
from relay_gym.rendering.scene import Scene, SeenProbe, extent, geometry_of

COLUMNS, ROWS = 41, 17
LISTED = 12
LEGEND = "S source  D destination  o clear  1/2 that hop blocked  * selected  # obstacle"


class Renderer(ABC):
    def __init__(self, scenario: BaseScenario, limits: Limits, log: EpisodeLog) -> None:
        self.log, self._played = log, 0
        self._episode = open_episodes(scenario, np.array([log.key], np.uint64), limits)

    def catch_up(self) -> None:
        for action in self.log.actions[self._played :]:
            step = self._episode.act(np.array([action]))
            if not (step.terminated[0] or step.truncated[0]):
                self._episode.advance()
            self._note(action, step)
        self._played = len(self.log.actions)

    @abstractmethod
    def _note(self, action: int, step: Step) -> None: ...

    @abstractmethod
    def text(self) -> str: ...

    @abstractmethod
    def image(self) -> np.ndarray: ...


class PeriodRenderer(Renderer):
    _episode: PeriodBatch

    def __init__(self, scenario: BaseScenario, limits: Limits, log: EpisodeLog) -> None:
        super().__init__(scenario, limits, log)
        self._probes: list[SeenProbe] = []
        self._stopped: bool | None = None
        if self._episode["probes"][0]:
            self._note_probe(0)

    def _note(self, action: int, step: Step) -> None:
        if step.terminated[0] or step.truncated[0]:
            self._stopped = bool(step.terminated[0])
        else:
            chosen = protocol_of(self._episode.scenario).chooses_relays
            self._note_probe(action - 1 if chosen else len(self._probes))

    def _note_probe(self, relay: int) -> None:
        state = self._episode.states[0]
        self._probes.append(SeenProbe(relay, bool(state["first_hop_clear"]), float(state["rate"])))

    def scene(self) -> Scene:
        period, scenario = self._episode, self._episode.scenario
        relays = np.array([probe.relay for probe in self._probes], np.int64)
        rates, usable = [probe.rate for probe in self._probes], None
        if period.usable_rate[0] > 0:
            usable = int(np.argmax(rates)) if scenario.recall else len(rates) - 1
        return Scene(
            geometry_of(scenario, period["key"].copy(), relays),
            self._probes,
            scenario.tau * period["slots"].item(),
            scenario.transmit_time,
            usable,
            self._stopped,
        )

    def text(self) -> str:
        return draw_text(self.scene())

    def image(self) -> np.ndarray:
        from relay_gym.rendering.image import draw_image  # Pillow loads only when it is needed

        return draw_image(self.scene())


def draw_text(scene: Scene) -> str:
    geometry, reach = scene.geometry, extent(scene.geometry)
    grid = np.full((ROWS, COLUMNS), " ")

    def mark(point: np.ndarray | tuple[float, float], sign: str) -> None:
        across, down = (np.clip(np.multiply(point, (1, -1)) / reach, -1, 1) + 1) / 2
        grid[round(down * (ROWS - 1)), round(across * (COLUMNS - 1))] = sign

    for points, sign in ((geometry.obstacles, "#"), (geometry.pool, ".")):
        for point in points:
            mark(point, sign)
    for point, probe in zip(geometry.relays, scene.probes, strict=True):
        mark(point, "o" if probe.rate > 0 else "2" if probe.first_hop_clear else "1")
    mark(geometry.source, "S")
    mark(geometry.destination, "D")
    if scene.usable is not None:
        mark(geometry.relays[scene.usable], "*")

    latest = list(enumerate(scene.probes, 1))[-LISTED:]
    listing = [f"probe {number}: {probe.outcome}" for number, probe in latest] + [""] * ROWS
    lines = [f"|{''.join(row)}|  {text}".rstrip() for row, text in zip(grid, listing, strict=False)]
    return "\n".join([scene.status, *lines, LEGEND]) + "\n"
