"""docs/format3-reads.md is enough to decode all that is written of reads in formats 3 and 4."""

import hashlib
import json
import random

import numpy as np
import pytest

from genomsi.encode.settings import DEFAULT
from genomsi.frozen.format3.reads.stretches import STRETCH, Limits, encode_stretches
from genomsi.frozen.format3.reads.tallies import LEVELS
from tests.golden_inputs import inputs, write
from tests.golden_inputs_reads3 import SMALL_BATCHES, inputs_of_reads_3
from tests.second_decoder.archive import decode_archive
from tests.second_decoder.reads3 import is_assembled
from tests.second_decoder.reads3_stretches import Stretches
from tests.second_decoder.reference import Reference, read_records

WAYS = {
    *("way 0 to source 0", "way 1 to source 1", "way 2 to source 2", "way 5 to source 0", "way 5 to source 1"),
    *(f"way {way} to source {source}" for way in (3, 4) for source in (0, 1, 3)),
    *(f"way {way} on strand {strand}" for way in (0, 1, 3, 4, 5) for strand in range(2)),
    *("way 2 on strand 0", "facing a linked read", "facing the read before", "a read from the block before"),
    *(f"a mate anchored in source {source}" for source in range(4)),
    *("a mate without stretches", "a mate's novel bases after another block's"),
    *(f"tally {tree}" for tree in range(10) if tree != 3),
    *("a halved tally", "a length beyond the tally"),
    *(f"a link to {carrier}" for carrier in ("nothing", "itself", "an earlier block", "an earlier sample")),
    *(f"an extension from {source}" for source in ("source 0", "source 1", "source 2", "itself")),
    *("a first extension", "a further extension", "an extension with modelled bases", "an extension with plain bases"),
    *(f"conversion {conversion} on strand {strand}" for conversion in (1, 2) for strand in range(2)),
    *(f"change {change}" for change in (1, 2, 3)),
    *("a substitution inside", "a substitution at the end", "a trainer"),
    *(f"qualities of plan {plan}" for plan in range(6)),
    *("a first escape", "a later escape"),
}
STREAMS = {  # and case_by_reference, which is allowed but never written
    *("mates", "titles", "tags", "lines", "comments", "relatives", "consensus", "novel", "novel_plain"),
    *("segments", "edits", "symbols", "case", "uracil", "qualities"),
}


@pytest.mark.filterwarnings("ignore:only")
def test_the_page_decodes_all_of_reads_as_they_are_written_today(tmp_path, from_format_3):
    reference, samples = inputs()[0], []
    archives = inputs_of_reads_3(read_records(reference)[0].upper())
    write(folder := tmp_path / "reads", reference, archives, DEFAULT._replace(**SMALL_BATCHES, shortcut_share=0))
    for name, digests in json.loads((folder / "sha256.json").read_text()).items():
        decoded = decode_archive((folder / name).read_bytes(), Reference(reference))
        assert {sample.file_name.decode(): hashlib.sha256(sample.text).hexdigest() for sample in decoded} == digests
        samples += decoded
    blocks = [block for sample in samples if is_assembled(sample) for block in sample.blocks]
    assert set().union(*(block.met for block in blocks)) == WAYS
    assert {name for block in blocks for name, data in block.streams.items() if data} == STREAMS
    mated = {(is_assembled(sample.mate), is_assembled(sample)) for sample in samples if sample.mate}
    assert mated >= {(True, True), (True, False), (False, True)}


@pytest.mark.parametrize("size", [3 * 10**9, 2**40])
def test_the_page_decodes_places_in_a_reference_too_large_for_a_test(size):
    rng, limits = random.Random(1), Limits(size, 128, 128, 128)
    places = rng.choices([rng.choice((1, -1)) * rng.randrange(200, size - 200) for _ in range(30)], k=100)
    written = np.array([(0, 0, 50 * r, 0, 50, place, 0) for r, place in enumerate(places)], STRETCH)
    stream = encode_stretches(written, np.full(100, 50), np.empty(0, np.int64), limits, LEVELS)
    stretches, _ = Stretches(bytes(stream), limits, set()).decode([50] * 100, [0] * 100)
    assert [stretch.place for stretch in stretches] == places
