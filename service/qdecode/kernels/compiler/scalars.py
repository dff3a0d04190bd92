"""Single instructions that numba does not offer."""

import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from qdecode.kernels.compiler.llvm import Emitter, operation

_WORD = ir.IntType(64)


@operation(lambda word: types.int64)
def lowest_bit(code: Emitter, word: Any) -> Any:
    """The position of the lowest one, which must exist."""
    return code.builtin("cttz", code.coerce(word, code.arguments[0], types.int64), ir.IntType(1)(1))


@operation(lambda word: types.int64)
def count_bits(code: Emitter, word: Any) -> Any:
    return code.builtin("ctpop", code.coerce(word, code.arguments[0], types.int64))


@operation(lambda number: types.int64)
def float_bits(code: Emitter, number: Any) -> Any:
    """The bits of a float64, to keep it among integers."""
    return code.builder.bitcast(code.coerce(number, code.arguments[0], types.float64), _WORD)


@operation(lambda word: types.float64)
def bits_float(code: Emitter, word: Any) -> Any:
    """The float64 that has these bits."""
    return code.builder.bitcast(code.coerce(word, code.arguments[0], types.int64), ir.DoubleType())


def _piece(width: int) -> tuple[Any, Any]:
    piece = ir.IntType(width)

    def read(code: Emitter, array: Any, index: Any) -> Any:
        return code.builder.zext(code.builder.load(code.address(array, index, width // 8, piece), align=1), _WORD)

    def write(code: Emitter, array: Any, index: Any, value: Any) -> None:
        value = code.builder.trunc(code.coerce(value, code.arguments[2], types.int64), piece)
        code.builder.store(value, code.address(array, index, width // 8, piece), align=1)

    return operation(lambda array, index: types.int64)(read), operation(lambda *_: types.none)(write)


read16, write16 = _piece(16)
read32, write32 = _piece(32)
"""The `index`-th 32 bits of a contiguous array of any type."""


@operation(lambda index: types.uint32)
def _unsigned(code: Emitter, index: Any) -> Any:
    return code.coerce(index, code.arguments[0], types.uint32)


unsigned: Callable[[Any], int] = _unsigned
"""An index that numba need not test for being negative."""


@operation(lambda array, index: types.none)
def prefetch(code: Emitter, array: Any, index: Any) -> None:
    """Asks for the cache line of a contiguous array's `index`-th element, which need not exist."""
    address = code.address(array, index, code.arguments[0].dtype.bitwidth // 8, ir.IntType(8))
    read, keep_near, is_data = (ir.IntType(32)(value) for value in (0, 3, 1))
    code.call("llvm.prefetch.p0", ir.VoidType(), address, read, keep_near, is_data)


@operation(lambda: types.int64)
def clock(code: Emitter) -> Any:
    """Nanoseconds on the monotonic clock, without the GIL."""
    builder = code.builder
    timespec = cgutils.alloca_once(builder, _WORD, size=2)
    code.call("clock_gettime", ir.IntType(32), ir.IntType(32)(time.CLOCK_MONOTONIC), timespec)
    seconds, nanoseconds = (builder.load(builder.gep(timespec, [_WORD(field)])) for field in (0, 1))
    return builder.add(builder.mul(seconds, _WORD(10**9)), nanoseconds)
