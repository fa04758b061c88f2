"""How much of this machine a run may use."""

import contextlib
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

_BYTES_PER_THREAD = 256 << 20  # for the blocks that it keeps under way, with a margin


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's cgroups, of either version, and those above them, whose limits bind too."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            own = Path(group.lstrip("/"))
            # Version 1 may list cpuacct,cpu and mount cpu,cpuacct; but each controller has a link of its own name.
            for mount in {controllers, *controllers.split(",")} if controllers else ("", "unified"):
                yield from (root / "sys/fs/cgroup" / mount / folder for folder in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """Nothing if a file is missing or says that there is no limit."""
    with contextlib.suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in file.read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def _from_slurm(variable: str) -> list[int]:
    """Slurm does not always enforce what it has granted. Zero means no limit."""
    value = os.environ.get(variable, "")
    return [int(value)] if value.isdecimal() and int(value) else []


def address_limit() -> list[int]:
    """That of `ulimit -v`, in bytes, if there is one."""
    return [limit] if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY else []


def default_threads(root: Path = Path("/")) -> int:
    """One for each core that the process may use, as far as its cgroups, its Slurm job and its memory allow."""
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    memory = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *address_limit()]
    cores += _from_slurm("SLURM_CPUS_PER_TASK")
    memory += [megabytes << 20 for megabytes in _from_slurm("SLURM_MEM_PER_NODE")]
    memory += [(each << 20) * n for each in _from_slurm("SLURM_MEM_PER_CPU") for n in _from_slurm("SLURM_CPUS_ON_NODE")]
    for group in _control_groups(root):
        if quota := _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            cores.append(math.ceil(quota[0] / quota[-1]))
        for limit in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            memory += _numbers(group / limit)
    return max(min(*cores, min(memory) // 2 // _BYTES_PER_THREAD), 1)  # half the memory is left to the reference
