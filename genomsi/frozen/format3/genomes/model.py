"""The model of a block's operations. It needs no bases, only the liftovers of the history.

Implements "Operations" in docs/format3-genomes.md.
"""

import numpy as np

from genomsi.arrays import Ints, Row, Rows, copied, scratch, sparingly
from genomsi.errors import ArchiveError, RoomError
from genomsi.frozen.common.coding.logistic import Layout, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_number_in, code_signed, code_symbol
from genomsi.frozen.common.coding.range_coder import (
    Coder,
    code_raw_bits,
    code_uniform,
    decoder,
    encoder,
    finish,
    most_items,
)
from genomsi.frozen.container.spacing import GUARD
from genomsi.frozen.format3.genomes.cursor import (
    STATE,
    Cursor,
    Model,
    lift,
    note_exit,
    pass_copy,
    passed_before,
    reversion,
)
from genomsi.frozen.format3.genomes.history import (
    FIRST_BLOCK,
    LIFTOVER_AT,
    History,
    Liftover,
    fixed_liftovers,
    forward,
    piece_at,
    piece_starts_of,
    place_of,
)
from genomsi.frozen.format3.genomes.operations import (
    ADD_NOVEL,
    ADD_TANDEM,
    DELETE,
    END,
    INSERT,
    MOST_INSERTED,
    OPERATION,
    SUBSTITUTE,
    SWITCH,
    OperationRows,
    Shape,
)
from genomsi.jit.bits import bit_length, greatest, least, trailing_zeros
from genomsi.jit.kernels import helper, inlined, kernel

EXITS = 4
_REVERT, _JUMP, _KINDS = 8, 9, 10  # only other ways to code a substitution and a switch
_BASES_PER_ROW = 64  # of a liftover, on average and at least
_FIRST_TRAINERS, _TRAINER_EVERY = 64, 16  # the others hand on the weights that they got, which saves memory
_MAGNITUDES, _DENSITIES = 13, 16

_layout = Layout()
_KIND = _layout.table(2 * _KINDS * 16, trust=0.5)
_KIND_BY_DENSITY = _layout.table(2 * _DENSITIES * _MAGNITUDES * 16, trust=4)
_FROM_END = _layout.table(_KINDS * _MAGNITUDES, trust=0.5)
_SHORT_OF_END = _layout.table(_KINDS * NUMBER_SIZE, trust=0.5)
_THIRDS = _layout.table(2 * _DENSITIES * NUMBER_SIZE, trust=1)
_THIRDS_AFTER = _layout.table(_KINDS * _MAGNITUDES * NUMBER_SIZE, trust=4)
_REMAINDER = _layout.table(2 * _MAGNITUDES * 4, trust=2)
_REMAINDER_AFTER = _layout.table(_MAGNITUDES * 16 * 4, trust=6)
_RUN_BITS = _layout.table(_KINDS * 32, trust=1)
_RUN_BITS_BY_DENSITY = _layout.table(_DENSITIES * _MAGNITUDES * 32, trust=4)
_DIGITS = _layout.table(2 * 32 * 32, trust=1)
_PASSED = _layout.table(2 * NUMBER_SIZE, trust=0.5)
_CHANGE = _layout.table(_MAGNITUDES * 4, trust=1)
_CHANGE_BY_DENSITY = _layout.table(_DENSITIES * 4 * 4, trust=4)
_SIZE = _layout.table(_KINDS * NUMBER_SIZE, trust=0.5)
_RANK = _layout.table(_KINDS * NUMBER_SIZE, trust=0.5)
_RANK_AFTER = _layout.table(_MAGNITUDES * 4 * NUMBER_SIZE, trust=4)
_WHICH_EXIT = _layout.table(_KINDS * EXITS, trust=0.5)
_SHIFT = _layout.table(2 * 2 * 3 * NUMBER_SIZE, trust=0.5)
_IS_REVERSE = _layout.table(2, trust=1)
_PIECE = _layout.table(2 * NUMBER_SIZE, trust=0.5)
_OFFSET = _layout.table(2 * NUMBER_SIZE, trust=0.5)


def new_model() -> Model:
    return Model(_layout.weights(), np.arange(FIRST_BLOCK))


def order_with_newcomers(model: Model, history: History[Liftover]) -> Ints:
    """A copy of the order of sources, led by the block that has joined the history since."""
    return np.concatenate((np.arange(len(model.order), FIRST_BLOCK + history.count), model.order))


@inlined
def _substitutes(kind: int) -> bool:
    return (1 << SUBSTITUTE | 1 << _REVERT) >> kind & 1 == 1


@inlined
def _is_edit(kind: int) -> bool:
    """Whether the present source is kept."""
    return (1 << SUBSTITUTE | 1 << _REVERT | 1 << INSERT | 1 << DELETE) >> kind & 1 == 1


@inlined
def _magnitude(value: int) -> int:
    return least(bit_length(value) * 3 + 1 >> 2, _MAGNITUDES - 1)


@inlined
def _density(state: Row) -> int:
    return least(state.density >> 4, _DENSITIES - 1)


@helper
def _code_edit_run(coder: Coder, cursor: Cursor, is_indel: int, run: int) -> int:
    """In thirds and a remainder, since substitutions in a gene tend to lie whole codons apart."""
    state, weights = cursor.state, cursor.model.weights
    coarse = _THIRDS + (is_indel * _DENSITIES + _density(state)) * NUMBER_SIZE
    fine = _THIRDS_AFTER + (state.previous * _MAGNITUDES + state.magnitude) * NUMBER_SIZE
    thirds = code_number_in(coder, weights, coarse, fine, run // 3)
    follows = state.previous == SUBSTITUTE and not is_indel
    coarse = _REMAINDER + 4 * (2 * _magnitude(thirds) + follows)
    fine = _REMAINDER_AFTER + 4 * (16 * _magnitude(thirds) + state.remainders) if follows else coarse
    remainder = code_symbol(coder, weights, coarse, fine, 2, run % 3)
    state.remainders = (state.remainders << 2 | (remainder if follows else 3)) & 15
    return 3 * thirds + remainder


@helper
def _code_last_run(coder: Coder, cursor: Cursor, kind: int, run: int) -> int:
    """The run before a source is left: from the end of its piece, or by digits, of which a round number has few."""
    state, weights = cursor.state, cursor.model.weights
    room, size = state.stop - state.at, bit_length(run)
    digits = greatest(size - 1 - trailing_zeros(run), 0)
    is_near_end = bit_length(room - run) < digits + 3
    if code_choice(coder, weights, _FROM_END + kind * _MAGNITUDES + _magnitude(room >> 2), is_near_end):
        return room - code_number(coder, weights, _SHORT_OF_END + kind * NUMBER_SIZE, room - run)
    fine = _RUN_BITS_BY_DENSITY + 32 * (_density(state) * _MAGNITUDES + _magnitude(room >> 2))
    size = code_symbol(coder, weights, _RUN_BITS + 32 * kind, fine, 5, size)
    if size < 2:
        return size
    tree = _DIGITS + 32 * (2 * size + (kind == SWITCH))
    digits = code_symbol(coder, weights, tree, tree, 5, digits)
    if digits >= size:
        raise ArchiveError("a run has too many digits")
    inner = code_raw_bits(coder, digits - 1, run >> size - digits)
    return 1 << size - 1 | (2 * inner + 1 << size - 1 - digits if digits else 0)


@helper
def _nearest_exit(cursor: Cursor, operation: Row) -> int:
    """The exit from which a switch is best predicted, or -1 if a jump is cheaper."""
    source = cursor.sources[operation.size]
    offset = operation.value - piece_at(source, operation.value)[1]
    chosen, fewest = -1, 3 + bit_length(len(piece_starts_of(source))) + bit_length(offset)
    for rank in range(EXITS):
        shift = operation.value - place_of(source, cursor.exits[rank])
        bits = bit_length(greatest(shift, -shift))
        if bits < 30 and bits + bits // 4 + 2 * (rank > 0) < fewest:
            chosen, fewest = rank, bits + bits // 4 + 2 * (rank > 0)
        if fewest <= 2:
            break
    return chosen


@helper
def _code_source(coder: Coder, cursor: Cursor, kind: int, number: int) -> int:
    """By its rank among the sources, which it then leads: move-to-front coding."""
    state, order, rank = cursor.state, cursor.model.order, 0
    while not coder.state.decoding and order[rank] != number:
        rank += 1
    coarse = _RANK + (kind if state.previous != END else END) * NUMBER_SIZE
    fine = _RANK_AFTER + (4 * _magnitude(state.rank) + (state.magnitude + 1) // 4) * NUMBER_SIZE
    rank = state.rank = code_number_in(coder, cursor.model.weights, coarse, fine, rank)
    if rank >= len(order):
        raise ArchiveError("a copy has no source")
    number = order[rank]
    for index in range(np.uint64(rank)):
        order[np.uint64(rank) - index] = order[np.uint64(rank) - index - np.uint64(1)]
    order[0] = number
    return number


@helper
def _code_jump(coder: Coder, cursor: Cursor, number: int, target: int) -> int:
    """A place in a source by its piece, and its distance from that one's start."""
    state, weights, source = cursor.state, cursor.model.weights, cursor.sources[number]
    starts, begins = piece_starts_of(source), state.position == cursor.piece_starts[state.pieces]
    is_reverse = code_choice(coder, weights, _IS_REVERSE + begins, target < 0)
    if number < FIRST_BLOCK:
        position = code_uniform(coder, starts[1], forward(target))
        return ~position if is_reverse else position
    piece, start, _ = (0, 0, 0) if coder.state.decoding else piece_at(source, target)
    piece = state.piece + code_signed(coder, weights, _PIECE + begins * NUMBER_SIZE, piece - state.piece)
    if not 0 <= piece < len(starts) - 1:
        raise ArchiveError("a copy starts outside its source")
    state.piece = piece if begins else state.piece
    offset = code_number(coder, weights, _OFFSET + begins * NUMBER_SIZE, target - start)
    return offset - starts[piece + 1] if is_reverse else starts[piece] + offset


@helper
def _code_switch(coder: Coder, cursor: Cursor, kind: int, exit_: int, operation: Row) -> None:
    state, weights = cursor.state, cursor.model.weights
    number, target = _code_source(coder, cursor, kind, operation.size), operation.value
    if kind == _JUMP:
        target, exit_ = _code_jump(coder, cursor, number, target), EXITS - 1
    else:
        tree = _WHICH_EXIT + EXITS * state.previous
        exit_ = code_symbol(coder, weights, tree, tree, 2, exit_)
        place = place_of(cursor.sources[number], cursor.exits[exit_])
        way = 2 if exit_ else 1 if state.source < 0 or number == state.source else 0
        table = _SHIFT + (4 * way + 2 * (number < FIRST_BLOCK) + state.shifted) * NUMBER_SIZE
        target = place + code_signed(coder, weights, table, target - place)
        state.shifted = target != place
    for rank in range(exit_, 0, -1):
        cursor.exits[rank] = cursor.exits[rank - 1]
    piece, _, state.stop = piece_at(cursor.sources[number], target)
    if piece < 0:
        raise ArchiveError("a copy starts outside its source")
    operation.size, operation.value, state.source, state.at = number, target, number, target


@helper
def _code_addition(coder: Coder, cursor: Cursor, kind: int, operation: Row) -> None:
    """Bases that are not copied, or a deletion."""
    state, weights, bounds = cursor.state, cursor.model.weights, cursor.bounds
    size = operation.size = 1 + code_number(coder, weights, _SIZE + kind * NUMBER_SIZE, operation.size - 1)
    if kind == DELETE:
        state.at += size
    elif kind == INSERT:
        if size > MOST_INSERTED:
            raise ArchiveError("an insertion is too long")
        operation.value = code_raw_bits(coder, 2 * size, operation.value)
        state.position += size
    elif kind == ADD_NOVEL:
        lift(cursor, size, bounds.reference_stop + state.pooled)
        state.pooled, state.source = state.pooled + size, -1
    else:
        if kind == ADD_TANDEM:
            operation.value = 1 + code_number(coder, weights, _SIZE + _JUMP * NUMBER_SIZE, operation.value - 1)
            if operation.value > state.pooled - bounds.slot_start:
                raise ArchiveError("a tandem repeat lies outside its slot in the pool")
        state.position, state.source = state.position + size, -1


@helper
def _code_run(coder: Coder, cursor: Cursor, kind: int, passed: int, operation: Row) -> None:
    """Code and pass the operation's run, and any substitution after it."""
    state, weights, run, change = cursor.state, cursor.model.weights, operation.run, operation.value
    if kind == _REVERT:
        table = _PASSED + (state.previous == _REVERT) * NUMBER_SIZE
        run, change = reversion(cursor, code_number(coder, weights, table, passed))
    elif _is_edit(kind):
        run = _code_edit_run(coder, cursor, kind != SUBSTITUTE, run)
    else:
        run = _code_last_run(coder, cursor, kind, run)
    is_substitution = _substitutes(kind)
    if run < 0 or state.at + run + is_substitution > state.stop:
        raise ArchiveError("a copy runs past its source")
    pass_copy(cursor, run + is_substitution)
    if kind == SUBSTITUTE:
        fine = _CHANGE_BY_DENSITY + 4 * (4 * _density(state) + state.change)
        change = state.change = code_symbol(coder, weights, _CHANGE + 4 * _magnitude(run), fine, 2, change)
        cursor.substitutions[state.substitutions] = 4 * (state.position - 1) + change
        state.substitutions += 1
    operation.run, operation.value, state.magnitude = run, change, _magnitude(run)
    state.density += 16 * bit_length(run) - state.density >> 2


@kernel
def _code(coder: Coder, cursor: Cursor, operations: OperationRows, pieces: int, bases: int) -> int:
    """Code operations until so many pieces have ended, and return their count. Fills the arrays of `cursor`."""
    state, weights, encoding, count = cursor.state, cursor.model.weights, not coder.state.decoding, 0
    while state.pieces < pieces:
        if count == len(operations):
            raise RoomError("there are too many operations")
        operation, has_source = operations[count], state.source >= 0
        kind, way = operation.kind if encoding else 0, 0
        if encoding and kind == SUBSTITUTE:
            way = passed_before(cursor, operation)
            kind = _REVERT if 0 <= way < 1 << bit_length(operation.run) // 2 else kind
        elif encoding and kind == SWITCH:
            note_exit(cursor, operation.run)
            way = _nearest_exit(cursor, operation)
            kind = _JUMP if way < 0 else kind
        fine = _KIND_BY_DENSITY + 16 * ((2 * _density(state) + has_source) * _MAGNITUDES + state.magnitude)
        kind = code_symbol(coder, weights, _KIND + 16 * (2 * state.previous + has_source), fine, 4, kind)
        if kind >= _KINDS or (not has_source and (_substitutes(kind) or kind == DELETE)):
            raise ArchiveError("an operation is impossible")
        if has_source:
            _code_run(coder, cursor, kind, way, operation)
        else:
            operation.run = 0
        if not _is_edit(kind):
            note_exit(cursor, 0)
        if kind == END:
            state.pieces, state.source = state.pieces + 1, -1
            cursor.piece_starts[state.pieces] = state.position
        elif (1 << SWITCH | 1 << _JUMP) >> kind & 1:
            _code_switch(coder, cursor, kind, way, operation)
        elif not _substitutes(kind):
            _code_addition(coder, cursor, kind, operation)
        if (
            state.position > bases
            or state.pooled > cursor.bounds.slot_stop
            or (state.source >= 0 and state.at > state.stop)
        ):
            raise ArchiveError("the operations do not fit their block")
        operation.kind = SUBSTITUTE if kind == _REVERT else SWITCH if kind == _JUMP else kind
        state.previous, count = kind, count + 1
    if state.position != bases or state.pooled != cursor.bounds.slot_stop:
        raise ArchiveError("the operations do not fill their block")
    if not state.rows:
        lift(cursor, 0, GUARD + bases)
    return count


def _run(
    coder: Coder, operations: Rows, room: list[Ints], shape: Shape, history: History[Liftover], model: Model
) -> tuple[int, Liftover, Model]:
    state, fixed = np.zeros(1, STATE)[0], fixed_liftovers(shape.bounds)
    state["source"], state["pooled"], state["previous"] = -1, shape.bounds.slot_start, END
    trained = Model(copied(model.weights), order_with_newcomers(model, history))
    sources, piece_starts = history.table(*fixed).view(LIFTOVER_AT), np.zeros(shape.pieces + 1, np.int64)
    cursor = Cursor(state, trained, sources, shape.bounds, np.full(EXITS, GUARD), piece_starts, *room)
    count, rows = _code(coder, cursor, operations, shape.pieces, shape.bases), state["rows"]
    filled = (array[:size].copy() for array, size in zip(room, (rows, rows, state["substitutions"]), strict=True))
    is_trainer = history.count < _FIRST_TRAINERS or history.count % _TRAINER_EVERY == 0
    return count, Liftover.of(piece_starts, *filled), trained if is_trainer else Model(model.weights, trained.order)


def _room(shape: Shape, operations: int) -> list[tuple[int, type]]:
    rows = shape.bases // _BASES_PER_ROW + _BASES_PER_ROW
    return [(rows, np.int64), (rows, np.int64), (operations, np.int64)]


def encode_operations(
    operations: Rows, shape: Shape, history: History[Liftover], model: Model
) -> tuple[bytes, Liftover, Model]:
    """The stream, the block's liftover, and the model as the block leaves it."""
    coder, room = encoder(64 * len(operations)), scratch(*_room(shape, len(operations)))
    _, liftover, model = _run(coder, operations, room, shape, history, model)
    return finish(coder, len(operations)), liftover, model


def decode_operations(
    data: bytes, shape: Shape, history: History[Liftover], model: Model
) -> tuple[Rows, Liftover, Model]:
    def fill(rows: int) -> tuple[Rows, Liftover, Model]:
        operations, *room = scratch((rows, OPERATION), *_room(shape, rows))
        count, liftover, trained = _run(decoder(data), operations, room, shape, history, model)
        return copied(operations[:count]), liftover, trained

    return sparingly(fill, most_items(data, 3 * shape.bases + shape.pieces))
