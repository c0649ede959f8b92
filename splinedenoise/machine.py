"""The cores and the memory that a process may use are found here, and BLAS is kept to one thread.

Unlike `loky.cpu_count`, this also reads the quotas of nested control groups, such as a service's or a batch job's.
"""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from .allocator import release_kept_memory

# What one thread needs for a wide tile in colour.
_BYTES_A_THREAD = 300 << 20
_ASSUMED_MEMORY = 8 << 30
_CONTROL_GROUPS, _OWN_GROUPS, _MEMORY_INFO = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"), Path("/proc/meminfo")
_OWN_STATUS = Path("/proc/self/status")
# The files of control groups, in their second and their first version.
_CPU_QUOTAS = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
_MEMORY_LIMITS = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def usable_threads() -> int:
    """Count the threads that the cores, a container's quota and the free memory allow."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _groups("cpu"):
        for names in _CPU_QUOTAS:
            with suppress(OSError, ValueError, ZeroDivisionError):  # no such file, or "max"
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                limits += [math.ceil(quota / period)] * (quota > 0)
    cores = min(limits)
    if free_memory() >= cores * _BYTES_A_THREAD:
        return cores
    # What an earlier frame freed counts as used.
    release_kept_memory()
    return max(min(cores, free_memory() // _BYTES_A_THREAD), 1)


def free_memory() -> int:
    """Count the bytes that can still be had without swapping, within any limit on the process or its container."""
    limits = []
    with suppress(OSError):
        for name, allowed in process_limits().items():
            limits += [allowed - 1024 * kilobytes for kilobytes in _figures(_OWN_STATUS, name)]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        limits += [1024 * kilobytes for kilobytes in _figures(_MEMORY_INFO, "MemAvailable:")]
    for folder in _groups("memory"):
        for limit, used, reclaimable in _MEMORY_LIMITS:
            with suppress(OSError, ValueError):
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                limits.append(left + sum(_figures(folder / "memory.stat", reclaimable)))
    return min(limits, default=_ASSUMED_MEMORY)


def process_limits() -> dict[str, int]:
    """Give the bytes that `ulimit -v` and `ulimit -d` allow, if they are set, by Linux's name for what they limit."""
    if sys.platform == "win32":
        return {}
    import resource

    kinds = {"VmSize:": resource.RLIMIT_AS, "VmData:": resource.RLIMIT_DATA}
    limits = {name: resource.getrlimit(kind)[0] for name, kind in kinds.items()}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def _figures(path: Path, name: str) -> list[int]:
    return [int(words[1]) for words in map(str.split, path.read_text().splitlines()) if words[:1] == [name]]


def _groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control group and of those above it, any of which may set a limit."""
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()):
            if not controllers or controller in controllers.split(","):
                own = Path(name.lstrip("/"))
                yield from (_CONTROL_GROUPS / controllers / part for part in (own, *own.parents))


@cache
def _thread_pools() -> Any:
    """Find the thread pools of numpy and scipy, once, since to search the process takes milliseconds."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _BlasLimit:
    """All calls that overlap share one limit, and the last to leave lifts it.

    Since threadpoolctl 3.8, only the thread that set a process's limit can lift it, so a thread of its own does both.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._held = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        from concurrent.futures import ThreadPoolExecutor

        limit = partial(_thread_pools().limit, limits=1, user_api="blas")
        with self._lock:
            if not self._users:
                owner = self._held.enter_context(ThreadPoolExecutor(1))
                lift = owner.submit(limit).result().restore_original_limits
                self._held.callback(owner.submit, lift)
            self._users += 1
        try:
            # Some builds of BLAS have a limit for each thread instead.
            with limit():
                yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._held.close()


# The work is divided among our own threads and processes, which BLAS threads would only compete with.
single_threaded_blas = _BlasLimit()
