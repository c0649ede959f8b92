"""Running jobs side by side. A local pool and a Dask cluster are both a `concurrent.futures.Executor`."""

import logging
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..errors import FileError, SplineDenoiseError, describe
from ..files.atomic import discard_unfinished
from .job import Job, run_job
from .report import Report

_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Outcome:
    """A job's report or its error, and the warnings that it gave, which a worker cannot show."""

    result: Report | FileError
    warnings: tuple[str, ...] = ()


def attempt(job: Job) -> Outcome:
    """Run a job whose output folder may not exist yet."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result: Report | FileError
        try:
            Path(job.target).parent.mkdir(parents=True, exist_ok=True)
            result = run_job(job)
        except FileError as error:
            result = error
        except OSError as error:
            result = FileError(error.filename or job.source, error)
        except Exception as error:  # One file must not stop the others.
            result = FileError(job.source, error)
    return Outcome(result, tuple(str(warning.message) for warning in caught))


def run_all(jobs: Sequence[Job], executor: Executor | None) -> Iterator[tuple[int, Outcome]]:
    """Each job's index and outcome, as it finishes. Without an executor they run here, in order."""
    if executor is None:
        yield from enumerate(map(attempt, jobs))
        return
    futures = {executor.submit(attempt, job): index for index, job in enumerate(jobs)}
    for future in as_completed(futures):
        index = futures.pop(future)
        try:
            yield index, future.result()
        except BrokenExecutor:
            cause = "a worker was killed, perhaps for lack of memory; try fewer --jobs with --skip-existing"
            yield index, Outcome(FileError(jobs[index].source, cause))
        except Exception as error:
            yield index, Outcome(FileError(jobs[index].source, f"the cluster failed: {describe(error)}"))


@contextmanager
def local_pool(workers: int) -> Iterator[Executor | None]:
    if workers <= 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, remove unfinished files when told to stop, and never outlive the parent."""

    def stop(*_: object) -> None:
        discard_unfinished()
        os._exit(1)

    def follow(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        stop()

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of a running Dask scheduler. It hands a lost worker's files to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise SplineDenoiseError("--scheduler needs Dask: install splinedenoise with its `cluster` extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SplineDenoiseError(f"{address}: no Dask scheduler answers there ({describe(error)})") from error
    with client:
        if not client.nthreads():
            warnings.warn(f"{address}: the scheduler has no workers yet; waiting for them", stacklevel=1)
        executor = client.get_executor(pure=False)
        try:
            yield executor
        finally:
            executor.shutdown(wait=False)
