"""All the state that a user's object can reach, to tell whether it changes, and to put it back.

A deep copy would not do. It shares closures, globals and class attributes with the original, and it
would part an agent from an env that it reads.
"""

from __future__ import annotations

import inspect
import logging
import pickle
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

MOST_OBJECTS = 300_000
# The globals and classes of these hold nothing of an agent's.
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "torch", "gymnasium", "numba"}
# Nor do the objects of these, whose agents keep their memory in `state`.
_FRAMEWORKS = {"relay_gym", "relay_agents", "stable_baselines3", "sb3_contrib", "numba"}
_CONSTANTS = (
    *(types.NoneType, types.EllipsisType, int, float, complex, str, bytes, range, slice),
    *(np.generic, np.dtype, np.ufunc, type(np.sum), logging.Logger),
    *(types.MemberDescriptorType, types.GetSetDescriptorType, types.MethodDescriptorType),
)
_IMMUTABLE_TYPE = 1 << 8  # a flag of Python's, which classes that are written in C have
_MODULE_PARTS = ("_parameters", "_buffers", "_modules", "_forward_hooks", "_forward_pre_hooks")
Put = Callable[[Any], None]


class Snapshot:
    """It follows attributes, containers, closure cells, and the globals that code names.

    Attributes:
        hidden: The name of a type whose state cannot be seen, if any was met.
    """

    def __init__(self, root: object) -> None:
        self.hidden = ""
        self._is_same: list[Callable[[], bool]] = []
        self._undo: list[Callable[[], object]] = []
        self._stand_ins: list[Callable[[], None]] = []
        self._seen: dict[int, object] = {}
        self._waiting: list[tuple[Any, Put | None]] = [(root, None)]
        while self._waiting and len(self._seen) < MOST_OBJECTS:
            value, put = self._waiting.pop()
            if not isinstance(value, _CONSTANTS) and id(value) not in self._seen:
                self._seen[id(value)] = value
                self._visit(value, put)
        if self._waiting:
            self.hidden = "object of very many parts"

    def has_changed(self) -> bool:
        return not all(is_same() for is_same in self._is_same)

    def restore(self) -> None:
        """In place, so that references stay good."""
        for undo in self._undo:
            undo()

    @contextmanager
    def on_trial(self) -> Iterator[None]:
        """Afterwards all is as it was. Copies stand in for what could not be put back."""
        for stand_in in self._stand_ins:
            stand_in()
        try:
            yield
        finally:
            self.restore()

    def _follow(self, *values: object) -> None:
        self._waiting += [(value, None) for value in values]

    def _keep(self, read: Callable[[], Any], write: Put, same: Callable[[Any, Any], Any]) -> None:
        before = read()

        def is_same() -> bool:
            return bool(same(before, read()))

        def undo() -> None:
            if not is_same():
                write(before)

        self._is_same.append(is_same)
        self._undo.append(undo)

    def _visit(self, value: Any, put: Put | None) -> None:
        torch = sys.modules.get("torch")
        if isinstance(value, types.FunctionType):
            self._function(value)
        elif isinstance(value, types.MethodType):
            self._follow(value.__self__, value.__func__)
        elif isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType):
            self._follow(value.__self__)
        elif isinstance(value, partial):
            self._follow(value.func, value.args, value.keywords)
        elif isinstance(value, staticmethod | classmethod):
            self._follow(value.__func__)
        elif isinstance(value, property):
            self._follow(value.fget, value.fset)
        elif isinstance(value, types.ModuleType):
            pass  # `_function` follows the names that it uses
        elif isinstance(value, type):
            self._class(value)
        elif isinstance(value, tuple | frozenset):
            self._follow(*value)
        elif isinstance(value, dict):
            self._entries(value, value.keys)
            self._attributes(value)
        elif isinstance(value, list | set | deque):
            self._items(value)
            self._attributes(value)
        elif isinstance(value, np.ndarray):
            self._array(value)
        elif isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self._generator(value)
        elif type(value).__module__.partition(".")[0] in _FRAMEWORKS:
            own = getattr(value, "__dict__", {})  # a model may have a user's layers
            self._follow(own.get("model"), own.get("policy"), own.get("_modules"))
        elif torch and isinstance(value, torch.Tensor):
            self._keep(lambda: value.detach().clone(), _setter(value, "data"), _same_tensors)
        elif torch and isinstance(value, torch.nn.Module) and _is_library(type(value).__module__):
            self._torch_module(value, torch)
        elif _is_written_in_c(type(value)) and not isinstance(value, types.SimpleNamespace):
            self._opaque(value, put)
        else:
            self._attributes(value)

    def _entries(self, entries: Any, keys: Callable[[], Iterable], owner: object = None) -> None:
        """Those of a dict that have these keys. If it holds an `owner`'s attributes, set those."""
        put = entries.__setitem__ if owner is None else partial(setattr, owner)
        delete = entries.__delitem__ if owner is None else partial(delattr, owner)

        def read() -> dict:
            return {key: entries[key] for key in keys() if key in entries}

        def write(before: dict) -> None:
            for key in read().keys() - before.keys():
                delete(key)
            for key, value in before.items():
                put(key, value)

        self._keep(read, write, _same_entries)
        self._waiting += [(value, partial(put, key)) for key, value in read().items()]

    def _items(self, container: Any) -> None:
        def write(before: list) -> None:
            container.clear()
            (container.update if isinstance(container, set) else container.extend)(before)

        self._keep(partial(list, container), write, _same_items)
        self._follow(*container)

    def _attributes(self, value: Any) -> None:
        self._follow(type(value))
        own = getattr(value, "__dict__", {})
        # Stable-Baselines3 sets a torch module's mode at each call.
        self._entries(own, lambda: own.keys() - {"training"} if "_modules" in own else own.keys())
        for kind in type(value).__mro__:
            for name, member in vars(kind).items() if "__slots__" in vars(kind) else ():
                if isinstance(member, types.MemberDescriptorType):
                    self._slot(value, name)

    def _slot(self, owner: object, name: str) -> None:
        def read() -> list:
            with suppress(AttributeError, ValueError):  # the second is an empty cell's
                return [getattr(owner, name)]
            return []

        def write(before: list) -> None:
            if before:
                setattr(owner, name, before[0])
            else:
                delattr(owner, name)

        self._keep(read, write, _same_items)
        self._waiting += [(value, _setter(owner, name)) for value in read()]

    def _class(self, kind: type) -> None:
        def names() -> list[str]:  # Python's own bookkeeping is no state
            return [
                name
                for name, member in vars(kind).items()
                if inspect.isfunction(member) or not name.startswith(("__", "_abc_"))
            ]

        if not _is_library(kind.__module__):
            self._follow(*kind.__bases__)
            self._entries(vars(kind), names, owner=kind)

    def _function(self, function: types.FunctionType) -> None:
        self._follow(function.__defaults__, function.__kwdefaults__, vars(function))
        for cell in function.__closure__ or ():
            self._slot(cell, "cell_contents")
        if _is_library(function.__globals__.get("__name__", "")):
            return
        # Its names may be globals, or attributes of any of the user's modules that it can reach.
        names = _names_in(function.__code__)
        spaces = {id(function.__globals__): function.__globals__}
        reached = [*map(function.__globals__.get, names), *map(sys.modules.get, names)]
        with suppress(ValueError):
            reached += [cell.cell_contents for cell in function.__closure__ or ()]
        for module in reached:
            if inspect.ismodule(module) and not _is_library(module.__name__):
                if id(vars(module)) not in spaces:
                    reached += map(vars(module).get, names)
                spaces[id(vars(module))] = vars(module)
        for space in spaces.values():
            self._entries(space, lambda: names)

    def _array(self, array: np.ndarray) -> None:
        if array.dtype.hasobject:
            self._follow(*array.flat)
        if array.flags.writeable:
            write = partial(np.copyto, array)
            self._keep(array.copy, write, lambda old, new: old.tobytes() == new.tobytes())

    def _generator(self, generator: Any) -> None:
        if isinstance(generator, np.random.Generator):
            bits = generator.bit_generator
            self._keep(lambda: bits.state, _setter(bits, "state"), _same_pickles)
        elif isinstance(generator, np.random.RandomState):
            self._keep(generator.get_state, generator.set_state, _same_pickles)
        else:
            self._keep(generator.getstate, generator.setstate, _same_pickles)

    def _torch_module(self, module: Any, torch: types.ModuleType) -> None:
        if not isinstance(module, torch.jit.ScriptModule):
            self._follow(*(vars(module)[name] for name in _MODULE_PARTS))
        elif "prim::SetAttr" in str(getattr(module, "inlined_graph", "")):
            self.hidden = "TorchScript module that sets attributes"
        else:
            self._follow(*module.parameters(), *module.buffers())

    def _opaque(self, value: object, put: Put | None) -> None:
        """Its pickle shows its state, and a copy can take its place."""
        self._follow(getattr(value, "__dict__", None))
        try:
            stand_in = pickle.loads(pickle.dumps(value))
            before = pickle.dumps(stand_in)
        except Exception:
            self.hidden = type(value).__name__
            return
        if stand_in is value or (isinstance(value, Hashable) and stand_in == value):
            return  # it is a constant
        if put is None:
            self.hidden = type(value).__name__
            return
        self._stand_ins.append(partial(put, stand_in))
        self._is_same.append(lambda: pickle.dumps(stand_in) == before)


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    return package in _LIBRARIES or package in _FRAMEWORKS


def _is_written_in_c(kind: type) -> bool:
    return any(
        base.__flags__ & _IMMUTABLE_TYPE or inspect.isbuiltin(vars(base).get("__new__"))
        for base in kind.__mro__[:-1]
    )


def _names_in(code: types.CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def _setter(owner: object, name: str) -> Put:
    return partial(setattr, owner, name)


def _is_same(old: object, new: object) -> bool:
    return old is new or (type(old) is type(new) and isinstance(old, _CONSTANTS) and old == new)


def _same_items(old: list, new: list) -> bool:
    return len(old) == len(new) and all(map(_is_same, old, new))


def _same_entries(old: dict, new: dict) -> bool:
    return old.keys() == new.keys() and all(_is_same(old[key], new[key]) for key in old)


def _same_pickles(old: object, new: object) -> bool:
    return pickle.dumps(old) == pickle.dumps(new)


def _same_tensors(old: Any, new: Any) -> bool:
    return old.shape == new.shape and bool(((old == new) | (old != old) & (new != new)).all())
