"""Traces drives through a street of Sionna RT 2.2, and saves each as a recording.

    python examples/sionna_street.py
    relay-gym benchmark --config examples/sionna_street.toml --output results/sionna

The first command needs `pip install sionna-rt`, but not relay-gym. It takes 20 CPU-minutes.
On a CPU, Sionna aborts with LLVM 14 and 15. Install Debian's `libllvm19`, and set
DRJIT_LIBLLVM_PATH to its `libLLVM.so.19.1`.
"""

from pathlib import Path

import numpy as np
from sionna import rt

FOLDER = Path("results/sionna-drives")
DRIVES = 40
TIMES = np.arange(0, 8, 0.04)  # seconds

# The street runs along x, between walls at about y = ±9. Lengths are in metres.
BASE_STATIONS = {
    "west": (-45, 8, 5),
    "mid_west": (-15, -7.5, 5),
    "mid_east": (15, 8, 5),
    "east": (45, -7.5, 5),
}
LANE_LENGTH = 180
CAR, LORRY = (1, 1, 1), (2.5, 1.4, 2.4)  # factors of the scene's cars, which are 4.4 × 1.8 × 1.5
# 15 dBm and 15 dB of antenna gain, against the noise in 500 MHz with a noise figure of 7 dB.
SNR_WITHOUT_LOSS_DB = 15 + 15 - (-174 + 87 + 7)


def street() -> rt.Scene:
    scene = rt.load_scene(rt.scene.simple_street_canyon_with_cars, merge_shapes=False)
    scene.frequency = 28e9
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.rx_array = scene.tx_array
    for name, position in BASE_STATIONS.items():
        scene.add(rt.Transmitter(name, position))
    scene.add(rt.Receiver("vehicle", (0, 0, 0)))
    return scene


def snr_db(scene: rt.Scene, solver: rt.PathSolver) -> np.ndarray:
    """Of each base station, whose beam follows its strongest path. With no path, it is -inf."""
    paths = solver(
        scene, max_depth=2, samples_per_src=20_000, max_num_paths_per_src=20_000, refraction=False
    )
    real, imaginary = (part.numpy() for part in paths.a)
    gains = (real**2 + imaginary**2).reshape(len(BASE_STATIONS), -1)
    with np.errstate(divide="ignore"):
        return SNR_WITHOUT_LOSS_DB + 10 * np.log10(gains.max(axis=1, initial=0))


def drive(scene: rt.Scene, solver: rt.PathSolver, rng: np.random.Generator) -> np.ndarray:
    """The receiver drives between two lanes of traffic, of which half is lorries on average."""
    cars = [scene.get(f"car_{number}") for number in range(1, 9)]
    lanes = np.repeat([-4.0, 4.0], 4)
    speeds = np.repeat(rng.uniform(5, 15, 2) * [1, -1], 4)
    starts = (np.arange(8) + rng.uniform(0, 0.7, 8)) * LANE_LENGTH / 4
    sizes = rng.choice([CAR, LORRY], 8)
    for car, size in zip(cars, sizes, strict=True):
        car.scaling = size.tolist()
    speed = rng.uniform(5, 12) * rng.choice([-1, 1])
    start = rng.uniform(-12, 12) - speed * TIMES.mean()
    across = rng.uniform(-1.5, 1.5)

    samples = []
    for time in TIMES:
        along = (starts + speeds * time) % LANE_LENGTH - LANE_LENGTH / 2
        for car, position in zip(cars, np.c_[along, lanes, 0.75 * sizes[:, 2]], strict=True):
            car.position = position.tolist()
        scene.get("vehicle").position = [float(start + speed * time), across, 1.5]
        samples.append(snr_db(scene, solver))
    return np.array(samples)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    scene = street()
    solver = rt.PathSolver()
    header = ",".join(["time", *BASE_STATIONS])
    for seed in range(DRIVES):
        table = np.c_[TIMES, drive(scene, solver, np.random.default_rng(seed))]
        path = FOLDER / f"drive-{seed:02}.csv"
        np.savetxt(path, table, "%.2f", ",", header=header, comments="")
        print(f"Saved {path}", flush=True)


if __name__ == "__main__":
    main()
