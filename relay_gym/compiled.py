"""Numba, for the inner loops. It is imported when the first loop runs, since that takes a while."""

import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

import numpy as np

from relay_gym.cache import read_entry, write_entry

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., object])

# One value inside a compiled loop, or a NumPy array of them. No type checker can follow that.
Numbers: TypeAlias = Any

# Division by zero follows NumPy, and the last bit of a result may be traded for speed.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
# Numba's environment variables that change the machine code, beside those of the processor.
_SWITCHES = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_new_formulas: list[tuple[Callable[..., object], Callable[..., object]]] = []
_lock = threading.Lock()


def in_loops_as(body: Callable[..., object]) -> Callable[[Function], Function]:
    """Gives the decorated function another implementation, `body`, inside compiled loops."""

    def enter(function: Function) -> Function:
        _new_formulas.append((function, body))
        return function

    return enter


def formula(function: Function) -> Function:
    """Lets compiled loops call this function. From Python it stays plain Python or NumPy."""
    return in_loops_as(function)(function)


class compiled(Generic[Arguments, Result]):
    """A loop that Numba compiles on its first call, and keeps in the user's cache folder."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return self._machine_code(*arguments, **keywords)

    @cached_property
    def _machine_code(self) -> Callable[Arguments, Result]:
        import numba
        from numba.extending import overload

        with _lock:
            while _new_formulas:
                function, body = _new_formulas.pop()
                overload(function, _OPTIONS | {"forceinline": True}, strict=False)(_always(body))
            loop = numba.njit(self._function, **_OPTIONS)
            if numba.config.DISABLE_JIT:
                loop = partial(_uncompiled, self._function)
            else:
                loop._cache = _LoopCache(self._function)  # noqa: SLF001
        # Its own module now calls it directly, which saves a third of a microsecond each time.
        if self._function.__globals__.get(self._function.__name__) is self:
            self._function.__globals__[self._function.__name__] = loop
        return loop


def _uncompiled(function: Callable[..., Result], *arguments: Any) -> Result:
    """As in compiled code, a record's fields are attributes, and hashes overflow in silence."""
    views = [
        value.view((np.record, value.dtype))
        if isinstance(value, np.ndarray) and value.dtype.names
        else value
        for value in arguments
    ]
    with np.errstate(all="ignore"):
        return function(*views)


def _always(body: Callable[..., object]) -> Callable[..., object]:
    return lambda *types: body


class _LoopCache:
    """Stands in for Numba's cache, which has no checksums, and whose processes share an index.

    Numba dies on damaged machine code. Here each signature and processor has an entry of its own.
    """

    cache_path = None

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = function.__module__, function.__qualname__

    def load_overload(self, signature: object, context: Any) -> object:
        from numba.core.compiler import CompileResult

        context.refresh()
        with suppress(Exception):
            if content := read_entry(self._key(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        from numba.core.serialize import dumps

        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                content = dumps(result._reduce())  # noqa: SLF001
                write_entry(self._key(signature, result.codegen), content)

    def _key(self, signature: object, codegen: Any) -> str:
        import numba

        versions = sys.version, numba.__version__, np.__version__
        switches = [getattr(numba.config, name, None) for name in _SWITCHES]
        return repr([self._name, signature, codegen.magic_tuple(), versions, switches])


@formula
def true_rows(mask: np.ndarray) -> np.ndarray:
    """np.flatnonzero for compiled loops. It has no branch for the processor to guess wrong."""
    rows, found = np.empty(len(mask) + 1, np.int64), 0
    for row in range(len(mask)):
        rows[found] = row
        found += mask[row]
    return rows[:found]
