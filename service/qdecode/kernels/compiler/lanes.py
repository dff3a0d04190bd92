"""Operations on 64-byte vectors: 32 int16 lanes, 16 of float32, or 8 of int64 or float64.

The second operand of a binary operation may be a scalar. Arithmetic is plain IEEE, never fused or
reordered, and `add` and `sub` of int16 saturate, so every CPU gives the same bits.
"""

from typing import Any

from llvmlite import ir
from numba import types

from qdecode.kernels.compiler.llvm import VECTOR_BYTES, Emitter, Operation, Vector, filling, lanewise, operation

Lanes = Any
"""A vector, as it is named in annotations."""

_X86_MUL_HIGH = ("avx512bw", "avx512.pmulh.w.512", 32), ("avx2", "avx2.pmulh.w", 16), ("sse2", "sse2.pmulh.w", 8)


@operation(lambda array, row: filling(array.dtype))
def load(code: Emitter, array: Any, row: Any) -> Any:
    """The `row`-th 64 bytes of a contiguous array."""
    return code.builder.load(code.address(array, row, VECTOR_BYTES, code.llvm_type(code.result)), align=1)


@operation(lambda array, index: filling(array.dtype))
def load_at(code: Emitter, array: Any, index: Any) -> Any:
    """The 64 bytes from an element on."""
    size = code.result.dtype.bitwidth // 8
    return code.builder.load(code.address(array, index, size, code.llvm_type(code.result)), align=1)


@operation(lambda array, row, value: types.none)
def store(code: Emitter, array: Any, row: Any, value: Any) -> None:
    value = code.coerce(value, code.arguments[2], filling(code.arguments[0].dtype))
    code.builder.store(value, code.address(array, row, VECTOR_BYTES, value.type), align=1)


@operation(lambda scalar: filling(scalar))
def splat(code: Emitter, scalar: Any) -> Any:
    """A scalar in every lane. Its type sets the vector's."""
    return code.coerce(scalar, code.arguments[0], code.result)


@operation(lambda vector, lane: vector.dtype)
def get(code: Emitter, vector: Any, lane: Any) -> Any:
    return code.builder.extract_element(vector, lane)


def _reduction(name: str) -> Operation:
    def reduction(code: Emitter, vector: Any) -> Any:
        return code.call(
            f"llvm.vector.reduce.{name}.v{vector.type.count}{vector.type.element}", vector.type.element, vector
        )

    return operation(lambda vector: vector.dtype)(reduction)


union, least, largest = _reduction("or"), _reduction("smin"), _reduction("smax")
"""The OR of all lanes; and the least and the largest of signed integers."""


def _arithmetic(name: str) -> Operation:
    def emit(code: Emitter, vector: Vector, a: Any, b: Any) -> Any:
        if vector.dtype == types.int16 and name != "mul":
            return code.builtin(f"s{name}.sat", a, b)
        return getattr(code.builder, f"f{name}" if vector.is_float else name)(a, b)

    return lanewise(emit)


def _compare(code: Emitter, vector: Vector, relation: str, a: Any, b: Any) -> Any:
    if vector.is_float:
        return code.builder.fcmp_ordered(relation, a, b)
    return (code.builder.icmp_signed if vector.dtype.signed else code.builder.icmp_unsigned)(relation, a, b)


def _comparison(relation: str) -> Operation:
    return lanewise(lambda code, vector, a, b: _compare(code, vector, relation, a, b), compares=True)


def _extreme(relation: str) -> Operation:
    return lanewise(lambda code, vector, a, b: code.builder.select(_compare(code, vector, relation, a, b), a, b))


def _unsigned(name: str) -> Operation:
    return lanewise(lambda code, vector, a, b: code.builtin(name, a, b))


@lanewise
def mul_high(code: Emitter, vector: Vector, a: Any, b: Any) -> Any:
    """a · b / 65536, rounded down, for int16."""
    # LLVM stops recognising the portable form once it has hoisted part of it out of a loop.
    for feature, name, count in _X86_MUL_HIGH:
        if code.targets(feature):
            return code.in_pieces(f"llvm.x86.{name}", count, a, b)
    wide = ir.VectorType(ir.IntType(32), vector.count)
    product = code.builder.mul(code.builder.sext(a, wide), code.builder.sext(b, wide))
    return code.builder.trunc(code.builder.lshr(product, ir.Constant(wide, 16)), a.type)


def _bitwise(name: str) -> Operation:
    def emit(code: Emitter, vector: Vector, a: Any, b: Any) -> Any:
        return code.builder.bitcast(getattr(code.builder, name)(code.as_integers(a), code.as_integers(b)), a.type)

    return lanewise(emit)


add, sub, mul = _arithmetic("add"), _arithmetic("sub"), _arithmetic("mul")
less, at_most, equal, differ = _comparison("<"), _comparison("<="), _comparison("=="), _comparison("!=")
min, max = _extreme("<"), _extreme(">")
min_size, max_size = _unsigned("umin"), _unsigned("umax")
"""For what `abs` gives of int16, where the size of −32768 has the sign bit set."""
both, either, xor = _bitwise("and_"), _bitwise("or_"), _bitwise("xor")
shift_left, shift_right = _bitwise("shl"), _bitwise("lshr")
"""Both shift zeros in."""


@operation(lambda vector: filling(types.float64))
def as_floats(code: Emitter, vector: Any) -> Any:
    """The float64 that have the bits of these int64."""
    return code.builder.bitcast(vector, code.llvm_type(code.result))


@operation(lambda: filling(types.int64))
def numbers(code: Emitter) -> Any:
    """0 to 7, as int64."""
    return ir.Constant(code.llvm_type(code.result), list(range(8)))


@operation(lambda vector, offset: vector)
def exchange(code: Emitter, vector: Any, offset: Any) -> Any:
    """Lane i of 8 takes lane i XOR `offset`, of which only the low three bits count."""
    builder, indices = code.builder, filling(types.int64)
    if code.targets("avx512f"):
        order = ir.Constant(code.llvm_type(indices), list(range(8)))
        order = builder.xor(order, code.coerce(offset, code.arguments[1], indices))
        return code.call(
            f"llvm.x86.avx512.permvar.d{'f' if code.result.is_float else 'i'}.512", vector.type, vector, order
        )
    for bit in (1, 2, 4):
        order = ir.Constant(ir.VectorType(ir.IntType(32), 8), [lane ^ bit for lane in range(8)])
        is_set = builder.icmp_unsigned("!=", builder.and_(offset, offset.type(bit)), offset.type(0))
        vector = builder.select(is_set, builder.shuffle_vector(vector, vector, order), vector)
    return vector


@operation(lambda vector: vector)
def abs(code: Emitter, value: Any) -> Any:
    if code.result.is_float:
        return code.call(f"llvm.fabs.v{code.result.count}f32", value.type, value)
    return code.builtin("abs", value, ir.IntType(1)(0))


@operation(lambda mask, a, b: a if isinstance(a, Vector) else b)
def select(code: Emitter, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes of the mask and `b` in the others. One of the two may be a scalar."""
    a, b = code.coerce(a, code.arguments[1], code.result), code.coerce(b, code.arguments[2], code.result)
    return code.builder.select(mask, a, b)


@operation(lambda mask: types.int64)
def bits(code: Emitter, mask: Any) -> Any:
    """A mask as an integer: bit i is lane i."""
    return code.builder.zext(code.builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


def _mask(count: int) -> Operation:
    def mask(code: Emitter, integer: Any) -> Any:
        narrow = code.coerce(integer, code.arguments[0], types.Integer.from_bitwidth(count, signed=False))
        return code.builder.bitcast(narrow, code.llvm_type(code.result))

    return operation(lambda integer: Vector(types.boolean, count))(mask)


mask16, mask32 = _mask(16), _mask(32)
"""The low bits of an integer as a mask."""
