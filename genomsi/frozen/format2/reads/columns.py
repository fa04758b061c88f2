"""Regular titles, as Illumina's are: each is one of a few templates, with numbers in its gaps.

The numbers are coded in columns. One with few distinct values lists them once and holds their ranks, which finds the
grid of a patterned flow cell, and costs nothing where there is only one.

Implements "Columns" in docs/format-reads.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, Row, Rows, int_fields
from genomsi.errors import ArchiveError
from genomsi.frozen.common.coding.logistic import Layout, WeightRows, code_choice
from genomsi.frozen.common.coding.numbers import NUMBER_SIZE, code_number, code_signed
from genomsi.frozen.common.coding.range_coder import Coder, decoder, encoder, finish
from genomsi.frozen.common.text.names import decode_names, encode_names
from genomsi.frozen.container.fields import FieldReader, string, varint
from genomsi.frozen.format2.reads.lines import GAP, NEWLINE, Lines, lines_of, padded, read_number, write_number
from genomsi.jit.bits import VECTOR_BYTES, bit_length, greatest, least
from genomsi.jit.kernels import helper, kernel

MOST_COLUMNS, MOST_COLUMNS_BEFORE_4 = 64, 24  # by format; the first is the template's number
_TITLES_PER_TEMPLATE, _TITLES_PER_LISTED_VALUE = 16, 3  # at least
_HISTORIES = 8  # whether a column's last three values were repeats
_CHANGES = 3  # how many columns to the right have changed in this title
_IS_LETTER = np.array([bytes([byte]).isalpha() for byte in range(256)])

_layout = Layout()
_LISTED = _layout.table(NUMBER_SIZE)
_STEP = _layout.table(MOST_COLUMNS * NUMBER_SIZE)
_IS_RELATIVE = _layout.table(1)
_REPEATS = _layout.table(MOST_COLUMNS * _CHANGES * _HISTORIES, trust=0.5)
_VALUE = _layout.table(MOST_COLUMNS * _CHANGES * NUMBER_SIZE)

# `listed` is how many distinct values are listed, or 0. Bit c of `relative`: after c changes, code the difference.
_COLUMN = int_fields("listed", "relative", "last", "history")


class _Table(NamedTuple):
    columns: Annotated[Rows, _COLUMN]
    values: Ints  # column by column, a value or rank for each title
    listed: Ints  # likewise, with room for as many


@kernel
def _split(text: Bytes, count: int, templates: Bytes, values: Ints) -> tuple[int, int]:
    """Take the numbers out, and keep each template that differs from the one before. Returns their size and width.

    A title with fewer numbers repeats the rest from the title before it. A width of 0 means that there are too many.
    """
    position = size = previous = kept = 0
    width = 1
    for title in range(count):
        start, column = size, 1
        while text[np.uint64(position)] != NEWLINE:
            value, stop = read_number(text, position)
            if value >= 0 and not _IS_LETTER[text[np.uint64(stop)]]:
                if column * count == len(values):
                    return 0, 0
                for earlier in range(title if column == width else 0):
                    values[column * count + earlier] = value
                values[np.uint64(column * count + title)], templates[np.uint64(size)] = value, GAP
                column, size, position = column + 1, size + 1, stop
                width = greatest(width, column)
            else:
                for copied in range(position, greatest(stop, position + 1)):
                    templates[np.uint64(size)] = text[np.uint64(copied)]
                    size, position = size + 1, position + 1
        templates[size], size, position = NEWLINE, size + 1, position + 1
        for absent in range(column, width):
            values[absent * count + title] = values[absent * count + title - 1]
        differing = (size - start) ^ (start - previous)
        for offset in range(0 if differing else size - start):
            differing |= templates[np.uint64(previous + offset)] ^ templates[np.uint64(start + offset)]
        if differing:
            previous, kept = start, kept + 1
        else:
            size = start
        values[title] = kept - 1
    return size, width


@kernel
def _choose_differences(table: _Table, count: int, changes: Bytes, savings: Ints) -> None:
    """Decide where each column is delta coded, by the bits that this would save, and set its `relative`.

    `changes` and `savings` are room to work in.
    """
    for number in range(len(table.columns) - 1, -1, -1):
        savings[0] = savings[1] = savings[2] = last = 0
        for title in range(count if table.columns[number].listed != 1 else 0):
            value = table.values[number * count + title]
            if value != last:
                savings[changes[title]] += (
                    2 * (bit_length(value) - bit_length(greatest(value - last, last - value))) - 3
                )
                changes[title], last = least(changes[title] + 1, _CHANGES - 1), value
        table.columns[number].relative = (savings[0] > 0) | (savings[1] > 0) << 1 | (savings[2] > 0) << 2


@helper
def _code_heading(coder: Coder, weights: Rows, number: int, column: Row, listed: Ints) -> None:
    column.listed = code_number(coder, weights, _LISTED, column.listed)
    if column.listed > len(listed):
        raise ArchiveError("a column of the titles has more values than titles")
    last = -1
    for rank in range(column.listed):
        last += 1 + code_number(coder, weights, _STEP + number * NUMBER_SIZE, listed[rank] - last - 1)
        listed[rank] = last
    for changes in range(_CHANGES if column.listed != 1 else 0):
        column.relative |= code_choice(coder, weights, _IS_RELATIVE, column.relative >> changes & 1 == 1) << changes


@kernel
def _code(coder: Coder, weights: WeightRows, table: _Table, count: int) -> None:
    """Code the numbers of `count` titles. A decoder fills `table.values`.

    They go right to left, since the fields that change fastest come last and tell whether the others do.
    """
    for number in range(len(table.columns)):
        _code_heading(coder, weights, number, table.columns[number], table.listed[number * count :][:count])
    for title in range(count):
        changes = 0
        for number in range(len(table.columns) - 1, -1, -1):
            column = table.columns[np.uint64(number)]
            if column.listed == 1:
                continue
            value, context = table.values[np.uint64(number * count + title)], number * _CHANGES + changes
            repeats = code_choice(
                coder, weights, _REPEATS + context * _HISTORIES + column.history, value == column.last
            )
            column.history = (2 * column.history + repeats) & _HISTORIES - 1
            if not repeats:
                if column.relative >> changes & 1:
                    column.last += code_signed(coder, weights, _VALUE + context * NUMBER_SIZE, value - column.last)
                else:
                    column.last = code_number(coder, weights, _VALUE + context * NUMBER_SIZE, value)
                if column.last < 0 or 0 < column.listed <= column.last:
                    raise ArchiveError("a number in a title is out of range")
                changes = least(changes + 1, _CHANGES - 1)
            table.values[np.uint64(number * count + title)] = column.last


@kernel
def _join(templates: Lines, table: _Table, count: int, out: Bytes) -> int:
    """Fill `out` with `count` titles, each a template with its numbers put back. Returns their size."""
    size = 0
    for title in range(count):
        number = position = 0
        byte = GAP
        while byte != NEWLINE:
            if size > len(out) - VECTOR_BYTES:
                raise ArchiveError("the titles are longer than declared")
            if byte != GAP:
                out[np.uint64(size)], size = byte, size + 1
            elif number == len(table.columns):
                raise ArchiveError("a title has more numbers than there are columns")
            else:
                first, listed = number * count, table.columns[np.uint64(number)].listed
                value = table.values[np.uint64(first + title)] if listed != 1 else 0
                value = table.listed[np.uint64(first + value)] if listed else value
                if number:
                    size = write_number(out, size, value)
                elif value < len(templates.offsets) - 1:
                    position = templates.offsets[value]
                else:
                    raise ArchiveError("a title has no template")
                number += 1
            byte, position = templates.text[np.uint64(position)], position + 1
        out[size], size = NEWLINE, size + 1
    return size


def _new_table(width: int, count: int) -> _Table:
    return _Table(np.zeros(width, _COLUMN), np.empty(width * count, np.int64), np.empty(width * count, np.int64))


def _list_values(table: _Table, count: int) -> None:
    for column, values, listed in zip(table.columns, *(each.reshape(-1, count) for each in table[1:]), strict=False):
        if values.min() == values.max():
            column["listed"], listed[0] = 1, values[0]
        elif values.max() < 8 * count:  # far quicker than sorting
            is_present = np.bincount(values) > 0
            if _TITLES_PER_LISTED_VALUE * len(distinct := np.flatnonzero(is_present)) <= count:
                column["listed"], listed[: len(distinct)] = len(distinct), distinct
                values[:] = np.cumsum(is_present)[values] - 1


def encode_columns(titles: bytes, most_columns: int) -> bytes | None:
    """None if the titles are not regular enough."""
    if (count := titles.count(NEWLINE)) < _TITLES_PER_TEMPLATE or GAP in titles:
        return None
    table, changed = _new_table(min(len(titles) // count, most_columns), count), np.empty(len(titles), np.uint8)
    size, width = _split(padded(titles), count, changed, table.values)
    templates = changed[:size].tobytes().split(b"\n")[:-1]
    numbers = {template: number for number, template in enumerate(dict.fromkeys(templates))}
    if not width or _TITLES_PER_TEMPLATE * len(numbers) > count:
        return None
    table.values[:count] = np.array([numbers[template] for template in templates])[table.values[:count]]
    table, coder = table._replace(columns=table.columns[:width]), encoder(64 * width * count)
    _list_values(table, count)
    _choose_differences(table, count, np.zeros(count, np.uint8), np.zeros(_CHANGES, np.int64))
    _code(coder, _layout.weights(), table, count)
    return varint(width) + varint(len(numbers)) + string(encode_names(b"\n".join([*numbers, b""]))) + finish(coder)


def decode_columns(data: bytes, count: int, limit: int) -> bytes:
    fields = FieldReader(data)
    width, template_count = fields.varint(MOST_COLUMNS), fields.varint(count)
    if width * count > limit:
        raise ArchiveError("the titles are longer than declared")
    templates, table = lines_of(decode_names(fields.string(), template_count, limit)), _new_table(width, count)
    _code(decoder(data[fields.position :]), _layout.weights(), table, count)
    out = np.empty(limit + VECTOR_BYTES, np.uint8)
    return out[: _join(templates, table, count, out)].tobytes()
