import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from splinedenoise import machine


@pytest.mark.parametrize(
    ("line", "files", "threads"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("0::/", {"memory.max": 1 << 30, "memory.current": 700 << 20, "memory.stat": f"inactive_file {300 << 20}"}, 2),
        ("0::/", {"memory.max": 1 << 20, "memory.current": 1 << 20, "memory.stat": ""}, 1),
    ],
)
def test_threads_follow_a_containers_limits(tmp_path, monkeypatch, line, files, threads):
    for name, content in {**files, "own": line, "info": "MemAvailable: 99000000 kB"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    for name, path in (("_CONTROL_GROUPS", ""), ("_OWN_GROUPS", "own"), ("_MEMORY_INFO", "info")):
        monkeypatch.setattr(machine, name, tmp_path / path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: 1 << 20)
    assert machine.usable_threads() == threads


def test_overlapping_calls_give_blas_its_threads_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def in_a_thread(work, *arguments):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(work, *arguments).result()

    with machine.single_threaded_blas():
        pass
    # The limit's owner must have ended, or no other thread could change it.
    outer = in_a_thread(threadpool_limits, 2, "blas")
    first, second = machine.single_threaded_blas(), machine.single_threaded_blas()
    try:
        with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
            one.submit(first.__enter__).result()
            other.submit(second.__enter__).result()
            one.submit(first.__exit__, None, None, None).result()
            assert other.submit(threads).result() == {1}
            other.submit(second.__exit__, None, None, None).result()
            assert threads() == {2}
    finally:
        in_a_thread(outer.restore_original_limits)
