"""Packs of eight floats that kernels keep in the processor's vector registers.

Many rows are only ten or twenty numbers long, and the compiler's own vector loops take longer than that to
start. Each function's body says what it does, and runs where compiling is switched off; the code below it is what a
kernel gets instead. Packs also take +, -, * and /, with each other or with a float.

A function that works lane by lane takes floats in place of packs, and returns a float if it is given no pack.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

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


def lesser(first: Pack, second: Pack) -> Pack:
    """Return the minimum, lane by lane."""
    return np.minimum(first, second)


def square_root(pack: Pack) -> Pack:
    """Return the square root, lane by lane."""
    return np.sqrt(pack)


def rounded_down(pack: Pack) -> Pack:
    """Return the floor, lane by lane."""
    return np.floor(pack)


def interpolate(table: Floats, place: Pack, row: Pack = 0) -> Pack:
    """Return a row's value at a fractional index, lane by lane. Beyond its ends the row goes on in a straight line.

    The table must be contiguous, and its last axis at least two long. Rows are counted over all its other axes, and one
    beyond the last reads the last. So no argument leads outside the table.
    """
    rows = table.reshape(-1, table.shape[-1])
    row, point = np.clip(row, 0, len(rows) - 1).astype(int), np.clip(place, 0, rows.shape[1] - 2).astype(int)
    return rows[row, point] + (place - point) * (rows[row, point + 1] - rows[row, point])


def sum_of_lanes(pack: Pack) -> float:
    """Return the sum of the pack's numbers."""
    return float(np.sum(pack))


def least_lane(pack: Pack) -> float:
    """Return the least of the pack's numbers."""
    return float(np.min(pack))


def keep_loops_short() -> None:
    """Keep the calling kernel's loops from being unrolled.

    An unrolled loop takes longer to compile, and entering it takes longer than three packs do.
    """


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


_PACK = _PackType()
_FLOAT, _INT = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, WIDTH)
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _register(function: Callable[..., Any], emit: Any, result: Any = None) -> None:
    """Make a kernel's calls of the function compile to the LLVM instructions that `emit` builds.

    Without a type of `result`, the function works lane by lane.
    """
    _declare(function, lambda kinds: result or (_PACK if _PACK in kinds else types.float64))
    lower_builtin(function, types.VarArg(types.Any))(partial(_lower, emit))


def _declare(function: Callable[..., Any], result_of: Callable[[Any], Any]) -> None:
    """Tell numba the type of the function's result, from those of its arguments. None declines them."""

    @templates.infer_global(function)
    class Declaration(templates.AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return None if keywords or (result := result_of(kinds)) is None else templates.signature(result, *kinds)


def _lower(emit: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Call `emit` with a table as numba describes it, and with a row and a start as one address.

    A number is given to it as a pack, unless the result is a float.
    """
    given, operands = list(zip(signature.args, values, strict=True)), []
    if given and isinstance(given[0][0], types.Array):
        kind, array = given.pop(0)
        assert (kind.dtype, kind.layout) == (types.float64, "C")
        array = context.make_array(kind)(context, builder, array)
        operands.append(array if emit is _interpolate else _address(context, builder, array, *given.pop(0)))
    for kind, value in given:
        if kind != _PACK:
            value = context.cast(builder, value, kind, types.float64)
            value = value if signature.return_type == types.float64 else _broadcast(builder, value)
        operands.append(value)
    result = emit(builder, *operands)
    return context.get_dummy_value() if signature.return_type == types.none else result


def _address(context: Any, builder: Any, row: Any, start_kind: Any, start: Any) -> Any:
    assert row.shape.type.count == 1
    start = context.cast(builder, start, start_kind, types.intp)
    if config.BOUNDSCHECK:
        cgutils.do_boundscheck(context, builder, start, builder.sub(row.nitems, start.type(WIDTH - 1)))
    return builder.bitcast(builder.gep(row.data, [start]), _VECTOR.as_pointer())


def _lanes(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Return a vector of these lanes of two others, which are numbered as if they were one."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(lanes))(list(lanes)))


def _broadcast(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, _INT(0))
    return _lanes(builder, first, first, [0] * WIDTH)


def _select(builder: Any, first: Any, second: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), if_less, otherwise)


def _lesser(builder: Any, first: Any, second: Any) -> Any:
    return _select(builder, second, first, second, first)


def _intrinsic(name: str, builder: Any, value: Any) -> Any:
    name = f"llvm.{name}.v{WIDTH}f64" if value.type == _VECTOR else f"llvm.{name}.f64"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), name)
    return builder.call(function, [value])


def _fold(combine: Any, builder: Any, pack: Any) -> Any:
    """Combine the pack's two halves, and those of the result, until one number is left."""
    while half := pack.type.count // 2:
        pack = combine(builder, *(_lanes(builder, pack, pack, range(start, start + half)) for start in (0, half)))
    return builder.extract_element(pack, _INT(0))


def _interpolate(builder: Any, table: Any, place: Any, row: Any = None) -> Any:
    *outer, length = (builder.sitofp(each, _FLOAT) for each in cgutils.unpack_tuple(builder, table.shape))
    ends = [length, builder.fsub(length, _FLOAT(2)), builder.fsub(reduce(builder.fmul, outer, _FLOAT(1)), _FLOAT(1))]
    is_pack, zero = place.type == _VECTOR, place.type(None)
    length, last_point, last_row = (_broadcast(builder, each) if is_pack else each for each in ends)

    def within(index: Any, last: Any) -> Any:
        index = _select(builder, zero, index, index, zero)  # NaN becomes 0 too
        return _intrinsic("floor", builder, _lesser(builder, last, index))

    def pair_at(index: Any) -> Any:
        address = builder.bitcast(builder.gep(table.data, [index]), ir.VectorType(_FLOAT, 2).as_pointer())
        return builder.load(address, align=8)

    point = start = within(place, last_point)
    if row is not None:
        start = builder.fadd(builder.fmul(within(row, last_row), length), point)
    if is_pack:  # eight loads of two neighbours are quicker than two gathers
        starts = builder.fptosi(start, ir.VectorType(_INT, WIDTH))
        parts = [pair_at(builder.extract_element(starts, _INT(lane))) for lane in range(WIDTH)]
        while len(parts) > 2:
            both = range(2 * parts[0].type.count)
            parts = [
                _lanes(builder, first, second, both) for first, second in zip(parts[::2], parts[1::2], strict=True)
            ]
        below, above = (_lanes(builder, parts[0], parts[1], range(side, 2 * WIDTH, 2)) for side in (0, 1))
    else:
        pair = pair_at(builder.fptosi(start, cgutils.intp_t))
        below, above = (builder.extract_element(pair, _INT(side)) for side in (0, 1))
    rise = builder.fmul(builder.fsub(place, point), builder.fsub(above, below), flags=["contract"])
    return builder.fadd(below, rise, flags=["contract"])


def _register_operator(instruction: str, *operations: Callable[..., Any]) -> None:
    lower = partial(_lower, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for operation in operations:
        _declare(operation, lambda kinds: _PACK if _PACK in kinds else None)
        for kinds in ((_PACK, _PACK), (_PACK, types.Number), (types.Number, _PACK)):
            lower_builtin(operation, *kinds)(lower)


_register(keep_loops_short, lambda builder: builder.function.attributes.add("optsize"), types.none)
_register(load, lambda builder, address: builder.load(address, align=8), _PACK)
_register(store, lambda builder, address, pack: builder.store(pack, address, align=8), types.none)
_register(copies, lambda builder, pack: pack, _PACK)
_register(counting_from, lambda builder, pack: builder.fadd(pack, _VECTOR([float(k) for k in range(WIDTH)])), _PACK)
_register(where_less, _select)
_register(greater, lambda builder, first, second: _select(builder, first, second, second, first))
_register(lesser, _lesser)
_register(square_root, partial(_intrinsic, "sqrt"))
_register(rounded_down, partial(_intrinsic, "floor"))
_register(interpolate, _interpolate)
_register(sum_of_lanes, partial(_fold, ir.IRBuilder.fadd), types.float64)
_register(least_lane, partial(_fold, _lesser), types.float64)
_register_operator("fadd", operator.add, operator.iadd)
_register_operator("fsub", operator.sub, operator.isub)
_register_operator("fmul", operator.mul, operator.imul)
_register_operator("fdiv", operator.truediv, operator.itruediv)
