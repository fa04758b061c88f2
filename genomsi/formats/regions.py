"""Regions as `samtools faidx` reads them, and BED files."""

import codecs
import difflib
import os
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import NamedTuple

from genomsi.errors import InputError, UnknownNameError
from genomsi.formats.inputs import read_plain

_NUMBER = r"\s*\+?(\d[\d,]*\.?\d*|\.\d+)(?:[eE]([+-]?\d{1,2})|([kKmMgG]))?"
_RANGE = re.compile(rf"(?:{_NUMBER})?(-(?:{_NUMBER})?)?")
_BRACED = re.compile(r"\{(.*)\}(?::(.*))?", re.DOTALL)
_MOST_COMPARED = 10_000


class Region(NamedTuple):
    """0-based and half-open; `end` is None for the end of the record."""

    name: str
    start: int
    end: int | None


def unknown_name(what: str, name: str, known: Collection[str]) -> UnknownNameError:
    candidates = [candidate for candidate, _ in zip(known, range(_MOST_COMPARED), strict=False)]
    alike = [other for other in candidates if other.lower().removeprefix("chr") == name.lower().removeprefix("chr")]
    nearest = alike or difflib.get_close_matches(name, candidates, n=1, cutoff=0.1) or candidates
    return UnknownNameError(f"no {what} is named {name!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else ""))


def _number(digits: str | None, exponent: str | None, unit: str | None) -> int:
    power = int(exponent) if exponent else 3 * " kmg".index((unit or " ").lower())
    return int(Decimal((digits or "0").replace(",", "")).scaleb(power))


def _with_range(name: str, text: str, whole: str) -> Region:
    match = _RANGE.fullmatch(text)
    if not match:
        raise InputError(f"cannot read the region {whole!r}; write NAME, NAME:START or NAME:START-END")
    first, last = _number(*match.group(1, 2, 3)), _number(*match.group(5, 6, 7))
    if first == 0 and match[4] and (match[1] or not last):
        return Region(name, 0, 0)  # samtools gives nothing for a range from 0
    if last and last < first:
        raise InputError(f"the region {whole!r} ends before it starts")
    return Region(name, max(first - 1, 0), last or None)


def parse_region(text: str, names: Collection[str]) -> Region:
    """A name may hold colons; braces around it settle what would be ambiguous."""
    name, colon, coordinates = text.rpartition(":")
    if text in names:
        if colon and name in names:
            raise InputError(f"the region {text!r} is ambiguous; write {{{text}}} or {{{name}}}:{coordinates}")
        return Region(text, 0, None)
    if braced := _BRACED.fullmatch(text):
        name, coordinates = braced[1], braced[2] or ""
    elif not colon:
        name, coordinates = text, ""
    if name not in names:
        raise unknown_name("record", name, names)
    return _with_range(name, coordinates, text)


def text_lines(path: str) -> Iterator[tuple[int, str]]:
    """The numbered lines of a small text file, less blank lines and comments, however an editor saved it."""
    data = read_plain(path)
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeError as error:
        raise InputError(f"{path} is not valid UTF-16 text") from error
    if "\0" in text:
        raise InputError(f"{path} is not plain text; if it is UTF-16, save it as UTF-8")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.strip()


def read_bed(path: str) -> list[Region]:
    regions = []
    for number, line in text_lines(path):
        name, *numbers = line.split()[:3]
        if len(numbers) == 2 and all(map(str.isdecimal, numbers)) and int(numbers[0]) <= int(numbers[1]):
            regions.append(Region(name, int(numbers[0]), int(numbers[1])))
        elif name not in ("track", "browser"):
            raise InputError(
                f"{path}, line {number}: expected a name, a start and an end no smaller, but got {line[:60]!r}"
            )
    return regions


def read_path_list(path: str) -> list[str]:
    """Paths, one a line. A relative one is taken from the working directory or, if not there, from the list's."""
    unquoted = (line.removeprefix('"').removesuffix('"') for _, line in text_lines(path))
    paths = [os.fsdecode(line.encode(errors="surrogateescape")) for line in unquoted]
    beside = [os.path.join(os.path.dirname(path), listed) for listed in paths]
    return [
        other if os.path.exists(other) and not os.path.exists(listed) else listed
        for listed, other in zip(paths, beside, strict=True)
    ]
