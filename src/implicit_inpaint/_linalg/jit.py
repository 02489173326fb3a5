"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from .cache import KernelCache

T = TypeVar("T")

# Sums may be reordered and fused, but NaN and infinity keep their meaning, so that the outer
# loop still sees a blow-up.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def kernel(function: Callable[..., T], allocates: bool = False) -> Callable[..., T]:
    """Compile on first use, release the GIL, and cache on disk if any folder is writable.

    A kernel writes into the arrays that it is given, and makes none. It then needs no reference
    counts, and so takes less time to compile, to load and to call.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    options = {"_nrt": allocates, "no_cfunc_wrapper": True, **_OPTIONS}
    compiled = numba.njit(**options)(function)  # type: ignore[call-overload]
    with suppress(RuntimeError):  # there is no such folder
        compiled._cache = KernelCache(function)
        compiled._cache.allocates = allocates
    return compiled


def allocating(function: Callable[..., T]) -> Callable[..., T]:
    """The same, for a kernel that does make arrays."""
    return kernel(function, allocates=True)


def _refuse(*_: Any) -> Any:
    raise RuntimeError(
        "implicit_inpaint cannot run with NUMBA_DISABLE_JIT set: its kernels use vector "
        "instructions that only the compiler provides. Unset that variable"
    )


def inline(function: Callable[..., T]) -> Callable[..., T]:
    """Compile a helper into the kernels that call it."""
    return numba.njit(inline="always", **_OPTIONS)(function)  # type: ignore[call-overload]


def unrolled(channels: int) -> tuple[int, ...]:
    """Return a hint for a kernel, which loops over ``len(hint) or channels``.

    A tuple's length is part of its type, so the loop is unrolled for grey and for RGB, and all
    other counts share one compilation.
    """
    return (0,) * channels if channels in (1, 3) else ()


def _stack(_: Any, dtype: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(dtype.instance_type), size=256)

    return numba.types.CPointer(dtype.instance_type)(dtype), emit


# stack(dtype) is room for 256 numbers. Unlike an array's, it can live in registers.
stack: Any = intrinsic(_stack)
