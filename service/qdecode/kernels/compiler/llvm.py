"""The vector type, and the glue that turns a few lines of LLVM into a function that kernels can call."""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

Operation: TypeAlias = Callable[..., Any]

VECTOR_BYTES = 64
"""The same on every CPU, so that answers are too. LLVM splits a vector where registers are narrower."""


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.dtype, types.Float)


def filling(dtype: Any) -> Vector:
    """The vector of `dtype` that fills VECTOR_BYTES."""
    return Vector(dtype, VECTOR_BYTES * 8 // dtype.bitwidth)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


class Emitter:
    """What an operation needs to write its instructions."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self.context, self.builder = context, builder
        self.arguments, self.result = signature.args, signature.return_type

    def llvm_type(self, numba_type: Any) -> Any:
        return self.context.get_value_type(numba_type)

    def coerce(self, value: Any, source: Any, target: Any) -> Any:
        """`value` as a `target`; a scalar fills every lane."""
        if isinstance(source, Vector):
            return value
        if not isinstance(target, Vector):
            return self.context.cast(self.builder, value, source, target)
        empty = ir.Constant(self.llvm_type(target), None)
        first = self.builder.insert_element(empty, self.coerce(value, source, target.dtype), ir.IntType(32)(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), target.count), None)
        return self.builder.shuffle_vector(first, empty, zeros)

    def call(self, name: str, result: Any, *values: Any) -> Any:
        function_type = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, function_type, name), values)

    def builtin(self, name: str, *values: Any) -> Any:
        """Calls an LLVM intrinsic on integers, whose result has the type of its first operand."""
        operand = values[0].type
        suffix = f"v{operand.count}{operand.element}" if isinstance(operand, ir.VectorType) else str(operand)
        return self.call(f"llvm.{name}.{suffix}", operand, *values)

    def targets(self, feature: str) -> bool:
        """Whether the CPU that is compiled for has an x86 feature."""
        triple, _, features = self.context.codegen().magic_tuple()
        return triple.startswith("x86_64") and f"+{feature}" in ["+sse2", *features.split(",")]

    def in_pieces(self, name: str, count: int, *values: Any) -> Any:
        """Calls an intrinsic that takes `count` lanes on each such run of the operands."""

        def lanes(first: Any, second: Any, start: int, stop: int) -> Any:
            order = ir.Constant(ir.VectorType(ir.IntType(32), stop - start), list(range(start, stop)))
            return self.builder.shuffle_vector(first, second, order)

        runs = [[lanes(v, v, at, at + count) for v in values] for at in range(0, values[0].type.count, count)]
        pieces = [self.call(name, run[0].type, *run) for run in runs]
        while len(pieces) > 1:
            pieces = [lanes(a, b, 0, 2 * a.type.count) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
        return pieces[0]

    def as_integers(self, value: Any) -> Any:
        if isinstance(value.type.element, ir.FloatType):
            return self.builder.bitcast(value, ir.VectorType(ir.IntType(32), value.type.count))
        return value

    def address(self, array: Any, index: Any, stride: int, pointee: Any) -> Any:
        """A pointer `index` strides of bytes into the first argument, an array; the index is the second."""
        data = self.context.make_array(self.arguments[0])(self.context, self.builder, array).data
        index = self.coerce(index, self.arguments[1], types.intp)
        start = self.builder.bitcast(data, ir.IntType(8).as_pointer())
        pointer = self.builder.gep(start, [self.builder.mul(index, index.type(stride))], inbounds=True)
        return self.builder.bitcast(pointer, pointee.as_pointer())


def operation(result: Callable[..., Any]) -> Callable[[Operation], Operation]:
    """Makes `emit(emitter, *values)` callable in kernels. `result` maps argument types to the result's."""

    def define(emit: Operation) -> Operation:
        def typed(*arguments: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                value = emit(Emitter(context, builder, signature), *values)
                return context.get_dummy_value() if value is None else value

            plain = [types.unliteral(argument) for argument in arguments]
            return result(*plain)(*plain), generate

        # numba reads the number of arguments from the signature.
        by_arity: list[Operation] = [
            lambda context: typed(),
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
        ]
        definition = by_arity[emit.__code__.co_argcount - 1]
        definition.__name__, definition.__doc__ = emit.__name__, emit.__doc__
        return cast(Operation, intrinsic(definition))

    return define


def lanewise(emit: Operation, *, compares: bool = False) -> Operation:
    """An operation on two vectors, or on a vector and a scalar: `emit(emitter, vector_type, a, b)`."""

    def result(a: Vector, b: Any) -> Vector:
        if isinstance(b, Vector) and a != b:
            raise TypeError(f"cannot combine {a} with {b}")
        return Vector(types.boolean, a.count) if compares else a

    def both(code: Emitter, a: Any, b: Any) -> Any:
        vector = code.arguments[0]
        return emit(code, vector, a, code.coerce(b, code.arguments[1], vector))

    return operation(result)(both)
