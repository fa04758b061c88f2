"""Reads that have no reference, or do not fit it."""

import random

import pytest

import genomsi
from genomsi.encode.settings import BEST, DEFAULT, FAST
from genomsi.frozen.container.streams import Stream
from tests.forge import Forgery
from tests.synthetic import CHROMOSOME, bases, fasta, fastq, mutated
from tests.synthetic_reads import (
    ADAPTER,
    amplicons,
    called,
    cell_barcodes,
    converted,
    fragments,
    pairs,
    with_graded_qualities,
)

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:only")]
GENOME = bases(8_000, seed=11)
FIRST, SECOND = pairs(fragments(GENOME, 1_200, seed=1), seed=1)
RUN = {"R1.fq": fastq(FIRST), "R2.fq": fastq(SECOND)}
LATER = {"later.fq": fastq(pairs(fragments(GENOME, 300, seed=2), seed=2)[0])}
_NOT_SEQUENCE = {"titles", "mates", "lines", "qualities"}


@pytest.fixture(autouse=True)
def _several_blocks(monkeypatch):
    monkeypatch.setattr("genomsi.limits.BLOCK_BYTES", 50_000)


def sequence_bytes(sample):
    return sum(size for stream, size in sample.streams.items() if stream not in _NOT_SEQUENCE)


def bits_per_read(lab, *files, **options):
    """For the sequence of the last file."""
    samples = {f"{number}.fq": fastq(reads) for number, reads in enumerate(files)}
    return 8 * sequence_bytes(lab.round_trip(samples, **{"reference": None, **options}).samples[-1]) / len(files[-1])


def test_a_genome_is_stored_once_across_blocks_and_mates(lab):
    first, second = lab.round_trip(RUN, reference=None).samples
    assert first.streams["consensus"] < 1.15 * len(GENOME) / 4
    assert sequence_bytes(first) - first.streams["consensus"] < 2.7 * len(FIRST)
    assert sequence_bytes(second) < 1.6 * len(SECOND)


def test_later_batches_add_only_what_is_new(lab):
    lab.tuning["batch_blocks"] = 2
    assert lab.round_trip(RUN, reference=None).samples[0].streams["consensus"] < 1.3 * len(GENOME) / 4


def test_variants_of_the_reference_are_paid_for_once(lab):
    strain = mutated(CHROMOSOME[:8_000], seed=1, rate=0.02)
    own, exact = (pairs(fragments(genome, 3_600, seed=3), seed=3)[0] for genome in (strain, CHROMOSOME[:8_000]))
    assert bits_per_read(lab, own, reference=lab.reference) < 1.1 * bits_per_read(lab, exact, reference=lab.reference)


def test_amplicons_cost_their_errors_and_little_more(lab):
    assert bits_per_read(lab, amplicons(1_500, seed=1)) < 16


def test_a_barcode_costs_its_choice_among_the_cells(lab):
    assert bits_per_read(lab, cell_barcodes(3_000, seed=1)) < 24 + 12


def test_mates_that_overlap_are_stored_once_where_nothing_else_repeats(lab):
    first, second = pairs([bases(120, seed) for seed in range(500)], seed=1)
    assert bits_per_read(lab, first, second) < 2 * 20 + 14


def test_adapter_is_not_stored_again(lab):
    rng = random.Random(1)
    reads = called([(bases(rng.randint(20, 40), seed) + ADAPTER)[:75] for seed in range(1_000)], seed=1)
    assert bits_per_read(lab, reads) < 2 * 30 + 16


def test_adapter_does_not_break_a_contig(lab):
    reads = pairs(fragments(GENOME, 2_000, seed=4, shortest=60, longest=200), seed=4)[0]
    assert (
        lab.round_trip({"R1.fq": fastq(reads)}, reference=None).samples[0].streams["consensus"] < 1.3 * len(GENOME) / 4
    )


def test_bisulfite_reads_align_on_both_strands(lab):
    first, second = pairs(converted(fragments(CHROMOSOME, 300, seed=1), seed=1), seed=1)
    for sample in lab.round_trip({"R1.fq": fastq(first), "R2.fq": fastq(second)}).samples:
        assert sample.aligned_bases > 0.98 * sample.bases
        assert sequence_bytes(sample) < 4 * len(first)


def test_where_nothing_repeats_a_base_costs_two_bits_and_no_consensus_is_kept(lab):
    archive = lab.compress(samples := {"a.fq": fastq(called([bases(100, n) for n in range(600)], 1))}, reference=None)
    assert lab.restore(archive, reference=None) == samples
    assert not any(streams[Stream.CONSENSUS] for streams in Forgery(archive).streams[0])
    (sample,) = genomsi.info(archive).samples
    assert sequence_bytes(sample) < 1.02 * sample.bases / 4


def test_a_full_consensus_is_still_used_but_grows_no_more(lab):
    lab.tuning = {"consensus_burden": 1, "batch_blocks": 3}
    others = pairs(fragments(bases(3_000, seed=12), 450, seed=5), seed=5)[0]
    (sample,) = lab.round_trip({"a.fq": fastq(FIRST[:700] + others + FIRST[700:])}, reference=None).samples
    assert sample.streams["consensus"] < 1.3 * len(GENOME) / 4
    assert (
        0.9 * 25 * len(others)
        < sample.streams.get("novel", 0) + sample.streams.get("novel_plain", 0)
        < 27 * len(others)
    )


def test_an_append_goes_on_with_the_consensus(lab):
    archive = lab.compress(RUN | {"other.fq": fastq(amplicons(100, seed=1))}, reference=None)
    later = genomsi.append(lab.write("later.fq", LATER["later.fq"]), archive).samples[-1]
    assert sequence_bytes(later) < 3 * 300
    assert lab.restore(archive, reference=None, samples="later") == LATER


def test_samples_that_share_a_consensus_survive_merging_and_removal(lab):
    other = {"other.fq": fastq(amplicons(100, seed=1))}
    merged = lab.folder / "merged.msi"
    genomsi.merge([lab.compress(other, reference=None), lab.compress(RUN | LATER, reference=None)], merged)
    assert lab.restore(merged, reference=None) == other | RUN | LATER
    genomsi.remove(merged, "R1")
    assert lab.restore(merged, reference=None) == other | {"R2.fq": RUN["R2.fq"]} | LATER


def test_reads_in_fasta_are_assembled_too(lab):
    text = fasta({f"read{number}": read for number, (_, read, _) in enumerate(FIRST)})
    assert sequence_bytes(lab.round_trip({"reads.fa": text}, reference=None).samples[0]) < 5 * len(FIRST)


def test_an_append_to_format_2_assembles_nothing(lab):
    archive = lab.compress_in_format(2, RUN)
    for sample in genomsi.info(archive).samples:
        assert sample.codecs == ("aligned-reads",) and not {"consensus", "relatives"} & set(sample.streams)


def test_bytes_do_not_depend_on_threads(lab):
    samples = RUN | {"amplicons.fq": fastq(with_graded_qualities(amplicons(400, seed=1), seed=1))} | LATER
    lab.tuning["batch_blocks"] = 1
    assert len({lab.compress(samples, reference=None, threads=threads).read_bytes() for threads in (1, 2, 5)}) == 1


def test_each_level_is_at_least_as_small_as_the_one_before(lab):
    samples = {"R1.fq": fastq(with_graded_qualities(FIRST, seed=1))}
    as_if_large = [level._replace(batch_blocks=blocks) for level, blocks in ((FAST, 1), (DEFAULT, 2), (BEST, 6))]
    archives = [lab.compress(samples, reference=None, level=level) for level in as_if_large]
    fast, default, best = (archive.stat().st_size for archive in archives)
    assert fast > default > best
