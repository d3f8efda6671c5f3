"""Shorter LLVM code for what kernels mostly do: index arrays, read their shapes, and take a minimum or a maximum.

numba copies an array's description to the stack for each use of it, and calls a function for `min` and `max`. LLVM
removes all that again, but writing and removing it is much of the time that compiling takes. The meaning is unchanged.
"""

import operator
from functools import reduce
from typing import Any

from numba import config, types
from numba.core import cgutils, compiler_machinery, ir, lowering, typed_passes

_SIZE, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # the fields of numba's description of an array


class _DirectLowering(lowering.Lower):
    """Writes the LLVM code of a kernel that counts no references."""

    def delvar(self, name: str) -> None:
        """Leave a dead variable as it is, since it holds nothing to release."""

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            index = expression.index if expression.op == "getitem" else expression.index_var
            if index is not None and (axes := self._axes_indexed(expression.value, index)):
                kind = self.typeof(expression.value.name)
                if axes < kind.ndim:
                    found, kind = self._view(expression.value, index, axes), kind.copy(ndim=kind.ndim - axes)
                else:
                    found, kind = self.builder.load(self._address(expression.value, index)), kind.dtype
                return self.context.cast(self.builder, found, kind, result)
        elif expression.op == "getattr" and expression.attr == "shape" and self._is(expression.value, types.Array):
            return self.builder.extract_value(self.loadvar(expression.value.name), _SHAPE)
        elif expression.op == "call" and (found := self._builtin_call(result, expression)) is not None:
            return found
        return super().lower_expr(result, expression)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        if operation not in (operator.pow, operator.ipow):  # no other has a special form for a constant to look for
            expression.static_lhs = expression.static_rhs = ir.UNDEFINED
        return super().lower_binop(result, expression, operation)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        kind = self.typeof(array.name)
        if (axes := self._axes_indexed(array, index)) and axes == kind.ndim:
            self.builder.store(self._cast_var(value, kind.dtype), self._address(array, index))
        else:
            super().lower_setitem(array, index, value, signature)

    def _builtin_call(self, result: Any, call: Any) -> Any:
        """Return the length of an array, or the minimum or the maximum of numbers; or None for any other call."""
        function = getattr(self.typeof(call.func.name), "typing_key", None)
        if call.vararg or result != self.fndesc.calltypes[call].return_type:
            return None
        if function is len and self._is(call.args[0], types.Array):
            return self.builder.extract_value(self.loadvar(call.args[0].name), [_SHAPE, 0])
        if function in (min, max) and all(self._is(each, types.Number) for each in call.args):
            comparison = operator.lt if function is min else operator.gt
            beats = self.context.get_function(comparison, types.boolean(result, result))
            numbers = [self._cast_var(each, result) for each in call.args]
            return reduce(lambda best, new: self.builder.select(beats(self.builder, (new, best)), new, best), numbers)
        return None

    def _is(self, variable: Any, kind: type) -> bool:
        return isinstance(self.typeof(variable.name), kind)

    def _axes_indexed(self, array: Any, index: Any) -> int:
        """Return the number of indices if whole numbers index a contiguous array of numbers, unchecked; and else 0."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        indices = index_kind.types if isinstance(index_kind, types.BaseTuple) else [index_kind]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and isinstance(kind.dtype, types.Number)
        is_whole = all(isinstance(each, types.Integer) for each in indices)
        return len(indices) if is_plain and kind.aligned and is_whole and not config.BOUNDSCHECK else 0

    def _address(self, array: Any, index: Any, entry_size: Any = None) -> Any:
        """Return where the indexed entry starts. It is one number, or else a view of `entry_size` numbers."""
        builder, description = self.builder, self.loadvar(array.name)
        kind, value = self.typeof(index.name), self.loadvar(index.name)
        is_tuple, offset = isinstance(kind, types.BaseTuple), None
        for axis, axis_kind in enumerate(kind if is_tuple else [kind]):
            place = self.context.cast(
                builder, builder.extract_value(value, axis) if is_tuple else value, axis_kind, types.intp
            )
            length = builder.extract_value(description, [_SHAPE, axis])
            if axis_kind.signed:  # a negative index counts from the end
                place = builder.select(cgutils.is_neg_int(builder, place), builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        offset = offset if entry_size is None else builder.mul(offset, entry_size)
        return builder.gep(builder.extract_value(description, _DATA), [offset])

    def _view(self, array: Any, index: Any, axes: int) -> Any:
        """Return the array that is left once its first `axes` axes are indexed."""
        builder, kind, description = self.builder, self.typeof(array.name), self.loadvar(array.name)
        fields = {
            (field, axis - axes): builder.extract_value(description, [field, axis])
            for field in (_SHAPE, _STRIDES)
            for axis in range(axes, kind.ndim)
        }
        size = reduce(builder.mul, [fields[_SHAPE, axis] for axis in range(kind.ndim - axes)])
        view = self.context.get_value_type(kind.copy(ndim=kind.ndim - axes))(None)
        view = builder.insert_value(view, self._address(array, index, size), _DATA)
        view = builder.insert_value(view, builder.extract_value(description, _ITEM_SIZE), _ITEM_SIZE)
        for place, value in [(_SIZE, size), *fields.items()]:
            view = builder.insert_value(view, value, place)
        return view


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class DirectLoweringPass(typed_passes.NativeLowering):
    """The pass that takes the place of numba's own."""

    _name = "direct_lowering"
    lowering_class = _DirectLowering
