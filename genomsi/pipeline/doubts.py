"""Warning of samples that were stored, but are likely to be the wrong ones."""

from typing import NamedTuple

from genomsi.fastx.notes import warn_of
from genomsi.frozen.container.entries import SampleEntry
from genomsi.reference.loaded import LoadedReference

_POORLY_ALIGNED = 0.5


class Added(NamedTuple):
    number: int
    sample: SampleEntry
    label: str
    informative_bases: int  # outside long runs of N


def _is_poorly_aligned(added: Added) -> bool:
    return added.sample.counts.aligned < _POORLY_ALIGNED * added.informative_bases


def warn_of_doubtful(added: list[Added], reference: LoadedReference, samples: list[SampleEntry]) -> None:
    """Index and barcode files do not align, so a run is doubted only if none of its files does."""
    runs: dict[int, int] = {}  # the first sample of each one's run, as far as these go back
    for number, sample, _, _ in added:
        runs[number] = number if sample.mate is None else runs.get(sample.mate, sample.mate)
    sound = {runs[each.number] for each in added if each.informative_bases and not _is_poorly_aligned(each)}
    # One that genomsi took from a sample was nobody's mistake, and an embedded one cannot be changed.
    is_sampled = not reference.is_named_by_user and any(
        each.file_name == reference.identity.file_name for each in samples
    )
    is_doubted = reference.identity.records and not is_sampled
    messages, question = [], "; is it the right reference?" * reference.is_named_by_user
    for each in added:
        number, sample, label, bases = each
        if not any(block.records for block in sample.blocks):  # which is how a failed command in a pipe looks
            messages.append(f"{label} holds no records")
        if is_doubted and _is_poorly_aligned(each) and runs[number] not in sound and runs[number] in runs:
            messages.append(f"only {sample.counts.aligned / bases:.1%} of {label} aligns to {reference.path}{question}")
    warn_of(messages)
