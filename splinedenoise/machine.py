"""What the machine has, and sharing it out."""

import os
from contextlib import AbstractContextManager, suppress
from pathlib import Path


def available_cores() -> int:
    """The cores that this process may use, which a container or a batch system may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_memory() -> int:
    """Bytes of physical memory, or a container's limit; 8 GB where the system does not say."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=8 << 30)


def single_threaded_blas() -> AbstractContextManager[object]:
    """The work is divided among our own threads and processes, which BLAS threads would only compete with."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
