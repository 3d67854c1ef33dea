"""The one place that sets how kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba.core import event  # its documented Event API
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("mse", "estimation_models", "operating_models")
_PROJECT_IMPORT = re.compile(rb"^from (\w+\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_KEPT_SECONDS = 30 * 24 * 3600  # since last use: another environment may need other kernels
# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_RELAXED = {"contract", "reassoc", "nsz", "arcp"}
# Numba optimises a callee again in each caller, then lets the first copy loaded stand for all. The
# copies round differently, so without inlining results would depend on what had run before.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}


def kernel(function: Function) -> Function:
    """Compile a function with Numba on its first call, and keep the result on disk."""
    return _compile(function, _RELAXED)


def ordered_kernel(function: Function) -> Function:
    """A kernel whose arithmetic stays in the order written, because it relies on rounding."""
    return _compile(function, {"contract"})


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays and returns none. It need not count references, which spares
    much compiling, and an atomic operation at every view.
    """
    return _compile(function, _RELAXED, makes_arrays=False)


def part(function: Function) -> Function:
    """A lean kernel that only kernels call, so that it needs no wrapper and no cache of its own.

    From Python it runs uncompiled.
    """
    decorate: Any = register_jitable
    return cast(Function, decorate(fastmath=_RELAXED, _nrt=False, **_OPTIONS)(function))


def is_cached(compiled: Any) -> bool:
    """Whether a kernel is kept on disk, which needs a folder that can be written to."""
    return _cache_folder(Path(compiled.py_func.__code__.co_filename).resolve()) is not None


def _compile(function: Function, fastmath: set[str], makes_arrays: bool = True) -> Function:
    folder = _cache_folder(Path(function.__code__.co_filename).resolve())
    njit: Any = numba.njit  # its stubs lack some options
    decorate = njit(
        cache=folder is not None, nogil=True, fastmath=fastmath, _nrt=makes_arrays, **_OPTIONS
    )
    # Numba reads this setting while it decorates, so other packages' kernels are not affected.
    config: Any = numba.config
    usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}._Locator"
    try:
        return cast(Function, decorate(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = usual


class _Locator:
    """Tells Numba where a kernel is kept. Its own locators go by the source file's path and date,
    so every environment would compile afresh.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self.function, self._py_file = function, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_cache_folder(Path(self._py_file).resolve()))

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> None:
        """The folder's name stands for the source."""

    def get_disambiguator(self) -> str:
        return str(self.function.__code__.co_firstlineno)


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """A folder named after all the code a kernel can reach: Numba misses edits to a callee."""
    root = _cache_root()
    if root is None or not source.is_file():
        return None
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    digest.update(repr((_processor(), numba.__version__, np.__version__)).encode())
    for path in sorted(_reachable_sources(source)):
        digest.update(_read(path))
    folder = root / f"{source.stem}-{digest.hexdigest()[:16]}"
    if not folder.exists():
        _prune(root)
    with contextlib.suppress(OSError):
        os.utime(folder)
    return folder if _is_writable(folder) else None


def _prune(root: Path) -> None:
    for folder in root.glob("*-" + "[0-9a-f]" * 16):
        with contextlib.suppress(OSError):
            old = time.time() - folder.stat().st_mtime > _KEPT_SECONDS
            # The user may have chosen a folder that holds other things.
            if old and all(f.suffix in (".nbi", ".nbc") or f.is_dir() for f in folder.rglob("*")):
                shutil.rmtree(folder)


@functools.cache
def _processor() -> str:
    """What the machine code is for. The nodes of a cluster may differ, yet share a home folder."""
    config: Any = numba.config
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        features = ""
    host = binding.get_process_triple(), binding.get_host_cpu_name(), features
    return repr((*host, config.CPU_NAME, config.CPU_FEATURES, config.ENABLE_AVX))


def _reachable_sources(source: Path) -> set[Path]:
    # A kernel that reads a packed model holds code from there, without importing it.
    found, pending = set(), [source, Path(__file__).resolve().with_name("packing.py")]
    while pending:
        path = pending.pop()
        if path not in found and path.is_file():
            found.add(path)
            for module, names in _PROJECT_IMPORT.findall(_read(path)):
                place = _ROOT / module.decode().replace(".", "/")
                pending.append(place.with_suffix(".py"))
                if place.is_dir():  # a package, whose modules are imported by name
                    pending += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return found


@functools.cache
def _read(path: Path) -> bytes:
    return path.read_bytes()


@functools.cache
def _cache_root() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    candidates = [Path(user_cache) / "fisheries-mse", _ROOT / "mse" / "__pycache__" / "kernels"]
    if chosen := os.environ.get("MSE_CACHE_DIR"):
        candidates.insert(0, Path(chosen))
    return next((folder for folder in candidates if _is_writable(folder)), None)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _CompileNotice(event.Listener):
    """Say once why nothing seems to be happening."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.partition(".")[0] in _PACKAGES:
            self.given = True
            logging.getLogger("mse").info(
                "Compiling. This takes up to a minute, the first time only."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@contextlib.contextmanager
def time_spent_loading() -> Iterator[Callable[[], float]]:
    """Gives a function for the seconds spent so far on compiling kernels or loading them."""
    listener = event.TimingListener()
    with event.install_listener("numba:compiler_lock", listener):
        yield lambda: listener.duration if listener.done else 0.0
