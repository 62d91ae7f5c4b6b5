"""Blockage model B of 3GPP TR 38.901 (7.6.4.2): diffraction round an upright screen."""

import numpy as np

from relay_gym.core import formula

LIGHT_SPEED = 299_792_458.0


def line_of_sight_loss_db(distance: np.ndarray, frequency: float) -> np.ndarray:
    """The first slope of TR 38.901's urban micro, at any distance: 32.4 + 21·log10(d / 1 m) +
    20·log10(f / 1 GHz)."""
    return 32.4 + 21 * np.log10(distance) + 20 * np.log10(frequency / 1e9)


@formula
def _two_edges(
    length: float, along: float, ends: tuple[float, float], edges: tuple[float, float], wave: float
) -> float:
    """F₁ + F₂ in one view. `ends` and `edges` are the antennas' and the edges' places across it."""
    direct = np.sqrt(length**2 + (ends[1] - ends[0]) ** 2)
    total, signed = 0.0, 0.0
    for edge in edges:
        to_edge = np.sqrt(along**2 + (edge - ends[0]) ** 2)
        onward = np.sqrt((length - along) ** 2 + (edge - ends[1]) ** 2)
        extra = max(to_edge + onward - direct, 0.0)
        shade = np.arctan(np.pi / 2 * np.sqrt(np.pi * extra / wave)) / np.pi
        total, signed = total + shade, shade - signed
    cuts_screen = edges[0] <= ends[0] + (ends[1] - ends[0]) * along / length <= edges[1]
    return total if cuts_screen else abs(signed)


@formula
def screen_loss_db(
    length: float,
    antenna_heights: tuple[float, float],
    along: float,
    aside: float,
    width: float,
    height: float,
    wavelength: float,
) -> float:
    """−20·log10(1 − (F_top + F_bottom)·(F_left + F_right)), with all lengths in metres.

    The screen faces a link of this `length` over the ground. Its middle is `along` the link from
    the first antenna, and `aside` from it.
    """
    if not 0 < along < length:
        return 0.0
    sides = aside - width / 2, aside + width / 2
    from_above = _two_edges(length, along, (0.0, 0.0), sides, wavelength)
    from_side = _two_edges(length, along, antenna_heights, (0.0, height), wavelength)
    return -20 * np.log10(1 - from_above * from_side)
