"""Sharing out the processor."""

import os
from contextlib import AbstractContextManager


def available_cores() -> int:
    """The cores that this process may use, which a container or a batch system may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def single_threaded_blas() -> AbstractContextManager[object]:
    """The work is divided among our own threads and processes, which BLAS threads would only compete with."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
