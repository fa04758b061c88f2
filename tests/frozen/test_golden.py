"""Archives written by released versions. Every later release must open them: never edit or remake one."""

import collections
import gzip
import hashlib
import json
import os
import subprocess
import sys

import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.frozen.common.sequence.script import BLANK
from genomsi.frozen.container.entries import BlockId, Kind
from genomsi.frozen.container.streams import Stream
from genomsi.pipeline.decoder import OutlineDecoder
from tests.golden_inputs import GOLDEN, extracted

ARCHIVES = sorted(GOLDEN.glob("v*/*.msi"))


def assert_restored(archive, folder):
    expected = json.loads((archive.parent / "sha256.json").read_text())[archive.name]
    assert {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.iterdir()} == expected


@pytest.mark.kernels
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_archive_opens(archive, tmp_path):
    genomsi.decompress(archive, tmp_path, reference=archive.parent / "reference.fa.gz")
    assert_restored(archive, tmp_path)
    if genomsi.info(archive).reference.embedded_bytes:
        genomsi.decompress(archive, tmp_path / "alone", as_directory=True)
        assert_restored(archive, tmp_path / "alone")
        genomsi.extract_reference(archive, back := tmp_path / "back.fa")
        assert back.read_bytes() == extracted(gzip.decompress((archive.parent / "reference.fa.gz").read_bytes()))


def test_they_open_on_a_generic_processor(tmp_path):
    script = (
        "import genomsi, pathlib, sys\n"
        "for number, archive in enumerate(map(pathlib.Path, sys.argv[1:])):\n"
        "    genomsi.decompress(archive, f'{number}/', reference=archive.parent / 'reference.fa.gz')"
    )
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", script, *ARCHIVES], cwd=tmp_path, env=environment, check=True)
    for number, archive in enumerate(ARCHIVES):
        assert_restored(archive, tmp_path / str(number))


@pytest.mark.parametrize(("version", "last_stream"), [(1, Stream.QUALITIES), (2, Stream.SPARSE_EDITS)])
def test_they_use_every_stream_and_kind_of_their_format(version, last_stream):
    streams, sample_kinds, segment_kinds = set(), set(), set()
    for archive in GOLDEN.glob(f"v{version}/*.msi"):
        with open_archive(str(archive)) as reader:
            decoder = OutlineDecoder(reader)
            for number, sample in enumerate(reader.samples):
                sample_kinds.add(sample.kind)
                for block, entry in enumerate(sample.blocks):
                    streams.update(entry.streams)
                    segment_kinds.update(decoder.segments(BlockId(number, block))["kind"].tolist())
    assert (streams, sample_kinds, segment_kinds) == (
        set(range(last_stream + 1)),
        set(Kind) - {Kind.GENES},
        set(range(BLANK + 1)),
    )


def test_they_use_all_that_format_3_adds():
    """The tests of the second decoder hold the inputs of these archives to every branch."""
    used = collections.defaultdict(set)
    for archive in GOLDEN.glob("v3-*/*.msi"):
        with open_archive(str(archive)) as reader:
            assert reader.version == 3
            for sample in reader.samples:
                used[sample.kind].update(*(block.streams for block in sample.blocks))
    assert used.keys() == set(Kind)
    assert {Stream.COPIES, Stream.SEGMENTS, Stream.DIRECTORY} <= used[Kind.GENOME]
    assert {Stream.NOVEL_PLAIN, Stream.EDITS, Stream.DIRECTORY} <= used[Kind.GENES]
    assert Stream.CONSENSUS in used[Kind.FASTQ_READS]


@pytest.mark.kernels
@pytest.mark.parametrize("memory", [1 << 28, 0], ids=["kept", "evicted"])
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_random_access_agrees_with_reading_through(archive, memory):
    """The cohort's last samples lie beyond a group boundary, and are asked for first."""
    with genomsi.open(archive, reference=archive.parent / "reference.fa.gz") as opened:
        opened._decoder.memory.most_bytes = memory
        for name in opened.samples[:-5:-1] + opened.samples[:1]:
            sample, expected = opened.select(name), {}
            for record in sample:
                expected.setdefault(record.name, record.sequence)
            wanted = list(expected)[::-1][:: len(expected) // 12 + 1]
            assert [sample.fetch(record) for record in wanted] == [expected[record] for record in wanted]


def test_sparse_edits_are_reported_as_edits():
    streams = genomsi.info(GOLDEN / "v2/sparse.msi").samples[1].streams
    assert streams["edits"] > 0
    assert "sparse_edits" not in streams
