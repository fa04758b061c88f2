"""The process around a command: every way of ending gives one message and an exit status."""

import contextlib
import ctypes
import errno
import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from typing import NoReturn

import click

from genomsi.cli.terminal import say
from genomsi.errors import GenomsiError
from genomsi.fastx.notes import condensed
from genomsi.runtime.machine import address_limit
from genomsi.runtime.progress import log
from genomsi.runtime.urls import without_secrets

_FAILED = 1
_SIGNALLED = 128
_OBJECTS_PER_COLLECTION = 200_000  # importing and compiling make millions, which the default would scan again and again
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_FEW_ARENAS = 4


class _Stopped(BaseException):
    """Raised by a signal, so that unfinished outputs are removed on the way out."""


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _stop(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise _Stopped(number)


@contextlib.contextmanager
def _warnings_at_the_end() -> Iterator[None]:
    """Only then can like ones be counted."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        finally:
            for message in condensed(str(each.message) for each in caught):
                say(f"warning: {message}")


def _cause(error: Exception) -> str:
    if not isinstance(error, MemoryError) and getattr(error, "errno", None) != errno.ENOMEM:
        return str(error)
    within = "".join(f" within the {limit / 1e9:.1f} GB that 'ulimit -v' allows" for limit in address_limit())
    return f"out of memory{within}; fewer threads (-t) need less"


def run(arguments: list[str]) -> int:
    from genomsi.cli.commands import cli  # only now, as numpy heeds the environment that it is imported in

    try:
        with _warnings_at_the_end(), cli.make_context("genomsi", list(arguments)) as context:
            cli.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as request:
        return request.exit_code
    except click.ClickException as error:
        vars(error)["message"] = without_secrets(error.message)  # click repeats stray arguments
        error.show()
        return error.exit_code
    except BrokenPipeError:
        return _SIGNALLED + signal.SIGPIPE  # quietly, as other tools do
    except _Stopped as stopped:
        say("interrupted")
        return _SIGNALLED + stopped.args[0]
    except (GenomsiError, OSError, MemoryError) as error:
        say(f"error: {_cause(error)}")
        return _FAILED
    return 0


def _keep_freed_memory() -> None:
    """Every block needs the same few megabytes, which glibc would hand back and fault in again each time."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 256 << 20)
            if address_limit():  # each thread's own arena would count for 64 MiB or more
                mallopt(_M_ARENA_MAX, _FEW_ARENAS)


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(number, _stop)
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed; writing to this stand-in fails with a message
            setattr(sys, name, open(os.devnull))  # noqa: SIM115
    log.addHandler(_Messages())
    log.setLevel(logging.INFO)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start idle threads for every core
    _keep_freed_memory()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = run(sys.argv[1:])
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # neither wait for a worker that is still compiling, nor spend time tearing Python down
