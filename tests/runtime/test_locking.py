"""The archive's lock on a file system that answers as NFS does."""

import errno
import fcntl
import os
from unittest import mock

import pytest

import genomsi
from genomsi.runtime import locking


@pytest.fixture
def stale(monkeypatch):
    """The errors that the next calls of flock give."""
    errors, flock = [], fcntl.flock

    def failing(*arguments):
        if errors:
            raise errors.pop()
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", failing)
    monkeypatch.setattr(locking, "time", mock.Mock())
    return errors


def test_a_stale_handle_is_opened_again_but_not_for_ever(lab, stale):
    path, error = str(lab.write("a.msi", b"new")), OSError(errno.ESTALE, os.strerror(errno.ESTALE))
    stale += [error] * 3
    with locking.locked(path, "append to") as file:
        assert file.read() == b"new"
    stale += [error] * 5000
    with pytest.raises(genomsi.OutputError, match=r"cannot append to .*Stale"), locking.locked(path, "append to"):
        pass
