"""Archives of format 4 whose checksums are right, and whose header or stated codecs are not."""

import contextlib
import functools
from unittest import mock

import pytest

import genomsi
from genomsi.frozen.container import page4
from genomsi.frozen.container.entries import Codec
from genomsi.frozen.container.fields import varint
from tests.forge import Forgery
from tests.golden_inputs import GOLDEN
from tests.second_decoder.coder import FormatError
from tests.second_decoder.container import read_container

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::genomsi.GenomsiWarning")]

SIBLINGS = {Codec.EDIT_SCRIPTS: Codec.COPIES, Codec.GENES: Codec.LZMA, Codec.ALIGNED_READS: Codec.ASSEMBLED_READS}
SIBLINGS |= {second: first for first, second in SIBLINGS.items()}
CASES = [
    ("v3-scripts/genomes", "mosaic", Codec.EDIT_SCRIPTS),
    ("v3-copies/cut-back", "d1", Codec.COPIES),
    ("v3-genes/series", "genes", Codec.GENES),
    ("v3-genes/shared", "gene000", Codec.GENES),
    ("v3-genes/shared", "gene001", Codec.GENES),
    ("v3-genes/plain", "genes", Codec.LZMA),
    ("v3-genes/plain", "later", Codec.LZMA),
    ("v3-reads/mixed", "long", Codec.ALIGNED_READS),
    ("v2/run", "reads", Codec.ALIGNED_READS),
    ("v3-reads/isolate", "R1", Codec.ASSEMBLED_READS),
    ("v3-reads/isolate", "reads", Codec.ASSEMBLED_READS),
]


def fetch_all(archive, **options):
    with genomsi.open(archive, **options) as opened:
        return [opened.fetch(record) for record in opened.references]


@pytest.mark.parametrize("extent", ["first block", "last block", "all blocks"])
@pytest.mark.parametrize(("home", "name", "true"), CASES)
def test_any_codec_but_the_true_one_is_refused(lab, home, name, true, extent):
    golden = GOLDEN / f"{home}.msi"
    lab.reference, forgery = genomsi.Reference(golden.parent / "reference.fa.gz"), Forgery(golden).as_format_4()
    (sample,) = (each for each in forgery.samples if each.name == name)
    fellows = [each for each in forgery.samples if sample.share and each.digest == sample.digest] or [sample]
    blocks = [block for each in fellows for block in each.blocks]
    forged = {"first block": sample.blocks[:1], "last block": sample.blocks[-1:], "all blocks": blocks}[extent]
    must_be_alike = (sample.share or sample.kind.is_reads) and len(forged) < len(blocks)
    assert {block.codec for block in blocks} == {true}
    for codec in range(32):
        for block in forged:
            block.codec = codec
        archive = forgery.write(lab.folder / "forged.msi")
        if codec == true:
            assert lab.restore(archive) == lab.restore(golden)
        elif codec == SIBLINGS[true] and not must_be_alike:
            require_undecodable(lab, archive, golden, name, fellows[0].name)
        else:
            cause = "newer genomsi; upgrade" if codec > max(Codec) else "has an impossible codec"
            # Such a page is taken for one of shared reads, whose further fields it lacks.
            is_misread = sample.share and blocks[0].codec in (Codec.ALIGNED_READS, Codec.ASSEMBLED_READS)
            for command in (genomsi.info, functools.partial(lab.restore, samples=name)):
                with pytest.raises(genomsi.ArchiveError, match=None if is_misread else cause):
                    command(archive)
            with pytest.raises(FormatError, match=None if is_misread else "codec"):
                read_container(archive.read_bytes())


def require_undecodable(lab, archive, golden, name, holder):
    """The index allows the codec, so only the streams can show that it is the wrong one."""
    options = {"reference": lab.reference}
    for command in (
        lambda: lab.restore(archive, samples=name),
        lambda: genomsi.verify(archive, **options),
        lambda: genomsi.merge([archive], lab.folder / "merged.msi", force=True, **options),
    ):
        with pytest.raises(genomsi.GenomsiError, match=f"'({name}|{holder})'"):
            command()
    with contextlib.suppress(genomsi.ArchiveError):
        assert fetch_all(archive, sample=name, **options) == fetch_all(golden, sample=name, **options)
    with contextlib.suppress(genomsi.GenomsiError):
        genomsi.variants(archive, lab.folder / "out.vcf", samples=name, force=True, **options)
    with contextlib.suppress(genomsi.GenomsiError):
        lab.append({"more.fa": b">a\nACGT\n"}, archive)


@pytest.mark.parametrize(("blocks", "last", "cause"), [(1, 0, None), (2, 0, "more blocks"), (1, 6, "newer genomsi")])
def test_runs_may_cover_all_blocks_but_no_more(lab, blocks, last, cause):
    forgery = Forgery(lab.compress(text := b">a\nACGT\n"))
    with mock.patch.object(page4, "varint", lambda _: varint(32 * blocks) + varint(last)):
        archive = forgery.write(lab.folder / "forged.msi")
    with pytest.raises(genomsi.ArchiveError, match=cause) if cause else contextlib.nullcontext():
        assert lab.restore(archive) == {"sample.fa": text}
    with pytest.raises(FormatError) if cause else contextlib.nullcontext():
        read_container(archive.read_bytes())


@pytest.mark.parametrize("role", [3, 4, 1 << 20])
def test_a_header_from_a_newer_genomsi_is_refused_as_such(lab, cli, role):
    forgery = Forgery(lab.compress(b">a\nACGT\n"))
    forgery.level = role
    data = forgery.write(lab.folder / "new.msi").read_bytes()
    for command in (["info"], ["verify"], ["decompress", "--repair", "-o", "-"], ["append", "sample.fa"]):
        status, out, err = cli(command[0], "new.msi", *command[1:])
        assert (status, out) == (1, b"") and "new.msi: its header is from a newer genomsi; upgrade" in err
    assert (lab.folder / "new.msi").read_bytes() == data
    with pytest.raises(FormatError, match="role"):
        read_container(data)
