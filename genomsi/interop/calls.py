"""A column's alleles, and the reference that it agrees with.

A *place* counts bases through the whole reference in its file's order, with one place unused after each record.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, Rows, offsets_of
from genomsi.interop.assembly import GAP, UNKNOWN, Bases
from genomsi.interop.differences import Texts, find_differences
from genomsi.interop.stretches import Stretch
from genomsi.interop.unknowns import (
    Alignment,
    Spans,
    fill_unknown,
    is_doubtful,
    spans_of,
    without_gaps,
    without_uncovered_ends,
)
from genomsi.reference.loaded import LoadedReference


class Calls(NamedTuple):
    """One column's, in the order of their places."""

    sites: Ints  # three numbers a call: the place of REF's first base, and the lengths of REF and ALT
    same: Ints  # the starts and stops, in turn, of the stretches in which the column is known to equal the reference
    alleles: bytes  # each call's REF and then its ALT


class Contigs:
    """The reference's records in its file's order."""

    def __init__(self, reference: LoadedReference) -> None:
        order = np.argsort(reference.arrays.file_order)
        self.names = [reference.names[record] for record in order]
        self.lengths: Ints = reference.arrays.lengths[order]
        self.places = offsets_of(self.lengths + 1)
        self.shifts: Ints = self.places[np.argsort(order)] - reference.starts  # by record, from planes to places


def _outside(spans: list[Spans], length: int) -> Ints:
    """The starts and stops, in turn, of what none of these spans touches. An empty span parts its two sides."""
    starts, stops = (np.concatenate(edges) for edges in zip(*spans, strict=True))
    order = np.argsort(starts, kind="stable")
    free = np.column_stack((np.maximum.accumulate(np.append(0, stops[order])), np.append(starts[order], length)))
    return free[free[:, 0] < free[:, 1]].reshape(-1)


def _differences(alignment: Alignment, has_symbols: bool) -> tuple[Rows, list[Spans]]:
    """The differences that are certain, and the spans of the reference in which the sample is not known to be equal."""
    old, new, runs, _ = alignment
    if not has_symbols:
        found = find_differences(Texts(old, new), runs)
        return found, [Spans(found["start"], found["stop"])]
    unknown, gaps = spans_of(new == UNKNOWN), spans_of(new == GAP)
    filled = fill_unknown(alignment, unknown)
    found = find_differences(Texts(old, new), runs)
    is_missing = is_doubtful(found, alignment, unknown) | gaps.meet(found["position"], found["end"])
    if len(gaps.starts):  # to lack only gaps of the reference is to lack nothing
        is_missing |= (found["position"] == found["end"]) & ~spans_of(old != GAP).meet(found["start"], found["stop"])
    # Another sample's insertion here has the base before as its REF, and this one must not seem to have none.
    starts = np.maximum(found["start"] - (is_missing & (found["start"] == found["stop"])), 0)
    return found[~is_missing], [Spans(starts, found["stop"]), filled]


class Caller:
    """Turns stretches into calls."""

    def __init__(self, reference: LoadedReference, contigs: Contigs) -> None:
        reference.check()
        self._reference, self._contigs = reference, contigs
        self.bases = Bases(reference.planes, reference.arrays.symbols)

    def _in_stretch(self, stretch: Stretch, sample: Bases) -> Calls:
        old, new = self.bases.letters(stretch.start, stretch.stop), sample.letters(stretch.position, stretch.end)
        runs, first = stretch.runs.copy(), self._reference.starts[stretch.record]
        runs["start"] -= stretch.start
        runs["position"] -= stretch.position
        has_symbols = len(sample.symbols(*sorted((abs(stretch.position), abs(stretch.end))))) > 0
        alignment = Alignment(old, new, runs, stretch.start - first)
        ends_record = stretch.stop == first + self._reference.arrays.lengths[stretch.record]
        alignment = without_gaps(alignment) if has_symbols else alignment
        alignment = without_uncovered_ends(alignment, alignment.start == 0, ends_record)
        old, new = alignment.old, alignment.new
        found, unequal = _differences(alignment, has_symbols)
        is_indel = (found["start"] == found["stop"]) | (found["position"] == found["end"])
        is_leading = is_indel & (found["start"] == 0)
        if is_leading.any() and alignment.start:
            # The stretch begins inside a repeat, whose length in the sample is therefore unknown.
            found, is_indel, is_leading = found[1:], is_indel[1:], is_leading[1:]
        before = is_indel & ~is_leading  # VCF has no empty allele, so an indel takes in the base before it, or after
        starts, stops = found["start"] - before, found["stop"] + is_leading
        positions, ends = found["position"] - before, found["end"] + is_leading
        alleles = b"".join(
            b"".join((old.data[start:stop], new.data[position:end]))
            for start, stop, position, end in np.column_stack((starts, stops, positions, ends)).tolist()
        )
        origin = first + alignment.start + self._contigs.shifts[stretch.record]
        sites = np.column_stack((starts + origin, stops - starts, ends - positions)).reshape(-1)
        return Calls(sites, _outside(unequal, len(old)) + origin, alleles.replace(b"-", b"N"))  # the reference's gaps

    def calls(self, stretches: list[Stretch], sample: Bases) -> Calls:
        none = np.empty(0, np.int64)
        parts = [Calls(none, none, b""), *(self._in_stretch(stretch, sample) for stretch in stretches)]
        sites, same, alleles = zip(*parts, strict=True)
        return Calls(np.concatenate(sites), np.concatenate(same), b"".join(alleles))
