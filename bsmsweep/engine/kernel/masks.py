"""`for lane in lanes_of(mask)` in a kernel: the lanes where a mask is true, for what is done run by run."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from bsmsweep.engine.kernel.compiler import inline, instruction
from bsmsweep.engine.kernel.lanes import Mask

_BITS = ir.IntType(64)


class _TrueLanes(types.SimpleIteratorType):
    """Points to a bit for each lane that is still to come."""

    def __init__(self) -> None:
        super().__init__("true_lanes", types.intp)


@register_model(_TrueLanes)
class _TrueLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _TrueLanes) -> None:
        super().__init__(manager, kind, _BITS.as_pointer())


@instruction
def lanes_of(typing_context: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.count))
        return cgutils.alloca_once_value(builder, builder.zext(bits, _BITS))

    return _TrueLanes()(mask), emit


@lower_builtin("iternext", _TrueLanes)
@iternext_impl(RefType.UNTRACKED)
def _next_lane(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    bits = builder.load(values[0])
    result.set_valid(builder.icmp_unsigned("!=", bits, _BITS(0)))
    result.yield_(builder.cttz(bits, cgutils.false_bit))
    builder.store(builder.and_(bits, builder.sub(bits, _BITS(1))), values[0])


@inline
def first_lane(mask: Mask) -> int:
    for lane in lanes_of(mask):
        return lane
    return 0
