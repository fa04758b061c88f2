"""Everything genomsi raises or warns of on purpose."""

from collections.abc import Callable


class GenomsiError(Exception):
    """The base of every error that genomsi raises on purpose."""


class InputError(GenomsiError, ValueError):
    """An input file or an argument cannot be used."""


class OutputError(GenomsiError):
    """An output cannot be written, or writing it would destroy something."""


class WrongReferenceError(GenomsiError):
    """The reference is not the one that the archive was made with, or that one cannot be found."""


class ArchiveError(GenomsiError):
    """The archive is damaged, is no archive at all, or needs a newer genomsi."""


class RoomError(ArchiveError):
    """A kernel has more rows than it was given room for. With all that can be needed, its input is forged."""


class UnknownNameError(GenomsiError, KeyError):
    """The archive has no sample or record of that name."""

    _suggest: Callable[[], str] | None = None  # slow, and wasted on an error that is caught, so it waits to be shown

    def __str__(self) -> str:
        message = Exception.__str__(self)  # KeyError would put it in quotes
        return message + self._suggest() if self._suggest else message


class GenomsiWarning(UserWarning):
    """The work succeeded, but probably not as well as intended."""


def counted(count: int, noun: str) -> str:
    """`1 record` or `2,000 records`, for messages."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
