"""The user's marks for a missing or an unchanged value, in text and among the ids of links."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relay_gym.data.cells import as_ids
from relay_gym.data.keywords import Source
from relay_gym.data.names import find_column, listing
from relay_gym.data.table import Table
from relay_gym.data.values import UNCHANGED, Ambiguous

HIGHEST_CELL_ID = 1007  # of the physical cell ids in 5G


def unmarked_text(text: str, source: Source) -> str:
    """With our own word for each mark. The rows of data could otherwise pass for titles."""
    for mark, word in source.words_for_marks.items():
        text, count = re.subn(rf'(?<![^\s,;"]){re.escape(mark)}(?![^\s,;"])', word, text)
        source.found_marks.update([mark] if count else [])
    return text


def unmarked_table(table: Table, source: Source) -> Table:
    for mark, word in source.words_for_marks.items():
        for place, column in enumerate(table.columns):
            is_text = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
            if is_text and pc.any(is_mark := pc.equal(column, mark)).as_py():
                table.columns[place] = pc.if_else(is_mark, word, column)
                source.found_marks.add(mark)
    return table


def is_unchanged(column: pa.Array, source: Source) -> np.ndarray:
    if not source.unchanged:
        return np.zeros(len(column), bool)
    marks = {mark if isinstance(mark, str) else f"{mark:.15g}": mark for mark in source.unchanged}
    texts = as_ids(column)
    found = pc.is_in(texts, pa.array([UNCHANGED, *marks]))
    source.found_marks.update(
        marks.get(text, "") for text in pc.unique(texts.filter(found)).to_pylist()
    )
    return found.to_numpy(zero_copy_only=False)


def held(values: np.ndarray, unchanged: np.ndarray, at_first: object = np.nan) -> np.ndarray:
    """With the last value above in place of each that is `unchanged`."""
    latest = np.maximum.accumulate(np.where(unchanged, -1, np.arange(len(values))))
    return np.where(latest < 0, np.array(at_first), values[latest])


def links_to_read(origin: str, labels: list[str], source: Source) -> list[int]:
    """The places of those in `relays`, or else of all whose ids are not marks."""
    marks: dict[str, float | str] = dict.fromkeys(["nan"] if source.missing_texts else [], "nan")
    marks |= {f"{mark:.15g}": mark for mark in source.missing_numbers}
    found = {label: marks[part] for label in labels for part in label.split("/") if part in marks}
    source.found_marks.update(found.values())
    if source.relays:
        return sorted({find_column(origin, labels, name) for name in source.listed_links})
    if len(found) == len(labels) or any(m in range(HIGHEST_CELL_ID + 1) for m in found.values()):
        raise Ambiguous(
            f"{origin}: {listing([*found])} may be a link's id, or the mark given as missing. "
            f"Of {listing(labels)}, name the real links in relays",
            earlier={"relays": labels},
        )
    if found:
        source.notices.append(f"{origin}: the values of {listing([*found])} are of no link")
    return [place for place, label in enumerate(labels) if label not in found]
