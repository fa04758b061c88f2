"""Merging samples' calls into the text of a VCF, and writing that as VCF, BGZF or BCF."""

import collections
import contextlib
import itertools
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

import genomsi
from genomsi.arrays import Ints
from genomsi.errors import GenomsiWarning, InputError, counted
from genomsi.formats.sinks import write_text
from genomsi.interop.calls import Calls, Contigs
from genomsi.workers import Workers

_UNFIT_IN_CONTIG = re.compile(r"\A[#*=]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")
_LONGEST_BCF_CONTIG = 2**31 - 1
# Calls are merged in windows of about this many, or of as many as leave the genotypes within their own limit.
_WINDOW_CALLS = 1 << 16
_WINDOW_GENOTYPES = 1 << 24
_SHORTEST_STRIDE = 64
_MISSING = -1
_DIGITS = np.frombuffer(b"0123456789.", np.uint8)  # `_MISSING` indexes the dot


def _percent_encoded(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode(errors="surrogateescape"))


def _contig_name(name: str) -> str:
    return _UNFIT_IN_CONTIG.sub(lambda unfit: _percent_encoded(unfit[0]), name) or "unnamed"


def _sample_name(name: str) -> str:
    is_blank = name.isspace()
    return "".join(_percent_encoded(letter) if is_blank or not letter.isprintable() else letter for letter in name)


def _distinct(originals: list[str], names: list[str], what: str) -> list[bytes]:
    """A name that needed no change stays with its first holder; any other that clashes gets a number."""
    holders = {name: index for index, name in reversed(list(enumerate(names))) if name == originals[index]}
    numbers: collections.Counter[str] = collections.Counter()
    for index, name in enumerate(names):
        while holders.setdefault(names[index], index) != index:
            numbers[name] += 1
            names[index] = f"{name}_{numbers[name] + 1}"
    if changed := [(old, new) for old, new in zip(originals, names, strict=True) if old != new]:
        old, new = (name[:80] for name in changed[0])
        message = f"changed {counted(len(changed), what + ' name')} that VCF cannot hold, such as {old!r} to {new!r}"
        warnings.warn(message, GenomsiWarning, stacklevel=2)
    return [name.encode() for name in names]


def _header(contigs: list[bytes], lengths: Ints, samples: list[bytes]) -> bytes:
    return b"".join(
        [
            b"##fileformat=VCFv4.2\n##source=genomsi %b\n" % genomsi.__version__.encode(),
            *(b"##contig=<ID=%b,length=%d>\n" % contig for contig in zip(contigs, lengths.tolist(), strict=True)),
            b'##FORMAT=<ID=GT,Number=1,Type=String,Description="Allele in the assembly; . where it has none of these">',
            b"\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t%b\n" % b"\t".join(samples),
        ]
    )


def _windows(samples: list[Calls], stop: int) -> Iterator[tuple[int, int]]:
    """Stretches of places with a bounded number of calls each, judged by every so many of each sample's calls."""
    size = min(_WINDOW_CALLS, _WINDOW_GENOTYPES // len(samples))
    stride = max(size // len(samples), _SHORTEST_STRIDE)
    marks = np.sort(np.concatenate([calls.places[stride::stride] for calls in samples]))
    return itertools.pairwise([0, *np.unique(marks[:: max(size // stride, 1)]).tolist(), stop])


def _columns(genotypes: NDArray[np.int32]) -> list[bytes]:
    """Each row as text, with a tab before each genotype."""
    text = np.full((*genotypes.shape, 2), ord("\t"), np.uint8)
    text[..., 1] = _DIGITS[np.minimum(genotypes, 9)]
    rows = text.reshape(len(text), -1).view(f"S{2 * genotypes.shape[1]}")[:, 0].tolist()
    for row in np.flatnonzero(genotypes.max(axis=1) > 9):
        rows[row] = b"".join(b"\t." if allele == _MISSING else b"\t%d" % allele for allele in genotypes[row].tolist())
    return rows


def _records(samples: list[Calls], start: int, stop: int, contigs: Contigs, names: list[bytes]) -> bytes:
    """Calls with one place and one REF share a record."""
    bounds = [calls.places.searchsorted((start, stop)) for calls in samples]
    places = np.concatenate([calls.places[first:last] for calls, (first, last) in zip(samples, bounds, strict=True)])
    if not len(places):
        return b""
    texts = (calls.alleles[slice(*calls.offsets[bound])].data for calls, bound in zip(samples, bounds, strict=True))
    alleles = b"".join(texts).split()
    references, lengths = alleles[::2], np.fromiter(map(len, alleles[::2]), np.int64)
    order = np.lexsort((lengths, places))
    is_new = (np.diff(places[order], prepend=-1) != 0) | (np.diff(lengths[order], prepend=-1) != 0)
    sites, firsts = (np.cumsum(is_new) - 1)[np.argsort(order)], order[is_new]
    starts, stops = places[firsts], places[firsts] + lengths[firsts]

    genotypes = np.full((len(firsts), len(samples)), _MISSING, np.int32)
    for column, calls in enumerate(samples):
        if len(calls.same_starts):
            stretch = calls.same_starts.searchsorted(starts, "right") - 1
            genotypes[(stretch >= 0) & (stops <= calls.same_stops[stretch]), column] = 0
    numbers: list[dict[bytes, int]] = [{} for _ in firsts]
    genotypes[sites, np.repeat(np.arange(len(samples)), np.diff(bounds)[:, 0])] = [
        numbers[site].setdefault(allele, len(numbers[site]) + 1)
        for site, allele in zip(sites.tolist(), alleles[1::2], strict=True)
    ]
    records = contigs.places.searchsorted(starts, "right") - 1
    fields = records.tolist(), (starts - contigs.places[records] + 1).tolist(), firsts.tolist()
    return b"".join(
        b"%b\t%d\t.\t%b\t%b\t.\t.\t.\tGT%b\n" % (names[record], position, references[first], b",".join(others), row)
        for record, position, first, others, row in zip(*fields, numbers, _columns(genotypes), strict=True)
    )


def vcf_text(samples: list[Calls], sample_names: list[str], contigs: Contigs) -> Iterator[bytes]:
    names = _distinct(contigs.names, list(map(_contig_name, contigs.names)), "contig")
    yield _header(names, contigs.lengths, _distinct(sample_names, list(map(_sample_name, sample_names)), "sample"))
    for start, stop in _windows(samples, int(contigs.places[-1])):
        if text := _records(samples, start, stop, contigs, names):
            yield text
    if any(calls.alleles.tobytes().translate(None, b"ACGTN\t\n") for calls in samples):
        message = "some alleles have IUPAC codes other than N, which 'bcftools norm' accepts only with '-c w'"
        warnings.warn(message, GenomsiWarning, stacklevel=2)


def require_room(path: str, contigs: Contigs) -> None:
    if path.lower().endswith(".bcf") and contigs.lengths.max() > _LONGEST_BCF_CONTIG:
        raise InputError(f"BCF cannot hold a contig of more than {_LONGEST_BCF_CONTIG:,} bases; write .vcf.gz")


def _write_bcf(file: IO[bytes], texts: Iterable[bytes]) -> None:
    import pysam

    with contextlib.ExitStack() as stack:
        text = stack.enter_context(tempfile.TemporaryFile())
        text.writelines(texts)
        text.seek(0)
        stack.callback(pysam.set_verbosity, pysam.set_verbosity(0))  # a failure is reported once, by its exception
        source = stack.enter_context(pysam.VariantFile(text))
        target = stack.enter_context(pysam.VariantFile(file.name, "wb", header=source.header))
        for record in source:
            target.write(record)


def write_vcf(file: IO[bytes], path: str, texts: Iterable[bytes], workers: Workers) -> None:
    if path.lower().endswith(".bcf"):
        _write_bcf(file, texts)
    else:
        write_text(file, path, texts, workers)
