"""Pack a job so that workers need none of the user's files."""

import contextlib
import io
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.running import bytecode, sources
from mse.running.sources import is_loose

_IDENTITY = "__name__", "__file__", "__package__", "__path__"
_TOKEN = uuid.uuid4().hex
_LOCAL = "__builtins__", "__loader__", "__spec__"


def pack(job: object) -> bytes:
    """Loose modules travel by value. What cannot is made again on the workers, from its code."""
    for with_imported in (True, False):
        with contextlib.suppress(Exception), _by_value():
            return _packed(job, with_imported)
    try:
        return _packed(job, with_imported=False)
    except Exception as error:
        raise InputError(
            f"your own code cannot be sent to workers ({error}); open files and make locks"
            " inside its functions, or run with 0 workers"
        ) from None


def unpack(packed: bytes) -> Any:
    origin, code, values = pickle.loads(packed)
    unpickler = pickle.Unpickler(io.BytesIO(values))
    if origin == (_TOKEN, os.getpid()):  # on a thread of the client, whose modules stay its own
        return unpickler.load()
    sources.provide(code)
    job = unpickler.load()
    while imported := unpickler.load():
        sys.modules.update(imported)
    return job


def _packed(job: object, with_imported: bool) -> bytes:
    """A module that a function imports as it runs comes as it now is, if it has been imported."""
    packer, sent = _Packer(values := io.BytesIO()), set[str]()
    packer.dump(job)
    while True:
        code = sources.reachable(packer.needed)
        names = code.keys() & sys.modules.keys() - sent if with_imported else set()
        packer.dump({name: sys.modules[name] for name in sorted(names)})
        if not names:
            return cloudpickle.dumps(((_TOKEN, os.getpid()), code, values.getvalue()))
        sent |= names


@contextlib.contextmanager
def _by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    loose = [
        module
        for name, module in list(sys.modules.items())
        if is_loose(module) and name == module.__name__ and name not in registered
    ]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple:
        return self._call


def _empty_module(identity: dict[str, Any]) -> ModuleType:
    module = ModuleType(identity.get("__name__", ""))
    vars(module).update(identity)
    return module


def _itself(value: Any) -> Any:
    return value


class _Packer(cloudpickle.Pickler):
    """Notes the modules that will be imported, and keeps a module and its functions together.

    Left to cloudpickle, they would each get their own copy of its variables, and modules that
    import each other could not be sent.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.needed: set[str] = set()
        self._modules: dict[int, _Call] = {}

    def reducer_override(self, value: Any) -> Any:
        if issubclass(type(value), ModuleType) and self._travels(value):
            state = {key: item for key, item in vars(value).items() if key not in _LOCAL}
            return _itself, (self._module_of(vars(value)),), state
        if isinstance(value, FunctionType):
            self._module_of(value.__globals__)
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented:
            if isinstance(value, FunctionType):
                package = value.__globals__.get("__package__")
                self.needed.update(bytecode.imports(value.__code__, package))
        elif isinstance(value, FunctionType | type | ModuleType):
            name = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if is_loose(sys.modules.get(name)):
                self.needed.add(name)
        return reduced

    def _travels(self, module: ModuleType) -> bool:
        name, by_value = module.__name__, cloudpickle.list_registry_pickle_by_value()
        if name in by_value or sys.modules.get(name) is not module:
            return is_loose(module) or not hasattr(module, "__file__")
        is_folder = hasattr(module, "__path__") and getattr(module, "__file__", None) is None
        return is_folder and any(each.startswith(f"{name}.") for each in by_value)

    def _module_of(self, namespace: dict[str, Any]) -> _Call:
        if id(namespace) not in self._modules:
            identity = {key: namespace[key] for key in _IDENTITY if key in namespace}
            if "__path__" in identity:
                identity["__path__"] = list(identity["__path__"])
            self._modules[id(namespace)] = module = _Call(_empty_module, identity)
            self.globals_ref[id(namespace)] = _Call(vars, module)
        return self._modules[id(namespace)]
