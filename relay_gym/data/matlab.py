"""MATLAB files of any version, read in a process of their own: a damaged one can crash SciPy.

That process runs this file as a script, and writes the arrays to its output as an .npz.
"""

import io
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np


def load(path: Path) -> dict[str, np.ndarray]:
    done = subprocess.run([sys.executable, "-P", __file__, str(path)], capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()
        raise ValueError(said[-1] if said and done.returncode == 1 else "it is damaged")
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as found:
        return {name.removeprefix("."): found[name] for name in found}


def _leaves(value: object, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays of numbers or of text within structs, each under its dotted path."""
    if isinstance(value, dict):
        for key in sorted(value):
            if not key.startswith(("__", "#")):
                yield from _leaves(value[key], f"{name}.{key}")
    elif isinstance(value, list) and not all(np.isscalar(item) for item in value):
        for number, item in enumerate(value, 1):
            yield from _leaves(item, f"{name}({number})")
    elif (array := np.asarray(value)).dtype.kind in "biufcU":
        # That is how a logical array arrives.
        is_mask = array.dtype == np.uint8 and array.size > 0 and array.max() <= 1
        yield name, array.astype(bool) if is_mask else array


def _convert(path: str) -> None:
    import pymatreader

    with warnings.catch_warnings(record=True) as said:
        leaves = dict(_leaves(pymatreader.read_mat(path), ""))
    # Such an object is stored as a handle: a few numbers, of which the first is this mark.
    is_handle = any(
        a.dtype.kind in "uif" and a.size and a.flat[0] == 0xDD000000 for a in leaves.values()
    )
    if is_handle or any("classes" in str(warning.message) for warning in said):
        sys.exit("it holds an object, such as a table or a datetime: save a CSV with writetable")
    short = {name: name[name.rindex(".") :] for name in leaves}
    counts = Counter(short.values())
    named = {short[k] if counts[short[k]] == 1 else k: array for k, array in leaves.items()}
    np.savez(packed := io.BytesIO(), **named)  # type: ignore[arg-type]
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    _convert(sys.argv[1])
