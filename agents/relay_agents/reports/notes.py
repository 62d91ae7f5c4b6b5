"""The notes of a benchmark's scores, as footnotes to its tables."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from relay_agents.evaluation.notes import SKEWED

Job = dict[str, Any]
# Seeds stand apart if the gap to the rest is this many times all other spread, and this regret.
FAR_APART = 3
LEAST_GAP = 0.01
NOT_RETRAINED = "The rules are tuned for this scenario, but the agent was trained on another."
_FIGURE = re.compile(r"\d[\d,.]*")


class Footnotes:
    """Each note has one number in all tables. Those on a scenario's data concern all its rows."""

    def __init__(self, results: dict[str, Any]) -> None:
        self._on_data = {each["name"]: each["notes_on_data"] for each in results["scenarios"]}
        # The note on a scenario's split stands above its table.
        of_all_rows = {each["note"] for each in results["scenarios"]}.union(*self._on_data.values())
        jobs: dict[tuple[str, str], list[Job]] = defaultdict(list)
        for job in results["jobs"]:
            jobs[job["scenario"], job["agent"]].append(job)
        self._numbers: dict[str, int] = {}
        self._by_row: dict[tuple[str, str], list[int]] = {}
        for row in results["summary"]:
            key = row["scenario"], row["agent"]
            texts = [text for text in _notes_of(jobs[key]) if text not in of_all_rows]
            texts += [NOT_RETRAINED] * row["trained_elsewhere"]
            texts += filter(None, [_note_on_tuning(jobs[key]), _note_on_outliers(jobs[key])])
            for text in texts:
                self._numbers.setdefault(text, len(self._numbers) + 1)
            self._by_row[key] = sorted(self._numbers[text] for text in texts)

    def mark(self, scenario: str, agents: list[str]) -> str:
        """What follows the names of the agents that share a row."""
        own = {number for agent in agents for number in self._by_row[scenario, agent]}
        numbers = ", ".join(map(str, sorted(own)))
        return numbers and f" ({'notes' if ',' in numbers else 'note'} {numbers})"

    def lines(self, scenario: str | None = None) -> list[str]:
        """Those of one scenario, or of all."""
        rows = [numbers for (name, _), numbers in self._by_row.items() if scenario in (None, name)]
        used = set[int]().union(*rows)
        on_data = [
            text
            for name, texts in self._on_data.items()
            if scenario in (None, name)
            for text in texts
        ]
        return [*dict.fromkeys(on_data)] + [
            f"Note {number}: {text}" for text, number in self._numbers.items() if number in used
        ]


def _notes_of(jobs: list[Job]) -> list[str]:
    """Of one agent. Notes that differ only in their figures are given for the worst seed."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for job in sorted(jobs, key=lambda job: -job["regret"]):
        for note in job["notes"]:
            if note != SKEWED or len(jobs) == 1:  # else the intervals come from the seeds' spread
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


def _note_on_tuning(jobs: list[Job]) -> str:
    if not jobs[0].get("tuned"):
        return ""
    spans = []
    for name in jobs[0]["tuned"]:
        values = [job["tuned"][name] for job in jobs]
        ends = dict.fromkeys(f"{end:.4g}" for end in (min(values), max(values)))
        spans.append(f"{name} = {' to '.join(ends)}")
    return f"Tuning chose {', '.join(spans)}{', over the seeds' if len(jobs) > 1 else ''}."


def _note_on_outliers(jobs: list[Job]) -> str:
    """Empty unless the seeds fall into two groups, by more than the noise of their scores."""
    if len(jobs) < 3:
        return ""
    ranked = sorted(jobs, key=lambda job: job["regret"])
    gaps = np.diff([job["regret"] for job in ranked])
    widths = [job["regret_ci_high"] - job["regret_ci_low"] for job in jobs if job["worlds"] != 1]
    noise = np.median(widths or [0])
    if gaps.max() <= max(FAR_APART * (gaps.sum() - gaps.max()), LEAST_GAP, noise):
        return ""
    cut = gaps.argmax() + 1
    few, rest = sorted([ranked[cut:], ranked[:cut]], key=len)
    apart, usual = (np.median([job["regret"] for job in group]) for group in (few, rest))
    return (
        f"The regret is {apart:z.1%} under {_seeds(sorted(job['seed'] for job in few))}, far from "
        f"the {usual:z.1%} of the rest. The score and its intervals do not describe such a "
        "learner: report every seed, and run more."
    )


def _seeds(seeds: list[int]) -> str:
    return f"{'seeds' if len(seeds) > 1 else 'seed'} {', '.join(map(str, seeds))}"
