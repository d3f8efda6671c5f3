"""Packs of eight floats that kernels keep in the processor's vector registers.

Many rows are only ten or twenty numbers long, and the compiler's own vector loops take longer than that to
start. Each function's body says what it does, and runs where compiling is switched off; the code below it is what a
kernel gets instead. Packs also take +, - and *, with each other or with a float.
"""

import operator
from collections.abc import Callable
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
    """The row must be contiguous, and reach WIDTH numbers past `start`. Only NUMBA_BOUNDSCHECK=1 checks that."""
    return row[start : start + WIDTH].reshape(WIDTH).copy()


def store(row: Floats, start: int, pack: Pack) -> None:
    row[start : start + WIDTH] = pack


def copies(number: float) -> Pack:
    return np.full(WIDTH, float(number))


def counting_from(number: float) -> Pack:
    return number + np.arange(float(WIDTH))


def where_less(first: Pack, second: Pack, if_less: Pack, otherwise: Pack) -> Pack:
    return np.where(first < second, if_less, otherwise)


def greater(first: Pack, second: Pack) -> Pack:
    return np.maximum(first, second)


def keep_loops_short() -> None:
    """Keeps the calling kernel's loops from being unrolled. Entering such a loop takes longer than three packs do."""


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


_PACK, _REGISTER = _PackType(), ir.VectorType(ir.DoubleType(), WIDTH)
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REGISTER))


def _compiles(function: Callable[..., Any], count: int, result: Any = _PACK) -> Callable[[Any], None]:
    """Registers a function of `count` arguments. Its code is given a row and a start as one address, and else packs."""

    def register(emit: Any) -> None:
        typers = [
            lambda: result,
            lambda a: result,
            lambda a, b: result,
            lambda a, b, c: result,
            lambda a, b, c, d: result,
        ]
        type_callable(function)(lambda _: typers[count])
        lower_builtin(function, *[types.Any] * count)(_lowering(emit))

    return register


def _lowering(emit: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, operands = list(zip(signature.args, values, strict=True)), []
        if given and isinstance(given[0][0], types.Array):
            (kind, row), (index, start), *given = given
            assert (kind.dtype, kind.ndim, kind.layout) == (types.float64, 1, "C")
            array, start = (
                context.make_array(kind)(context, builder, row),
                context.cast(builder, start, index, types.intp),
            )
            if config.BOUNDSCHECK:
                cgutils.do_boundscheck(context, builder, start, builder.sub(array.nitems, start.type(WIDTH - 1)))
            address = builder.gep(array.data, [start])
            operands.append(builder.bitcast(address, _REGISTER.as_pointer()))
        for kind, value in given:
            operands.append(
                value if kind == _PACK else _spread(builder, context.cast(builder, value, kind, types.float64))
            )
        result = emit(builder, *operands)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return lower


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_REGISTER(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _select(builder: Any, first: Any, second: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), if_less, otherwise)


def _arithmetic(instruction: str, *operations: Callable[..., Any]) -> None:
    lower = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: _PACK if _PACK in (a, b) else None)
        for kinds in ((_PACK, _PACK), (_PACK, types.Number), (types.Number, _PACK)):
            lower_builtin(operation, *kinds)(lower)


_compiles(keep_loops_short, 0, types.none)(lambda builder: builder.function.attributes.add("optsize"))
_compiles(load, 2)(lambda builder, address: builder.load(address, align=8))
_compiles(store, 3, types.none)(lambda builder, address, pack: builder.store(pack, address, align=8))
_compiles(copies, 1)(lambda builder, pack: pack)
_compiles(counting_from, 1)(lambda builder, pack: builder.fadd(pack, _REGISTER([float(k) for k in range(WIDTH)])))
_compiles(where_less, 4)(_select)
_compiles(greater, 2)(lambda builder, first, second: _select(builder, first, second, second, first))
_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul)
