"""Four numbers side by side, on which a kernel computes with one vector instruction.

`Lanes` have + - * / with each other and with floats. Comparing them gives a mask, with & and |.
No lane's result depends on another's. Without the compiler, both are NumPy arrays.
"""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import box, lower_builtin, models, register_model, type_callable

from uavmec_gym.types import FloatArray

LANES = 4
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_FLOATS, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_BITS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    """numba's name for `Lanes` or for a mask."""


_LANES, _MASK = _VectorType("lanes"), _VectorType("lane_mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(
            manager, kind, _FLOATS if kind == _LANES else ir.VectorType(ir.IntType(1), LANES)
        )


@box(_VectorType)  # type: ignore[untyped-decorator]
def _to_python(kind: Any, vector: Any, boxing: Any) -> Any:
    """A kernel gives Python a tuple of four."""
    item = types.float64 if kind == _LANES else types.boolean
    items = [boxing.builder.extract_element(vector, _INDEX(index)) for index in range(LANES)]
    four = types.UniTuple(item, LANES)
    return boxing.box(four, boxing.context.make_tuple(boxing.builder, four, items))


def _compiles(result: Any, emit: Callable[..., Any], *kinds: Any) -> Callable[[Function], Function]:
    """In a kernel, the function is `emit(builder, *values)` for arguments of these kinds.

    A float may stand for `Lanes`, and an array stands for the address of its first four numbers.
    """

    def fits(given: Any, kind: Any) -> bool:
        if kind is types.Array:
            return isinstance(given, kind) and (given.dtype, given.layout) == (types.float64, "C")
        return bool(given == kind or (kind == _LANES and given == types.float64))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = []
        for value, given, kind in zip(arguments, signature.args, kinds, strict=True):
            if kind is types.Array:
                data = context.make_array(given)(context, builder, value).data
                value = builder.bitcast(data, _FLOATS.as_pointer())
            values.append(_joined(builder, *[value] * LANES) if kind == _LANES != given else value)
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result == types.none else emitted

    def register(function: Function) -> Function:
        def is_ours(given: tuple[Any, ...]) -> bool:
            """numba has operators of its own for floats."""
            return function.__module__ == __name__ or set(given) != {types.float64}

        def typer(*given: Any) -> Any:
            given = tuple(map(types.unliteral, given))
            return result if is_ours(given) and all(map(fits, given, kinds)) else None

        # numba binds the arguments to the typer's signature.
        typers: list[Callable[..., Any]] = [
            lambda a: typer(a),
            lambda a, b: typer(a, b),
            lambda a, b, c: typer(a, b, c),
            lambda a, b, c, d: typer(a, b, c, d),
        ]
        type_callable(function)(lambda _: typers[len(kinds) - 1])
        choices = [(kind, types.float64) if kind == _LANES else (kind,) for kind in kinds]
        for given in itertools.product(*choices):
            if is_ours(given):
                lower_builtin(function, *given)(lower)
        return function

    return register


def _joined(builder: Any, *values: Any) -> Any:
    vector = ir.Constant(_FLOATS, ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(index))
    return vector


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind, full = ir.FunctionType(_FLOATS, [_FLOATS] * len(values)), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), values)

    return emit


def _register_operators() -> None:
    build = ir.IRBuilder
    for name, emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        _compiles(_LANES, getattr(build, emit), _LANES, _LANES)(getattr(operator, name))
    for name, emit in {"and_": "and_", "or_": "or_"}.items():
        _compiles(_MASK, getattr(build, emit), _MASK, _MASK)(getattr(operator, name))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        compare = functools.partial(lambda sign, b, x, y: b.fcmp_ordered(sign, x, y), sign)
        _compiles(_MASK, compare, _LANES, _LANES)(getattr(operator, name))
    _compiles(_LANES, build.fneg, _LANES)(operator.neg)
    _compiles(_MASK, build.not_, _MASK)(operator.invert)


_register_operators()


@_compiles(_LANES, _joined, *[types.float64] * LANES)
def lanes(a: float, b: float, c: float, d: float) -> Lanes:
    """These four."""
    return np.array([a, b, c, d])


@_compiles(_LANES, lambda _, value: value, _LANES)
def filled(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(LANES, value)


@_compiles(types.float64, ir.IRBuilder.extract_element, _LANES, types.int64)
def lane(values: Lanes, index: int) -> float:
    """One of the four."""
    value: float = values[index]
    return value


@_compiles(_LANES, lambda builder, address: builder.load(address, align=8), types.Array)
def read(array: FloatArray) -> Lanes:
    """The numbers in an array of four."""
    return array.copy()


@_compiles(types.none, lambda b, address, x: b.store(x, address, align=8), types.Array, _LANES)
def write(array: FloatArray, values: Lanes) -> None:
    """Store `values` in an array of four."""
    array[:] = values


@_compiles(_LANES, ir.IRBuilder.select, _MASK, _LANES, _LANES)
def where(mask: Mask, yes: Lanes, no: Lanes) -> Lanes:
    """`yes` in the lanes of the mask, and `no` in the others."""
    return np.where(mask, yes, no)


def _any(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


@_compiles(types.boolean, _any, _MASK)
def any_lane(mask: Mask) -> bool:
    """Whether the mask holds in some lane."""
    return bool(mask.any())


@_compiles(_LANES, _llvm("fmuladd"), _LANES, _LANES, _LANES)
def fused(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a × b + c, in one instruction where the processor has it."""
    return a * b + c


@_compiles(_LANES, _llvm("sqrt"), _LANES)
def root(values: Lanes) -> Lanes:
    """The square roots."""
    return np.sqrt(values)


@_compiles(_LANES, _llvm("rint"), _LANES)
def rounded(values: Lanes) -> Lanes:
    """The nearest whole numbers."""
    return np.rint(values)


@_compiles(_LANES, _llvm("fabs"), _LANES)
def magnitude(values: Lanes) -> Lanes:
    """The absolute values."""
    return np.abs(values)


@_compiles(_LANES, lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x), _LANES, _LANES)
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """`min` in each lane."""
    return np.where(b < a, b, a)


@_compiles(_LANES, lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x), _LANES, _LANES)
def larger(a: Lanes, b: Lanes) -> Lanes:
    """`max` in each lane."""
    return np.where(b > a, b, a)


def _exponent(builder: Any, values: Any) -> Any:
    biased = builder.lshr(builder.bitcast(values, _BITS), _BITS([52] * LANES))
    narrow = builder.trunc(biased, ir.VectorType(_INDEX, LANES))
    return builder.fsub(builder.sitofp(narrow, _FLOATS), _FLOATS([1023.0] * LANES))


@_compiles(_LANES, _exponent, _LANES)
def exponent(values: Lanes) -> Lanes:
    """⌊log₂⌋ of positive numbers."""
    return np.frexp(values)[1] - 1.0


def _power_below(builder: Any, values: Any) -> Any:
    kept = builder.and_(builder.bitcast(values, _BITS), _BITS([0x7FF << 52] * LANES))
    return builder.bitcast(kept, _FLOATS)


@_compiles(_LANES, _power_below, _LANES)
def power_below(values: Lanes) -> Lanes:
    """2 to the power of `exponent`."""
    return 2.0 ** exponent(values)
