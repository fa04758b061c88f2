"""What each level means: how hard the encoders search, and how much a later look-up may have to decode."""

from typing import NamedTuple

from genomsi.frozen.container.entries import Level
from genomsi.frozen.format3.genomes.history import MOST_BASES, MOST_BLOCKS

_NEVER = 1 << 50


class Settings(NamedTuple):
    level: Level = Level.DEFAULT
    held_bytes: int = 1 << 20  # of small samples that wait for the page that they share
    fewest_ranged: int = 1 << 12  # records, for a directory of ranges, which take a few bytes a block
    fewest_filtered: int = 1 << 15  # for one of filters, which take a byte a record

    # A genome's novel bases stay in memory. Beyond the reference's size and this many, in many records, it is reads.
    most_novel_bases: int = 1 << 28

    # Edit scripts.
    ancestry_microseconds: int = 3_000_000  # to decode all that a block depends on
    library_blocks: int = 16_384
    settled_blocks: int = 7  # that search only a settled ancestry, before one looks at the whole library again
    settled_drift: float = 0.1  # the share of an ancestry that may differ from the last, if it is to count as settled

    # Copies. In a smaller reference a block holds many genomes, which could not copy each other. Of a larger, few fit
    # in memory.
    copied_references: range = range(1 << 19, (1 << 25) + 1)
    fewest_copied: int = 24  # below that many genomes, scripts were 3 to 9% smaller on real bacteria
    copy_search: tuple[int, int, int] = (2, 8, 1)  # as `Effort` in copies/parse.py
    history_blocks: int = 2048  # which bounds the time to reach one sample
    history_bases: int = 3 << 30  # likewise, and its memory at four a byte
    bases_per_kept_byte: int = 16_000  # a block that takes fewer bytes adds too little to join the history

    # Genes.
    small_file_bytes: int = 20_000  # at most, for one that may share a block
    gene_candidates: int = 6  # that each record is aligned to
    series_seconds: float = 3.0  # to decode a whole series, by an estimate
    series_bytes: int = 3 << 27  # of text. Writing or reading a series takes twice as much memory
    lzma_share: float = 0.95  # of the models' bytes, for LZMA to win: they still have much to learn when a trial ends

    # Assembled reads.
    batch_blocks: int = 40  # that are assembled together
    largest_consensus: int = 1 << 26
    consensus_burden: int = 1 << 30  # the bases that a decoder may have to copy, over all extensions
    seeds_per_read: int = 12
    poor_cost_if_short: int = 40  # where the reference explains little
    patience: int = 16  # reads that a contig refuses in a row, before it tries only the first with each key
    noise: int = 24  # as in `Library` of reads/matching.py
    modelled_bases: int = 1 << 24  # of a consensus; further novel bases take two bits each
    escaped_qualities: float = 0.0002  # the share that may lie outside the alphabet of format 3's softmax

    # Reads, from format 4 on.
    escaped_grades: float = 0.001  # likewise, for the models of tracks
    fewest_in_tracks: int = 1 << 16  # qualities or novel bases. Fewer are soon done by the earlier, smaller models
    rest: int = 3  # a mask of the steps in which those models do not learn, in blocks that train no other
    small_reads_bytes: int = 1 << 20  # at most, for a FASTQ file that may share a block
    takes_shortcuts: bool = False  # whatever they cost
    shortcut_share: float = 0.014  # else, the share of a block's bytes that they may add

    def for_format(self, version: int) -> "Settings":
        """Without what an earlier format lacks."""
        return self if version >= 4 else self._replace(fewest_in_tracks=_NEVER, takes_shortcuts=False, shortcut_share=0)


DEFAULT = Settings()
FAST = Settings(
    Level.FAST,
    ancestry_microseconds=500_000,
    copy_search=(1, 4, 0),
    history_blocks=256,
    history_bases=1 << 30,
    bases_per_kept_byte=4_000,
    gene_candidates=2,
    series_seconds=0.7,
    series_bytes=1 << 26,
    batch_blocks=24,
    largest_consensus=1 << 25,
    seeds_per_read=4,
    patience=8,
    modelled_bases=0,
    escaped_qualities=0.05,
    takes_shortcuts=True,
    shortcut_share=0,
)
BEST = Settings(
    Level.BEST,
    ancestry_microseconds=_NEVER,
    copy_search=(16, 8, 8),
    history_blocks=MOST_BLOCKS - 1,
    history_bases=MOST_BASES,
    bases_per_kept_byte=100_000,
    gene_candidates=24,
    series_seconds=float("inf"),
    series_bytes=7 << 27,
    batch_blocks=64,
    largest_consensus=1 << 27,
    seeds_per_read=32,
    poor_cost_if_short=24,
    noise=0,
    patience=_NEVER,
    modelled_bases=1 << 27,
    fewest_in_tracks=_NEVER,
    shortcut_share=0,
)
BY_LEVEL = {settings.level: settings for settings in (FAST, DEFAULT, BEST)}
