"""Figures, drawn with matplotlib from the `plot` extra."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import FileError
from .files import Image, atomic_write, check_output
from .levels import has_own_units, type_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = Sequence[tuple[float, float]]

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_MOST_DOTS = 3000


def check_plot(path: str, inputs: Iterable[str], force: bool) -> None:
    """Refuse, before the work, a plot that could not be written."""
    if find_spec("matplotlib") is None:
        raise FileError(path, "plots need matplotlib: install splinedenoise with its `plot` extra")
    if _format(path) not in _FORMATS:
        raise FileError(path, f"a plot's extension must be one of {', '.join(_FORMATS)}")
    check_output(path, inputs, force)


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=110, layout="constrained")


def save(figure: "Figure", path: str | Path) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=_format(path))


def thumbnail(image: Image, longest_side: int = 600) -> Image:
    """Every n-th pixel: averaging would hide the noise."""
    stride = max(image.pixels.shape[:2]) // longest_side + 1
    return replace(image, pixels=image.pixels[::stride, ::stride].copy())


def draw_picture(axes: Any, image: Image, title: str, levels_of: Image | None = None) -> None:
    """Show an image between the black and white of `levels_of`, by default its own."""
    low, high = _display_range(levels_of or image)
    shown = np.nan_to_num((thumbnail(image, 1200).colour.astype(float) - low) / (high - low or 1)).clip(0, 1)
    if image.model == "cmyk":
        shown = (1 - shown[..., :3]) * (1 - shown[..., 3:4])
    elif shown.ndim == 3:
        shown = shown[..., :3] if image.model == "rgb" else shown[..., 0]
    axes.imshow(shown, cmap="gray", vmin=0, vmax=1)
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10, parse_math=False)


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


def draw_surface(axes: Any, nodes: Sequence[np.ndarray], values: np.ndarray) -> None:
    x, y = np.meshgrid(*nodes, indexing="ij")
    axes.plot_surface(x, y, values, cmap="viridis", rcount=160, ccount=160, linewidth=0, antialiased=False)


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


def contact_sheet(rows: Sequence[Sequence[tuple[str, Image]]], clean: Image) -> "Figure":
    height, width = clean.pixels.shape[:2]
    figure = new_figure(2.6 * len(rows[0]), (2.6 * min(max(height / width, 0.3), 2) + 0.3) * len(rows))
    for cells, row in zip(figure.subplots(len(rows), len(rows[0]), squeeze=False), rows, strict=True):
        for axes, (title, image) in zip(cells, row, strict=True):
            draw_picture(axes, image, title, clean)
    return figure


def fit_figure(
    nodes: Sequence[np.ndarray], surface: np.ndarray, points: np.ndarray, values: np.ndarray, names: Sequence[str]
) -> "Figure":
    """The curve or surface with its samples. Above two dimensions, the section through the middle of the box."""
    figure = new_figure(7.5, 6)
    axes: Any = figure.add_subplot(projection="3d" if len(nodes) > 1 else None)
    for axis in range(len(nodes) - 1, 1, -1):
        middle = len(nodes[axis]) // 2
        near = np.abs(points[:, axis] - nodes[axis][middle]) <= np.ptp(nodes[axis]) / 10
        surface, points, values = surface[..., middle], points[near], values[near]
        axes.set_title(f"{names[axis]} = {nodes[axis][middle]:.4g}  {axes.get_title()}", parse_math=False)
    some = np.random.default_rng(0).permutation(len(values))[:_MOST_DOTS]
    if len(nodes) == 1:
        axes.plot(points[some, 0], values[some], ".", color="grey")
        axes.plot(nodes[0], surface)
    else:
        axes.computed_zorder = False
        draw_surface(axes, nodes[:2], surface)
        axes.scatter(*points[some, :2].T, values[some], s=3, color="black")
    for letter, name in zip("xyz", [*names[: min(len(nodes), 2)], names[-1]], strict=False):
        getattr(axes, f"set_{letter}label")(name, parse_math=False)
    return figure


def _display_range(image: Image) -> tuple[float, float]:
    """Black to white for pictures; for measurements, the range that most of them lie in."""
    colour = image.colour
    if colour.itemsize == 1 or (colour.dtype.kind == "f" and not has_own_units(colour)):
        return type_range(colour.dtype, image.white)
    low, high = np.quantile(colour[np.isfinite(colour)], [0.001, 0.999])
    return float(low), float(high)


def _format(path: str | Path) -> str:
    return Path(path).suffix.lower().removeprefix(".")
