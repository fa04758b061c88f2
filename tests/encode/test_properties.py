import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import genomsi
from genomsi import limits
from genomsi.frozen.common.edits.hints import quality_hints
from genomsi.frozen.common.edits.model import new_weights
from genomsi.frozen.common.edits.segments import Bounds, decode_segments, encode_segments
from genomsi.frozen.common.edits.walk import decode_edits, encode_edits
from genomsi.frozen.common.sequence.planes import ALPHABET, from_codes, to_bytes
from genomsi.frozen.common.sequence.script import EDIT, REFERENCE, SEGMENT, Script, Sources, apply
from genomsi.frozen.container.spacing import GUARD
from tests.conftest import Lab
from tests.synthetic import CHROMOSOME, fasta, mutated, reverse_complement

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:only")]

block_sizes = st.sampled_from([64, 300, 5_000])
copies = st.builds(
    lambda start, length, strand, rate: strand(mutated(CHROMOSOME[start : start + length], start, rate)),
    st.integers(0, 2_000),
    st.integers(0, 600),
    st.sampled_from([bytes, reverse_complement, bytes.lower]),
    st.sampled_from([0, 0.02, 0.2]),
)
repeats = st.builds(lambda unit, count: unit.encode() * count, st.text("ACGTUNacgn-*", max_size=7), st.integers(1, 120))
residues = st.lists(copies | repeats, max_size=4).map(b"".join)
oddments = st.sampled_from([b"\n", b"\r\n", b"\r", b" ", b">", b"\n>", b"\n;", b"\xef\xbb\xbf", b"\xef"])
fasta_texts = st.lists(
    residues | oddments | st.binary(max_size=5).map(lambda junk: junk.replace(b"\0", b"\1")), max_size=20
)
titles = st.binary(max_size=12).map(lambda title: title.translate(None, b"\r\n\0"))


@st.composite
def fastq_records(draw):
    title, sequence, end = draw(titles), draw(residues), draw(st.sampled_from([b"\n", b"\r\n", b"\n\n"]))
    qualities = bytes(
        np.random.RandomState(len(sequence)).randint(33, draw(st.integers(34, 127)), len(sequence)).tolist()
    )
    widths = draw(st.integers(1, 900)), draw(st.integers(1, 900))
    wrapped = [
        [text[i : i + width] for i in range(0, len(text), width)]
        for text, width in zip((sequence, qualities), widths, strict=True)
    ]
    return end.join([b"@" + title, *wrapped[0], b"+" + draw(st.sampled_from([b"", title, b"x"])), *wrapped[1], b""])


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("properties"))
    lab.reference = genomsi.Reference(lab.reference)
    return lab


@pytest.fixture(autouse=True)
def _restore_block_size(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", limits.BLOCK_BYTES)


@settings(max_examples=60)
@given(fasta_texts, block_sizes)
def test_any_fasta_text_round_trips(lab, pieces, block_size):
    limits.BLOCK_BYTES = block_size
    text = b">" + b"".join(pieces)
    assert lab.round_trip(text).original_bytes == len(text)


@settings(max_examples=40)
@given(st.lists(fastq_records(), min_size=1, max_size=8), block_sizes)
def test_any_fastq_text_round_trips(lab, records, block_size):
    limits.BLOCK_BYTES = block_size
    assert lab.round_trip(b"".join(records)).samples[0].records == len(records)


@settings(max_examples=25)
@given(st.lists(residues, min_size=1, max_size=4), block_sizes, st.data())
def test_fetch_equals_slicing(lab, sequences, block_size, data):
    limits.BLOCK_BYTES = block_size
    records = {f"r{number}": sequence for number, sequence in enumerate(sequences)}
    archive = lab.compress({"before.fa": fasta(b"".join(sequences[::-1])), "sample.fa": fasta(records)})
    with genomsi.open(archive, reference=lab.reference, sample="sample") as opened:
        for name, sequence in data.draw(st.permutations(list(records.items()))):
            start, end = sorted(data.draw(st.integers(0, len(sequence) + 5)) for _ in range(2))
            assert opened.fetch(name, start, end).encode() == sequence[start:end]


@settings(max_examples=15)
@given(st.lists(residues, min_size=1, max_size=3), st.lists(fastq_records(), max_size=6), block_sizes)
def test_archive_bytes_do_not_depend_on_the_thread_count(lab, genomes, reads, block_size):
    limits.BLOCK_BYTES = block_size
    samples = {f"g{number}.fa": fasta(genome) for number, genome in enumerate(genomes)} | {"r.fq": b"".join(reads)}
    archives = [lab.compress(samples, threads=threads, reference=lab.folder / "reference.fa") for threads in (1, 2, 5)]
    assert len({archive.read_bytes() for archive in archives}) == 1


SOURCE = CHROMOSOME[:300] + b"A" * 90 + b"CA" * 40 + b"GATTC" * 9 + CHROMOSOME[300:2_000]
changes = st.tuples(st.integers(0, 150), st.sampled_from("SID"), st.text("ACGT", min_size=1, max_size=64))


def edit_row(position, length, added):
    planes = (sum((ALPHABET.index(base) >> plane & 1) << i for i, base in enumerate(added)) for plane in (0, 1))
    return position, length, *(np.uint64(plane).astype(np.int64) for plane in planes)


@given(st.lists(st.tuples(st.integers(0, 600), st.booleans(), st.lists(changes, max_size=6)), min_size=1, max_size=4))
def test_any_edit_script_round_trips(plans):
    segments, edits, expected = [], [], b""
    for start, reverse, steps in plans:
        position, text, first = start, b"", len(edits)
        for gap, kind, letters in steps:
            text, position = text + SOURCE[position : position + gap], position + gap
            added = {"S": letters[0].encode(), "I": letters.encode(), "D": b""}[kind]
            if kind != "S" or added[0] != SOURCE[position]:
                edits.append(edit_row(GUARD + position, {"S": 0, "I": len(added), "D": -len(letters)}[kind], added))
                text, position = text + added, position + {"S": 1, "I": 0, "D": len(letters)}[kind]
        text += SOURCE[position : position + 8]
        segments.append(
            (REFERENCE, len(expected), len(text), GUARD + start, position + 8 - start, reverse, first, len(edits))
        )
        expected += reverse_complement(text) if reverse else text
    script = Script(np.array(segments, SEGMENT), np.array(edits, EDIT))
    planes = from_codes(np.array([ALPHABET.index(base) for base in SOURCE], np.uint8), GUARD)
    sources, hints = Sources(planes, planes), quality_hints(np.empty(0, np.uint8))
    context = np.array([len(expected)]), np.empty(0, np.int64), Bounds(GUARD + len(SOURCE), GUARD, GUARD)
    places = decode_segments(encode_segments(script.segments, *context), *context)
    data = encode_edits(script, sources, hints, new_weights())
    decoded = decode_edits(data, places, sources, hints, new_weights())
    assert (decoded.segments.tolist(), decoded.edits.tolist()) == (segments, edits)
    assert to_bytes(apply(decoded, sources, len(expected)), 0, len(expected))[: len(expected)].tobytes() == expected
