"""Fixed-width SIMD vectors for kernels, for loops that LLVM cannot vectorise by itself.

`load`, `store`, `+` and `*` mean what they say, lane by lane. LLVM maps any width onto the registers of the CPU at
hand, so results are the same everywhere. Loads and stores honour NUMBA_BOUNDSCHECK.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

HAS_AVX512 = "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)


class Vector(types.Type):
    def __init__(self, dtype: types.Type, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    if config.BOUNDSCHECK:
        for index in (args[1], builder.add(args[1], args[1].type(vector.lanes - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [args[1]]), context.get_value_type(vector).as_pointer())


def _splat(context: Any, builder: Any, value: Any, kind: types.Type, vector: Vector) -> Any:
    """A scalar in every lane; a vector as it is."""
    if kind == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None))


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`array[index : index + lanes]` of a contiguous 1D array. `lanes` is a constant."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, vector), align=1)

    return vector(array, types.intp, lanes), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, vector), align=1)

    return types.void(array, types.intp, vector), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address, word = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t), ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # To read, into all levels, as data.

    return types.void(array, types.intp), generate


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """Signed integer lanes as int32."""
    wide = Vector(types.int32, vector.lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(args[0], context.get_value_type(wide))

    return wide(vector), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of integer lanes, in their own type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.vector.reduce.add.v{vector.lanes}i{vector.dtype.bitwidth}"
        prototype = ir.FunctionType(args[0].type.element, [args[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), args)

    return vector.dtype(vector), generate


@intrinsic
def at_least(typing: Any, vector: Any, bound: Any) -> Any:
    """A mask whose bit k is set where lane k of a signed integer vector is at least `bound`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.icmp_signed(">=", args[0], _splat(context, builder, args[1], bound, vector))
        return builder.zext(builder.bitcast(lanes, ir.IntType(vector.lanes)), ir.IntType(64))

    return types.int64(vector, bound), generate


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane k of `chosen` where bit k of `mask` is set, and of `otherwise` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.trunc(args[0], ir.IntType(chosen.lanes))
        return builder.select(builder.bitcast(bits, ir.VectorType(ir.IntType(1), chosen.lanes)), args[1], args[2])

    return chosen(types.int64, chosen, chosen), generate


def _define(operation: Any, on_integers: str, on_floats: str) -> None:
    @type_callable(operation)
    def result_type(typing: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vector) else None

    @lower_builtin(operation, Vector, types.Any)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        instruction = getattr(builder, on_floats if isinstance(left.dtype, types.Float) else on_integers)
        return instruction(args[0], _splat(context, builder, args[1], right, left))


_define(operator.add, "add", "fadd")
_define(operator.mul, "mul", "fmul")
