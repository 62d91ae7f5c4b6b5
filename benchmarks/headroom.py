"""The README's table of headroom, from `relay-gym solve` with default keywords.

python benchmarks/headroom.py
"""

import json
import subprocess
import sys
from typing import Any

from results import SUMMARIES, USES
from summary_file import write_summary


def row_of(name: str) -> dict[str, Any]:
    """In periods, the simple rule is the best constant threshold."""
    command = [sys.executable, "-m", "relay_agents", "solve", name, "--json"]
    solved = json.loads(subprocess.check_output(command))
    if "rules" in solved:
        best = min(solved["rules"].values(), key=lambda rule: rule["regret"])
        headroom = [best["regret"]] if solved["exact"] else best["regret_range"]
    else:
        headroom = [1 - solved["constant_throughput"] / solved["throughput"]]
    return {
        "optimum": [solved["throughput"]] if solved["exact"] else solved["range"],
        "headroom": [max(end, 0) for end in headroom],
    }


if __name__ == "__main__":
    write_summary(SUMMARIES / "headroom.json", {name: row_of(name) for name in USES})
