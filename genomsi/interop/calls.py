"""Each sample's alleles and the reference it agrees with, kept in a temporary file until all can be merged.

A *place* counts bases through the whole reference in its file's order, with one place unused after each record.
"""

import mmap
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from genomsi.arrays import Bytes, Ints, offsets_of
from genomsi.interop.assembly import Assembly, Bases
from genomsi.interop.differences import Texts, find_differences
from genomsi.interop.stretches import Stretch, collinear_stretches
from genomsi.reference.loaded import LoadedReference


class Calls(NamedTuple):
    """One sample's. All arrays rise."""

    places: Ints  # of the first base of each REF
    offsets: Ints  # where each one's line starts in `alleles`, and where the last ends
    same_starts: Ints  # the stretches in which the sample is known to equal the reference
    same_stops: Ints
    alleles: Bytes  # lines of REF, a tab, and ALT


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

    def _in_stretch(self, stretch: Stretch, sample: Bases) -> tuple[Ints, Ints, list[bytes]]:
        """The places of its calls, the bounds of what is equal around them, and their lines."""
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
        bounds = (
            found["start"] - before,
            found["stop"] + is_leading,
            found["position"] - before,
            found["end"] + is_leading,
        )
        lines = [
            b"".join((old.data[start:stop], b"\t", new.data[position:end], b"\n"))
            for start, stop, position, end in zip(*(bound.tolist() for bound in bounds), strict=True)
        ]
        origin = stretch.start + self._contigs.shifts[stretch.record]
        return bounds[0] + origin, same + origin, lines

    def calls(self, assembly: Assembly) -> Calls:
        none = np.empty(0, np.int64)
        places, same, sizes, texts = [none], [none], [none], []
        for stretch in collinear_stretches(assembly, self._reference):
            new_places, new_same, lines = self._in_stretch(stretch, assembly.bases)
            places.append(new_places)
            same.append(new_same)
            sizes.append(np.fromiter(map(len, lines), np.int64, len(lines)))
            texts.append(b"".join(lines))
        bounds, alleles = np.concatenate(same), np.frombuffer(b"".join(texts), np.uint8)
        return Calls(np.concatenate(places), offsets_of(np.concatenate(sizes)), bounds[::2], bounds[1::2], alleles)


def spooled(samples: Iterator[Calls], file: IO[bytes]) -> list[Calls]:
    """The same calls as views of a file, so that memory holds only one sample's at a time."""
    layouts = []
    file.write(bytes(8))  # an empty file cannot be mapped
    for calls in samples:
        layout = []
        for array in calls:
            layout.append((array.dtype, len(array), file.tell()))
            file.writelines((np.ascontiguousarray(array).data, bytes(-array.nbytes % 8)))
        layouts.append(layout)
    file.flush()
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return [Calls._make(np.frombuffer(mapped, *where) for where in layout) for layout in layouts]
