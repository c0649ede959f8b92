"""Folders on a local pool, and on a real Dask cluster on loopback."""

import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pictures import GREY, corrupt
from support import assert_same, run

from splinedenoise import denoise, read_image, write_image

COMMAND = [sys.executable, "-c", "from splinedenoise.cli import main; main()"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def make(*names, side=48):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        write_image(name, corrupt(GREY[:side, :side], 15, 0.1, seed=seed))


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def assert_as_single_run(source, target):
    assert_same(read_image(target).pixels, denoise(read_image(source)).image.pixels)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("jobs", [1, 2])
def test_names_are_kept_and_a_bad_file_stops_nothing(jobs):
    make("a.png", "shots/b.TIF", "shots/day 2/c.png", "shots/.hidden.png")
    Path("shots/notes.txt").write_text("not a picture")
    Path("shots/bad.png").write_text("nor this")
    result = run("denoise", "a.png", "shots", "out", "--jobs", jobs, "--json", status=1)
    assert files_in("out") == ["a.png", "b.TIF", "day 2/c.png"]
    assert "error: shots/bad.png: not a PNG" in result.stderr
    records = [json.loads(line) for line in result.stdout.splitlines()]
    assert sorted("error" in record for record in records) == [False, False, False, True]
    for record in records:
        if "error" not in record:
            assert_as_single_run(record["input"], record["output"])


def test_clashes_are_refused_before_any_work():
    make("one/a.png", "two/a.png", "two/sub/a.png")
    assert "from both one/a.png and two/a.png" in run("denoise", "one", "two", "out", status=1).stderr
    assert "from both" in run("denoise", "two", "two/sub/a.png", "out", status=1).stderr
    make("deep/deep/a.png", "deep/a.png")
    assert "also the output of deep/deep/a.png" in run("denoise", "deep", ".", "--force", status=1).stderr
    assert "add --force" in run("denoise", "one", "one", status=1).stderr
    assert not Path("out").exists()


def test_an_output_folder_inside_the_input_is_not_read_again():
    make("shots/a.png")
    run("denoise", "shots", "shots/clean")
    assert "0 denoised, 1 skipped" in run("denoise", "shots", "shots/clean", "--skip-existing").stderr
    assert files_in("shots") == ["a.png", "clean/a.png"]


def test_an_interrupted_run_leaves_whole_files_and_resumes():
    names = [f"{k:02}.png" for k in range(16)]
    make(*(f"shots/{name}" for name in names), side=128)
    with subprocess.Popen([*COMMAND, "denoise", "shots", "out", "--jobs", "2"], stderr=subprocess.PIPE) as process:
        wait_until(lambda: any(Path("out").glob("[0-9]*")))
        process.send_signal(signal.SIGTERM)
        assert b"Traceback" not in process.communicate()[1]
    finished = files_in("out")
    assert set(finished) < set(names)
    assert f"{len(finished)} skipped" in run("denoise", "shots", "out", "--skip-existing", "--jobs", 1).stderr
    assert files_in("out") == names
    assert_as_single_run(f"shots/{finished[-1]}", f"out/{finished[-1]}")


def test_a_cluster_survives_losing_a_worker(here):
    from distributed import LocalCluster

    names = [f"{k:02}.png" for k in range(14)]
    make(*(f"shots/{name}" for name in names), side=128)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp") as cluster:
        address = cluster.scheduler_address
        options = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        start = [sys.executable, "-m", "dask", "worker", address, *options, "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(start, cwd=here.parent, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            with subprocess.Popen([*COMMAND, "denoise", "shots", "out", "--scheduler", address]) as process:
                wait_until(lambda: len(list(Path("out").glob("[0-9]*"))) >= 3)
                workers[0].kill()
                assert len(list(Path("out").glob("[0-9]*"))) < len(names)
            assert process.returncode == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    for name in names:
        assert_as_single_run(f"shots/{name}", f"out/{name}")


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("splinedenoise.batch.executors._CONNECT_SECONDS", 0.5)
    make("a.png")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        result = run("denoise", "a.png", "out/", "--scheduler", address, status=1)
    assert result.stderr.startswith(f"error: {address}: no Dask scheduler answers")
