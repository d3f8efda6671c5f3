"""Packs of eight floats that kernels keep in the processor's vector registers.

Many rows are only ten or twenty numbers long, and the compiler's own vector loops take longer than that to
start. Each function's body says what it does, and runs where compiling is switched off; the code below it is what a
kernel gets instead. Packs also take +, - and *, with each other or with a float.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Floats

WIDTH = 8
Pack = Any


def load(row: Floats, start: int) -> Pack:
    """Return the WIDTH numbers from `start` on. The row must be contiguous and long enough.

    Only NUMBA_BOUNDSCHECK=1 checks its length.
    """
    return row[start : start + WIDTH].reshape(WIDTH).copy()


def store(row: Floats, start: int, pack: Pack) -> None:
    """Write the pack into the row from `start` on, under the same conditions as `load`."""
    row[start : start + WIDTH] = pack


def copies(number: float) -> Pack:
    """Return a pack with the number in every lane."""
    return np.full(WIDTH, float(number))


def counting_from(number: float) -> Pack:
    """Return the pack (number, number + 1, ...)."""
    return number + np.arange(float(WIDTH))


def where_less(first: Pack, second: Pack, if_less: Pack, otherwise: Pack) -> Pack:
    """Return `if_less` in the lanes where first < second, and `otherwise` in the rest."""
    return np.where(first < second, if_less, otherwise)


def greater(first: Pack, second: Pack) -> Pack:
    """Return the maximum, lane by lane."""
    return np.maximum(first, second)


def keep_loops_short() -> None:
    """Keep the calling kernel's loops from being unrolled. Entering such a loop takes longer than three packs do."""


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


_PACK = _PackType()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _register(function: Callable[..., Any], emit: Any, result: Any = _PACK) -> None:
    """Make a kernel's calls of the function compile to the LLVM instructions that `emit` builds."""
    type_callable(function)(lambda _: wraps(function)(lambda *_: result))
    lower_builtin(function, *[types.Any] * function.__code__.co_argcount)(_lowering(emit))


def _lowering(emit: Any) -> Any:
    """Wrap `emit` for numba. It is given a row and a start as one address, and every other argument as a pack."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, operands = list(zip(signature.args, values, strict=True)), []
        if given and isinstance(given[0][0], types.Array):
            (kind, row), (index, start), *given = given
            assert (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")
            array = context.make_array(kind)(context, builder, row)
            start = context.cast(builder, start, index, types.intp)
            if config.BOUNDSCHECK:
                cgutils.do_boundscheck(context, builder, start, builder.sub(array.nitems, start.type(WIDTH - 1)))
            address = builder.gep(array.data, [start])
            operands.append(builder.bitcast(address, _VECTOR.as_pointer()))
        for kind, value in given:
            if kind != _PACK:
                value = _broadcast(builder, context.cast(builder, value, kind, types.float64))
            operands.append(value)
        result = emit(builder, *operands)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return lower


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _select(builder: Any, first: Any, second: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), if_less, otherwise)


def _register_operator(instruction: str, *operations: Callable[..., Any]) -> None:
    lower = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: _PACK if _PACK in (a, b) else None)
        for kinds in ((_PACK, _PACK), (_PACK, types.Number), (types.Number, _PACK)):
            lower_builtin(operation, *kinds)(lower)


_register(keep_loops_short, lambda builder: builder.function.attributes.add("optsize"), types.none)
_register(load, lambda builder, address: builder.load(address, align=8))
_register(store, lambda builder, address, pack: builder.store(pack, address, align=8), types.none)
_register(copies, lambda builder, pack: pack)
_register(counting_from, lambda builder, pack: builder.fadd(pack, _VECTOR([float(k) for k in range(WIDTH)])))
_register(where_less, _select)
_register(greater, lambda builder, first, second: _select(builder, first, second, second, first))
_register_operator("fadd", operator.add, operator.iadd)
_register_operator("fsub", operator.sub, operator.isub)
_register_operator("fmul", operator.mul)
