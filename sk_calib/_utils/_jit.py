"""How this package compiles functions.

Compiled code works in arrays that Python gives it, and cannot allocate any. That spares it from
counting references in the inner loops.
"""

import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, type_callable

_Function = TypeVar("_Function", bound=Callable[..., Any])

CHECKS_BOUNDS = os.environ.get("NUMBA_BOUNDSCHECK") == "1"

# `_nrt=False` is the option that register_jitable documents for code that does not allocate.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
# The files whose code is built into the kernels of other files.
KERNEL_SOURCES = ("_utils/_jit.py", "measures/*.py", "_problem/*.py", "solvers/_kernels/**/*.py")
_DAMAGED_CACHE = (pickle.UnpicklingError, EOFError)  # as a full disk or a crash leaves it
_C_FUNCTIONS: list[Any] = []  # an address is valid only while its function lives


def kernel(function: _Function) -> _Function:
    """An entry from Python: compiled on first use, and cached where a folder is writable.

    Kernels are serial and release the GIL: unlike numba's own thread pool, that survives threads
    and fork.
    """
    compiled = _cached(partial(numba.njit, nogil=True, no_cfunc_wrapper=True), function)

    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except _DAMAGED_CACHE:
            _clear_cache(function)
            return compiled(*arguments)

    call.__wrapped__ = compiled  # type: ignore[attr-defined]
    return cast(_Function, call)


def c_function(signature: Any, function: Callable[..., Any]) -> int:
    """Compile a function now, or load it from the cache, and return its address."""
    require_compiler()
    try:
        compiled = _cached(partial(numba.cfunc, signature), function)
    except _DAMAGED_CACHE:
        _clear_cache(function)
        compiled = _cached(partial(numba.cfunc, signature), function)
    _C_FUNCTIONS.append(compiled)
    return int(compiled.address)


def _typed_call(_context: Any, address: Any, first: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        function = ir.FunctionType(given[0].type, [value.type for value in given[1:]])
        return builder.call(builder.inttoptr(given[0], function.as_pointer()), given[1:])

    return numba.intp(numba.intp, numba.float64, *[numba.intp] * 4), generate


# In a kernel, `call_address(address, x, a, b, c, d)` calls a C function of a float and four
# integers or pointers, which returns an integer.
call_address: Any = intrinsic(_typed_call)


def require_compiler() -> None:
    """For work that calls a measure by its address, which plain Python cannot do."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError(
            "numba's compiler is switched off (NUMBA_DISABLE_JIT), but sk_calib's solvers and "
            "measures run only as machine code. Unset it for this process."
        )


def subroutine(function: _Function) -> _Function:
    """A part of a kernel, compiled with the first kernel that calls it."""
    return _part(function, forceinline=False)


def inlined(function: _Function) -> _Function:
    """A subroutine that is merged into its callers."""
    return _part(function, forceinline=True)


def _part(function: _Function, **options: Any) -> _Function:
    # register_jitable would compile it again for each kind of caller, and njit for each constant.
    @cache
    def compiled() -> Any:
        bare: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return numba.njit(**bare, **options, **_OPTIONS)(function)

    @type_callable(function)
    def type_call(context: Any) -> Any:
        @wraps(function)
        def signature(*arguments: Any) -> Any:
            plain = tuple(map(numba.types.unliteral, arguments))
            return context.resolve_function_type(numba.typeof(compiled()), plain, {})

        return signature

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_function(numba.typeof(compiled()), signature)(builder, arguments)

    return function


def kernel_array(values: Any, dtype: Any) -> np.ndarray:
    """Give an array the one layout that kernels are compiled for; any other compiles anew."""
    array = np.ascontiguousarray(values, dtype)
    return array if array.flags.writeable and array.flags.aligned else array.copy()


def read_only(values: Any, dtype: Any) -> np.ndarray:
    """The one layout for a long column that a kernel only reads, which then needs no copy."""
    view = np.require(values, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view


def _cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    # numba checks only a function's own file for changes, though kernels call across files.
    # It names cache files after the function, so a digest in the name retires stale code.
    # Inside a zip there are no files to digest, so nothing is cached.
    if digest := _source_digest():
        function.__qualname__ = function.__qualname__.removesuffix(digest) + digest
        # No writable folder. Below one whose name holds ".zip", numba then looks for an archive.
        with suppress(RuntimeError, OSError, ValueError):
            return compiler(cache=True, **_OPTIONS)(function)
    return compiler(**_OPTIONS)(function)


def _clear_cache(function: Callable[..., Any]) -> None:
    # With nothing compiled yet, `recompile` only empties the function's index in the cache.
    _cached(numba.njit, function).recompile()


def kernel_sources() -> list[Path]:
    package = Path(__file__).parents[1]
    return sorted(source for pattern in KERNEL_SOURCES for source in package.glob(pattern))


@cache
def _source_digest() -> str | None:
    if not (sources := kernel_sources()):
        return None
    digest = zlib.crc32(b"".join(source.read_bytes() for source in sources))
    return f"_{digest:08x}{'_checked' if CHECKS_BOUNDS else ''}"
