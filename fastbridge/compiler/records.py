"""Named tuples of arrays and numbers, handed to kernels as one pointer.

Inside a kernel a record has the fields of its named tuple, with arrays as views and nested tuples
as records. Every set-up thus looks alike to the driver, which is compiled once for all of them.
"""

import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from fastbridge.compiler.views import View, make_view

_WORD = ir.IntType(64)


class RecordType(types.Type):
    def __init__(self, fields: tuple[tuple[str, Any, int], ...]) -> None:
        """Each field has a name, a type, and the number of the word where it starts."""
        self.fields = {name: (kind, offset) for name, kind, offset in fields}
        super().__init__(name=f"Record({', '.join(f'{name}: {kind}' for name, kind, _ in fields)})")


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class Record:
    """A named tuple laid out in words. It keeps its arrays alive, and kernels may write to them."""

    def __init__(self, value: Any) -> None:
        self.value = value
        words: list[int] = []
        self._numba_type_ = _type_of(_lay_out(value, words))
        self._words = np.array(words, np.int64)
        self.address = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (self.value,)


def _lay_out(value: Any, words: list[int]) -> Any:
    """Append the words of `value`, and return a description of them."""
    if isinstance(value, np.ndarray):
        if not (value.flags.c_contiguous and value.flags.aligned):
            raise TypeError("kernels take contiguous arrays only")
        words += value.ctypes.data, *value.shape
        return "view", value.dtype, value.ndim
    if isinstance(value, tuple):
        start, fields = len(words), []
        for name, field in zip(getattr(value, "_fields", ()), value, strict=True):
            offset = len(words) - start
            fields.append((name, _lay_out(field, words), offset))
        return "record", *fields
    if isinstance(value, float):
        words.append(int(np.float64(value).view(np.int64)))
        return ("float64",)
    words.append(int(value))
    return ("int64",)


@functools.cache
def _type_of(description: tuple[Any, ...]) -> Any:
    kind, *details = description
    if kind == "view":
        return View(numba.from_dtype(details[0]), details[1])
    if kind == "record":
        return RecordType(tuple((name, _type_of(part), offset) for name, part, offset in details))
    return getattr(types, kind)


@unbox(RecordType)
def _unbox(kind: RecordType, record: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(record, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@intrinsic
def as_record(typing: Any, address: Any) -> Any:
    """A record's address as a record of unknown fields, to pass to a kernel that knows them."""
    result = RecordType(())

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], _WORD.as_pointer())

    return result(types.int64), emit


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    field, offset = kind.fields[name]

    def load(word: int, element: Any) -> Any:
        pointer = builder.gep(record, [_WORD(offset + word)])
        value = builder.load(builder.bitcast(pointer, element.as_pointer()))
        # No kernel writes to a record, so loops need not read it again after each store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field, RecordType):
        return builder.gep(record, [_WORD(offset)])
    if isinstance(field, View):
        data = load(0, context.get_data_type(field.dtype).as_pointer())
        shape = [load(1 + axis, _WORD) for axis in range(field.ndim)]
        return make_view(context, builder, field, data, shape)
    return load(0, context.get_value_type(field))
