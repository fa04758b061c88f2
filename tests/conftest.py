import itertools
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

import genomsi
from genomsi import limits
from genomsi.api.store import settings_for
from genomsi.archive.writer import ArchiveWriter
from genomsi.cli.main import run
from tests.forge import in_format
from tests.synthetic import REFERENCE, fasta

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


class Lab:
    """A folder with a reference in it, and short ways to use genomsi there."""

    def __init__(self, folder):
        self.folder, self._numbers = folder, itertools.count()
        self.tuning = {}  # fields of the encoders' `Settings`, for whichever level
        self.reference = self.write("reference.fa", fasta(REFERENCE))

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return path

    def level(self, name="default"):
        return settings_for(name)._replace(**self.tuning) if self.tuning else name

    def compress(self, samples, level="default", **options):
        """Samples are a dict of file name to content, or one content."""
        samples = samples if isinstance(samples, dict) else {"sample.fa": samples}
        archive = self.folder / f"archive{next(self._numbers)}.msi"
        paths = [self.write(name, content) for name, content in samples.items()]
        genomsi.compress(paths, archive, level=self.level(level), **{"reference": self.reference, **options})
        return archive

    def compress_in_format(self, version, samples):
        """An append keeps an archive's format, so one to an empty archive writes any."""
        archive = self.folder / f"archive{next(self._numbers)}.msi"
        with open(archive, "w+b") as file:
            ArchiveWriter.create(file, genomsi.Reference(self.reference)._loaded.identity, version).flush()
        self.append(samples, archive)
        return archive

    def append(self, samples, archive):
        paths = [self.write(name, text) for name, text in samples.items()]
        return genomsi.append(paths, archive, reference=self.reference, level=self.level())

    def restore(self, archive, **options):
        folder = self.folder / f"restored{next(self._numbers)}"
        paths = genomsi.decompress(archive, folder, as_directory=True, **{"reference": self.reference, **options})
        return {path.name: path.read_bytes() for path in paths}

    def round_trip(self, samples, **options):
        """Check that the samples come back exactly, and return the archive's description."""
        archive = self.compress(samples, **options)
        assert self.restore(archive, **options) == (samples if isinstance(samples, dict) else {"sample.fa": samples})
        return genomsi.info(archive)

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", "genomsi", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=self.folder, **{**pipes, **options})

    def files(self):
        return {path: path.read_bytes() for path in self.folder.rglob("*") if path.is_file()}


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture
def small_blocks(monkeypatch):
    """Many blocks from small files."""
    monkeypatch.setattr(limits, "BLOCK_BYTES", 8192)


@pytest.fixture(params=[3, 4], ids="format {}".format)
def from_format_3(request):
    """New archives get each format that has all the codecs."""
    with in_format(request.param):
        yield request.param


@pytest.fixture
def cli(capfdbinary, monkeypatch, tmp_path):
    """Run a command in this process; returns its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capfdbinary.readouterr()
        return status, out, err.decode()

    return call
