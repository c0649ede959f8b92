"""Denoising one file, frame by frame."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import FileError, InputError
from ..files import Image, ImageFile, check_float_output, check_image_output, open_image, write_frames
from ..metrics import PsnrMeter
from ..pipeline.run import Run
from ..pipeline.settings import Settings
from ..results import Denoised
from .report import FrameFacts, Report

# Called with the first frame's run, its result and its clean reference.
Inspector = Callable[[Run[Image], Denoised[Image], Image | None], None]
# The GCV curve that an inspector gets is this many steps wide each side of the choice.
_CURVE_MARGIN = 3
# In a saved mask. Impulses and gaps have 255.
_MASK_LEVELS = {"spots": 192, "tracks": 128, "stripes": 64}


@dataclass(frozen=True)
class Job:
    """The paths and settings of one run."""

    source: str
    target: str
    settings: Settings
    quality: int
    max_pixels: int
    force: bool = False
    mask: str | None = None
    reference: str | None = None
    save_mask: str | None = None
    threads: int | None = None

    @property
    def inputs(self) -> list[str]:
        return [path for path in (self.source, self.mask, self.reference) if path]

    def absolute(self) -> "Job":
        """The same job for a worker that has another working directory."""
        source, target = (str(Path(path).absolute()) for path in (self.source, self.target))
        return replace(self, source=source, target=target, mask=self.mask and str(Path(self.mask).absolute()))


def run_job(job: Job, progress: Callable[[float], None] | None = None, inspect: Inspector | None = None) -> Report:
    """Write the job's outputs. `progress` is told the share of the work that is done."""
    started = time.perf_counter()
    facts: list[FrameFacts] = []
    before, after = PsnrMeter(), PsnrMeter()
    with ExitStack() as stack:
        frames, masks, references = (
            stack.enter_context(open_image(path, job.max_pixels)) if path else None
            for path in (job.source, job.mask, job.reference)
        )
        assert frames is not None
        for path in filter(None, (job.target, job.save_mask)):
            check_image_output(path, job.inputs, job.force, source=frames)
        if job.settings.as_float:
            check_float_output(job.target, frames)
        # Writers pull their frames, so the masks wait on disk until the picture is written.
        spool = stack.enter_context(tempfile.TemporaryFile()) if job.save_mask else None

        def advance(done: int, tiles: int) -> None:
            if progress:
                progress((len(facts) + done / tiles) / len(frames))

        def results() -> Iterator[Image]:
            for frame, drawn, clean in zip(frames, _beside(frames, masks), _beside(frames, references), strict=True):
                mask = _flags(drawn, frame, masks.name) if masks and drawn else None
                if clean and references:
                    _measure(before, clean, frame, frame, references.name)
                try:
                    run = Run.surveyed(frame, job.settings, mask, margin=_CURVE_MARGIN if inspect and not facts else 0)
                    result = run.result(job.threads, advance)
                except InputError as error:
                    raise FileError(
                        frames.name, f"frame {len(facts) + 1}: " * (len(frames) > 1) + str(error)
                    ) from error
                if clean and references:
                    _measure(after, clean, result.image, frame, references.name)
                if spool:
                    np.save(spool, _mask_levels(result))
                if inspect and not facts:
                    inspect(run, result, clean)
                facts.append(FrameFacts.of(result))
                yield result.image

        write_frames(job.target, results(), len(frames), job.quality)
        if spool and job.save_mask:
            write_frames(job.save_mask, _spooled_masks(spool, len(frames)), len(frames), job.quality)
    psnr = (before.decibels, after.decibels) if job.reference else None
    return Report(tuple(facts), time.perf_counter() - started, psnr)


def _beside(frames: ImageFile, companion: ImageFile | None) -> Iterator[Image | None]:
    """A mask's or a reference's frame for each of the input's; a single one serves for all."""
    if companion is None or len(companion) == 1:
        return repeat(companion.frame(0) if companion else None, len(frames))
    if len(companion) != len(frames):
        raise FileError(companion.name, f"has {len(companion)} frames, but {frames.name} has {len(frames)}")
    return iter(companion)


def _flags(drawn: Image, frame: Image, name: str) -> np.ndarray:
    """A mask with the frame's channels marks single samples, unless it is painted all in one colour."""
    (height, width), expected = drawn.pixels.shape[:2], frame.pixels.shape[:2]
    if (height, width) != expected:
        raise FileError(name, f"the mask is {width} x {height}, but the image {expected[1]} x {expected[0]}")
    flags = np.atleast_3d(drawn.colour != 0)
    if drawn.alpha is not None:
        flags &= drawn.alpha[..., None] != 0
    marked = np.any(flags, axis=2)
    if not marked.any() and drawn.alpha is not None:
        warnings.warn(f"{name}: the mask marks nothing; paint bad pixels in any colour but black", stacklevel=2)
    one_colour = (flags[marked] == flags[marked][:1]).all()
    return flags if flags.shape == frame.colour.shape and not one_colour else marked


def _measure(meter: PsnrMeter, clean: Image, test: Image, like: Image, name: str) -> None:
    try:
        meter.add_frames(clean, test, like)
    except InputError as error:
        raise FileError(name, error) from error


def _mask_levels(result: Denoised[Image]) -> np.ndarray:
    levels = result.replaced * np.uint8(255)
    for kind, taken in result.removed.items():
        levels[taken] = _MASK_LEVELS[kind]
    # Only grey and RGB mean the same in every format.
    return levels if levels.shape[2:] in ((), (3,)) else levels.max(axis=2)


def _spooled_masks(spool: BinaryIO, count: int) -> Iterator[Image]:
    spool.seek(0)
    for _ in range(count):
        yield Image.from_array(np.load(spool))
