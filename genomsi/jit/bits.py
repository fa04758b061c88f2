"""Machine instructions for kernels, as portable LLVM: bit tricks on words, and 64 bytes at a time.

Words are int64 throughout, because numba turns a sum of signed and unsigned integers into a float.
"""

from collections.abc import Callable
from typing import Any

from genomsi.jit.deferred import cgutils, intrinsic, ir, types, word
from genomsi.jit.kernels import inlined

VECTOR_BYTES = 64
_GOLDEN_RATIO = 0x9E3779B97F4A7C15 - (1 << 64)  # released formats hash with it


def _vector(bits: int, count: int = VECTOR_BYTES) -> Any:
    return ir.VectorType(ir.IntType(bits), count)


def _instruction(emit: Callable[..., Any]) -> Callable[..., int]:
    """Turn `emit(builder, *operands)` into a function for kernels that returns a word.

    Integers arrive as words. An array must be followed by an index, and the two arrive as one pointer.
    """

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given, operands = iter(zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)), []
        for kind, value in given:
            if isinstance(kind, types.Array):
                operands.append(_address(context, builder, kind, value, next(given)[1]))
            else:
                operands.append(context.cast(builder, value, kind, types.int64))
        return emit(builder, *operands) or word(0)

    def typing(context: Any, *kinds: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(kinds)), codegen

    return intrinsic(emit, typing)


def _address(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    if context.enable_boundscheck and kind.dtype == types.uint8:
        for end in (index, builder.add(index, word(VECTOR_BYTES - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.gep(array.data, [index])


def _load(builder: Any, address: Any, bits: int = 8, count: int = VECTOR_BYTES) -> Any:
    return builder.load(builder.bitcast(address, _vector(bits, count).as_pointer()), align=1)


def _store(builder: Any, address: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


def _splat(builder: Any, value: Any, bits: int = 8, count: int = VECTOR_BYTES) -> Any:
    narrow = builder.trunc(value, ir.IntType(bits))
    first = builder.insert_element(_vector(bits, count)(None), narrow, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _vector(32, count)(None))


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


@_instruction
def as_word(builder: Any, value: Any) -> Any:
    """Widen a byte or an unsigned integer before it meets arithmetic."""
    return value


@_instruction
def popcount(builder: Any, value: Any) -> Any:
    return builder.ctpop(value)


@_instruction
def trailing_zeros(builder: Any, value: Any) -> Any:
    """64 for zero."""
    return builder.cttz(value, cgutils.false_bit)


@_instruction
def bit_length(builder: Any, value: Any) -> Any:
    return builder.sub(word(64), builder.ctlz(value, cgutils.false_bit))


@_instruction
def reverse_bits(builder: Any, value: Any) -> Any:
    return builder.bitreverse(value)


@_instruction
def least(builder: Any, first: Any, second: Any) -> Any:
    """`min` for two integers, which numba would compile anew in many callers."""
    return builder.select(builder.icmp_signed("<", first, second), first, second)


@_instruction
def greatest(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed(">", first, second), first, second)


@_instruction
def choose(builder: Any, condition: Any, if_so: Any, otherwise: Any) -> Any:
    """Without a branch, for a condition that the processor cannot foresee."""
    chosen = builder.select(builder.icmp_signed("!=", condition, word(0)), if_so, otherwise)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@_instruction
def multiply_add(builder: Any, value: Any, factor: Any, addend: Any) -> Any:
    """Modulo 2**64. With `*` and `+`, the compiler may assume that a word never overflows."""
    return builder.add(builder.mul(value, factor), addend)


@_instruction
def scramble(builder: Any, value: Any, addend: Any = None) -> Any:
    """The step of every hash: `multiply_add` with a fixed odd factor. The top bits are the best mixed."""
    return builder.add(builder.mul(value, word(_GOLDEN_RATIO)), addend or word(0))


@_instruction
def shift_right(builder: Any, value: Any, count: Any) -> Any:
    """A logical shift by `count` modulo 64."""
    return builder.lshr(value, builder.and_(count, word(63)))


@_instruction
def funnel(builder: Any, low: Any, high: Any, count: Any) -> Any:
    """The 64 bits from bit `count` modulo 64 of the 128-bit number `high:low`."""
    shift = cgutils.get_or_insert_function(builder.module, ir.FunctionType(low.type, [low.type] * 3), "llvm.fshr.i64")
    return builder.call(shift, [high, low, count])


@_instruction
def prefetch(builder: Any, address: Any) -> None:
    """prefetch(array, index): start loading that element into the cache."""
    pointer, option = builder.bitcast(address, cgutils.voidptr_t), ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [pointer.type, option, option, option])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [pointer, option(0), option(3), option(1)])


@_instruction
def bytes_matching(builder: Any, address: Any, mask: Any, value: Any) -> Any:
    """bytes_matching(array, index, mask, value): bit i says whether `array[index + i] & mask == value`."""
    masked = builder.and_(_load(builder, address), _splat(builder, mask))
    return _as_bits(builder, builder.icmp_unsigned("==", masked, _splat(builder, value)))


@_instruction
def entries_matching(builder: Any, address: Any, mask: Any, value: Any) -> Any:
    """As `bytes_matching`, for eight 32-bit entries."""
    masked = builder.and_(_load(builder, address, 32, 8), _splat(builder, mask, 32, 8))
    return _as_bits(builder, builder.icmp_unsigned("==", masked, _splat(builder, value, 32, 8)))


@_instruction
def words_meeting(builder: Any, address: Any, mask: Any) -> Any:
    """words_meeting(array, index, mask): for eight words, bit i says whether `array[index + i] & mask` is not 0."""
    masked = builder.and_(_load(builder, address, 64, 8), _splat(builder, mask, 64, 8))
    return _as_bits(builder, builder.icmp_unsigned("!=", masked, masked.type(None)))


@_instruction
def bytes_below(builder: Any, address: Any, limit: Any) -> Any:
    """bytes_below(array, index, limit): bit i says whether `array[index + i] < limit`."""
    return _as_bits(builder, builder.icmp_unsigned("<", _load(builder, address), _splat(builder, limit)))


@_instruction
def copy_vector(builder: Any, target: Any, source: Any) -> None:
    """copy_vector(target, index, source, index): copy 64 bytes."""
    _store(builder, target, _load(builder, source))


@_instruction
def spread_letters(builder: Any, address: Any, low: Any, high: Any, alphabet: Any) -> None:
    """spread_letters(array, index, low, high, alphabet): 64 two-bit codes each pick a byte of `alphabet`."""
    letters = [_splat(builder, builder.lshr(alphabet, word(8 * code))) for code in range(4)]
    odd, upper = builder.bitcast(low, _vector(1)), builder.bitcast(high, _vector(1))
    pairs = [builder.select(odd, letters[code + 1], letters[code]) for code in (0, 2)]
    _store(builder, address, builder.select(upper, pairs[1], pairs[0]))


@inlined
def low_bits(count: int) -> int:
    """A mask of the lowest `count` bits, or of all 64."""
    return -1 if count >= 64 else (1 << count) - 1
