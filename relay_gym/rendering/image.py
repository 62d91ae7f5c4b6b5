"""A period as a picture: the map on the left, the rates seen and the time spent on the right."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from relay_gym.rendering.scene import Scene, extent

WIDTH, HEIGHT = 720, 400
ZOOM = 2  # drawn larger and shrunk, for smooth edges
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
INK, GREY, PALE = "#222222", "#999999", "#E8ECF0"
BARS = 40
Point = tuple[float, float] | np.ndarray


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size * ZOOM)


class Canvas:
    def __init__(self) -> None:
        self.image = Image.new("RGB", (WIDTH * ZOOM, HEIGHT * ZOOM), "white")
        self._draw = ImageDraw.Draw(self.image)

    def pixels(self) -> np.ndarray:
        return np.array(self.image.reduce(ZOOM))

    def disc(self, centre: Point, radius: float, fill: str | None, edge: str | None = None) -> None:
        box = np.append(np.subtract(centre, radius), np.add(centre, radius)) * ZOOM
        self._draw.ellipse(box.tolist(), fill, edge, ZOOM)

    def box(self, left: float, top: float, right: float, bottom: float, fill: str) -> None:
        self._draw.rectangle([ZOOM * edge for edge in (left, top, right, bottom)], fill)

    def line(
        self, start: Point, end: Point, colour: str, width: int = 1, dashed: bool = False
    ) -> None:
        dashes = max(1, int(np.hypot(*np.subtract(end, start)) / 10)) if dashed else 1
        for pair in np.linspace(start, end, 2 * dashes).reshape(-1, 4) * ZOOM:
            self._draw.line(pair.tolist(), colour, width * ZOOM)

    def cross(self, centre: Point, colour: str, size: float = 3) -> None:
        for arm in (np.array([size, size]), np.array([size, -size])):
            self.line(centre - arm, centre + arm, colour, 2)

    def text(self, place: Point, words: str, size: int = 12, anchor: str = "lm") -> None:
        self._draw.text((place[0] * ZOOM, place[1] * ZOOM), words, INK, _font(size), anchor)


def draw_image(scene: Scene) -> np.ndarray:
    canvas = Canvas()
    _draw_map(canvas, scene)
    canvas.box(400, 0, WIDTH, HEIGHT, "white")
    canvas.box(0, 0, WIDTH, 30, "white")
    canvas.text((12, 16), scene.status, 15)
    _draw_rates(canvas, scene)
    _draw_time(canvas, scene)
    _draw_legend(canvas, scene)
    return canvas.pixels()


def _draw_map(canvas: Canvas, scene: Scene) -> None:
    geometry = scene.geometry
    scale = 182 / extent(geometry)

    def place(points: Point) -> np.ndarray:
        return np.multiply(points, (scale, -scale)) + (200, 214)

    source = place(geometry.source)
    destination = place(geometry.destination)
    relays = place(geometry.relays)
    canvas.disc(place((0, 0)), geometry.region * scale, PALE)
    for centre in place(geometry.obstacles):
        canvas.disc(centre, geometry.obstacle_radius * scale, "#6B7280")
    for centre in place(geometry.pool):
        canvas.disc(centre, 4, None, GREY)
    if scene.probes and scene.stopped is None:
        latest, relay = scene.probes[-1], relays[-1]
        first = latest.first_hop_clear
        canvas.line(source, relay, BLUE if first else RED, 2, dashed=not first)
        if first:
            canvas.line(relay, destination, BLUE if latest.rate else RED, 2, dashed=not latest.rate)
    if scene.usable is not None:
        for end in (source, destination):
            canvas.line(end, relays[scene.usable], GREEN, 4 if scene.stopped else 1)
    for relay, probe in zip(relays[-500:], scene.probes[-500:], strict=True):
        _draw_outcome(canvas, relay, probe.first_hop_clear, probe.rate > 0)
    if scene.usable is not None:
        canvas.disc(relays[scene.usable], 6, GREEN)
    for end, name in ((source, "S"), (destination, "D")):
        canvas.disc(end, 9, "white", INK)
        canvas.text(end, name, 12, "mm")
    if geometry.to_scale:
        canvas.line((12, 392), (72, 392), INK)
        canvas.text((12, 382), f"{60 / scale:.0f} m", 10)
    else:
        canvas.text((12, 388), "not to scale", 10)


def _draw_outcome(canvas: Canvas, place: np.ndarray, first: bool, both: bool) -> None:
    if both:
        canvas.disc(place, 4, BLUE)
    elif first:
        canvas.disc(place, 4, "white", RED)
    else:
        canvas.cross(place, RED)


def _draw_rates(canvas: Canvas, scene: Scene) -> None:
    left, right, top, bottom = 440, 705, 70, 210
    highest = float(np.ceil(max([1.0, *(probe.rate for probe in scene.probes)])))
    first = max(0, len(scene.probes) - BARS)
    canvas.text((415, 50), "Rates seen (bit/s/Hz)")
    for height, label in ((top, f"{highest:g}"), (bottom, "0")):
        canvas.line((left, height), (right, height), GREY)
        canvas.text((left - 6, height), label, 11, "rm")
    width = (right - left) / BARS
    for number, probe in enumerate(scene.probes[first:], first):
        x = left + (number - first) * width
        if probe.rate > 0:
            colour = GREEN if number == scene.usable else BLUE
            canvas.box(x, bottom - probe.rate / highest * (bottom - top), x + 5, bottom, colour)
        else:
            canvas.box(x, bottom + 2, x + 5, bottom + 5, RED)
    canvas.text((left, bottom + 16), f"probe {first + 1}", 11)
    canvas.text((right, bottom + 16), f"{first + BARS}", 11, "rm")


def _draw_time(canvas: Canvas, scene: Scene) -> None:
    total = scene.probing_time + scene.transmit_time
    split = 415 + 290 * scene.probing_time / total
    spent = total if scene.stopped else scene.probing_time
    canvas.text((415, 256), f"Time spent: {spent:.4g} s (probing, then transmission)")
    canvas.box(415, 270, split, 286, INK)
    canvas.box(split, 270, 705, 286, GREEN if scene.stopped else PALE)


def _draw_legend(canvas: Canvas, scene: Scene) -> None:
    outcomes = [
        ("both hops clear", 1, 1),
        ("second hop blocked", 1, 0),
        ("first hop blocked", 0, 0),
    ]
    for row, (words, first, both) in enumerate(outcomes):
        _draw_outcome(canvas, np.array([422, 320 + 22 * row]), bool(first), bool(both))
        canvas.text((434, 320 + 22 * row), words)
    canvas.disc((582, 320), 6, GREEN)
    canvas.text((594, 320), "selected relay")
    canvas.text((576, 342), "S source, D destination")
    if scene.geometry.obstacle_radius:
        canvas.disc((582, 364), 6, "#6B7280")
        canvas.text((594, 364), "obstacle")
    elif len(scene.geometry.pool):
        canvas.disc((582, 364), 4, None, GREY)
        canvas.text((594, 364), "not probed")
