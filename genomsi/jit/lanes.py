"""Vectors of integers in portable LLVM, written with Python's operators.

LLVM splits a vector into whatever registers the processor has, so every processor computes the same.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from genomsi.jit.deferred import cgutils, intrinsic, ir, types, word


@contextlib.contextmanager
def counting(builder: Any, first: Any, stop: Any, step: int) -> Iterator[Any]:
    """What is emitted within runs for each word of `range(first, stop, step)`."""
    with cgutils.for_range_slice(builder, first, stop, word(step)) as (index, _):
        yield index


def switch(builder: Any, value: Any, cases: Iterable[int], emit: Callable[[int], Any]) -> Any:
    """Emit code for each constant that a word may be. Returns the word that the one which runs gives, if any."""
    result = cgutils.alloca_once_value(builder, word(0))
    for case in cases:
        with builder.if_then(builder.icmp_signed("==", value, word(case))):
            builder.store(emit(case) or word(0), result)
    return builder.load(result)


class Lanes:
    """A vector of integers or of flags. The other operand may be one too, or an integer for all lanes."""

    def __init__(self, builder: Any, value: Any, signed: bool = True) -> None:
        self._builder, self.value, self.count, self._signed = builder, value, value.type.count, signed

    def _new(self, value: Any) -> Self:
        return type(self)(self._builder, value, self._signed)

    def like(self, other: Any) -> Self:
        """As many lanes of the same width, holding a word or a Python integer each, or a list of those."""
        kind = self.value.type
        if isinstance(other, Lanes):
            return self._new(other.value)
        if isinstance(other, int | list):
            return self._new(kind(other if isinstance(other, list) else [other] * self.count))
        narrow = self._builder.trunc(other, kind.element)
        return self._new(self._builder.insert_element(kind(None), narrow, ir.IntType(32)(0))).picked([0] * self.count)

    def __add__(self, other: Any) -> Self:
        return self._new(self._builder.add(self.value, self.like(other).value))

    def __sub__(self, other: Any) -> Self:
        return self._new(self._builder.sub(self.value, self.like(other).value))

    def __mul__(self, other: Any) -> Self:
        return self._new(self._builder.mul(self.value, self.like(other).value))

    def __floordiv__(self, other: Any) -> Self:
        """Of unsigned lanes. Processors take them one by one."""
        return self._new(self._builder.udiv(self.value, self.like(other).value))

    def divided_as_doubles(self, other: Any) -> Self:
        """The same for up to 32 bits, and quicker. It is for encoders, since a decoder keeps to integers."""
        doubles = ir.VectorType(ir.DoubleType(), self.count)
        quotient = self._builder.fdiv(*(self._builder.uitofp(each.value, doubles) for each in (self, self.like(other))))
        return self._new(self._builder.fptoui(quotient, self.value.type))

    def __or__(self, other: Any) -> Self:
        return self._new(self._builder.or_(self.value, self.like(other).value))

    def __and__(self, other: Any) -> Self:
        return self._new(self._builder.and_(self.value, self.like(other).value))

    def __xor__(self, other: Any) -> Self:
        return self._new(self._builder.xor(self.value, self.like(other).value))

    def __lshift__(self, other: Any) -> Self:
        return self._new(self._builder.shl(self.value, self.like(other).value))

    def __rshift__(self, other: Any) -> Self:
        """By less than the width of a lane."""
        shift = self._builder.ashr if self._signed else self._builder.lshr
        return self._new(shift(self.value, self.like(other).value))

    def __gt__(self, other: Any) -> Self:
        compare = self._builder.icmp_signed if self._signed else self._builder.icmp_unsigned
        return self._new(compare(">", self.value, self.like(other).value))

    def equals(self, other: Any) -> Self:
        return self._new(self._builder.icmp_signed("==", self.value, self.like(other).value))

    def _call(self, operation: str, result: Any, *operands: Self) -> Any:
        """`operation` has {} where LLVM's name for it tells signed from unsigned."""
        name = f"llvm.{operation.format('s' if self._signed else 'u')}.v{self.count}i{self.value.type.element.width}"
        signature = ir.FunctionType(result, [self.value.type] * len(operands))
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, [operand.value for operand in operands])

    def as_signed(self, signed: bool) -> Self:
        return type(self)(self._builder, self.value, signed)

    def resized(self, bits: int) -> Self:
        kind, widen = (
            ir.VectorType(ir.IntType(bits), self.count),
            self._builder.sext if self._signed else self._builder.zext,
        )
        return self._new((self._builder.trunc if bits < self.value.type.element.width else widen)(self.value, kind))

    def high_product(self, other: Any) -> Self:
        """The upper half of each product."""
        bits = self.value.type.element.width
        return (self.resized(2 * bits) * self.like(other).resized(2 * bits) >> bits).resized(bits)

    def plus_saturating(self, other: Any) -> Self:
        return self._new(self._call("{}add.sat", self.value.type, self, self.like(other)))

    def minus_saturating(self, other: Any) -> Self:
        return self._new(self._call("{}sub.sat", self.value.type, self, self.like(other)))

    def at_least(self, other: Any) -> Self:
        return self._new(self._call("{}max", self.value.type, self, self.like(other)))

    def at_most(self, other: Any) -> Self:
        return self._new(self._call("{}min", self.value.type, self, self.like(other)))

    def as_bits(self) -> Any:
        """Of fewer than 64 flags: a word with a bit for each."""
        return self._builder.zext(self._builder.bitcast(self.value, ir.IntType(self.count)), ir.IntType(64))

    def count_set(self) -> Any:
        """Of flags: how many are set, as a word."""
        mask = self._builder.bitcast(self.value, ir.IntType(self.count))
        count = self._builder.ctpop(self._builder.zext(mask, ir.IntType(max(self.count, 64))))
        return self._builder.trunc(count, ir.IntType(64))

    def highest(self) -> Any:
        """The greatest lane, as a word."""
        widen = self._builder.sext if self._signed else self._builder.zext
        return widen(self._call("vector.reduce.{}max", self.value.type.element, self), ir.IntType(64))

    def total(self) -> Any:
        """The sum of lanes that are not negative, which must fit in one, as a word."""
        return self._builder.zext(self._call("vector.reduce.add", self.value.type.element, self), ir.IntType(64))

    def running_sums(self) -> Self:
        sums, distance = self, 1
        while distance < self.count:
            sums, distance = sums + sums.moved_up(distance, 0), 2 * distance
        return sums

    def choose(self, if_set: Self, otherwise: Any) -> Self:
        """Of flags: a lane of one or the other."""
        return if_set._new(self._builder.select(self.value, if_set.value, if_set.like(otherwise).value))

    def picked(self, lanes: Sequence[int], following: Any = 0) -> Self:
        """These lanes, where those of `following` are numbered on from the last."""
        order = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self._new(self._builder.shuffle_vector(self.value, self.like(following).value, order))

    def moved_up(self, distance: int, preceding: Any) -> Self:
        """The lowest lanes are filled with the last of `preceding`."""
        return self.like(preceding).picked(range(self.count - distance, 2 * self.count - distance), self)

    def moved_down(self, distance: int, following: Any) -> Self:
        return self.picked(range(distance, self.count + distance), following)


class Carried:
    """Lanes that one turn of a loop leaves to the next."""

    def __init__(self, builder: Any, first: Lanes) -> None:
        self._builder, self._first, self._slot = builder, first, cgutils.alloca_once_value(builder, first.value)

    def load(self) -> Lanes:
        return self._first._new(self._builder.load(self._slot))

    def store(self, lanes: Lanes) -> None:
        self._builder.store(lanes.value, self._slot)


class Memory(NamedTuple):
    """A contiguous array. An index is a word and a constant to add to it."""

    context: Any
    builder: Any
    array: Any
    element: Any
    signed: bool

    def _address(self, count: int, index: Any, offset: int) -> Any:
        first = self.builder.add(word(index) if isinstance(index, int) else index, word(offset))
        if self.context.enable_boundscheck:
            for end in (first, self.builder.add(first, word(count - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, self.array.nitems)
        vector = ir.VectorType(self.element, count)
        return self.builder.bitcast(self.builder.gep(self.array.data, [first]), vector.as_pointer())

    def load(self, count: int, index: Any, offset: int = 0) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(count, index, offset), align=1), self.signed)

    def item(self, index: Any, offset: int = 0) -> Any:
        """One element, as a word."""
        element = self.builder.load(self.builder.bitcast(self._address(1, index, offset), self.element.as_pointer()))
        return (self.builder.sext if self.signed else self.builder.zext)(element, ir.IntType(64))

    def put(self, value: Any, index: Any) -> None:
        """One element, from a word."""
        address = self.builder.bitcast(self._address(1, index, 0), self.element.as_pointer())
        self.builder.store(self.builder.trunc(value, self.element), address)

    def store(self, lanes: Lanes, index: Any, offset: int = 0) -> None:
        """Lanes wider than the array's elements are cut."""
        value = lanes.value
        if value.type.element != self.element:
            value = self.builder.trunc(value, ir.VectorType(self.element, lanes.count))
        self.builder.store(value, self._address(lanes.count, index, offset), align=1)


def vector_code(emit: Callable[..., Any]) -> Callable[..., int]:
    """Turn `emit(builder, *operands)` into a function for kernels that returns a word.

    An array arrives as `Memory`, an integer as a word, and a named tuple as one of those.
    """

    def operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            return Memory(context, builder, array, context.get_data_type(kind.dtype), kind.dtype.signed)
        if isinstance(kind, types.BaseTuple):
            members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            operands = [operand(context, builder, *member) for member in members]
            return kind.instance_class(*operands) if isinstance(kind, types.BaseNamedTuple) else operands
        return context.cast(builder, value, kind, types.int64)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *operand(context, builder, signature.args[0], values[0])) or word(0)

    def typing(_: Any, *kinds: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(emit, typing)
