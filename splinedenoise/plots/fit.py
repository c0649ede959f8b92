"""A fitted curve or surface with its samples."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .drawing import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 3000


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


def draw_surface(axes: Any, nodes: Sequence[np.ndarray], values: np.ndarray) -> None:
    x, y = np.meshgrid(*nodes, indexing="ij")
    axes.plot_surface(x, y, values, cmap="viridis", rcount=160, ccount=160, linewidth=0, antialiased=False)
