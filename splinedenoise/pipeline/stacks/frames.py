"""The frames of a stack, each brought onto a canvas with the same range and channels as the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ...errors import InputError
from ...results import Kind
from ..canvas import Canvas, Window, is_grey
from ..checking import tested_patches
from ..entrance import Entrance, Given
from ..patches import PATCH, spread_windows
from ..settings import Settings

# The noise is judged from so many frames, or from as few as the second where they would exceed so many samples.
_SURVEYED, _FEWEST_SURVEYED, _SURVEYED_SAMPLES = 12, 3, 1 << 24


@dataclass(frozen=True)
class Frames(Generic[Kind]):
    """`read` gives a frame by its number. `sample` holds `surveyed` frames from all through, one below another."""

    read: Callable[[int], Given[Kind]]
    count: int
    settings: Settings
    shape: tuple[int, ...]
    sample: Entrance
    surveyed: int

    @classmethod
    def of(cls, read: Callable[[int], Given[Kind]], count: int, settings: Settings) -> "Frames[Kind]":
        first = read(0).plain()
        shape = first.image.shape
        surveyed = min(count, _SURVEYED, max(_SURVEYED_SAMPLES // first.image.size, _FEWEST_SURVEYED))
        chosen = [
            _checked(read(int(index)), index, shape).plain() for index in np.linspace(0, count - 1, surveyed).round()
        ]
        # An even number of rows keeps a mosaic in phase.
        rows = max(shape[0] // 2 * 2, 1)

        def joined(fields: list[np.ndarray | None], neutral: bool) -> np.ndarray | None:
            if all(field is None for field in fields):
                return None
            layout = np.atleast_3d(first.image).shape
            flags = (neutral if field is None else np.atleast_3d(field) != 0 for field in fields)
            return np.vstack([np.broadcast_to(part, layout)[:rows] for part in flags])

        masks, alphas = joined([frame.mask for frame in chosen], False), joined([frame.alpha for frame in chosen], True)
        tall = replace(first, image=np.vstack([frame.image[:rows] for frame in chosen]), mask=masks, alpha=alphas)
        may_be_grey = len(shape) == 2 or all(is_grey(np.atleast_3d(read(at).plain().image)) for at in range(count))
        return cls(read, count, settings, shape, Entrance.of(tall, settings, may_be_grey=may_be_grey), surveyed)

    def enter(self, index: int) -> tuple[Given[Kind], Entrance]:
        given = _checked(self.read(index), index, self.shape)
        return given, Entrance.of(given, self.settings, like=self.sample)

    def nearest(self, index: int) -> tuple[int, ...]:
        """The two frames that a frame's defects are judged against."""
        if self.count < 3 or self.settings.impulses != "auto":
            return ()
        middle = min(max(index, 1), self.count - 2)
        return tuple(other for other in (middle - 1, middle, middle + 1) if other != index)

    def surveyed_windows(self, rows: slice) -> list[tuple[slice, slice]]:
        """These rows of each frame in the sample."""
        height = self.canvas.shape[0] // self.surveyed
        first, last, _ = rows.indices(height)
        return [np.s_[top + first : top + last, :] for top in range(0, self.canvas.shape[0], height)]

    def tested_windows(self) -> list[Window]:
        """Choose patches for the residual test from all through the sample, none of which spans two frames."""
        frames = self.surveyed_windows(slice(None))
        count = tested_patches(self.canvas.shape) / len(frames)
        windows = []
        for number, (rows, _) in enumerate(frames):
            spread = spread_windows(self.canvas.cut(rows), PATCH, count * len(frames))
            for at in range(round(number * count), round((number + 1) * count)):
                down, across = spread[at % len(spread)]
                windows.append((slice(rows.start + down.start, rows.start + down.stop), across))
        return windows

    @property
    def canvas(self) -> Canvas:
        return self.sample.canvas


def _checked(given: Given[Kind], index: float, shape: tuple[int, ...]) -> Given[Kind]:
    if (own := given.plain().image.shape) != shape:
        raise InputError(f"a stack's frames must be alike, but frame {index + 1:.0f} is {own} and the first {shape}")
    return given
