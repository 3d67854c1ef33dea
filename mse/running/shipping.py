"""Pack a job so that workers need none of the user's files."""

import functools
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

import cloudpickle

from mse.errors import InputError
from mse.guard import is_our_module


def is_loose(module: ModuleType | None) -> bool:
    """Whether it is the user's own code: a script or a module that is not installed."""
    if not issubclass(type(module), ModuleType):  # some extension objects only claim to be one
        return False
    namespace = object.__getattribute__(module, "__dict__")  # without waking a lazy module
    name, file = namespace.get("__name__", ""), namespace.get("__file__")
    if name == "__main__":
        return True
    if not isinstance(file, str) or not file.lower().endswith(".py") or is_our_module(name):
        return False
    return not (file.startswith(_libraries()) or "site-packages" in Path(file).parts)


@functools.cache
def _libraries() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), *site.getsitepackages()


def pack(job: object) -> bytes:
    """Loose modules travel by value. One that cannot is left for the workers to import."""
    registered = cloudpickle.list_registry_pickle_by_value()
    loose = [
        module
        for name, module in list(sys.modules.items())
        if is_loose(module) and name == module.__name__ and name not in registered
    ]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(job)
    except Exception:
        pass
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(job)
    except Exception as error:
        raise InputError(
            f"your own code cannot be sent to workers ({error}); open files and make locks"
            " inside its functions, or run with 0 workers"
        ) from None
