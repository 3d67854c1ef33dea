"""Make each compiled kernel call its own copies of the kernels that it uses.

Numba copies a callee into every caller, and optimises it again there, so the copies may round
differently. It then lets the first copy that a process loads stand for all. Results would depend
on what had run before, and on whether the process compiled its kernels or read them from disk.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_COMPILED_BY_NUMBA = "_ZN"  # its runtime's functions must keep their names, and do no arithmetic


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        self._copies: list[str] = []
        for function in self._final_module.functions:
            shared = function.linkage == Linkage.linkonce_odr
            if shared and function.name.startswith(_COMPILED_BY_NUMBA):
                function.linkage = Linkage.internal
                self._copies.append(function.name)

    def _get_module_for_linking(self) -> Any:
        """Within one caller the copies may still merge, which keeps compiling short."""
        module = super()._get_module_for_linking()
        for name in self._copies:
            module.get_function(name).linkage = Linkage.linkonce_odr
        return module


class SelfContained(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        if library is None:
            library = _Library(target.codegen(), "kernel")
            library.enable_object_caching()
        super().__init__(typing, target, library, *others)
