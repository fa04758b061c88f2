"""Files as people save them."""

import bz2
import codecs
import gzip
import io
import lzma
import random
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st
from xopen import xopen

import genomsi
from genomsi import limits
from genomsi.fastx import fasta as fasta_format
from genomsi.fastx import fastq, utf16
from genomsi.fastx.inputs import TextInput, read_plain
from genomsi.fastx.sinks import _BGZF_END, _bgzf
from genomsi.frozen.limits import MAX_BLOCK_BYTES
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


def bgzf(text, size=20_000):
    """Its blocks, the end marker last."""
    return [_bgzf(zlib, 4, text[start : start + size]) for start in range(0, len(text), size)] + [_BGZF_END]


def test_bgzf_without_its_end_marker_is_stored_with_one_warning(lab):
    data = b"".join(bgzf(CLEAN)[:-1])
    with pytest.warns(genomsi.GenomsiWarning, match=r"sample\.fa has no BGZF end marker") as caught:
        assert lab.restore(lab.compress(data)) == {"sample.fa": CLEAN}
    assert len(caught) == 1
    with pytest.warns(genomsi.GenomsiWarning, match="no BGZF end marker"):
        genomsi.Reference(lab.folder / "sample.fa")
    for cut in (data[:-5], data + data[:10], bgzf(b"@r\nACGT\n+\nIIII\n", size=12)[0]):
        with pytest.raises(genomsi.InputError, match="cut off"):
            lab.compress(cut)


@pytest.mark.filterwarnings("error")
def test_bgzf_may_be_followed_by_more(lab):
    data = b"".join(bgzf(CLEAN))
    assert lab.restore(lab.compress(data + data + gzip.compress(b">more\n"))) == {"sample.fa": CLEAN * 2 + b">more\n"}


@pytest.mark.parametrize("zeroed", [range(1, 2), range(2, 5), range(4, 5), range(5, 10)], ids=str)
def test_bgzf_with_zeroed_blocks_is_refused(lab, zeroed):
    blocks = bgzf(CLEAN) * (1 + (zeroed.start == 5))
    data = b"".join(bytes(len(block)) if number in zeroed else block for number, block in enumerate(blocks))
    with pytest.raises(genomsi.InputError, match=f"at byte {sum(map(len, blocks[: zeroed.start])):,} it has zeros"):
        lab.compress(data)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_zeros_where_later_streams_may_have_been_get_a_warning(lab, compress):
    with pytest.warns(genomsi.GenomsiWarning, match=r"ends in 5,0\d\d zero bytes"):
        lab.compress(compress(CLEAN) + bytes(5_000))


def test_zstd_may_start_with_any_skippable_frame(lab):
    data = COMPRESSORS["zst"](lab.folder / "scratch")
    for first in range(0x50, 0x60):
        assert read_plain(str(lab.write("a", bytes([first]) + b"*M\x18\3\0\0\0abc" + data))) == CLEAN


def test_a_first_record_beyond_the_first_glance_is_found(lab):
    title = b"@" + b"x" * 20_000
    text = TextInput(io.BytesIO(b"# comment\n" * 2_000 + title + b"\nA\n+\nI\n"), "text")
    assert (text.is_fastq, text.first_line()) == (True, title)


UTF_16 = {
    "PowerShell": lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le", "surrogatepass"),
    "big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be", "surrogatepass"),
    "no mark": lambda text: text.encode("utf-16-le", "surrogatepass"),
    "big-endian, no mark": lambda text: text.encode("utf-16-be", "surrogatepass"),
}


@pytest.mark.parametrize("form", UTF_16)
def test_a_utf_16_reference_has_the_identity_of_the_clean_file(lab, form):
    saved = lab.write("saved.fa", gzip.compress(UTF_16[form](fasta(REFERENCE).decode())))
    assert lab.restore(lab.compress(CLEAN), reference=saved) == {"sample.fa": CLEAN}


@pytest.mark.parametrize("form", UTF_16)
def test_utf_16_samples_come_back_at_about_the_size_of_the_clean_files(lab, small_blocks, form):
    reads = "".join(f"@r{n} \U0001f9ec\ud800\n{PLASMID[n : n + 90].decode()}\n+\n{'I' * 90}\n" for n in range(100))
    texts = {"a.fa": CLEAN.decode(), "b.fq": reads}
    clean = lab.compress({name: text.encode(errors="surrogatepass") for name, text in texts.items()})
    saved = {name: UTF_16[form](text) for name, text in texts.items()}
    archive, merged = lab.compress(saved), lab.folder / "merged.msi"
    genomsi.merge([archive], merged, reference=lab.reference)
    assert lab.restore(archive) == lab.restore(merged) == saved
    assert archive.stat().st_size < clean.stat().st_size + 100


@given(st.lists(st.binary(max_size=9) | st.sampled_from([b"\xd8", b"\xdc", b"\xff\xfe"])), st.integers(1, 5))
def test_any_utf_16_comes_back_wherever_it_is_cut(chunks, step):
    chunks = [*chunks, b"x" * (sum(map(len, chunks)) % 2)]
    for encoding in utf16.STARTS:
        plain = b"".join(utf16.to_utf8(chunks, encoding, "text"))
        pieces = [plain[start : start + step] for start in range(0, len(plain), step)]
        assert b"".join(utf16.from_utf8(pieces, encoding, "text")) == b"".join(chunks)


def test_utf_16_that_cannot_be_stored_is_refused(lab):
    data = UTF_16["PowerShell"](CLEAN.decode())
    with pytest.raises(genomsi.InputError, match="half a character"):
        genomsi.Reference(lab.write("odd.fa", data[:-1]))
    with pytest.raises(genomsi.InputError, match=r"is UTF-16.*genomsi merge"):
        lab.compress_in_format(1, {"a.fa": data})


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
        (CLEAN.decode().encode("utf-32"), "UTF-32"),
        ("LOCUS       NC_000913".encode("utf-16"), "GenBank"),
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
        lab.compress(marker + b"x" * MAX_BLOCK_BYTES + b"\nACGT\n")


def test_a_long_record_claims_little_memory(lab):
    """A row of layout for each byte would take 32 times the text."""
    size = 2 * limits.BLOCK_BYTES
    with ThreadPoolExecutor(1) as fresh_thread:  # which has no scratch memory yet
        for marker in (b">", b"@"):
            text = TextInput(io.BytesIO(marker + b"x" * size + b"\nA\n+\nI\n"), "text")
            blocks = fastq.read_blocks(text, iter(())) if text.is_fastq else fasta_format.read_blocks(text)
            tracemalloc.start()
            fresh_thread.submit(lambda blocks=blocks: next(blocks)()).result()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < 20 * size
