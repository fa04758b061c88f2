"""The format pages are enough to decode every released archive, and describe each of its fields rightly.

The decoder itself refuses an archive whose checksums, digests, identity, sizes or limits are not as the pages say.
"""

import gzip
import hashlib
import json
import re
from functools import cache
from pathlib import Path

import pytest

from tests.golden_inputs import inputs, small_blocks
from tests.second_decoder import summaries
from tests.second_decoder.archive import decode_archive
from tests.second_decoder.coder import FormatError
from tests.second_decoder.container import GENOME, read_container
from tests.second_decoder.reference import Reference

TESTS = Path(__file__).parent
ARCHIVES = sorted(TESTS.glob("golden/v*/*.msi"))
each_archive = pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.stem}")


@cache
def reference_in(folder):
    return Reference(gzip.decompress((folder / "reference.fa.gz").read_bytes()))


def test_there_are_archives_to_decode():
    assert ARCHIVES


def test_the_decoder_borrows_nothing():
    source = "".join(path.read_text() for path in TESTS.glob("second_decoder/*.py"))
    imported = set(re.findall(r"^ *(?:from|import) (\w+)", source, re.MULTILINE))
    assert "xxhash" in imported
    assert not imported & {"genomsi", "numba", "tests"}


@each_archive
def test_the_pages_decode_a_released_archive(archive):
    samples = decode_archive(archive.read_bytes(), reference_in(archive.parent))
    digests = {sample.file_name.decode(): hashlib.sha256(sample.text).hexdigest() for sample in samples}
    assert digests == json.loads((archive.parent / "sha256.json").read_text())[archive.name]
    for sample in samples:
        assert sample.counts == summaries.counts(sample)
        for block in sample.blocks:
            stored = block.streams["profile"]
            assert stored == (summaries.profile(block, 2 * (len(stored) - 1)) if sample.kind == GENOME else b"")


@each_archive
def test_a_change_to_any_byte_is_noticed(archive):
    data = archive.read_bytes()
    for at in range(len(data)):
        with pytest.raises(FormatError):
            read_container(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


@each_archive
def test_another_reference_is_refused(archive):
    with pytest.raises(FormatError, match="the reference is the archive's"):
        decode_archive(archive.read_bytes(), Reference(b">other\nACGT\n"))


def test_the_pages_decode_what_is_written_today(lab):
    reference, archives = inputs()
    lab.write("reference.fa", reference)
    samples = archives["genomes"][1] | archives["reads"][1] | dict(list(archives["cohort"][1].items())[:3])
    with small_blocks(4_000):
        archive = lab.compress_in_format_1(samples)
    decoded = decode_archive(archive.read_bytes(), Reference(reference))
    assert {sample.file_name.decode(): sample.text for sample in decoded} == samples
