"""A handover episode as frames: each relay's true rate over the last seconds, and what was done."""

import math
from typing import NamedTuple

import numpy as np

from relay_gym.core import SEND, BaseScenario, EpisodeLog, Limits, Step
from relay_gym.handover import HandoverBatch, link_labels, true_rates_over
from relay_gym.rendering.renderers import Renderer

WINDOW_FRAMES, COLUMNS = 30, 300
RATE = "#CDEBDD"  # not grey, which is for blockers


class Event(NamedTuple):
    relay: int
    kind: str  # "frames", "probes" or "switches"
    first_slot: int
    end_slot: int


class HandoverRenderer(Renderer):
    _episode: HandoverBatch

    def __init__(self, scenario: BaseScenario, limits: Limits, log: EpisodeLog) -> None:
        super().__init__(scenario, limits, log)
        self.events: list[Event] = []
        self._labels = link_labels(self._episode.scenario)

    def _note(self, action: int, step: Step) -> None:
        state = self._episode.states[0]
        relay, end = int(state["relay"]), int(state["slots"])
        start = self.events[-1].end_slot if self.events else 0
        if action == SEND and (first := end - self._episode.radio.frame_slots) > start:
            self.events.append(Event(relay, "switches", start, first))
            start = first
        self.events.append(Event(relay, "frames" if action == SEND else "probes", start, end))

    @property
    def status(self) -> str:
        state = self._episode.states[0]
        mean = state["delivered_bits"] / state["duration"] / 1e6 if self.events else 0
        status = (
            f"{state['duration']:.2f} s, {state['probes']} probes, {mean:.0f} Mbit/s so far; "
            f"selected: {self._labels[state['relay']]}"
        )
        if self._episode.radio.serving_matters():
            status += f"; serving: {self._labels[state['serving_relay']]}"
        return status

    def text(self) -> str:
        lines, episode = [self.status], self._episode
        for relay, (rate, age) in enumerate(
            zip(episode["last_rate"][0], episode["age"][0], strict=True)
        ):
            seen = f"{rate:.3f} bit/s/Hz" if rate else "blocked"
            what = (
                f"{seen}, {1000 * age:g} ms ago" if age < episode.scenario.horizon else "not seen"
            )
            lines.append(
                f"{'*' if episode['relay'][0] == relay else ' '} {self._labels[relay]}: {what}"
            )
        return "\n".join(lines) + "\n"

    def image(self) -> np.ndarray:
        from relay_gym.rendering import image  # Pillow loads only when it is needed

        scenario, now = self._episode.scenario, int(self._episode["slots"][0])
        span = WINDOW_FRAMES * scenario.frame_slots
        first = max(0, now - span)
        slots = np.unique(np.linspace(first, first + span, COLUMNS, endpoint=False).astype(int))
        rates = true_rates_over(scenario, self.log.key, slots[slots < now])
        top, height = (
            float(f"{max(1.05 * rates.max(initial=0), 0.01):.2g}"),
            310 / scenario.relay_count,
        )

        def across(slot: float) -> float:
            return 70 + 635 * (max(slot, first) - first) / span

        colours = {"frames": image.GREEN, "probes": image.RED}
        if scenario.switch_time:
            colours["switches"] = "#222222"
        canvas = image.Canvas()
        canvas.text((12, 16), self.status, 15)
        for relay, series in enumerate(rates.T):
            floor = 36 + (relay + 0.8) * height
            if relay % math.ceil(12 / height) == 0:
                canvas.text((4, floor - 0.36 * height), self._labels[relay][:10], 11)
            if height >= 30:
                canvas.line((70, floor), (70, floor - 0.72 * height), image.GREY)
                canvas.text((66, floor), "0", 10, "rm")
                canvas.text((66, floor - 0.72 * height), f"{top:g}", 10, "rm")
            for slot, end, rate in zip(slots, [*slots[1:], first + span], series, strict=False):
                roof = floor - 0.72 * height * rate / top
                canvas.box(across(slot), roof, across(min(end, now)), floor, RATE)
            canvas.line((70, floor), (705, floor), image.GREY)
        for event in (event for event in self.events[-5000:] if event.end_slot > first):
            floor = 36 + (event.relay + 0.8) * height
            left, right = across(event.first_slot), across(event.end_slot)
            canvas.box(left, floor, right, floor + min(0.16 * height, 9), colours[event.kind])
        canvas.text((70, 358), f"{first * scenario.tau:.4g} s", 11)
        canvas.text((705, 358), f"{(first + span) * scenario.tau:.4g} s", 11, "rm")
        legend = {f"true rate (hidden), 0 to {top:g} bit/s/Hz": RATE} | colours
        for left, (words, colour) in zip((70, 340, 450, 560), legend.items(), strict=False):
            canvas.box(left, 377, left + 16, 387, colour)
            canvas.text((left + 22, 382), words)
        return canvas.pixels()
