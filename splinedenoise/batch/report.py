"""What is kept of a file's results once its pixels are written."""

import statistics
from dataclasses import dataclass
from typing import Any

from ..results import Denoised, Noise

_NOISE_KEYS = ("sigma", "density", "salt", "pepper", "random_density")


@dataclass(frozen=True)
class FrameFacts:
    penalty: str
    refined: bool
    smoothing: float
    gcv: tuple[tuple[float, float], ...]
    noise: Noise | None
    masked: float
    gaps: int

    @classmethod
    def of(cls, result: Denoised[Any]) -> "FrameFacts":
        masked = float(result.replaced.mean())
        return cls(result.penalty, result.refined, result.smoothing, result.gcv, result.noise, masked, result.gaps)


@dataclass(frozen=True)
class Report:
    """`psnr` is before and after, if there was a reference."""

    frames: tuple[FrameFacts, ...]
    seconds: float
    psnr: tuple[float, float] | None

    def as_dict(self) -> dict[str, Any]:
        """The file's figures. A stack has the median of its frames' estimates, and the first frame's GCV curve."""
        first = self.frames[0]
        noises = [frame.noise for frame in self.frames if frame.noise]
        before, after = self.psnr or (None, None)
        return {
            "frames": len(self.frames),
            "penalty": first.penalty,
            "refined": first.refined,
            "lambda": statistics.median(frame.smoothing for frame in self.frames),
            "masked": statistics.fmean(frame.masked for frame in self.frames),
            "gaps": sum(frame.gaps for frame in self.frames),
            **{key: statistics.median(getattr(n, key) for n in noises) if noises else None for key in _NOISE_KEYS},
            "range": [min(n.range[0] for n in noises), max(n.range[1] for n in noises)] if noises else None,
            "seconds": self.seconds,
            "psnr_before": before,
            "psnr_after": after,
            "gcv": first.gcv,
        }
