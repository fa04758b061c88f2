"""The files that are to be stored: naming them, opening them in turn, and seeing that they stay as they were."""

import contextlib
import os
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from typing import Literal, TypeAlias

from genomsi.errors import InputError, counted
from genomsi.fastx.bundles import Member
from genomsi.fastx.inputs import TextInput, label_of, restored_name, stored_size
from genomsi.fastx.sources import Inputs, Source, text_of
from genomsi.frozen.container.entries import Kind, is_plain_file_name, sample_name
from genomsi.pipeline.writing import NewSample
from genomsi.routing.kinds import guess_kind

NameBy: TypeAlias = Literal["file", "folder"]
KindName: TypeAlias = Literal["genome", "reads"]

_LONGEST_FILE_NAME = 255  # in bytes, on the usual file systems
_BY_LIST = "give the files one by one, on NAME<tab>PATH lines of a --list"


class _Names:
    """Refuses two samples of one name."""

    def __init__(self) -> None:
        self._origins: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._origins)

    def add(self, file_name: str, origin: str, advice: str = "") -> None:
        name = sample_name(file_name)
        if not is_plain_file_name(file_name):
            raise InputError(f"{origin} cannot be stored under the name {file_name!r}")
        if name in self._origins:
            both = f"from {self._origins[name]} and from {origin}"
            raise InputError(f"two samples would be named {name!r}, {both}{advice}")
        self._origins[name] = origin


def require_distinct(origins: Iterable[tuple[str, str]], advice: str = "") -> None:
    """Refuse two samples of one name. Each comes as its file name and where it is from."""
    names = _Names()
    for file_name, origin in origins:
        names.add(file_name, origin, advice)


def require_fit_name(name: str, file_name: str, origin: str) -> None:
    is_fit = file_name and is_plain_file_name(name) and min(name) >= " "
    if not is_fit or len(os.fsencode(file_name)) > _LONGEST_FILE_NAME:
        raise InputError(f"{origin} cannot be named {name!r}: it must suit a file, with no '/' or control character")


def kind_of(text: TextInput, wanted: KindName | None) -> Kind:
    if wanted is None:
        return guess_kind(text)
    if wanted == "reads":
        return Kind.FASTQ_READS if text.is_fastq else Kind.FASTA_READS
    if wanted != "genome":
        raise InputError(f"kind must be 'genome', 'reads' or None, not {wanted!r}")
    if text.is_fastq:
        raise InputError(f"{text.label} is FASTQ, which can only be stored as reads")
    return Kind.GENOME


def _folder_name(path: str) -> str:
    if path == "-" or os.path.abspath(path).startswith(("/dev/fd/", "/dev/stdin", "/proc/")):
        raise InputError(f"{label_of(path)} is in no folder to be named after; give it a --name")
    return os.path.basename(os.path.dirname(os.path.abspath(path)))


def _file_name(own: str, name: str | None, origin: str, is_fastq: bool = False) -> str:
    """A given name gets the file's own suffix or, for want of one, that of its format."""
    if name is None:
        return own
    suffix = own.removeprefix(sample_name(own)) or (".fq" if is_fastq else ".fa")
    require_fit_name(name, name + suffix if isinstance(name, str) else "", origin)
    return name + suffix


def _one_name_for_many(path: str, is_packed: bool) -> InputError:
    advice = f"leave the name out, or {'unpack it and ' * is_packed}{_BY_LIST}"
    return InputError(f"{label_of(path)} holds several samples, so it cannot take one name; {advice}")


class SampleFiles(contextlib.ExitStack):
    """Files, pipes and bundles. What a tar or zip holds is known only as it is read."""

    def __init__(
        self, paths: list[str], names: str | Iterable[str | None] | None, name_by: NameBy, kind: KindName | None
    ) -> None:
        """Look at every file first, so that a mistake in the last does not show after hours of work."""
        super().__init__()
        self._kind, self._name_by = partial(kind_of, wanted=kind), name_by
        self._are_reads = kind == "reads"
        given = [None] * len(paths) if names is None else [names] if isinstance(names, str) else list(names)
        if len(given) != len(paths):
            raise InputError(f"got {counted(len(given), 'name')} for {counted(len(paths), 'sample')}; give one each")
        if name_by not in ("file", "folder"):
            raise InputError(f"name_by must be 'file' or 'folder', not {name_by!r}")
        self._inputs = self.enter_context(Inputs(paths))
        self._sources: list[tuple[Source, str | None]] = []
        for path, name, sources in zip(paths, given, self._inputs.by_path, strict=True):
            if name is not None and len(sources) > 1:
                raise _one_name_for_many(path, is_packed=False)
            self._sources += [(source, name) for source in sources]
        for source, _ in self._sources:
            source.glance(None if kind is None else self._kind)
        self._has_folders = any(source.is_in_folder for source, _ in self._sources)
        self._has_packed = any(not (source.is_sequence_file or source.is_pipe) for source, _ in self._sources)
        self.require_distinct_from([])

    def _own_file_name(self, source: Source, name: str | None, is_fastq: bool = False) -> str:
        name = _folder_name(source.path) if name is None and self._name_by == "folder" else name
        return _file_name(restored_name(source.path), name, source.label, is_fastq)

    def _member_file_name(self, member: Member, name: str | None) -> str:
        name = member.folder if name is None and self._name_by == "folder" else name
        file_name = _file_name(member.file_name, name, member.text.label, member.text.is_fastq)
        if len(os.fsencode(file_name)) > _LONGEST_FILE_NAME:
            raise InputError(f"{member.text.label} has too long a name to be restored; unpack it and give it a --name")
        return file_name

    def _advice(self, name: str | None, is_member: bool) -> str:
        """It never leads back to what was tried before, nor to a --name for a bundle of many samples."""
        if name is not None:
            return "; give each a different name"
        if is_member or self._has_packed:
            by_hand = f"unpack any tar or zip and {_BY_LIST}"
        else:
            by_hand = _BY_LIST if self._has_folders else "give each its own --name"
        if self._name_by == "folder":
            return f"; --name-by folder needs one sample to each folder name, so {by_hand}"
        return f"; if each sample has a folder of its own, use --name-by folder, and otherwise {by_hand}"

    def require_distinct_from(self, stored: list[tuple[str, str]]) -> None:
        """The members of tars and zips, and what pipes bring, are tested later as they come."""
        self._stored, names = stored, _Names()
        for file_name, origin in stored:
            names.add(file_name, origin)
        for source, name in self._sources:
            if source.is_sequence_file or name is not None:
                names.add(self._own_file_name(source, name), source.label, self._advice(name, False))

    @property
    def paths(self) -> list[str]:
        return [source.path for source, _ in self._sources]

    @property
    def size(self) -> int | None:
        """Of all the samples' files, if that is known."""
        if not all(source.is_sequence_file for source, _ in self._sources):
            return None
        return sum(stored_size(path) or 0 for path in self.paths)

    def genomes(self) -> Generator[tuple[str, TextInput], None, None]:
        """Before any is stored: the file name and text of each genome that can be read twice."""
        for source, name in () if self._are_reads else self._sources:
            for each in source.preview():
                text = text_of(each)
                if self._kind(text) != Kind.GENOME:
                    continue
                if isinstance(each, Member):
                    yield self._member_file_name(each, name), text
                else:
                    yield self._own_file_name(source, name), text

    @contextlib.contextmanager
    def _open(self, source: Source, name: str | None) -> Iterator[tuple[str, TextInput]]:
        with source.open() as text:
            yield self._own_file_name(source, name, text.is_fastq), text

    def _streamed(self, source: Source, name: str | None, names: _Names) -> Iterator[NewSample]:
        for count, each in enumerate(self.enter_context(contextlib.closing(source.read())), 1):
            if name is not None and count > 1:
                raise _one_name_for_many(source.path, is_packed=True)
            if isinstance(each, Member):
                file_name, text = self._member_file_name(each, name), each.text
            else:
                file_name, text = self._own_file_name(source, name, each.is_fastq), each
            size = each.size if isinstance(each, Member) else stored_size(source.path)
            names.add(file_name, text.label, self._advice(name, isinstance(each, Member)))
            yield NewSample(partial(source.reading, (file_name, text)), size, self._kind)

    def new_samples(self) -> Iterator[NewSample]:
        """Each must have been read before the next is asked for."""
        names = _Names()
        for file_name, origin in self._stored:
            names.add(file_name, origin)
        for source, name in self._sources:
            if source.is_sequence_file:
                names.add(self._own_file_name(source, name), source.label, self._advice(name, False))
                size = stored_size(source.path)
                yield NewSample(partial(self._open, source, name), size, self._kind, opens_again=True)
            else:
                yield from self._streamed(source, name, names)
        if len(names) == len(self._stored):
            raise InputError(f"{self._sources[0][0].label} holds no FASTA or FASTQ file, nor does any other input")
        self._inputs.warn()

    def require_unchanged(self) -> None:
        self._inputs.require_unchanged()
