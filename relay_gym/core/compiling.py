"""Numba, for the inner loops. It is imported when the first loop runs, since that takes a while.

Numba's private names serve only for speed here. Where one fails, a loop is compiled without it.
Ctrl-C cannot stop a compiled loop, so a long one returns after `workers.WORK_BETWEEN_PAUSES`, and
is called again.
"""

import inspect
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

import numpy as np

from relay_gym.core.cache import Entry, digest_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., object])
Record = TypeVar("Record", bound=type)

# One value inside a compiled loop, or a NumPy array of them. No type checker can follow that.
Numbers: TypeAlias = Any

# Division by zero follows NumPy, and the last bit of a result may be traded for speed.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}}
# Only loops call a formula, so it needs no entry from C, which would be compiled beside it.
_INLINED = _OPTIONS | {"forceinline": True, "no_cfunc_wrapper": True}
_IN_PLACE = {"nogil": True, "_nrt": False}
# Numba's environment variables that change the machine code, beside those of the processor.
_SWITCHES = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_new_formulas: list[tuple[Callable[..., object], Callable[..., object]]] = []
_new_methods: list[tuple[str, inspect.Signature]] = []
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


def with_formulas(record: Record) -> Record:
    """Lets compiled loops call the methods of a NamedTuple, which may take the place of another."""
    for name, member in vars(record).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            arguments = inspect.signature(member).parameters
            plain = [
                inspect.Parameter(key, inspect.Parameter.POSITIONAL_OR_KEYWORD) for key in arguments
            ]
            _new_methods.append((name, inspect.Signature(plain)))
    return record


class compiled(Generic[Arguments, Result]):
    """A loop that Numba compiles on its first call, and keeps in the user's cache folder.

    A closure is `made_for` the formula that it calls, which the cache's key needs.
    """

    def __init__(
        self,
        function: Callable[Arguments, Result],
        *made_for: Callable[..., object],
        **options: bool,
    ) -> None:
        self._function = function
        self._options = options | {"no_cfunc_wrapper": True}
        self._cache = _LoopCache([function, *made_for])
        update_wrapper(self, function)

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return self._machine_code(*arguments, **keywords)

    @cached_property
    def _machine_code(self) -> Callable[Arguments, Result]:
        loop = _jitted(self._function, self._options, self._cache)
        # Its own module now calls it directly, which saves a third of a microsecond each time.
        if self._function.__globals__.get(self._function.__name__) is self:
            self._function.__globals__[self._function.__name__] = loop
        return loop


def compiled_in_place(
    function: Callable[Arguments, Result], *made_for: Callable[..., object]
) -> compiled[Arguments, Result]:
    """For a loop that makes no new array. Numba then counts no references, which is far quicker.

    Other threads run meanwhile.
    """
    return compiled(function, *made_for, **_IN_PLACE)


def pointer_to(
    function: Callable[..., object], made_for: Callable[..., object], *examples: object
) -> Any:
    """A function that makes no new array, compiled for arguments of the examples' types.

    A loop that is given it is compiled once for all such functions, where a formula would be
    compiled into the loop. `made_for` is as in `compiled`.
    """
    import numba

    options = _IN_PLACE | {"no_cpython_wrapper": True}
    loop = _jitted(function, options, _LoopCache([function, made_for]))
    if numba.config.DISABLE_JIT:
        return function
    loop.compile(signature := tuple(map(numba.typeof, examples)))
    with suppress(Exception):
        from numba.core.types.function_type import CompileResultWAP

        return CompileResultWAP(loop.overloads[signature])
    return loop  # the other loop is then compiled again for each function


def _jitted(function: Callable[..., object], options: dict[str, bool], kept: "_LoopCache") -> Any:
    """Of the `options`, those that this release of Numba does not know are left out."""
    import numba

    if numba.config.DISABLE_JIT:
        return partial(_uncompiled, function)
    known = {}
    with suppress(Exception):
        from numba.core.cpu import CPUTargetOptions

        known = {name: on for name, on in options.items() if hasattr(CPUTargetOptions, name)}
    with _lock:
        _register_formulas()
        loop = numba.njit(function, **_OPTIONS, **known)
    if kept.fits(getattr(loop, "_cache", None)):
        loop._cache = kept  # noqa: SLF001
    return loop


def _register_formulas() -> None:
    from numba.extending import overload

    while _new_formulas:
        function, body = _new_formulas.pop()
        overload(function, _INLINED, strict=False)(_always(body))
    while _new_methods:
        _register_method(*_new_methods.pop())


@cache
def _register_method(name: str, signature: inspect.Signature) -> None:
    from numba import types
    from numba.extending import overload_method

    def method_of(*argument_types: Any) -> object:
        return getattr(argument_types[0].instance_class, name, None)

    vars(method_of)["__signature__"] = signature  # Numba binds a call's arguments to it
    overload_method(types.BaseNamedTuple, name, jit_options=_INLINED, strict=False)(method_of)


def _uncompiled(function: Callable[..., Result], *arguments: Any) -> Result:
    """As in compiled code, a record's fields are attributes, and hashes overflow in silence."""
    with np.errstate(all="ignore"):
        return function(*map(_with_attributes, arguments))


def _with_attributes(value: Any) -> Any:
    if hasattr(value, "_make"):
        return value._make(map(_with_attributes, value))
    if isinstance(value, tuple):
        return tuple(map(_with_attributes, value))
    has_fields = isinstance(value, np.ndarray) and value.dtype.names
    return value.view((np.record, value.dtype)) if has_fields else value


def _always(body: Callable[..., object]) -> Callable[..., object]:
    return lambda *types: body


class _LoopCache:
    """Stands in for Numba's cache, which has no checksums, and whose processes share an index.

    Numba dies on damaged machine code. Here each signature and processor has an entry of its own.
    """

    cache_path = None

    def __init__(self, functions: list[Callable[..., object]]) -> None:
        self._name = [(function.__module__, function.__qualname__) for function in functions]
        # The cache folder knows this package's source. Another file is read on import.
        others = [f for f in functions if f.__module__.partition(".")[0] != "relay_gym"]
        self._module = (others or functions)[-1].__module__
        try:
            self._sources = digest_of([Path(function.__code__.co_filename) for function in others])
        except OSError:
            self._sources = ""  # it has no file, and so is not kept

    def fits(self, numbas_own: object) -> bool:
        """Whether that has no method that we lack. Numba calls the last three only on request."""
        methods = {name for name in dir(numbas_own) if not name.startswith("_")}
        return bool(methods) and methods <= {*dir(self), "enable", "disable", "flush"}

    def load_overload(self, *arguments: Any) -> object:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            signature, context = arguments
            context.refresh()
            if content := self._entry(signature, context.codegen()).read():
                return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, result = arguments
            # A function that is no pointer is named by its address, which means nothing later.
            has_address = result.library.has_dynamic_globals or "Dispatcher" in repr(signature)
            if self._sources and not has_address:
                content = dumps(result._reduce())  # noqa: SLF001
                self._entry(signature, result.codegen).write(content)

    def _entry(self, signature: object, codegen: Any) -> Entry:
        import numba

        versions = sys.version, numba.__version__, np.__version__
        switches = [getattr(numba.config, name, None) for name in _SWITCHES]
        key = [self._name, self._sources, signature, codegen.magic_tuple(), versions, switches]
        return Entry(self._module, repr(key))


@formula
def true_rows(mask: np.ndarray) -> np.ndarray:
    """np.flatnonzero for compiled loops. It has no branch for the processor to guess wrong."""
    rows, found = np.empty(len(mask) + 1, np.int64), 0
    for row in range(len(mask)):
        rows[found] = row
        found += mask[row]
    return rows[:found]
