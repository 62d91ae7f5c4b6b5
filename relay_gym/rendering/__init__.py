"""Episodes as pictures and as text. Other packages use only the names that are imported here."""

from relay_gym.rendering.handover import RATE
from relay_gym.rendering.screen import Screen
