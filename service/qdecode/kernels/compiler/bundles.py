"""Hands a kernel a NamedTuple of arrays and numbers as one pointer.

numba unpacks every array of a tuple at every call, from Python and between kernels, which costs more than
an easy shot does. A pinned tuple is laid out once, and a kernel reads only the fields that it uses.
"""

from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

Fields = TypeVar("Fields", bound=tuple[Any, ...])

_WORD = ir.IntType(64)


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]]) -> None:
        self.fields = fields
        """Each field's first word and its type."""
        super().__init__(name)

    @property
    def key(self) -> object:
        return self.name, tuple(self.fields.items())


class _Pinned:
    """In Python its fields read as the tuple's do, and keep their memory alive."""

    def __init__(self, bundle: Any) -> None:
        words: list[int] = []
        fields = {}
        for name, value in bundle._asdict().items():
            fields[name] = len(words), numba.typeof(value)
            words.extend(_words(value))
        self.__dict__.update(bundle._asdict())
        self._table = np.array(words, np.int64)
        self._address = self._table.ctypes.data
        self._numba_type_ = _BundleType(type(bundle).__name__, fields)


def pin(bundle: Fields) -> Fields:
    """Its fields may be arrays, integers, and tuples that are pinned."""
    return cast(Fields, _Pinned(bundle))


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous and value.flags.writeable
        yield from (value.ctypes.data, *value.shape)
    else:
        assert type(value) in (int, _Pinned)
        yield value._address if isinstance(value, _Pinned) else value


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, bundle: _BundleType) -> None:
        super().__init__(manager, bundle, _WORD.as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, bundle: _BundleType, name: str) -> Any:
        return bundle.fields[name][1] if name in bundle.fields else None


@lower_getattr_generic(_BundleType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, bundle: _BundleType, table: Any, name: str) -> Any:
    first, field = bundle.fields[name]

    def word(index: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(first + index)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # lets it leave loops
        return value

    if isinstance(field, _BundleType):
        return builder.inttoptr(word(0), table.type)
    if not isinstance(field, types.Array):
        return word(0)
    array = context.make_array(field)(context, builder)
    shape = [word(1 + axis) for axis in range(field.ndim)]
    strides = [_WORD(field.dtype.bitwidth // 8)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@unbox(_BundleType)  # type: ignore[untyped-decorator]
def _unbox(bundle: _BundleType, pinned: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(pinned, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)
