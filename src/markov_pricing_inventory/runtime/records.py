"""Named tuples that kernels pass by address.

numba passes a tuple by value, as ten or more numbers for each array in it. A record of fifty arrays then makes every
call hundreds of instructions long, and compiling those takes longer than compiling the arithmetic.
"""

from functools import cache
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils, registry
from numba.core.typing import templates
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox

RecordClass = TypeVar("RecordClass", bound=type)

_WORD, _WORD_BYTES = ir.IntType(64), 8


def by_reference(record_class: RecordClass) -> RecordClass:
    """Make kernels pass this class of named tuple by address, as they then do the named tuples inside it.

    A kernel can read the fields of such a record by name and pass it on, but cannot make, unpack or return one.
    """
    type_as_tuple = typeof_impl.dispatch(tuple)
    typeof_impl.register(record_class)(lambda record, context: RecordReference(type_as_tuple(record, context)))
    return record_class


class RecordReference(types.Type):
    """The address of a named tuple, which lies on the stack for as long as the call from Python lasts."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"&{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record


@register_model(RecordReference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: RecordReference) -> None:
        super().__init__(manager, reference, cgutils.voidptr_t)


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):
    key = RecordReference

    def generic_resolve(self, reference: RecordReference, name: str) -> Any:
        field = dict(zip(reference.record.fields, reference.record, strict=True)).get(name)
        return RecordReference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(RecordReference)
def _read_field(context: Any, builder: Any, reference: RecordReference, address: Any, name: str) -> Any:
    position = reference.record.fields.index(name)
    field, address = reference.record[position], _field_address(builder, reference.record, address, position)
    if isinstance(field, types.BaseNamedTuple):
        return address
    value = builder.load(builder.bitcast(address, context.get_value_type(field).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can be moved out of loops
    return imputils.impl_ret_borrowed(context, builder, field, value)


@unbox(RecordReference)
def _copy_to_stack(reference: RecordReference, record: Any, unboxer: Any) -> NativeValue:
    # The caller's record keeps its arrays alive, so no references to them are counted.
    context, builder = unboxer.context.subtarget(enable_nrt=False), unboxer.builder
    unboxer = unboxer._replace(context=context, pyapi=context.get_python_api(builder))

    def copy(kind: Any, value: Any, address: Any) -> Any:
        """Copy a Python object to the address, and return whether that failed."""
        if isinstance(kind, types.BaseNamedTuple):
            failed = cgutils.false_bit
            for position, field in enumerate(kind):
                place = _field_address(builder, kind, address, position)
                failed = builder.or_(failed, copy(field, unboxer.pyapi.tuple_getitem(value, position), place))
            return failed
        if isinstance(kind, types.Array):
            return cgutils.is_not_null(builder, unboxer.pyapi.numba_array_adaptor(value, address))
        native = unboxer.unbox(kind, value)
        builder.store(native.value, builder.bitcast(address, native.value.type.as_pointer()))
        return native.is_error

    space = cgutils.alloca_once(builder, ir.ArrayType(_WORD, _words(reference.record)))
    address = builder.bitcast(space, cgutils.voidptr_t)
    return NativeValue(address, is_error=copy(reference.record, record, address))


def _field_address(builder: Any, record: Any, address: Any, position: int) -> Any:
    offset = _WORD_BYTES * sum(_words(field) for field in record.types[:position])
    return builder.gep(address, [_WORD(offset)], inbounds=True)


@cache
def _words(kind: Any) -> int:
    """Return the room that a field takes. Each starts at a whole word."""
    if isinstance(kind, types.BaseNamedTuple):
        return sum(_words(field) for field in kind)
    context = registry.cpu_target.target_context
    return -(-context.get_abi_sizeof(context.get_value_type(kind)) // _WORD_BYTES)
