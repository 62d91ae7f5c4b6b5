"""What many tests share."""

import json
import re
from pathlib import Path

import gymnasium
import numpy as np

import relay_gym
from relay_gym.core.episodes import Limits
from relay_gym.core.policy import play_policy

ROOT = Path(__file__).parents[2]
IDS = [
    spec.id for spec in gymnasium.registry.values() if str(spec.entry_point).startswith("relay_gym")
]
HANDOVER_IDS = [name for name in IDS if "Handover" in name]
PERIOD_IDS = [name for name in IDS if name not in HANDOVER_IDS]
ONE_SOURCE_IDS = [name for name in PERIOD_IDS if "Pairs" not in name]
# Computed outside this project, by quadrature and dynamic programming.
REFERENCE = json.loads((ROOT / "tests/data/reference-values.json").read_text())
# Likewise, bounds on the net optimum in Mbit/s.
PRICED_CASES = json.loads((ROOT / "tests/data/priced-cases.json").read_text())["cases"]
PRICES = {"handover_price": 5e7, "outage_price": 1e9, "probe_price": 5e6}
MU = 3e8
SIGMAS = 4
# One relay flickers, one changes slowly, and one is steady. Staying on the first loses 7.9%.
UNLIKE_SPEEDS = {
    "relays": [[4, 0.25, 0.25], [2.5, 4, 4], [1.2, 10, 0.2]],
    "tau": 0.025,
    "transmit_time": 0.05,
    "switch_time": 0.05,
}


def short(env_id, probes=4):
    """Keywords that truncate an episode within a few steps."""
    return {"horizon": 0.25} if env_id in HANDOVER_IDS else {"max_probes": probes}


def simulate(scenario, policy=None, periods=100_000, seed=1, max_probes=10_000):
    policy = policy or relay_gym.solve(scenario).policy
    return play_policy(scenario, policy, periods, np.random.default_rng(seed), Limits(max_probes))


def assert_agrees(totals, expected, other_error=0.0):
    error = np.hypot(totals.throughput.standard_error, other_error)
    assert error < 0.02 * expected, "the sample is too small to tell"
    assert abs(totals.throughput.value - expected) <= SIGMAS * error


def random_actions(space, generator, shape=(), stop=0.25):
    return generator.integers(1, space.n, shape) * (generator.random(shape) > stop)


def code_blocks(page):
    """(language, file name or None, code). A first line `# name.ext` makes a block a file."""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        named = re.match(r"# ([\w-]+\.\w+)\n", code)
        yield language, named and named[1], code


def documented_file(name):
    pages = (ROOT / "docs").glob("*.md")
    return next(code for page in pages for _, file, code in code_blocks(page) if file == name)
