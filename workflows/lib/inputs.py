"""What the workflow must know of its input files: whether they changed, what they hold, and if a shell may see them."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator

COMPRESSION = r"(\.(gz|gzip|bgz|bgzf|bz2|bzip2|xz|zst|zstd))?\Z"


def files_at(path: str) -> Iterator[str]:
    """A file itself, or all that lie in a folder."""
    if not os.path.isdir(path):
        yield path
    for folder, _, names in os.walk(path):
        yield from (file for name in names if not os.path.islink(file := os.path.join(folder, name)))


def size_of(path: str) -> float:
    """A file that another rule has yet to make may be of any size."""
    return sum(map(os.path.getsize, files_at(path))) if os.path.exists(path) else float("inf")


def stamp_of(paths: Iterable[str]) -> str:
    """Changes whenever one of the files does. Snakemake itself overlooks a new file that has an old time.

    `cp -p` can set a file's modification time, but not the time of its last change of status.
    """
    digest = hashlib.sha256()
    for path in paths:
        for file in sorted(filter(os.path.exists, files_at(path))):
            status = os.stat(file)
            digest.update(json.dumps([file, status.st_size, status.st_mtime_ns, status.st_ctime_ns]).encode())
    return digest.hexdigest()[:16]


def stamps_at(path: str) -> list[str]:
    """One for each file, so that a folder which only lost some can be told from one that changed."""
    return sorted(stamp_of([file]) for file in files_at(path) if os.path.exists(file))


def holds_samples(folder: str) -> bool:
    """Only genomsi can tell. In doubt the folder goes to a job, which says what is wrong with it."""
    try:
        from genomsi.errors import InputError
        from genomsi.fastx.bundles import Walk
        from genomsi.fastx.skipping import Skipped
    except ImportError:  # Snakemake is installed apart from genomsi
        return True
    try:
        return any(Walk(folder, Skipped()).files_in(folder, follows_links=False))
    except InputError:
        return True


def is_spent(path: str, stored_stamps: list[str]) -> bool:
    """Whether a stored file is missing, or a stored folder has only lost files or has no sample left."""
    now, then = set(stamps_at(path)), set(stored_stamps)
    return not now or now < then or (now != then and os.path.isdir(path) and not holds_samples(path))


def list_line(name: str, path: str) -> str:
    """For genomsi's --list. Quotes and a leading ./ keep it from reading anything into a path.

    What a folder, tar or zip holds keeps its own names. So does a file that is called just as its sample, which would
    else be given a suffix.
    """
    own = re.sub(COMPRESSION, "", os.path.basename(path), count=1, flags=re.IGNORECASE)
    is_bundle = os.path.isdir(path) or re.search(r".\.(zip|tar|tgz|tbz2?|txz|tzst)\Z", own, re.IGNORECASE)
    quoted = f'"{os.path.join(os.curdir, path)}"'
    return quoted if is_bundle or (own == name and "." not in name) else f"{name}\t{quoted}"


def is_plain(path: str) -> bool:
    """Whether a path stays text on a cluster, where Snakemake puts a job's inputs on a command line, poorly quoted."""
    return bool(re.fullmatch(r"[\w./][\w ./+@,=-]*", path))
