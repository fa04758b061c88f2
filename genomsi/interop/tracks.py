"""What the picture shows of a sample: edits and unaligned bases, in equal bins along its longest records."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from genomsi.arrays import Ints, Rows, offsets_of
from genomsi.fastx.records import record_name
from genomsi.frozen.common.genomes.profile import decode_profile, edit_positions
from genomsi.frozen.common.sequence.script import BLANK, POOL, REFERENCE
from genomsi.frozen.container.streams import OUTLINE_PART, Stream
from genomsi.frozen.decoding.interface import DecodedBlock
from genomsi.pipeline.alignments import alignment_of
from genomsi.pipeline.decoder import Decoder, OutlineDecoder

Floats: TypeAlias = NDArray[np.float64]

_BINS = 500  # along the longest record
_SHORTEST_BIN = 1000
_LEAST_ALIGNED_SHARE = 0.1  # of a bin, for its density to mean anything


class Track(NamedTuple):
    name: str
    edges: Ints
    density: Floats  # edits per 1,000 bases that are copied from the reference; NaN where hardly any are
    unaligned: Floats  # the share of the bin's bases
    blank: Floats  # the share that lies in long runs of N


class SampleTracks(NamedTuple):
    name: str
    records: int
    tracks: list[Track]


class _Block(NamedTuple):
    segments: Rows
    edits: Floats  # two rows: places in the block, and how many edits in copies from the reference precede each


def _bases_before(segments: Rows, chosen: NDArray[np.bool_], places: NDArray[np.generic]) -> Floats:
    return np.interp(places.astype(float), offsets_of(segments["length"]), offsets_of(segments["length"] * chosen))


def _estimated(decoder: OutlineDecoder, sample: int) -> Iterator[_Block]:
    """A bin of the profile has its edits spread evenly over the bases in it that can have any."""
    for block in decoder.blocks_of(sample):
        entry, segments = decoder.reader.entry(block), decoder.segments(block)
        counts = decode_profile(decoder.reader.streams(block, OUTLINE_PART)[Stream.PROFILE])
        edges, is_aligned = np.linspace(0, entry.bases, len(counts) + 1), segments["kind"] == REFERENCE
        places = np.union1d(edges, segments["position"])
        is_copied = is_aligned | (segments["kind"] == POOL)
        rates = counts / np.maximum(np.diff(_bases_before(segments, is_copied, edges)), 1)
        edits = (
            np.diff(_bases_before(segments, is_aligned, places)) * rates[edges.searchsorted(places[:-1], "right") - 1]
        )
        yield _Block(segments, np.array((places, np.append(0, np.cumsum(edits)))))


def _exact(decoder: Decoder, block: DecodedBlock) -> _Block:
    script = alignment_of(block, decoder)
    segments = script.segments
    positions = edit_positions(script._replace(segments=segments[segments["kind"] == REFERENCE]))
    places, counts = np.unique(positions, return_counts=True)
    totals = offsets_of(counts)
    steps = np.column_stack((places, places + 1)).reshape(-1), np.column_stack((totals[:-1], totals[1:])).reshape(-1)
    return _Block(segments, np.column_stack(((-1.0, 0.0), np.array(steps, float))))


def read_tracks(decoder: OutlineDecoder, sample: int, most_records: int) -> SampleTracks:
    """Exact counts if the decoder has the reference; otherwise the stored estimate."""
    entry = decoder.reader.samples[sample]
    block_starts, (titles, offsets) = decoder.block_offsets(sample), decoder.record_table(sample)
    lengths = np.diff(offsets)
    shown = sorted(record for record in np.argsort(-lengths, kind="stable")[:most_records] if lengths[record])
    if not shown:
        return SampleTracks(entry.name, len(titles), [])
    width = max(lengths.max() // _BINS, _SHORTEST_BIN)
    edges = [np.linspace(0, length, max(length // width, 1) + 1).astype(np.int64) for length in lengths[shown]]
    places = np.concatenate([offsets[record] + own for record, own in zip(shown, edges, strict=True)])

    totals = np.zeros((3, len(places)))
    blocks = (
        decoder.map_blocks(sample, partial(_exact, decoder))
        if isinstance(decoder, Decoder)
        else _estimated(decoder, sample)
    )
    for (segments, edits), start in zip(blocks, block_starts[:-1], strict=True):
        totals[0] += np.interp(places - start, *edits)
        totals[1:] += [_bases_before(segments, segments["kind"] == kind, places - start) for kind in (REFERENCE, BLANK)]

    tracks, parts = [], np.split(totals, np.cumsum(list(map(len, edges)))[:-1], axis=1)
    for record, own, part in zip(shown, edges, parts, strict=True):
        (edits, aligned, blank), sizes = np.diff(part), np.diff(own)
        density = np.where(aligned > _LEAST_ALIGNED_SHARE * sizes, 1000 * edits / np.maximum(aligned, 1), np.nan)
        tracks.append(Track(record_name(titles[record]), own, density, 1 - (aligned + blank) / sizes, blank / sizes))
    return SampleTracks(entry.name, len(titles), tracks)
