"""Where sequence files come from: a file, a pipe, a folder, a tar or a zip, which must not change while it is read."""

import contextlib
import itertools
import os
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import IO, Any, TypeVar

from genomsi.errors import InputError
from genomsi.fastx.bundles import Member, Walk, refuse_false_bundle
from genomsi.fastx.changes import WatchedFile
from genomsi.fastx.chunks import CHUNK_BYTES, ChunkStream, chunks_of
from genomsi.fastx.inputs import BundleError, TextInput, label_of, open_input, open_text
from genomsi.fastx.notes import warn_of
from genomsi.fastx.pipes import Pipes
from genomsi.fastx.skipping import Skipped
from genomsi.runtime.scratch import scratch_errors

Value = TypeVar("Value")

_MOST_REPLAYED_FROM_MEMORY = 16 << 20


def _holds_no_sequence(label: str) -> InputError:
    return InputError(f"{label} holds no FASTA or FASTQ file; links in it are not followed, so give those themselves")


def _contents(stream: IO[bytes], walk: Walk, label: str, may_be_empty: bool) -> Iterator[TextInput | Member]:
    """The text of a sequence file, or the members of a tar or zip."""
    try:
        contents: Iterator[TextInput | Member] = iter([TextInput(stream, label)])
    except BundleError as bundle:
        contents = walk.members(bundle)
    is_empty = True
    for content in contents:
        is_empty = False
        yield content
    if is_empty and not may_be_empty:
        raise _holds_no_sequence(label)


def text_of(content: TextInput | Member) -> TextInput:
    return content.text if isinstance(content, Member) else content


class Source:
    def __init__(
        self, path: str, pipes: Pipes, skipped: Skipped, resources: contextlib.ExitStack, is_in_folder: bool
    ) -> None:
        self._contents = partial(_contents, label=label_of(path), may_be_empty=is_in_folder)
        self.path, self.label, self._watched = path, label_of(path), WatchedFile(path)
        self._pipes, self._skipped, self._resources = pipes, skipped, resources
        self.is_in_folder = is_in_folder
        self.is_pipe = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
        self.is_sequence_file = False  # and no pipe, tar or zip; `glance` tells
        self.doubts: list[str] = []  # whether all has come that should have
        self._rewound: Any = None
        self._digests: list[Callable[[], int]] = []

    def glance(self, check: Callable[[TextInput], object] | None = None) -> None:
        """Refuse a file that is missing or of another format. A pipe can be read only once."""
        if not self.is_pipe:
            with contextlib.suppress(BundleError), open_text(self.path) as text:
                refuse_false_bundle(text, os.path.basename(self.path))
                self.is_sequence_file = True
                if check:
                    check(text)

    @contextlib.contextmanager
    def _rewinding(self) -> Iterator[Any]:
        """The pipe's stream. What is read of it will come again."""
        import tempfile  # slow to import

        stream = self._resources.enter_context(open_input(self.path))
        if stream.seekable():
            start, self._rewound = stream.tell(), stream
            try:
                yield stream
            finally:
                stream.seek(start)
            return
        copy = self._resources.enter_context(tempfile.SpooledTemporaryFile(_MOST_REPLAYED_FROM_MEMORY))  # noqa: SIM115
        chunks = chunks_of(stream)

        def copied() -> Iterator[bytes]:
            for chunk in chunks:
                with scratch_errors(self.label):
                    copy.write(chunk)
                yield chunk

        try:
            yield ChunkStream(copied())
        finally:
            copy.seek(0)
            self._rewound = ChunkStream(itertools.chain(iter(partial(copy.read, CHUNK_BYTES), b""), chunks))

    def preview(self) -> Iterator[TextInput | Member]:
        """What `read` will give. Of a pipe, only the first member of a tar or zip, and only if it is the one pipe."""
        if not self.is_pipe:
            with open_input(self.path) as stream:
                yield from self._contents(stream, Walk(self.label, Skipped()))
        elif self.path not in self._pipes:
            with self._rewinding() as stream:
                contents = self._contents(stream, Walk(self.label, Skipped()))
                if isinstance(first := next(contents), Member):
                    yield first

    @contextlib.contextmanager
    def reading(self, value: Value) -> Iterator[Value]:
        """If what is read within turns out wrong, a change of the file is the likelier cause."""
        try:
            yield value
        except InputError:
            self._watched.require_unchanged(lambda: True)
            raise

    def _stream(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        if self._rewound:
            return contextlib.nullcontext(self._rewound)
        return (self._pipes.open if self.path in self._pipes else open_input)(self.path)

    def read(self) -> Generator[TextInput | Member, None, None]:
        """Its text, or its members. Each must be read to its end before the next is asked for."""
        self._digests, walk = [], Walk(self.label, self._skipped)
        with self.reading(None), self._stream() as stream:
            for content in self._contents(stream, walk):
                yield content
                digest = text_of(content).digest_reader()
                self._digests.append(partial(int, digest()) if isinstance(content, Member) else digest)  # far smaller
                self.doubts += text_of(content).doubts()
        self.doubts += walk.doubts
        self._watched.require_unchanged(self._reads_the_same)

    @contextlib.contextmanager
    def open(self) -> Iterator[TextInput]:
        """A sequence file, which may be opened again. Workers may still be reading it afterwards."""
        with self.reading(None), open_text(self.path) as text:
            yield text
        self._digests = [text.digest_reader()]
        self._watched.require_unchanged(self._reads_the_same)
        self.doubts = text.doubts()

    def _reads_the_same(self) -> bool:
        digests = []
        for text in map(text_of, self.preview()):
            text.read_to_end()
            digests.append(text.digest_reader()())
        return digests == [digest() for digest in self._digests]

    def require_unchanged(self) -> None:
        if self.path == "-" or os.path.exists(self.path):  # of one removed since it was read, ours may be the only copy
            self._watched.require_unchanged(self._reads_the_same)


class _Folder:
    def __init__(self, path: str, skipped: Skipped, follows_links: bool) -> None:
        self._path, self._follows_links = path, follows_links
        earlier = len(skipped.samples)
        self.files = list(Walk(path, skipped).files_in(path, follows_links))
        self._skipped_samples = [each.label for each in skipped.samples[earlier:]]

    def require_no_arrivals(self) -> None:
        now, known = _Folder(self._path, Skipped(), self._follows_links), {*self.files, *self._skipped_samples}
        if new := [path for path in now.files + now._skipped_samples if path not in known]:
            others = f" and {len(new) - 1:,} more" * (len(new) > 1)
            raise InputError(
                f"{new[0]}{others} arrived while genomsi was using {self._path}; run again once nothing writes to it"
            )


class Inputs(contextlib.ExitStack):
    """The sources of one run."""

    def __init__(self, paths: list[str], follows_links: bool = False) -> None:
        """`follows_links` is for those in a folder on disk that lead to a file."""
        super().__init__()
        self.skipped = Skipped(is_logged=True)
        self._folders: list[_Folder] = []
        self.by_path: list[list[Source]] = []  # one each, unless the path is a folder
        pipes = self.enter_context(Pipes(paths))
        for path in paths:
            files = [path]
            if path != "-" and os.path.isdir(path):
                self._folders.append(_Folder(path, self.skipped, follows_links))
                if not (files := self._folders[-1].files):
                    raise _holds_no_sequence(path)
            self.by_path.append([Source(file, pipes, self.skipped, self, file != path) for file in files])
        self.sources = list(itertools.chain.from_iterable(self.by_path))

    def warn(self) -> None:
        """Once all have been read."""
        warn_of(doubt for source in self.sources for doubt in source.doubts)
        self.skipped.warn()

    def require_unchanged(self) -> None:
        for source in self.sources:
            source.require_unchanged()
        for folder in self._folders:
            folder.require_no_arrivals()
