"""The one budget for all that a reader keeps of decoded blocks."""

import gc
import weakref

import numpy as np
import pytest

import genomsi
from genomsi.archive.opening import open_archive
from genomsi.frozen.decoding.interface import Decoded
from genomsi.frozen.decoding.memory import Memory, Recent
from genomsi.pipeline.decoder import Decoder
from genomsi.pipeline.legacies import Legacies
from genomsi.runtime.workers import Workers
from tests.golden_inputs import GOLDEN


class Source:
    """Makes values of 100 bytes, for a cache or as a decoder's legacies, and knows which of them are still kept."""

    def __init__(self):
        self.made, self._alive = [], weakref.WeakValueDictionary()

    def make(self, key):
        self.made.append(key)
        self._alive[key] = value = np.zeros(100, np.uint8)
        return value

    def depends_on(self, _):
        return []

    def decode(self, key, _):
        return Decoded(None, self.make(key), 100)

    def kept(self):
        gc.collect()
        return "".join(sorted(self._alive))


def test_caches_and_legacies_push_each_other_out_and_the_least_recently_used_goes():
    memory, source = Memory(300), Source()
    cache, legacies = Recent(memory, 99, len), Legacies(Workers(1), memory)
    kept = []
    for key in "aBcaDEaFb":  # the capitals are legacies
        legacies.legacy(source, key).result() if key.isupper() else cache.get(key, source.make)
        kept.append(source.kept())
    assert kept == ["a", "Ba", "Bac", "Bac", "Dac", "DEa", "DEa", "EFa", "Fab"]
    assert len(legacies.legacy(source, "B").result()) == 100
    assert "".join(source.made) == "aBcDEFbB"


def test_a_cache_keeps_to_its_own_count_too_and_a_value_over_the_budget_serves_until_the_next():
    for cache, kept in (Recent(Memory(10_000), 2, len), "bc"), (Recent(Memory(0), 99, len), "c"):
        source = Source()
        for key in "abcc":
            assert len(cache.get(key, source.make)) == 100
        assert (source.kept(), source.made) == (kept, ["a", "b", "c"])


@pytest.mark.kernels
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "name", ["v1/genomes", "v2/outbreak", "v2/run", "v3-copies/interleaved", "v3-genes/series", "v3-reads/isolate"]
)
def test_a_tiny_budget_changes_no_text(name, threads):
    archive = GOLDEN / f"{name}.msi"
    reference, texts = genomsi.Reference(archive.parent / "reference.fa.gz"), []
    for most_bytes in (1 << 30, 20_000, 0):
        with open_archive(archive) as reader, Workers(threads) as workers:
            decoder = Decoder(reader, reference._loaded, workers)
            decoder.memory.most_bytes = most_bytes
            samples = decoder.texts(range(len(reader.samples)))
            texts.append([text.tobytes() for _, blocks in samples for _, text in blocks])
    assert texts[0] and texts[0] == texts[1] == texts[2]
