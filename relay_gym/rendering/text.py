"""A period as text."""

import numpy as np

from relay_gym.rendering.scene import Scene, extent

COLUMNS, ROWS = 41, 17
LISTED = 12
LEGEND = "S source  D destination  o clear  1/2 that hop blocked  * selected  # obstacle"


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
