"""Time and memory to load a synthetic table of 16 links, at 1,000,000 samples and a tenth of it."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from relay_gym.scenarios import TraceScenario

SIZES = (10, 100_000, 1_000_000)  # the first shows what imports cost


def write_table(path: Path, samples: int) -> None:
    snr = np.random.default_rng(0).normal(5, 8, (samples, 16))
    snr[snr < 0] = np.nan
    names = ["time", *(f"r{relay}_hop{hop}" for relay in range(8) for hop in (1, 2))]
    table = np.column_stack([np.arange(samples) / 1000, snr])
    np.savetxt(path, table, ["%.3f", *["%.2f"] * 16], ",", header=",".join(names), comments="")


def load(path: str) -> None:
    start = time.perf_counter()
    TraceScenario(path=path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))


def in_new_process(*arguments: object) -> list[float]:
    command = [sys.executable, __file__, *map(str, arguments)]
    return list(map(float, subprocess.check_output(command).split()))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{samples}.csv") for samples in SIZES]
        for path in paths:
            in_new_process("write", path)  # a child inherits its parent's peak memory
        rounds = np.array([[in_new_process("load", path) for path in paths] for _ in range(3)])
    base, small, large = np.median(rounds, axis=0)
    for samples, (seconds, memory) in zip(SIZES[1:], (small - base, large - base), strict=True):
        print(f"{samples:,} samples: {seconds:.2f} s, {memory:.0f} MiB")
    print("ratios: time {:.1f}, memory {:.1f}".format(*(large - base) / (small - base)))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path]:
            write_table(Path(path), int(Path(path).stem))
        case ["load", path]:
            load(path)
        case _:
            main()
