"""Writes reference.md from the docstrings of the public interface: python docs/reference.py"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).with_suffix(".md")
MODULES = (
    "relay_gym",
    "relay_gym.scenarios",
    "relay_gym.theory",
    "relay_gym.relay_pairs_v0",
    "relay_agents",
)
# Other members of a public class serve the package itself, or are Gymnasium's and SB3's.
MEMBERS = {
    "CellScenario": ("relay_position", "hop_lengths", "mean_snr_db", "unblocked_rate"),
    "Draws": ("uniform", "normal"),
    "HandoverChannel": ("snr_db",),
    "RelayEnv": ("reset", "step", "action_masks", "render", "close", "mu", "scenario"),
    "Scenario": ("start", "probe"),
    "Solution": ("range",),
    "ThresholdAgent": ("predict",),
    "TradeOff": ("range_at",),
    "TrainedAgent": ("predict", "save"),
    "TurnBasedPairsEnv": ("mu", "observe"),
}


def arguments(thing: Callable[..., object]) -> str:
    """Without types. A dataclass's fields are in its text, or in `relay-gym list NAME`."""
    if dataclasses.is_dataclass(thing):
        return ""
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(bare))


def markdown(thing: object) -> str:
    """A docstring whose Args and Attributes become lists, and whose Example becomes code."""
    prose, _, example = (inspect.getdoc(thing) or "").partition("\n\nExample:\n")
    lines = []
    for line in prose.splitlines():
        line = re.sub(r"^## (.*)", r"**\1.**", line)
        line = re.sub(r"^(Args|Attributes):$", "", line).replace("Returns:", "Returns")
        lines.append(re.sub(r"^    ([\w*][\w*, ]*): ", r"- `\1`: ", line))
    text = re.sub(r"\n{3,}", "\n\n", re.sub(r"(?m)^ +", "  ", "\n".join(lines)))
    return f"{text}\n\n```pycon\n{textwrap.dedent(example)}\n```" if example else text


def sections() -> Iterator[str]:
    yield "# Reference"
    yield "`python docs/reference.py` makes this page from the docstrings."
    for module in map(import_module, MODULES):
        yield from (f"## {module.__name__}", markdown(module))
        for name in module.__all__:
            thing = getattr(module, name)
            if not callable(thing):
                continue
            yield from (f"### `{name}{arguments(thing)}`", markdown(thing))
            for key in MEMBERS.get(thing.__name__, ()):
                member = getattr(thing, key)
                call = arguments(member) if callable(member) else ""
                yield f"**`.{key}{call}`** {markdown(member)}"


def page() -> str:
    return "\n\n".join(sections()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
