"""What format 2 promises of many genomes: each pays for what is new, wherever its relatives are."""

import random
import warnings

import numpy as np
import pytest

import genomsi
from genomsi import limits
from genomsi.archive.opening import open_archive
from genomsi.encode.genomes import library
from genomsi.frozen.format2.genomes.decoder import ScriptDecoder
from genomsi.frozen.format2.genomes.relatives import Sharing
from genomsi.pipeline.decoder import OutlineDecoder
from tests.synthetic import CHROMOSOME, bases, fasta, mutated, reverse_complement

pytestmark = pytest.mark.kernels
VIRUS = CHROMOSOME[:20_000]


def substituted(sequence, count, rng):
    out = bytearray(sequence)
    for position in rng.sample(range(len(out)), count):
        out[position] = rng.choice(b"ACGT")
    return bytes(out)


def outbreak(count, changes=2):
    """Each descends from a random earlier one."""
    rng = random.Random(1)
    genomes = [mutated(VIRUS, seed=1, rate=0.004)]
    while len(genomes) < count:
        genomes.append(substituted(rng.choice(genomes), changes, rng))
    return genomes


def relatives_in(archive):
    with open_archive(str(archive)) as reader:
        decoder = OutlineDecoder(reader)
        blocks = (block for sample in range(len(reader.samples)) for block in decoder.blocks_of(sample))
        return [decoder.decoder(ScriptDecoder).open(block)[1] for block in blocks]


@pytest.fixture
def viral(lab):
    lab.reference = genomsi.Reference(lab.write("virus.fa", fasta(VIRUS)))
    return lab


def test_one_file_or_many_a_genome_costs_a_few_bytes(viral):
    genomes = {f"v{n}": genome for n, genome in enumerate(outbreak(100))}
    joined = viral.round_trip(fasta(genomes))
    apart = viral.round_trip({f"{name}.fa": fasta({name: genome}) for name, genome in genomes.items()})
    assert joined.stored_bytes < 300 + 8 * len(genomes)
    assert apart.stored_bytes < joined.stored_bytes + (30 + len("v99.fa")) * len(genomes)


def test_a_draft_takes_path_and_edits_from_its_twin_however_far_back(lab):
    rng, islands = random.Random(2), [bases(300, seed) for seed in range(100, 120)]
    strain = b"".join(mutated(CHROMOSOME[3_000 * n :][:3_000], n, 0.02) + islands[n] for n in rng.sample(range(20), 20))
    twin = substituted(strain, 5, rng)
    contigs = {"a": reverse_complement(twin[40_000:]), "b": twin[:25_000], "c": twin[25_000:40_000]}
    strangers = {f"s{n}.fa": fasta(mutated(CHROMOSOME, seed=n, rate=0.001)) for n in range(70)}
    samples = (
        dict(list(strangers.items())[:20]) | {"strain.fa": fasta(strain)} | strangers | {"twin.fa": fasta(contigs)}
    )
    info = lab.round_trip(samples)
    assert info.samples[-1].stored_bytes < info.samples[20].stored_bytes / 20
    assert info.samples[-1].substitutions == pytest.approx(info.samples[20].substitutions, abs=10)


def test_a_recombinant_switches_between_relatives(lab):
    parents = [mutated(CHROMOSOME, seed, rate=0.01) for seed in range(3)]
    child = parents[2][:20_000] + parents[0][20_000:45_000] + parents[1][45_000:]
    archive = lab.compress({f"{n}.fa": fasta(genome) for n, genome in enumerate([*parents, child])})
    first, *_, last = genomsi.info(archive).samples
    assert relatives_in(archive)[-1][:2] == (Sharing.CLOSE_MOSAIC, (0, 1, 2))
    assert last.stored_bytes < first.stored_bytes / 10


def test_the_second_haplotype_of_a_file_shares_as_another_file_does(lab, small_blocks):
    shared = mutated(CHROMOSOME, seed=1, rate=0.01)
    first, second = mutated(shared, seed=2, rate=0.003), mutated(shared, seed=3, rate=0.003)
    diploid = lab.round_trip(fasta({"h1": first, "h2": second})).stored_bytes
    assert diploid < 1.1 * lab.round_trip({"a.fa": fasta(first), "b.fa": fasta(second)}).stored_bytes
    assert diploid < 1.6 * lab.round_trip(fasta(first)).stored_bytes


def test_a_gap_column_is_paid_for_once(viral):
    genomes, columns = outbreak(60), sorted(random.Random(3).sample(range(len(VIRUS) - 100), 1_500))
    edges = list(zip([0, *columns], [*columns, None], strict=True))
    rows = {f"v{n}": b"--".join(genome[start:stop] for start, stop in edges) for n, genome in enumerate(genomes)}
    few, many = (viral.round_trip(fasta(dict(list(rows.items())[:count]))).stored_bytes for count in (20, 60))
    assert many - few < 40 * 15


def test_a_failed_amplicon_costs_a_bit_once_it_is_known(viral):
    rng, records = random.Random(4), {}
    for number, genome in enumerate(outbreak(80)):
        masked = bytearray(genome)
        for start in rng.sample(range(1_000, 19_000, 3_000), 3):
            masked[start : start + 300] = b"N" * 300
        records[f"v{number}"] = bytes(masked)
    streams = viral.round_trip(fasta(records)).samples[0].streams
    assert streams["symbols"] + streams["segments"] < 2 * len(records)


def test_restoring_one_sample_is_bounded_work(viral, monkeypatch):
    """In a chain of descent, each genome's best relative is the one before it."""
    viral.tuning["ancestry_microseconds"] = 10_000
    rng, genomes = random.Random(5), [VIRUS]
    for _ in range(60):
        genomes.append(substituted(genomes[-1], 3, rng))
    samples = {f"v{n}.fa": fasta(genome) for n, genome in enumerate(genomes)}
    archive, decoded, decode = viral.compress(samples, level="fast"), [], ScriptDecoder.decode
    monkeypatch.setattr(ScriptDecoder, "decode", lambda *given: decoded.append(given[1]) or decode(*given))
    assert viral.restore(archive, samples="v60") == {"v60.fa": samples["v60.fa"]}
    assert 2 < len(decoded) < 20


def test_a_twin_can_use_a_genome_whose_relatives_fill_the_budget(lab):
    lab.tuning["ancestry_microseconds"] = 10_000
    founders = [mutated(CHROMOSOME, seed, rate=0.004) for seed in range(24)]
    mixes = [b"".join(founders[(n + part) % 24][3_000 * part :][:3_000] for part in range(20)) for n in range(3)]
    mixes = [mutated(mix, seed=50 + n, rate=0.004) for n, mix in enumerate(mixes)]
    twins = [substituted(mix, 2, random.Random(7)) for mix in mixes]
    info = lab.round_trip({f"g{n}.fa": fasta(genome) for n, genome in enumerate(founders + mixes + twins)})
    sizes = [sample.stored_bytes for sample in info.samples]
    assert max(sizes[-3:]) < min(sizes[-6:-3]) / 5


def test_a_full_pool_forgets_and_says_so(lab, monkeypatch):
    monkeypatch.setattr("genomsi.alignment.pool.MOST_BASES", 5_000)
    monkeypatch.setattr("genomsi.encode.steps.MOST_BASES", 5_000)
    monkeypatch.setattr("genomsi.encode.genomes.encoder.MOST_BASES", 5_000)
    early, late = bases(6_000, seed=21), bases(6_000, seed=22)
    islands = [early, late, mutated(early, seed=3) + late, late + early]
    samples = {f"g{n}.fa": fasta(CHROMOSOME[:30_000] + island) for n, island in enumerate(islands)}
    with pytest.warns(genomsi.GenomsiWarning, match="are not remembered") as caught:
        archive = lab.compress(dict(list(samples.items())[:3]))
    assert len(caught) == 1
    with warnings.catch_warnings(action="ignore"):
        info = genomsi.append(lab.write("g3.fa", samples["g3.fa"]), archive, reference=lab.reference)
    assert lab.restore(archive) == samples
    assert [sample.stored_bytes for sample in info.samples] == pytest.approx([1_600] * 4, abs=150)


def test_a_file_past_the_budget_is_mostly_searched_once(viral, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 25 * len(VIRUS))
    viral.tuning = {"ancestry_microseconds": 10_000, "settled_drift": 0.3}  # of an ancestry of only twenty blocks
    text = fasta({f"v{n}": genome for n, genome in enumerate(outbreak(4000, changes=1))})
    searches, find_mosaic = [], library.find_mosaic
    monkeypatch.setattr(library, "find_mosaic", lambda *given: searches.append(1) or find_mosaic(*given))

    def second_searches_and_bytes():
        searches.clear()
        archive = viral.compress({"all.fa": text}, level="fast")
        assert viral.restore(archive) == {"all.fa": text}
        return len(searches) - len(relatives_in(archive)), archive.stat().st_size

    repeated, size = second_searches_and_bytes()
    viral.tuning["settled_blocks"] = 0
    all_repeated, least_size = second_searches_and_bytes()
    assert 0 < repeated < all_repeated / 2
    assert size < 1.05 * least_size


def test_a_full_library_keeps_nothing_of_what_it_lets_go(viral, monkeypatch):
    viral.tuning["library_blocks"] = 4
    libraries, choose = set(), library.Library.choose
    monkeypatch.setattr(library.Library, "choose", lambda own, *given: libraries.add(own) or choose(own, *given))
    viral.compress({f"v{n}.fa": fasta(genome) for n, genome in enumerate(outbreak(30))})
    (full,) = libraries
    assert np.count_nonzero(full._scripts["segments"][:30]) == len(full._held) == 4
    assert max(len(value) for value in vars(full).values() if isinstance(value, dict | list)) == 4


def test_a_full_library_lets_go_of_what_adds_least(viral):
    viral.tuning["library_blocks"] = 4
    rng, lineages = random.Random(6), [mutated(VIRUS, seed, rate=0.01) for seed in range(3)]
    samples = {f"v{n}.fa": fasta(substituted(lineages[n % 3], 2, rng)) for n in range(30)}
    sizes = [sample.stored_bytes for sample in viral.round_trip(samples).samples]
    assert max(sizes[3:]) < min(sizes[:3]) / 4


def test_appending_and_upgrading_come_close_to_one_compress(viral):
    samples = {f"v{n}.fa": fasta(genome) for n, genome in enumerate(outbreak(40))}
    at_once, paths = viral.compress(samples).stat().st_size, [viral.folder / name for name in samples]
    appended = viral.compress(dict(list(samples.items())[:20]))
    assert genomsi.append(paths[20:], appended, reference=viral.reference).stored_bytes < 1.1 * at_once
    viral.reference = viral.folder / "virus.fa"
    upgraded = genomsi.merge(
        [viral.compress_in_format(1, samples)], viral.folder / "new.msi", reference=viral.reference
    )
    assert (upgraded.format_version, upgraded.stored_bytes) == (4, pytest.approx(at_once, rel=0.05))
    assert viral.restore(viral.folder / "new.msi") == viral.restore(appended) == samples


def test_appending_reads_leaves_the_pool_alone(lab, monkeypatch):
    archive = lab.compress(fasta(CHROMOSOME + bases(2_000, seed=7)))
    monkeypatch.delattr("genomsi.frozen.decoding.pool.StoredPool.load")
    reads = lab.write("reads.fq", b"@r\n%b\n+\n%b\n" % (CHROMOSOME[:100], b"I" * 100))
    assert len(genomsi.append(reads, archive, reference=lab.reference).samples) == 2
