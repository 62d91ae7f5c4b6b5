"""Seeds the global generators, which Stable-Baselines3 and users' agents draw from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType

import numpy as np

from relay_gym.core import Purpose, stream

_lock = threading.RLock()  # there is one set of global generators, so threads take turns


@contextmanager
def seeded(seed: int, stage: int = 0) -> Iterator[None]:
    """Seeds the generators of Python, NumPy and torch, and gives the caller's back afterwards.

    Torch is covered only if it is imported. It also gets one thread meanwhile, so that results do
    not depend on the cores; small networks gain nothing from more.
    """
    derived = int(stream(seed, Purpose.NETWORK).integers(2**32, size=stage + 1)[stage])
    with _lock, ExitStack() as afterwards:
        afterwards.callback(random.setstate, random.getstate())
        afterwards.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(derived)
        np.random.seed(derived)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            _seed_torch(torch, derived, afterwards)
        yield


def _seed_torch(torch: ModuleType, seed: int, afterwards: ExitStack) -> None:
    """`torch.manual_seed` would also seed devices that are not in use yet, for good."""
    afterwards.callback(torch.set_num_threads, torch.get_num_threads())
    afterwards.callback(torch.set_rng_state, torch.get_rng_state())
    torch.set_num_threads(1)
    torch.default_generator.manual_seed(seed)
    if torch.cuda.is_initialized():
        afterwards.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
        torch.cuda.manual_seed_all(seed)
    if torch.backends.mps.is_available():
        afterwards.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
        torch.mps.manual_seed(seed)
