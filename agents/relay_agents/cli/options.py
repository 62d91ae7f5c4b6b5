"""Options that commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

from relay_gym.core import InputError

_SCENARIO_HELP = (
    "The scenario: a name or id from `relay-gym list`, a file from `relay-gym fit`, or your own "
    "class or function as file.py:name or module:name."
)
MAX_SEEDS = 10_000

Scenario = Annotated[str, typer.Argument(help=_SCENARIO_HELP)]
Keywords = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A keyword of the env, such as p=0.3."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--setting", metavar="KEY=VALUE", help="A training setting, such as steps=1e5."),
]
Seed = Annotated[int, typer.Option(help="The random seed.")]
Episodes = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        help="How many episodes to score. By default 100,000, or 250 to 4,000 in handover.",
    ),
]
SampleActions = Annotated[
    bool | None,
    typer.Option(
        "--sample-actions/--argmax",
        help="How a stochastic policy is scored. By default as its run was saved, or by argmax.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def names(texts: list[str] | None) -> list[str]:
    """From an option that is repeated, or has commas."""
    return [name.strip() for text in texts or () for name in text.split(",")]


def picture_format(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot must end in .png, .pdf or .svg, got {path}")
    return path.suffix[1:].lower()


def seed_list(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--seeds takes seeds such as 0,1,2 or 0-4, got {text!r}")
        first, last = int(match[1]), int(match[2] or match[1])
        if len(seeds) + last - first >= MAX_SEEDS:
            raise InputError(f"--seeds names too many; the limit is {MAX_SEEDS:,}")
        seeds += range(first, last + 1)
    return seeds
