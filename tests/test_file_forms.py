"""Files as people save them."""

import bz2
import gzip
import lzma
import random

import pysam
import pytest
from xopen import xopen

import genomsi
from genomsi import limits
from tests.synthetic import CHROMOSOME, PLASMID, REFERENCE, fasta, mutated

pytestmark = pytest.mark.kernels
RECORDS = {"one first": mutated(CHROMOSOME, seed=3), "two": mutated(PLASMID, seed=4)}
CLEAN = fasta(RECORDS)
BOM = b"\xef\xbb\xbf"


def in_sequence(change):
    return lambda text: b"".join(line if line.startswith(b">") else change(line) for line in text.splitlines(True))


def ragged(text):
    lines = text.split(b"\n")
    return b"".join(line + (b"" if n % 97 == 5 and line[:1] != b">" else b"\n") for n, line in enumerate(lines))


# These leave the bases as they are, so they serve for the reference too.
LAYOUTS = {
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "byte-order marks": lambda text: text.replace(b">", BOM + b">"),
    "no final newline": lambda text: text[:-1],
    "blank lines": lambda text: b"\n\n" + text.replace(b">", b"\n" * 25 + b">") + b"\n",
    "double spaced": lambda text: text.replace(b"\n", b"\n\n"),
    "comments": lambda text: b"; made by hand\n# >not a record\n" + text,
    "trailing spaces": lambda text: text.replace(b"\n", b" \t\n"),
    "padded to 80 columns": lambda text: b"".join(line.ljust(80) + b"\r\n" for line in text.splitlines()),
    "unwrapped": lambda text: in_sequence(bytes.strip)(text).replace(b">", b"\n>")[1:],
    "ragged": ragged,
    "lower case": in_sequence(bytes.lower),
    "U for T": in_sequence(lambda line: line.replace(b"T", b"U")),
    "empty headers": lambda text: b"\n".join(b">" if line[:1] == b">" else line for line in text.split(b"\n")),
    "non-UTF-8 headers": lambda text: text.replace(b">", b">\xe9\xff\x00\x1b"),
    "long headers": lambda text: text.replace(b">", b">" + b"x" * 20_000),
    "empty records": lambda text: b">a\n>a\n" + text + b">z",
    "glued header": lambda text: text.replace(b"\n>", b">"),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_a_form_comes_back_and_costs_about_the_same(lab, form):
    clean, saved = lab.round_trip(CLEAN), lab.round_trip(LAYOUTS[form](CLEAN))
    assert saved.samples[0].aligned_bases == clean.samples[0].aligned_bases
    assert saved.stored_bytes < clean.stored_bytes + 100


@pytest.mark.parametrize("form", LAYOUTS)
def test_a_form_works_across_blocks_and_as_the_reference(lab, small_blocks, form):
    text = LAYOUTS[form](CLEAN)
    reference = lab.write("saved.fa", LAYOUTS[form](fasta(REFERENCE)))
    assert lab.restore(lab.compress(text), reference=reference) == {"sample.fa": text}


def test_ambiguity_codes_and_gaps_do_not_break_the_alignment(lab):
    rng, marked = random.Random(1), bytearray(RECORDS["one first"])
    clean = lab.round_trip(fasta(bytes(marked))).samples[0]
    for position in rng.sample(range(100, len(marked) - 100), 60):
        marked[position] = rng.choice(b"RYKMSWBDHVNn-*.")
    sample = lab.round_trip(fasta(bytes(marked))).samples[0]
    assert sample.aligned_bases == clean.aligned_bases
    assert sample.streams["edits"] < clean.streams["edits"] + 20


@pytest.mark.filterwarnings("ignore:only", "ignore:.*holds no records")
@pytest.mark.parametrize("text", [b"", b"\n", b">", b"; only a comment", b">p53\nMEEPQSDPSVEPPLSQETFSDLWKLLPEN*\n"])
def test_files_with_no_dna_come_back(lab, text):
    assert lab.round_trip(text).original_bytes == len(text)


def written_by(opener):
    def compress(path):
        with opener(str(path)) as file:
            file.write(CLEAN)
        return path.read_bytes()

    return compress


COMPRESSORS = {
    "gz": lambda _: gzip.compress(CLEAN[:1000]) + gzip.compress(b"") + gzip.compress(CLEAN[1000:]),
    "bgz": written_by(lambda path: pysam.BGZFile(path, "wb")),
    "bz2": lambda _: bz2.compress(CLEAN[:1000]) + bz2.compress(CLEAN[1000:]),
    "xz": lambda _: lzma.compress(CLEAN),
    "zst": written_by(lambda path: xopen(path, "wb", format="zst", threads=0)),
}


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compression_is_told_by_content_and_damage_to_it_is_noticed(lab, suffix):
    data = COMPRESSORS[suffix](lab.folder / "scratch")
    archive = lab.compress({f"a.fa.{suffix}": data, "b.txt": data, "c.gz": CLEAN})
    assert lab.restore(archive) == {"a.fa": CLEAN, "b.txt": CLEAN, "c": CLEAN}
    with pytest.raises(genomsi.InputError, match=r"sample\.fa: .*cut off"):
        lab.compress(data[: len(data) // 2])
    if suffix != "zst":  # whose frames need not have a checksum
        with pytest.raises(genomsi.InputError, match=r"sample\.fa: .*(damaged|cut off)"):
            lab.compress(data[:5000] + b"\x55" * 8 + data[5008:])


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_no_later_stream_is_silently_dropped(lab, compress):
    first, second = compress(CLEAN[:30_000]), compress(CLEAN[30_000:])
    assert lab.restore(lab.compress(first + bytes(4) + second + bytes(8))) == {"sample.fa": CLEAN}
    for rest in (b"?" + second[1:], second[:12] + b"????" + second[16:], second[:3], CLEAN[30_000:]):
        with pytest.raises(genomsi.InputError, match=r"damaged|cut off"):
            lab.compress(first + rest)


def test_bgzf_that_is_cut_between_blocks_is_refused(lab):
    data = COMPRESSORS["bgz"](lab.folder / "scratch")
    with pytest.raises(genomsi.InputError, match="BGZF file is cut off"):
        lab.compress(data[: int.from_bytes(data[16:18], "little") + 1])
    assert lab.restore(lab.compress(data + gzip.compress(b">more\n"))) == {"sample.fa": CLEAN + b">more\n"}


def test_an_input_without_records_gets_a_warning(lab):
    with pytest.warns(genomsi.GenomsiWarning, match=r"sample\.fa holds no records"):
        lab.compress(b"")


@pytest.mark.parametrize("block_size", [66_000, 66_003, 66_004, 66_006, 70_000])
def test_a_reference_reads_the_same_wherever_blocks_are_cut(lab, monkeypatch, block_size):
    line = (CHROMOSOME + PLASMID)[:66_000]
    reference = lab.write("odd.fa", b">r\n" + line + b";#" + BOM + line + b" ;" + PLASMID + b"\n" + PLASMID)
    archive = lab.compress(CLEAN, reference=reference)
    monkeypatch.setattr(limits, "BLOCK_BYTES", block_size)
    assert lab.restore(archive, reference=reference) == {"sample.fa": CLEAN}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (CLEAN.decode().encode("utf-16"), "UTF-16"),
        (CLEAN.decode().encode("utf-16-be"), "UTF-16"),
        (b"LOCUS       NC_000913   4641652 bp    DNA\n", "GenBank"),
        (gzip.compress(b"BAM\x01\0\0\0\0"), "BAM"),
        (b"@HD\tVN:1.6\n", "SAM"),
        (gzip.compress(b"##fileformat=VCFv4.2\n"), "VCF"),
        (b"Dear all,\n", "starts with 'Dear all,'"),
        (b">\n" + bytes(100), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(lab, content, named):
    with pytest.raises(genomsi.InputError, match=f"sample.fa is not FASTA or FASTQ.*{named}"):
        lab.compress(content)
    with pytest.raises(genomsi.InputError, match=named):
        genomsi.Reference(lab.folder / "sample.fa")


@pytest.mark.parametrize("marker", [b">", b"@"])
def test_a_header_past_the_limit_is_refused(lab, marker):
    with pytest.raises(genomsi.InputError, match="longer than 32 MiB"):
        lab.compress(marker + b"x" * limits.MAX_RECORD_BYTES + b"\nACGT\n")
