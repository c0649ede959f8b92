"""The whole command, start-up and files included, on photographs and stacks of growing size."""

import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from benchmarks.measure import SAMPLES, in_fresh_process, table


def command(*words: str) -> None:
    from splinedenoise.cli import main

    main(["denoise", *words, "--quiet"], standalone_mode=False)


def measure(source: Path, *options: str) -> tuple[float, float]:
    started = time.perf_counter()
    _, peak = in_fresh_process(command, str(source), str(source.with_stem("out")), *options)
    return time.perf_counter() - started, peak


def main(folder: Path) -> None:
    from splinedenoise import add_noise, read_image, write_image

    def noisy(name: str, height: int, width: int) -> np.ndarray:
        clean = read_image(SAMPLES / name).pixels
        mirrored = np.pad(clean, [(0, height), (0, width), (0, 0)][: clean.ndim], "symmetric")
        return add_noise(mirrored[:height, :width], sigma=25, density=0.3, seed=0)

    rows = []

    def report(name: str, source: Path, pixels: int, *options: str) -> None:
        seconds, peak = measure(source, *options)
        mode = f"`{' '.join(options)}`" if options else "default"
        rows.append((name, mode, f"{seconds:.1f}", f"{seconds / pixels * 1e6:.2f}", f"{peak:.0f}"))

    write_image(folder / "in.png", noisy("camera.png", 512, 512))
    report("512 x 512 grey", folder / "in.png", 512**2)
    report("512 x 512 grey", folder / "in.png", 512**2, "--penalty", "mixed")
    for height, width in ((1265, 1897), (4000, 6000)):
        write_image(folder / "in.png", noisy("chelsea.png", height, width))
        report(f"{height * width / 1e6:.1f}-megapixel RGB", folder / "in.png", height * width)
    for count in (10, 100):
        stack = np.repeat(noisy("camera.png", 512, 512)[None] * np.uint16(257), count, axis=0)
        tifffile.imwrite(folder / "in.tif", stack)
        options = ("--penalty", "mixed", "--impulses", "extremes")
        report(f"{count} frames of 512 x 512, 16-bit", folder / "in.tif", stack.size, *options)
    print(table(("input", "mode", "seconds", "seconds per megapixel", "peak MB"), rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
