"""What a column's name means."""

import re
import unicodedata
from collections.abc import Sequence

from relay_gym.core import InputError, checks
from relay_gym.data.values import Unpaired

_HOP = re.compile(r"(?:(.*?)[\s_.-]*)?hop[\s_]?([12])")
_UNIT = r"(?:[\s_]*[(\[]?(s|secs?|seconds|ms|msec|millis|milliseconds|us|μs|ns)[)\]]?)?"
_TIME = re.compile(
    r"(?:(?:sim|simulation|elapsed|rel|relative|unix|epoch|utc|local|gps|date)[\s_.]?)?"
    rf"(?:time[\s_]?stamps?|times?|elapsed|epoch|ts?|date|(?=seconds)){_UNIT}"
)
_USERS = "ue|user|rnti|imsi|device|modem|sta|station"
_CELLS = "link|cell|pci|ap|gnb|enb|relay|hop|beam|bwp|cc|componentcarrier"  # of one user
_OTHER_KEYS = "node|tx|rx|src|dst|source|destination|stream|dl/ul|direction"
_USER_KEY, _CELL_KEY, _LINK_KEY = (
    re.compile(rf"({words})[\s_]?(id|name|index)?")
    for words in (_USERS, _CELLS, f"{_USERS}|{_CELLS}|{_OTHER_KEYS}")
)
ARRAY_FILES = (".npy", ".npz", ".mat")
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **{"us": 1e-6, "μs": 1e-6, "ns": 1e-9, "days": 86_400.0},
}


def fold(name: str) -> str:
    """One spelling of a name, in which 031 and 31.0 are 31."""
    words = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"(?<![^/])(-?)0*(\d+)(\.0+)?(?![^/])", r"\1\2", words)


def hop_of(name: str) -> tuple[str, int] | None:
    """The relay and the hop (1 or 2) of a name like `NAME_hop1`."""
    name = fold(name)
    match = _HOP.fullmatch(name) if len(name) < 200 else None
    return (match[1] or "", int(match[2])) if match else None


def hop_names(count: int) -> list[str]:
    """Names for series that are hop 1, hop 2, hop 1, …"""
    return [f"relay{k // 2 + 1}_hop{k % 2 + 1}" for k in range(count)]


def are_numbered(names: list[str], file: str) -> bool:
    """Whether these are what we call the columns of a matrix, or of a table with no header."""
    if file.lower().endswith(ARRAY_FILES) and names == hop_names(len(names)):
        return True
    return all(re.fullmatch(r"column\d+|.*\S\(\d+\)", name) for name in names)


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(fold(name)))


def time_unit(name: str) -> float | None:
    """Seconds per unit, if the name of a time column states its unit."""
    match = _TIME.fullmatch(fold(name))
    return SECONDS.get(match[1]) if match else None


def time_column(names: Sequence[str]) -> int | None:
    """The column of time. Of several, the first whose name says most."""

    def doubt(place: int) -> int:
        name = fold(names[place])
        is_plain = name == "time" or (name.startswith("time") and time_unit(name) is not None)
        return 0 if is_plain else 1 if "time" in name or time_unit(name) else 2 + (name == "date")

    return min((k for k, name in enumerate(names) if is_time(name)), key=doubt, default=None)


def is_signal(name: str) -> bool:
    words = r"si?nr|rsrp|rsrq|rssi|power|level|(?<![a-z])dbm?\b|^value$"
    return bool(re.search(words, fold(name)))


def likeliest_levels(names: Sequence[str]) -> list[str]:
    """The columns that are named like an SNR, or else like a received power."""
    for words in ("si?nr", "rsrp", "rssi|power|level"):
        if found := [name for name in names if re.search(words, fold(name))]:
            return [name for name in found if not is_numbered_rank(name, names)]
    return []


def are_alike(names: Sequence[str]) -> bool:
    """Whether columns could hold one quantity: all have the same word for a level, or none has."""
    words = {tuple(re.findall(r"si?nr|rsrp|rsrq|rssi|power|level", fold(name))) for name in names}
    is_other = any(re.match(r"(lat|lon|alt|speed|dist|[xyz]$)", fold(name)) for name in names)
    return len(words) == 1 and not is_other


def is_linear(name: str, beside: Sequence[str]) -> bool:
    """By its own name, or by the columns of ns-3's LTE statistics beside it."""
    is_lte = fold(name) == "sinr" and {"imsi", "cellid"} <= {*map(fold, beside)}
    return is_lte or bool(re.search(r"linear|ratio\b|(?<![a-z])(lin|mw)\b", fold(name)))


def is_id(name: str) -> bool:
    return bool(re.search(r"(id|index|layer|port)$", fold(name)))


def is_link_key(name: str, head: Sequence[str] = ()) -> bool:
    """Whether a column tells links apart. ns-3 leaves that of the direction unnamed."""
    is_whole = not any(re.fullmatch(r"\s*(-\d+|-?\d+[.,]\d*[1-9]\d*)\s*", cell) for cell in head)
    is_direction = bool(head) and set(head) <= {"DL", "UL"}
    return is_direction or (is_whole and bool(_LINK_KEY.fullmatch(fold(name))))


def is_rank(name: str) -> bool:
    """Whether a column is named for a role, such as the serving cell, that cells take in turn."""
    words = r"serv(ing)?(?![a-z])|serving|neigh|nbr|[nps]cell|nrxlev|strongest|best|rank"
    return bool(re.search(rf"(?<![a-z])({words})", fold(name)))


def is_numbered_rank(name: str, beside: Sequence[str]) -> bool:
    """Whether it is like RSRP1 beside RSRP: a neighbour's column beside the serving cell's."""
    stem = re.sub(r"[\s_]*\d+", "", fold(name))
    return stem != fold(name) and is_signal(name) and stem in map(fold, beside)


def is_user_key(name: str) -> bool:
    return bool(_USER_KEY.fullmatch(fold(name)))


def is_cell_key(name: str) -> bool:
    """Whether a column tells apart links among which one user could choose."""
    return bool(_CELL_KEY.fullmatch(fold(name)))


def listing(names: Sequence[str], most: int = 40) -> str:
    shown = [name[:40] for name in names if name]
    listed = ", ".join(shown[:most])
    return f"{listed} and {len(shown) - most:,} more" if len(shown) > most else listed


def find_links(where: str, names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The places of those `wanted`, or else of all that are named as hops, relay by relay."""
    if wanted:
        return [find_column(where, names, name) for name in wanted]
    relays: dict[str, dict[int, int]] = {}
    for place, name in enumerate(names):
        if (hop := hop_of(name)) is None:
            if re.search(r"hop[\s_]?\d+(\.\d+)?$", fold(name)):
                raise InputError(
                    f"{where}, column {place + 1}: {name!r} is neither a first nor a second hop; "
                    "rename it, or name the columns to read in `relays`"
                )
        elif relays.setdefault(hop[0], {}).setdefault(hop[1], place) != place:
            raise InputError(f"{where}, column {place + 1}: {name!r} appears twice")
    for hops in relays.values():
        if len(hops) == 1:
            ((present, place),) = hops.items()
            raise InputError(
                f"{where}, column {place + 1}: {names[place]!r} has no partner "
                f"for hop {3 - present}"
            )
    if not relays:
        raise Unpaired(
            f"{where}: no links are named NAME_hop1 and NAME_hop2. Pair {listing(names)} "
            "in relays, as [first hop, second hop]. In handover, hops=1 takes each as a direct link"
        )
    return [hops[hop] for hops in relays.values() for hop in (1, 2)]


def find_column(where: str, names: Sequence[str], wanted: str) -> int:
    places = [place for place, name in enumerate(names) if fold(name) == fold(wanted)]
    if not places:
        raise InputError(f"{where}: {checks.unknown('column', wanted, names)}")
    if len(places) > 1:
        raise InputError(f"{where}, column {places[1] + 1}: {wanted!r} appears twice")
    return places[0]
