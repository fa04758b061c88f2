"""Cluster jobs share one numba cache, in whatever state they find it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import genomsi

DATA = Path(__file__).parent.parent / "data"
GENOMSI = Path(sys.executable).parent / "genomsi"
PAIR = "GATTACAGATTACA", "GATTTACAGATACA"
# One small kernel stands for all: a whole compression takes far longer to compile.
ALIGN = f"import genomsi, logging; logging.basicConfig(level='INFO'); print(genomsi.align(*{PAIR}))"


def at_once(commands, cwd, **variables):
    """What each process printed, as standard output and standard error. All must succeed."""
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    processes = [
        subprocess.Popen(command, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        for command in commands
    ]
    printed = [process.communicate() for process in processes]
    assert [process.returncode for process in processes] == [0] * len(commands), printed
    return printed


def align_at_once(count, cwd, prelude="", **variables):
    """How many of the processes said that they were compiling."""
    printed = at_once([[sys.executable, "-c", prelude + ALIGN]] * count, cwd, **variables)
    assert [output for output, _ in printed] == [f"{genomsi.align(*PAIR)}\n"] * count
    return sum("compiling" in errors for _, errors in printed)


@pytest.fixture(scope="module")
def filled_cache(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    assert align_at_once(3, cache, NUMBA_CACHE_DIR=cache) > 0
    return cache


def test_two_compressions_at_once_on_a_cold_cache(tmp_path):
    def compress(*archives):
        start = GENOMSI, "compress", "-r", DATA / "COL.fa", DATA / "N315.fa", "-o"
        printed = at_once([[*start, name] for name in archives], tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
        return [errors.splitlines() for _, errors in printed]

    for lines in compress("first.msi", "second.msi"):
        assert len(lines) == 1
        assert "compiling" in lines[0]
    assert compress("warm.msi") == [[]]
    assert len({(tmp_path / name).read_bytes() for name in ("first.msi", "second.msi", "warm.msi")}) == 1


def test_a_cache_filled_by_several_at_once_is_reused(filled_cache):
    assert align_at_once(1, filled_cache, NUMBA_CACHE_DIR=filled_cache) == 0


def test_no_folder_can_hold_a_cache(tmp_path):
    # Permissions do not bind root, but nobody can make a folder where a file is. Numba tries three places.
    package = tmp_path / "genomsi"
    shutil.copytree(Path(genomsi.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    blocked = package / "__pycache__"
    uses_the_copy = f"import genomsi; assert genomsi.__path__ == [{str(package)!r}]; "
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), blocked / "cache")
    assert align_at_once(2, tmp_path, uses_the_copy, PYTHONPATH=tmp_path, **places) == 2
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cache_on_a_full_disk(tmp_path):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    assert align_at_once(2, tmp_path, no_room, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1) == 2
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("rest", [slice(0), slice(1024, None)], ids=["cut off", "zeroed"])
def test_a_damaged_cache_file_is_compiled_again_and_mended(filled_cache, tmp_path, rest):
    cache = shutil.copytree(filled_cache, tmp_path / "cache")
    files = list(cache.rglob("*.nbc"))
    assert files
    for file in files:
        code = file.read_bytes()
        file.write_bytes(code[:2048] + bytes(1024) + code[2048:][rest])
    assert align_at_once(1, tmp_path, NUMBA_CACHE_DIR=cache) == 1
    assert align_at_once(1, tmp_path, NUMBA_CACHE_DIR=cache) == 0
