"""The benchmark on the priced scenarios. The learners train only on those of the three relays.

python benchmarks/prices.py [options of relay-gym benchmark]
"""

import json
import sys
from pathlib import Path

from relay_agents import cli

FOLDER = Path("results/prices")
CASES = Path(__file__).parents[1] / "tests/data/priced-cases.json"
HEADER = """\
seeds = [0, 1, 2, 3, 4]
episodes = 200
agents = ["ppo", "es"]
"""


def scenario_table(name: str, case: dict) -> str:
    keywords = ", ".join(f"{key} = {json.dumps(value)}" for key, value in case["keywords"].items())
    return f"""
[[scenario]]
env = "{case["env"]}"
name = "priced-{name.replace(",", "").replace(" ", "-")}"
set = {{ {keywords} }}
{"" if case["env"] == "RelayHandover-v0" else 'agents = ["lookahead"]'}
"""


def main(*options: str) -> int:
    FOLDER.mkdir(parents=True, exist_ok=True)
    cases = json.loads(CASES.read_text("utf-8"))["cases"]
    config = FOLDER / "prices.toml"
    config.write_text(HEADER + "".join(map(scenario_table, cases, cases.values())), "utf-8")
    return cli.main(["benchmark", f"--config={config}", f"--output={FOLDER}", *options])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
