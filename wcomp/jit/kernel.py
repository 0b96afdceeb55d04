"""The two ways in which wcomp compiles a function. All compiler options are here.

Kernels are serial and release the GIL, so threads run them side by side. They allocate nothing, which lets them do
without reference counts. There is no fastmath: it would make bytes and pixels depend on the CPU.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from wcomp.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    dispatcher = njit(nogil=True, forceinline=False, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
