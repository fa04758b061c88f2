"""Jobs share a cache of kernels in whatever state they find it, and run only code that they can trust."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import genomsi
from genomsi.jit import cache
from genomsi.jit.cache import KernelCache, Key
from genomsi.jit.processors import ARCHITECTURE

KEY, CODE = Key("module.kernel", "build", "processor", 1), b"machine code" * 300
STRANGER = 54321
# One tiny kernel stands for all, which take far longer to compile.
TINY = """
from genomsi import (
    limits,
)
from genomsi.jit.bits import popcount
from genomsi.jit.kernels import kernel

@kernel
def ones(word: int) -> int:
    return popcount(word)
"""
RUN_TINY = "import logging; logging.basicConfig(level='INFO'); import tiny; assert tiny.ones(7) == 3"


def found(key=KEY):
    """The code that a new process would find."""
    return (KernelCache().find(key) or (None, None))[1]


def at_once(count, script, cwd, **variables):
    """What each of several processes wrote to standard error. All must succeed."""
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    command = [sys.executable, "-B", "-c", script]
    processes = [
        subprocess.Popen(command, cwd=cwd, env=environment, stderr=subprocess.PIPE, text=True) for _ in range(count)
    ]
    errors = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0] * count, errors
    return errors


def compiling(count, folder, prelude="", **variables):
    """How many of the processes that ran the tiny kernel said that they were compiling it."""
    (folder / "tiny.py").write_text(TINY)
    variables = {"NUMBA_CACHE_DIR": folder / "cache", **variables}
    return sum("compiling" in errors for errors in at_once(count, prelude + RUN_TINY, folder, **variables))


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The three places for a cache, all empty."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "_OWN_FOLDER", tmp_path / "package")
    monkeypatch.setattr(cache, "BUILT_FOLDER", tmp_path / "built")
    return cache.candidate_folders()


@pytest.fixture
def stored(folders):
    KernelCache().write(KEY, CODE)
    assert found() == CODE
    return folders[0] / KEY.file_name


def test_copies_of_the_package_share_a_cache_until_a_callee_differs(tmp_path):
    assert compiling(2, tmp_path) > 0
    copy = tmp_path / "copy"
    shutil.copytree(Path(genomsi.__file__).parent, copy / "genomsi", ignore=shutil.ignore_patterns("__pycache__"))
    uses_the_copy = f"import genomsi; assert genomsi.__path__ == [{str(copy / 'genomsi')!r}]; "
    assert compiling(1, copy, uses_the_copy, NUMBA_CACHE_DIR=tmp_path / "cache") == 0
    for edited in ("jit/bits.py", "limits.py", "jit/entry.py"):  # an instruction, a constant, and the compiler
        with (copy / "genomsi" / edited).open("a") as source:
            source.write("# edited\n")
        assert compiling(1, copy, uses_the_copy, NUMBA_CACHE_DIR=tmp_path / "cache") == 1


def test_bounds_checks_have_code_of_their_own(tmp_path):
    (tmp_path / "peeking.py").write_text(
        "from genomsi.arrays import Ints\nfrom genomsi.jit.kernels import kernel\n"
        "@kernel\ndef second(numbers: Ints) -> int:\n    return numbers[1]"
    )
    script = "import numpy, peeking, sys\ntry: peeking.second(numpy.arange(2)[:1])\n"
    script += "except IndexError: sys.stderr.write('caught')"
    for checked, expected in ((0, ""), (1, "caught")):
        assert at_once(1, script, tmp_path, NUMBA_CACHE_DIR=tmp_path, NUMBA_BOUNDSCHECK=checked) == [expected]


def test_no_code_is_taken_for_another_processor_or_build(stored):
    assert found(KEY._replace(processor="another")) is None
    assert found(KEY._replace(build="another")) is None


def test_the_package_s_own_code_comes_first_and_needs_no_cache(folders):
    cache.BUILT_FOLDER.mkdir()
    (cache.BUILT_FOLDER / KEY.file_name).write_bytes(KEY.sealed(b"built"))
    assert found() == b"built"
    assert not any(folder.exists() for folder in folders)
    KernelCache().write(KEY, CODE)
    assert found() == b"built"
    (cache.BUILT_FOLDER / KEY.file_name).write_bytes(KEY.sealed(b"built")[:-1])
    assert found() == CODE


def test_a_cache_on_a_full_disk(tmp_path):
    assert compiling(1, tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); ") == 1
    assert not any(path.is_file() for path in (tmp_path / "cache").rglob("*"))


@pytest.mark.parametrize("read_only", range(3))
def test_a_folder_is_read_where_it_cannot_be_written(stored, folders, monkeypatch, read_only):
    folders[read_only].parent.mkdir(parents=True, exist_ok=True)
    folders[0].rename(folders[read_only])
    monkeypatch.setattr(os, "access", lambda path, _: path != folders[read_only])  # permissions do not bind root
    kept = KernelCache()
    assert kept.find(KEY) == (folders[read_only], CODE)
    assert kept.destination == folders[read_only == 0]


def test_no_folder_can_hold_a_cache(folders):
    for folder in folders:
        folder.parent.mkdir(parents=True, exist_ok=True)
        folder.touch()
    with pytest.raises(OSError, match="set NUMBA_CACHE_DIR"):
        KernelCache().write(KEY, CODE)
    assert found() is None


def test_only_the_package_s_own_folder_drops_outdated_code(stored, folders, monkeypatch):
    edited = KEY._replace(source=2)
    KernelCache().write(edited, CODE)
    assert len(list(folders[0].iterdir())) == 2
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    for key in (KEY, edited):
        KernelCache().write(key, CODE)
    assert [path.name for path in folders[1].iterdir()] == [edited.file_name]


@pytest.mark.parametrize("rest", [slice(0), slice(1024, None)], ids=["cut off", "zeroed"])
def test_a_damaged_file_is_passed_over_and_mended(stored, rest):
    code = stored.read_bytes()
    stored.write_bytes(code[:2048] + bytes(1024) + code[2048:][rest])
    assert found() is None
    KernelCache().write(KEY, CODE)
    assert found() == CODE


def test_one_kernel_cannot_pass_for_another(stored):
    other = KEY._replace(kernel="module.other")
    stored.rename(stored.with_name(other.file_name))
    assert found(other) is None


def give_away(path):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, STRANGER, -1)


def replace_by_link(path):
    path.symlink_to(path.rename(path.with_name("elsewhere")))


def replace_by_pipe(path):
    path.rename(path.with_name("elsewhere"))
    os.mkfifo(path)


@pytest.mark.parametrize("is_folder", [False, True], ids=["file", "folder"])
@pytest.mark.parametrize(
    "spoil",
    [lambda path: path.chmod(0o775), lambda path: path.chmod(0o1757), give_away, replace_by_link, replace_by_pipe],
    ids=["group", "world", "owner", "link", "pipe"],
)
def test_what_others_could_have_written_is_not_loaded(stored, folders, spoil, is_folder):
    spoil(stored.parent if is_folder else stored)
    kept = KernelCache()
    assert kept.find(KEY) is None
    kept.write(KEY, b"our own")
    assert (kept.destination, found()) == (folders[is_folder], b"our own")


def test_the_package_s_owner_is_trusted(stored, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "installed")
    (tmp_path / "installed").mkdir()
    for path in (tmp_path / "installed", stored, stored.parent):
        give_away(path)
    assert found() == CODE


def test_a_lax_umask_opens_nothing_to_others(folders):
    earlier = os.umask(0)
    try:
        KernelCache().write(KEY, CODE)
    finally:
        os.umask(earlier)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folders[0], folders[0] / KEY.file_name)] == [0o755, 0o644]


LATER_NUMBAS = {
    "a class is gone": "import numba.core.codegen as m; del m.AOTCodeLibrary",
    "an option is gone": "import genomsi.jit.compiler as m; m._LEAN['no_longer_known'] = True",
}


@pytest.mark.parametrize("change", LATER_NUMBAS)
def test_a_numba_with_other_internals_still_works(tmp_path, change):
    work = RUN_TINY
    if change == "a class is gone":  # once with real kernels, with their helpers, records and vectors
        work += "; import genomsi; assert genomsi.align('kitten', 'sitting') == (-3, '1X3=1X1=1D')"
    (tmp_path / "tiny.py").write_text(TINY)
    [errors] = at_once(1, f"{LATER_NUMBAS[change]}; {work}", tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert "each run compiles" in errors
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.skipif(ARCHITECTURE != "Linux-x86_64", reason="elsewhere llvmlite loads the code")
def test_a_ban_on_executable_memory_is_named_and_starts_no_compiling(tmp_path):
    assert compiling(1, tmp_path) == 1
    script = (
        "import logging, sys; logging.basicConfig(level='INFO'); import tiny; from genomsi.jit import machine_code\n"
        "machine_code._process.mprotect = lambda *_: -1\n"
        "try: tiny.ones(7)\n"
        "except Exception as error: print(repr(error), file=sys.stderr)"
    )
    (errors,) = at_once(1, script, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert errors.startswith("GenomsiError") and "make memory executable" in errors and "compiling" not in errors
