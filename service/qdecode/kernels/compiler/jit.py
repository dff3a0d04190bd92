"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import codegen, compiler

from qdecode.kernels.compiler.cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, and passing an array costs no reference count.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    cache_on_disk(dispatcher)
    return cast(Function, dispatcher)


def direct(function: Function, *examples: object) -> Function:
    """A kernel's code for arguments like these, without numba's dispatch. Nothing checks later arguments' types."""
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(map(numba.typeof, examples))))


def step(function: Function) -> Function:
    """Compiles a function that only kernels call."""
    return _callee(function)


def inline(function: Function) -> Function:
    """As `step`, for a few lines in an inner loop."""
    return _callee(function, forceinline=True)


def _callee(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(**_OPTIONS, no_cpython_wrapper=True, pipeline_class=_CalleeCompiler, **options)(function)
    template = dispatcher.get_call_template
    # numba would compile it again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, named: template([numba.types.unliteral(arg) for arg in args], named)
    return cast(Function, dispatcher)


class _Fragment(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into kernels, and is optimised there.

    numba would optimise it and emit it with all its callees, and so again at each level of calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        # numba stores a pointer in the function's environment, so that much must be emitted.
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        self._environments = binding.parse_assembly("".join(f'@"{name}" = common global ptr null\n' for name in names))
        self._codegen._add_module(self._environments)
        self._codegen._engine.finalize_object()
        self._finalized = True


class _CalleeCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _Fragment(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


def view(function: Function) -> Function:
    """For a function that returns part of an array, which numba allows only if it pastes it into the caller."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))
