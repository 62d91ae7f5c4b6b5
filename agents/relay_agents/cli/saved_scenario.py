"""The scenario of a saved run, made again from its record."""

import json
from pathlib import Path

from relay_agents.cli.assignments import parse_keywords
from relay_agents.environment import make_config
from relay_agents.training.record import Record, read_record, scenario_keywords
from relay_gym.core import InputError
from relay_gym.data import Ambiguous, fold, listing
from relay_gym.envs import EnvConfig
from relay_gym.handover import relay_names


def saved_config(run: Path, texts: list[str] | None) -> tuple[EnvConfig, list[str]]:
    """With the keywords in `texts` on top, and notes for whoever reads its scores.

    A run from before `check_data` may have been trained on a file that now raises a question. It
    gets the reading that it was trained with, and a note.
    """
    record = read_record(run)
    name, own = record["scenario"]["name"], scenario_keywords(record)
    # A record must never make us import code, and it holds only digests of arrays.
    if ":" in name or '"sha256":' in json.dumps(own):
        raise InputError(
            f"{run} was trained on your own scenario or arrays ({name}); name the scenario too, "
            "as file.py:Name"
        )
    own |= {key: record["scenario"].get(key) for key in ("max_probes", "max_episode_steps")}
    given = parse_keywords(texts, [name])
    reads_as_earlier = "check_data" not in own and not given.keys() & {
        "path",
        "relays",
        "recordings",
    }
    notes: list[str] = []
    while True:
        try:
            config = make_config(name, own | given)
            if reads_as_earlier:
                _check_links(config, record)
            return config, notes
        except Ambiguous as question:
            if not reads_as_earlier or (own | question.earlier | given) == (own | given):
                raise
            own |= question.earlier
            notes.append(
                f"The data is read as it was when {run} was trained, which may be wrong. "
                f"{question}."
            )


def _check_links(config: EnvConfig, record: Record) -> None:
    """Marks among ids, second spellings of ids and pandas' index used to be links of their own."""
    now, then = relay_names(config.scenario), record.get("relay_names", [])
    if len(now) < len(then) and {*now} <= {*map(fold, then)}:
        raise Ambiguous(
            f"Of its links {listing(then)}, only {listing(now)} seem real; choose in relays",
            earlier={"relays": then},
        )
    are_numbers = now and all(map(str.isdecimal, now))
    if are_numbers and not then and config.action_count == record["actions"] - 1:
        raise Ambiguous(
            f"The file has only the links {listing(now)}, below a header of numbers; "
            "header=False reads it as before",
            earlier={"header": False},
        )
