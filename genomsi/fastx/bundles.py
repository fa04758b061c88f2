"""The sequence files in a bundle: a folder, a tar or a zip. No tar is unpacked to disk."""

import contextlib
import os
import re
import stat
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from genomsi.errors import InputError
from genomsi.fastx.chunks import ChunkStream
from genomsi.fastx.inputs import TAR_SUFFIXES, BundleError, OtherFormatError, TextInput, open_binary, restored_name
from genomsi.fastx.skipping import Skip, Skipped, SkippedSample
from genomsi.fastx.unpacking import Entry
from genomsi.runtime.scratch import scratch_file

MOST_ENTRIES = 10_000_000  # in one argument, with all that is nested in it
MOST_FOLDER_DEPTH = 64
MOST_NESTING = 3  # of tars and zips
MOST_PATH_CHARACTERS = 4096  # within one of those

_SEQUENCE_SUFFIX = re.compile(r".\.(fa|fas|fasta|fna|ffn|faa|frn|fsa|mfa|afa|fq|fastq)\Z", re.IGNORECASE)
_BUNDLE_SUFFIX = re.compile(rf"(?<=.)\.(zip|{TAR_SUFFIXES})\Z", re.IGNORECASE)
_WRAPPING_SUFFIXES = re.compile(
    r"(\.(gz|bgz|bz2|xz|zst|lzma|lz|lz4|lzo|lrz|z|br|bz3|sz|7z|rar|tlz|taz|zpaq"  # compressed
    r"|dsrc|fqz|genozip|naf|ora|spring"  # by a program for sequences
    r"|gpg|pgp|age|enc|aes|c4gh|cip"  # encrypted
    r"|part\d*|partial|filepart|crdownload|download|tmp|0\d\d))+\Z",  # unfinished, or one piece of several
    re.IGNORECASE,
)
_UNREADABLE_BUNDLE_SUFFIX = re.compile(r"\.(7z|rar|tlz|taz)", re.IGNORECASE)
_RESIDUE_LINE = re.compile(rb"[A-Za-z*.?~-]+|[\d\s]*[ACGTUNacgtun][ACGTUNacgtun\d\s]*")
_JUDGED_BYTES = 64 << 10


class Member(NamedTuple):
    """A sequence file in a tar or zip. It can be read only until the next is asked for."""

    text: TextInput
    file_name: str  # less its folders and any compression suffix
    folder: str  # the one that it is in; at the top, the bundle's name less its suffixes
    size: int


def _begins_with_a_record(text: TextInput) -> bool:
    """More than a first `>` or `@`, with which a README or a script may begin too."""
    buffer, size = text.peek(_JUDGED_BYTES)
    head, is_cut = buffer[:size].tobytes(), size == _JUDGED_BYTES
    if not text.first_line():
        return False
    lines = (line.strip() for line in head.partition(text.first_line())[2].splitlines())
    first = next((line for line in lines if line and not line.startswith((b">", b";"))), None)
    if first is None or not _RESIDUE_LINE.fullmatch(first):
        return first is None and is_cut
    return not text.is_fastq or is_cut or any(line.startswith(b"+") for line in lines)


def _is_named_as(suffix: re.Pattern[str], name: str) -> bool:
    """On other systems' disks macOS puts a `._` file beside each file, whose suffix it shares."""
    return not name.startswith("._") and bool(suffix.search(restored_name(f"/{name}")))


def _is_named_as_sequence(name: str) -> bool:
    """Such a file is never skipped: whatever is wrong with it is an error, as its original may be deleted."""
    return _is_named_as(_SEQUENCE_SUFFIX, name)


def _is_named_as_bundle(name: str) -> bool:
    """Nor is such a file. A spreadsheet is a zip too, but not one to look into."""
    return _is_named_as(_BUNDLE_SUFFIX, name)


def _may_hold_a_sample(name: str) -> bool:
    """As `a.fa`, `a.fa.lzma` and `a.tar.part` may, but not a side file such as `a.fa.fai`."""
    inner = _WRAPPING_SUFFIXES.sub("", name)
    if _UNREADABLE_BUNDLE_SUFFIX.search(name, len(inner)):
        inner += ".tar"  # it may hold as much as one
    return _is_named_as_sequence(inner) or _is_named_as_bundle(inner)


def _no_bundle(label: str) -> InputError:
    return InputError(
        f"{label} is named like a tar or zip but does not begin like one; it may be cut off, a failed download or "
        "part of a split zip, so fetch it again or move it away"
    )


def refuse_false_bundle(text: TextInput, name: str) -> None:
    """An empty file passes for FASTA, but under such a name it is what a failed download leaves."""
    if _is_named_as_bundle(name) and not _begins_with_a_record(text):
        raise _no_bundle(text.label)


def _wanted(stream: Any, label: str, name: str) -> TextInput | BundleError | None:
    """A file in a bundle as a sequence file or as a tar or zip, or None if it is to be skipped."""
    try:
        text = TextInput(stream, label)
    except OtherFormatError as error:
        if _is_named_as_sequence(name):
            raise
        if not _is_named_as_bundle(name):
            return None
        if isinstance(error, BundleError):
            return error
        raise _no_bundle(label) from error
    refuse_false_bundle(text, name)
    return text if _is_named_as_sequence(name) or _begins_with_a_record(text) else None


def _is_wanted_on_disk(path: str, name: str) -> bool:
    if _is_named_as_sequence(name):
        return True
    with open_binary(path) as stream:
        return _wanted(stream, path, name) is not None


def _parts(path: str) -> list[str]:
    return [part for part in path.split("/") if part not in ("", ".")] or [""]


@contextlib.contextmanager
def _spooled(bundle: BundleError) -> Iterator[IO[bytes]]:
    """A zip is listed at its end, so one that cannot seek is copied."""
    with scratch_file(bundle.label) as copy:
        copy.writelines(bundle.content)
        yield copy


class Walk:
    """Through one argument, and all that is nested in it."""

    def __init__(self, label: str, skipped: Skipped) -> None:
        self._label, self._skipped, self._entries = label, skipped, 0
        self.doubts: list[str] = []  # whether the tars and zips that were read had all that they should

    def _count_entry(self) -> None:
        self._entries += 1
        if self._entries > MOST_ENTRIES:
            raise InputError(f"{self._label} has more than {MOST_ENTRIES:,} entries; give it in parts")

    def _skip(self, what: Skip, label: str, name: str, folder: str, same_as: str | None = None) -> None:
        if _may_hold_a_sample(name):
            what = "unreadable file" if what == "file" else what
            self._skipped.samples.append(SkippedSample(what, label, restored_name(f"/{name}"), folder, same_as))
        self._skipped.add(what, label)

    def files_in(self, folder: str, follows_links: bool, depth: int = 1) -> Iterator[str]:
        """The paths of a folder's sequence files, tars and zips, sorted by the bytes of their names.

        A link to a folder is never followed. What is removed meanwhile is passed over.
        """
        if depth > MOST_FOLDER_DEPTH:
            raise InputError(f"{self._label} has folders more than {MOST_FOLDER_DEPTH} deep; give a deeper one itself")
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: os.fsencode(entry.name))
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}") from error
        own_name = os.path.basename(os.path.abspath(folder))
        for entry in entries:
            self._count_entry()
            try:
                if entry.is_dir(follow_symlinks=False):
                    yield from self.files_in(entry.path, follows_links, depth + 1)
                elif not (entry.is_file(follow_symlinks=False) or (follows_links and os.path.isfile(entry.path))):
                    self._skip("link", entry.path, entry.name, own_name)
                elif _is_wanted_on_disk(entry.path, entry.name):
                    yield entry.path
                else:
                    self._skip("file", entry.path, entry.name, own_name)
            except InputError as error:
                if not isinstance(error.__cause__, FileNotFoundError):
                    raise

    def _entries_of(self, bundle: BundleError) -> Iterator[Entry]:
        from genomsi.fastx import tars, zips  # tarfile and zipfile are slow to import

        if bundle.is_zip:
            with contextlib.nullcontext(bundle.file) if bundle.file else _spooled(bundle) as file:
                yield from zips.zip_entries(file, bundle.label)
        else:
            yield from tars.tar_entries(bundle.content, bundle.label, self.doubts)
        self.doubts += bundle.doubts()

    def members(self, bundle: BundleError, depth: int = 1) -> Iterator[Member]:
        """The sequence files of a tar or zip, in the order in which it has them."""
        if depth > MOST_NESTING:
            raise InputError(f"{bundle.label} lies within {MOST_NESTING} other tars or zips; unpack the outer ones")
        own_name = _BUNDLE_SUFFIX.sub("", restored_name(bundle.label))
        for entry in self._entries_of(bundle):
            self._count_entry()
            if max(len(entry.path), len(entry.same_as or "")) > MOST_PATH_CHARACTERS:
                raise InputError(f"{bundle.label} has a path over the limit of {MOST_PATH_CHARACTERS:,} characters")
            *folders, name = _parts(entry.path)
            label, folder = "/".join([bundle.label, *folders, name]), folders[-1] if folders else own_name
            if entry.file_type == stat.S_IFDIR:
                continue
            if entry.file_type != stat.S_IFREG:
                same_as = entry.same_as and "/".join([bundle.label, *_parts(entry.same_as)])
                self._skip("link", label, name, folder, same_as)
            elif isinstance(found := _wanted(ChunkStream(entry.content), label, name), BundleError):
                yield from self.members(found, depth + 1)
            elif found:
                yield Member(found, restored_name(f"/{name}"), folder, entry.size)
            else:
                self._skip("file", label, name, folder)
