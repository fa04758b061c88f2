"""Finding damage, and saying which samples and records it touches."""

import contextlib

from genomsi.archive.reader import ArchiveReader
from genomsi.errors import ArchiveError
from genomsi.fastx.records import record_name
from genomsi.frozen.container.entries import BlockId
from genomsi.pipeline.decoder import Decoder, OutlineDecoder
from genomsi.runtime.progress import Meter
from genomsi.runtime.workers import Workers

_MOST_NAMED = 8


def _listed(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:_MOST_NAMED]))
    return shown + (f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else "")


def _records_in(decoder: OutlineDecoder, sample: int, block: int) -> list[str]:
    """The names of the records that have bases or a title in a block."""
    blocks, outline = decoder.reader.samples[sample].blocks, decoder.outline(BlockId(sample, block))
    titles = outline.titles.split(b"\n")[:-1]
    begun = next((earlier for earlier in reversed(range(block)) if blocks[earlier].records), None)
    if outline.lengths[0] and begun is not None:
        titles.insert(0, decoder.outline(BlockId(sample, begun)).titles.split(b"\n")[-2])
    return list(map(record_name, titles))


def _damage_to(decoder: OutlineDecoder, sample: int) -> str | None:
    entry = decoder.reader.samples[sample]
    damaged = [block.block for block in decoder.blocks_of(sample) if not decoder.reader.block_is_intact(block)]
    if not damaged:
        return None
    with contextlib.suppress(ArchiveError):
        names = list(dict.fromkeys(name for block in damaged for name in _records_in(decoder, sample, block)))
        return f"sample {entry.name!r} is damaged in record{'s' * (len(names) != 1)} {_listed(names)}"
    first, last = (sum(block.records for block in entry.blocks[:edge]) for edge in (damaged[0], damaged[-1] + 1))
    return f"sample {entry.name!r} is damaged between records {max(first, 1)} and {last}"


def _damaged(reader: ArchiveReader, problems: list[str], sound: list[str]) -> ArchiveError:
    advice = f". {_listed(sound)} can still be restored with --sample" if sound else ""
    advice += (
        ""
        if reader.samples.is_incomplete
        else ". If a single byte has changed, decompress --repair restores everything"
    )
    return ArchiveError(f"{reader.label}: {'; '.join(problems)}{advice}")


def read_whole_index(reader: ArchiveReader) -> None:
    """Make the reader's `damage` complete, that to an embedded reference included."""
    reader.samples.read_all()
    if reader.embedded:
        from genomsi.reference.embedded import EmbeddedReference

        try:
            EmbeddedReference(reader, Workers(1)).test_checksums()
        except ArchiveError:
            reader.damage.append("the embedded reference is damaged; give the original with -r")


def require_intact(decoder: OutlineDecoder, chosen: list[int] | None = None) -> None:
    """Test the checksums of the chosen samples, or of the whole file, before any long work."""
    reader = decoder.reader
    if chosen is None:
        read_whole_index(reader)
    problems = list(reader.damage) if chosen is None else []
    samples = range(len(reader.samples)) if chosen is None else chosen
    problems += filter(None, (_damage_to(decoder, sample) for sample in samples))
    if problems:
        raise _damaged(reader, problems, [])


def prove_repair(decoder: Decoder, chosen: list[int], meter: Meter) -> None:
    """Decode these samples once and test their digests, before anyone sees text that repaired bytes went into.

    In a large part, wider damage often passes for one changed byte, and only a digest can tell.
    """
    for _, blocks in decoder.texts(chosen):
        for _, text in blocks:
            meter.advance(len(text))


def has_damage(reader: ArchiveReader) -> bool:
    read_whole_index(reader)
    blocks = (BlockId(number, n) for number, sample in enumerate(reader.samples) for n in range(len(sample.blocks)))
    return bool(reader.damage or reader.was_repaired) or not all(map(reader.block_is_intact, blocks))


def verify_samples(decoder: Decoder, samples: range, meter: Meter) -> None:
    """Decode these samples and compare each with the digest of its original."""
    reader, sound = decoder.reader, []
    problems = {sample: problem for sample in samples if (problem := _damage_to(decoder, sample))}
    intact = [sample for sample in samples if sample not in problems]
    for sample, blocks in decoder.texts(intact):
        name = reader.samples[sample].name
        try:
            for _, text in blocks:
                meter.advance(len(text))
            sound.append(name)
        except ArchiveError as error:
            problems[sample] = str(error).removeprefix(f"{reader.label}: ")
    if problems or reader.damage:
        named = [problems[sample] for sample in sorted(problems)]
        more = [f"{len(named) - _MOST_NAMED:,} more samples cannot be restored"] * (len(named) > _MOST_NAMED)
        raise _damaged(reader, [*reader.damage, *named[:_MOST_NAMED], *more], sound)
