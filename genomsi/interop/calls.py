"""A column's alleles, and the reference that it agrees with.

A *place* counts bases through the whole reference in its file's order, with one place unused after each record.
"""

from typing import NamedTuple

import numpy as np

from genomsi.arrays import Ints, offsets_of
from genomsi.interop.assembly import Bases
from genomsi.interop.differences import Texts, find_differences
from genomsi.interop.stretches import Stretch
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


class Caller:
    def __init__(self, reference: LoadedReference, contigs: Contigs) -> None:
        reference.check()
        self._reference, self._contigs = reference, contigs
        self._bases = Bases(reference.arrays.planes, reference.arrays.symbols)

    def _in_stretch(self, stretch: Stretch, sample: Bases) -> Calls:
        old, new = self._bases.letters(stretch.start, stretch.stop), sample.letters(stretch.position, stretch.end)
        runs, first = stretch.runs.copy(), 0
        runs["start"] -= stretch.start
        runs["position"] -= stretch.position
        found = find_differences(Texts(old, new), runs)
        is_indel = (found["start"] == found["stop"]) | (found["position"] == found["end"])
        is_leading = is_indel & (found["start"] == 0)
        if is_leading.any() and stretch.start != self._reference.starts[stretch.record]:
            # The stretch begins inside a repeat, whose length in the sample is therefore unknown.
            first, found, is_indel, is_leading = found["stop"][0], found[1:], is_indel[1:], is_leading[1:]
        same = np.concatenate(([first], np.column_stack((found["start"], found["stop"])).reshape(-1), [len(old)]))
        before = is_indel & ~is_leading  # VCF has no empty allele, so an indel takes in the base before it, or after
        starts, stops = found["start"] - before, found["stop"] + is_leading
        positions, ends = found["position"] - before, found["end"] + is_leading
        alleles = b"".join(
            b"".join((old.data[start:stop], new.data[position:end]))
            for start, stop, position, end in np.column_stack((starts, stops, positions, ends)).tolist()
        )
        origin = stretch.start + self._contigs.shifts[stretch.record]
        sites = np.column_stack((starts + origin, stops - starts, ends - positions)).reshape(-1)
        return Calls(sites, same + origin, alleles)

    def calls(self, stretches: list[Stretch], sample: Bases) -> Calls:
        none = np.empty(0, np.int64)
        parts = [Calls(none, none, b""), *(self._in_stretch(stretch, sample) for stretch in stretches)]
        sites, same, alleles = zip(*parts, strict=True)
        return Calls(np.concatenate(sites), np.concatenate(same), b"".join(alleles))
