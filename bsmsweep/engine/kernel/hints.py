"""Hints that make a kernel faster and change no result. In plain Python they do nothing."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from bsmsweep.engine.kernel.blocks import Block, Named, layout, size


def indexable(values: tuple[Any, ...]) -> Named:
    """A tuple for a loop to index. Numba's own indexing makes a jump table, which stops the loop being unrolled."""
    return values


@type_callable(indexable)
def _type_indexable(context: Any) -> Any:
    return lambda values: Block(layout("first"), values.dtype)


@lower_builtin(indexable, types.UniTuple)
def _lower_indexable(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    items = cgutils.unpack_tuple(builder, values[0])
    pointer = cgutils.alloca_once(builder, items[0].type, len(items))
    for i, item in enumerate(items):
        builder.store(item, builder.gep(pointer, [ir.IntType(64)(i)]))
    return pointer


def temporary(like: Named) -> Named:
    """A block like another that no other pointer can reach, so the compiler may keep it in registers."""
    return like


@type_callable(temporary)
def _type_temporary(context: Any) -> Any:
    return lambda like: like


@lower_builtin(temporary, Block)
def _lower_temporary(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.alloca_once(builder, values[0].type.pointee, size(signature.args[0].part))


def reread() -> None:
    """In a loop that is short of registers: stops the compiler from first copying all that it reads to the stack."""


type_callable(reread)(lambda _: lambda: types.none)


@lower_builtin(reread)
def _lower_reread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], True)
    return context.get_dummy_value()


def stream(block: Named, index: int, value: Any) -> None:
    """Sets `block[index]`, which must be aligned, without taking it into the caches."""
    block[index] = value


type_callable(stream)(lambda _: lambda block, index, value: types.none)


@lower_builtin(stream, Block, types.Integer, types.Any)
def _lower_stream(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    store = builder.store(values[2], builder.gep(values[0], [values[1]]))
    store.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))
    return context.get_dummy_value()
