"""What a column's name means."""

import re
import unicodedata
from collections.abc import Sequence

from relay_gym import checks

_HOP = re.compile(r"(?:(.*?)[\s_.-]*)?hop[\s_]?([12])")
_TIME = re.compile(r"time(?:[\s_]*[(\[]?(s|sec|seconds|ms|us|μs|ns)[)\]]?)?|(timestamp|datetime)")
_SECONDS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
Pairs = Sequence[Sequence[str]]


def fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def hop_of(name: str) -> tuple[str, int] | None:
    """The relay and the hop (1 or 2) of a name like `NAME_hop1`."""
    name = fold(name)
    match = _HOP.fullmatch(name) if len(name) < 200 else None
    return (match[1] or "", int(match[2])) if match else None


def time_unit(name: str) -> float | None:
    """Seconds per unit of a time column, 0 if only ISO timestamps make sense, else None."""
    match = _TIME.fullmatch(fold(name))
    if match is None:
        return None
    return 0.0 if match[2] else _SECONDS.get(match[1], 1.0)


def time_column(names: Sequence[str]) -> int | None:
    """The column of time; one with a known unit goes before a `timestamp`."""
    found = [place for place, name in enumerate(names) if time_unit(name) is not None]
    return min(found, key=lambda place: not time_unit(names[place]), default=None)


def pair_columns(where: str, names: Sequence[str], wanted: Pairs | None) -> list[tuple[int, int]]:
    """The places of each relay's two columns: those `wanted`, or all that are named as hops."""
    if wanted is not None:
        return [
            (_find(where, names, first), _find(where, names, second)) for first, second in wanted
        ]
    relays: dict[str, dict[int, int]] = {}
    for place, name in enumerate(names):
        if (hop := hop_of(name)) is None:
            if re.search(r"hop[\s_]?\d+(\.\d+)?$", fold(name)):
                raise ValueError(
                    f"{where}, column {place + 1}: {name!r} is neither a first nor a second hop; "
                    "rename it, or name the columns to read in `relays`"
                )
        elif relays.setdefault(hop[0], {}).setdefault(hop[1], place) != place:
            raise ValueError(f"{where}, column {place + 1}: {name!r} appears twice")
    if not relays:
        raise ValueError(
            f"{where}: nothing is named like NAME_hop1 and NAME_hop2; rename, or give `relays`"
        )
    for hops in relays.values():
        if len(hops) == 1:
            ((present, place),) = hops.items()
            raise ValueError(
                f"{where}, column {place + 1}: {names[place]!r} has no partner "
                f"for hop {3 - present}"
            )
    return [(hops[1], hops[2]) for hops in relays.values()]


def _find(where: str, names: Sequence[str], wanted: str) -> int:
    places = [place for place, name in enumerate(names) if fold(name) == fold(wanted)]
    if not places:
        raise ValueError(f"{where}: {checks.unknown('column', wanted, names)}")
    if len(places) > 1:
        raise ValueError(f"{where}, column {places[1] + 1}: {wanted!r} appears twice")
    return places[0]
