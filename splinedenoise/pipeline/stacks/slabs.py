"""Working through a stack in overlapping slabs, so that its length takes no memory."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any, Generic

import numpy as np

from ...noise.likelihood import Fit
from ...refine.drift import STILL, Drift, shifted
from ...results import Denoised, Kind
from ..entrance import Entrance, Given
from ..plan import Plan
from ..restoring import Restored
from ..run import Run
from ..settings import Settings
from ..tiles import Tile, cut_tiles
from .coupling import couple, without_ghosts
from .frames import Frames
from .layers import Layer, Neighbours, held
from .plan import StackPlan
from .refining import Merged, drift_between, has_gaps, link_between, merge, refine_frame, without_flicker

# A slab has about this many samples, but no fewer and no more frames in its core than these.
SLAB_SAMPLES, _CORE_FRAMES = 1 << 25, (8, 40)
# Frames. The coupling is bounded so that those further away have under 2% of the weight.
_WIDEST_OVERLAP = 8
# Pixels across the tiles in which a slab's spline is solved, and those in which its frames are averaged.
_TILE, _MERGED_TILE = 320, 128
# Shares of a frame's work, for the progress that is shown. The overlap is fitted early, so they sum to less than 1.
_WORTH_OF_A_FIT, _WORTH_OF_A_REFINEMENT = 0.25, 0.5
# A frame whose residuals differ from the stack's by more than this factor has noise of its own kind.
_UNLIKE = 1.6


@dataclass
class _Frame(Generic[Kind]):
    """A frame on its way through a slab. `link` and `drift` tie it to the one before."""

    given: Given[Kind]
    entrance: Entrance
    plan: Plan
    layer: Layer | None = None
    link: np.ndarray | None = None
    drift: Drift = STILL
    refined: np.ndarray | None = None

    @property
    def fit(self) -> Fit:
        assert self.layer is not None
        return self.layer.fit

    @property
    def planes(self) -> np.ndarray:
        assert self.refined is not None
        return self.refined


def by_itself(
    given: Given[Kind], settings: Settings, threads: int | None, margin: int = 0
) -> tuple[Run[Kind], Denoised[Kind]]:
    run = Run.surveyed(given, settings, margin, threads)
    return run, replace(run.result(threads), frame_weight=0.0)


class Slabs(Generic[Kind]):
    """Holds the frames of one slab, and keeps those that the next one shares."""

    def __init__(self, frames: Frames[Kind], stack: StackPlan, spread: Callable[..., list[Any]]) -> None:
        self._frames, self._stack, self._spread, self._refines = frames, stack, spread, frames.settings.refine
        self._held: dict[int, _Frame[Kind]] = {}
        reach = 2 + 4 * (stack.choice.smoothing * stack.weight / stack.spared) ** 0.5
        self._overlap = _WIDEST_OVERLAP if self._refines else min(math.ceil(reach), _WIDEST_OVERLAP)

    def edges(self) -> list[int]:
        count = self._frames.count
        fitting = SLAB_SAMPLES // math.prod(self._frames.shape)
        slabs = math.ceil(count / np.clip(fitting - 2 * self._overlap, *_CORE_FRAMES))
        return [count * index // slabs for index in range(slabs + 1)]

    def finish(self, first: int, last: int) -> list[tuple[Run[Kind], Denoised[Kind]]]:
        start = max(first - self._overlap, 0)
        slab = self._prepared(range(start, min(last + self._overlap, self._frames.count)))
        core = slice(first - start, last - start)
        if not self._refines:
            return self._spread(
                lambda pair: self._result(*pair), zip(slab[core], self._splines(slab, core), strict=True)
            )
        # One frame ahead, which the last one's flicker is judged against.
        self._refine(slab, slice(core.start + (first > 0), core.stop + 1))

        def steady(at: int) -> tuple[Run[Kind], Denoised[Kind]]:
            frame, before, after = slab[at], slab[max(at - 1, 0)], slab[min(at + 1, len(slab) - 1)]
            earlier = shifted(before.planes, STILL if before is frame else frame.drift)
            later = shifted(after.planes, STILL if after is frame else (-after.drift[0], -after.drift[1]))
            return self._result(frame, without_flicker(earlier, frame.planes, later, self._stack))

        return self._spread(steady, range(core.start, core.stop))

    def _refine(self, slab: list[_Frame[Kind]], wanted: slice) -> None:
        def refine(parts: tuple[_Frame[Kind], np.ndarray, Merged]) -> None:
            frame, spline, merged = parts
            frame.refined = refine_frame(merged, frame.fit, spline, self._stack)

        # Samples are carried over from the overlap too.
        splines = self._splines(slab, slice(None))
        self._spread(
            refine,
            zip(slab[wanted], splines[wanted], self._merged(slab, splines, wanted), strict=True),
            _WORTH_OF_A_REFINEMENT,
        )

    def _prepared(self, indices: range) -> list[_Frame[Kind]]:
        needed = sorted({other for index in indices for other in (index, *self._frames.nearest(index))})
        self._held = {index: self._held[index] for index in needed if index in self._held}
        for index in needed:
            if index not in self._held:
                given, entrance = self._frames.enter(index)
                self._held[index] = _Frame(given, entrance, self._stack.for_frame(entrance))

        def fit(index: int) -> None:
            neighbours = Neighbours.of(index, self._frames.nearest(index), lambda other: self._held[other].plan.canvas)
            self._held[index].layer = Layer.of_frame(self._held[index].plan, neighbours, self._stack.stuck)

        def tie(pair: tuple[_Frame[Kind], _Frame[Kind]]) -> None:
            before, frame = pair
            frame.drift = drift_between(before.fit, frame.fit, self._stack)
            frame.link = held((1 + has_gaps(self._stack), *frame.plan.canvas.shape))
            frame.link[:] = link_between(before.fit, frame.fit, frame.drift, self._stack)

        slab = [self._held[index] for index in indices]
        self._spread(fit, [index for index in indices if self._held[index].layer is None], _WORTH_OF_A_FIT)
        self._spread(tie, [pair for pair in pairwise(slab) if self._refines and pair[1].link is None])
        return slab

    def _splines(self, slab: list[_Frame[Kind]], wanted: slice) -> list[np.ndarray]:
        channels, height, width = shape = slab[0].fit.spline.shape
        splines = [held(shape) for _ in slab[wanted]]

        def solve(task: tuple[int, Tile]) -> None:
            channel, tile = task
            block = couple(Fit.stacked([frame.fit[channel, *tile.window] for frame in slab]), self._stack, channel)
            for spline, plane in zip(splines, block[wanted], strict=True):
                spline[channel, *tile.core] = plane[tile.inside]

        def mend(pair: tuple[np.ndarray, _Frame[Kind]]) -> None:
            pair[0][:] = without_ghosts(pair[0], pair[1].fit, self._stack)

        reach = replace(self._stack.plan, choice=self._stack.choice).decay
        self._spread(solve, product(range(channels), cut_tiles((height, width), reach, None, _TILE)))
        self._spread(mend, zip(splines, slab[wanted], strict=True))
        return splines

    def _merged(self, slab: list[_Frame[Kind]], splines: list[np.ndarray], core: slice) -> list[Merged]:
        _, height, width = shape = splines[0].shape
        results, drifts = (
            [Merged(held(shape), held(shape), held(shape)) for _ in slab[core]],
            [f.drift for f in slab[1:]],
        )

        def average(tile: Tile) -> None:
            window = np.s_[:, *tile.window]
            fit, spline = (
                Fit.stacked([frame.fit[window] for frame in slab]),
                np.array([part[window] for part in splines]),
            )
            links = np.array([frame.link[window] for frame in slab[1:] if frame.link is not None])
            for number, field in enumerate(merge(fit, spline, links, drifts, self._stack)):
                for result, part in zip(results, field[core], strict=True):
                    result[number][:, *tile.core] = part[:, *tile.inside]

        self._spread(average, cut_tiles((height, width), _WIDEST_OVERLAP * np.abs(drifts).max(), None, _MERGED_TILE))
        return results

    def _result(self, frame: _Frame[Kind], planes: np.ndarray) -> tuple[Run[Kind], Denoised[Kind]]:
        assert frame.layer is not None
        stack, own = self._stack, frame.fit
        unrest = frame.layer.unrest(stack.plan.noise)
        if unrest and stack.unrest and stack.plan.noise.sigma and not 1 / _UNLIKE < unrest / stack.unrest < _UNLIKE:
            warnings.warn("frames with noise unlike the rest of the stack were denoised by themselves", stacklevel=1)
            return by_itself(frame.given, self._frames.settings, 1)
        np.copyto(planes, own.values, where=own.exact)
        run = Run(frame.given.image, frame.entrance, replace(frame.plan, choice=stack.choice))
        restored = Restored.of(frame.plan, planes, frame.layer.labels)
        return run, replace(run.denoised(restored), frame_weight=stack.weight)
