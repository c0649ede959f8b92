"""What one run of the denoiser did."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..files import Image
from .drawing import draw_picture, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = Sequence[tuple[float, float]]


def denoising_figure(
    noisy: Image, replaced: np.ndarray, result: Image, gcv: Curve, psnr: Curve, smoothing: float
) -> "Figure":
    figure = new_figure(16, 4.2)
    first, second, third, fourth = figure.subplots(1, 4)
    marks = replaced if replaced.shape[2:] in ((), (3,)) else replaced.any(axis=2)
    draw_picture(first, noisy, "input", result)
    draw_picture(second, Image.from_array(marks), f"impulses ({replaced.mean():.1%})")
    draw_picture(third, result, "result")
    draw_curves(fourth, gcv, psnr, smoothing)
    return figure


def draw_curves(axes: Any, gcv: Curve, psnr: Curve, smoothing: float) -> None:
    """The GCV score against lambda, the PSNR on a second scale, and the lambda that was used."""
    axes.semilogx(*zip(*gcv, strict=True), "o-", color="C0")
    axes.axvline(smoothing, color="grey", linestyle=":")
    axes.set_xlabel(f"lambda (used: {smoothing:.3g})")
    axes.set_ylabel("GCV score", color="C0")
    if psnr:
        second = axes.twinx()
        second.semilogx(*zip(*psnr, strict=True), "s--", color="C1")
        second.set_ylabel("PSNR of the spline (dB)", color="C1")
