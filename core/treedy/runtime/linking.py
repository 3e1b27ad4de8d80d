"""Compiling a function that only kernels call, no further than they need it.

Numba optimises every function, with all that it calls, and makes machine code of it. For a helper both are thrown away:
its callers link in its LLVM code and do the same again, at each level. Doing so only for the kernels halves the wait.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler

_ENVIRONMENT = "NumbaEnv"  # In the name of the one variable that Numba fills in when a function is compiled.


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Set the linked code aside for the callers, and leave only the environments to be made into machine code."""
        self._shared_module = whole = self._final_module
        for function in whole.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr  # Several callees may bring it, and unused it is dropped.
        environments = [str(variable) for variable in whole.global_variables if _ENVIRONMENT in variable.name]
        self._final_module = llvm.parse_assembly("\n".join(environments))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        if self.state.library is None:
            self.state.library = _HelperLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()
