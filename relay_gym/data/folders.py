"""A folder that holds one run, with a file for each link."""

import re
from pathlib import Path, PurePath

from relay_gym.data.names import are_alike, find_links, hop_of, listing
from relay_gym.data.values import Ambiguous


def files_in(folder: Path, hops: int) -> list[str]:
    """They lie side by side, or each under the same name in a subfolder of its own."""
    found = (path.relative_to(folder) for path in folder.rglob("[!.]*") if path.is_file())
    files = sorted(found, key=natural_order)
    names, depths = [file.as_posix() for file in files], {len(file.parts) for file in files}
    side_by_side = depths == {1} and len({file.suffix for file in files}) == 1 and are_alike(names)
    if not (side_by_side or depths == {2} and len({file.name for file in files}) == 1):
        raise Ambiguous(
            f"{folder} holds {listing(names, 6) or 'no files'}. Name its links' files in relays, "
            f"or give recordings='{folder / '*'}' if each of its folders is a run"
        )
    if hops == 1:
        return names
    stems = [name.removesuffix(files[0].suffix) for name in names]
    places = find_links(str(folder), stems if any(map(hop_of, stems)) else names, [])
    return [names[place] for place in places]


def natural_order(path: PurePath) -> list[str]:
    """Part by part, so that it is the same on every system, and with 2 before 10."""
    return [re.sub(r"\d+", lambda number: number[0].zfill(20), part) for part in path.parts]
