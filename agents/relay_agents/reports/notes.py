"""The notes of a benchmark's scores, as footnotes to its tables."""

import re
from collections import defaultdict
from typing import Any

Job = dict[str, Any]
_FIGURE = re.compile(r"\d[\d,.]*")


class Footnotes:
    """Each note has one number in all tables. That on a scenario's split stands above its table."""

    def __init__(self, results: dict[str, Any]) -> None:
        of_splits = {scenario["note"] for scenario in results["scenarios"]}
        jobs: dict[tuple[str, str], list[Job]] = defaultdict(list)
        for job in results["jobs"]:
            jobs[job["scenario"], job["agent"]].append(job)
        self._numbers: dict[str, int] = {}
        self._by_row: dict[tuple[str, str], list[int]] = {}
        for row in results["summary"]:
            key = row["scenario"], row["agent"]
            texts = [text for text in _notes_of(jobs[key]) if text not in of_splits]
            for text in texts:
                self._numbers.setdefault(text, len(self._numbers) + 1)
            self._by_row[key] = sorted(self._numbers[text] for text in texts)

    def mark(self, scenario: str, agent: str) -> str:
        """What follows the agent's name in its row."""
        numbers = ", ".join(map(str, self._by_row[scenario, agent]))
        return numbers and f" ({'notes' if ',' in numbers else 'note'} {numbers})"

    def lines(self, scenario: str | None = None) -> list[str]:
        """Those of one scenario, or of all."""
        rows = [numbers for (name, _), numbers in self._by_row.items() if scenario in (None, name)]
        used = set[int]().union(*rows)
        return [
            f"Note {number}: {text}" for text, number in self._numbers.items() if number in used
        ]


def _notes_of(jobs: list[Job]) -> list[str]:
    """Of one agent. Notes that differ only in their figures are given for the worst seed."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for job in sorted(jobs, key=lambda job: -job["regret"]):
        for note in job["notes"]:
            kinds[_FIGURE.sub("", note)][job["seed"]] = note
    texts = []
    for by_seed in kinds.values():
        worst, text = next(iter(by_seed.items()))
        if len(set(by_seed.values())) > 1:
            text += f" These figures are for seed {worst}."
        if len(by_seed) < len(jobs):
            text += f" This concerns only {_seeds(sorted(by_seed))}."
        texts.append(text)
    return texts


def _seeds(seeds: list[int]) -> str:
    return f"{'seeds' if len(seeds) > 1 else 'seed'} {', '.join(map(str, seeds))}"
