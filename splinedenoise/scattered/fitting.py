"""Fitting a spline to scattered samples: their checks, the mesh and lambda."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..machine import available_memory, single_threaded_blas
from ..spline.banded import band_width
from ..spline.gcv import Choice, choose_smoothing
from ..spline.mesh import Mesh
from ..spline.penalties import Penalty
from ..spline.problem import Problem
from ..spline.solver import BAND_ENTRIES
from .function import Spline

# A node has 3^d neighbours, so assembly takes minutes above this.
_MOST_DIMENSIONS = 6
_WELL_POSED_UP_TO = {"gradient": 1, "biharmonic": 3}
_TOLERANCE = 1e-7


def fit(
    points: ArrayLike,
    values: ArrayLike,
    *,
    penalty: str | None = None,
    smoothing: float | None = None,
    mesh: int | Sequence[int] | None = None,
    weights: ArrayLike | None = None,
) -> Spline:
    """Minimise `sum w (u(p) - z)^2 + smoothing * R(u)` over multilinear finite elements.

    Each axis is mapped to [-1, 1] first, so its units and offset do not matter.

    Args:
        points: Shaped (n, d), or (n,) in one dimension.
        values: The n samples z.
        penalty: R, one of "gradient", "mixed" and "biharmonic". Only "mixed" is well posed in every dimension.
            By default "biharmonic", the most accurate, where the points determine it, and otherwise "mixed".
        smoothing: Lambda; larger is smoother. By default it is chosen by generalised cross-validation.
        mesh: The number of nodes along every axis, or along each.
        weights: The n weights w, such as inverse variances. A sample of weight 0 is left out.
    """
    where, z, w = _checked_samples(points, values, weights)
    if smoothing is not None and not 0 < smoothing < math.inf:
        raise InputError(f"smoothing must be a positive number, not {smoothing}")
    low, high = where.min(axis=0), where.max(axis=0)
    varies = high > low
    unit = 2 * (where - low)[:, varies] / (high - low)[varies] if varies.any() else np.zeros((len(z), 1))
    if penalty is None:
        penalty = (
            "biharmonic" if unit.shape[1] <= _WELL_POSED_UP_TO["biharmonic"] and _breadth(unit) > 0.03 else "mixed"
        )
    _check_geometry(unit, varies, penalty)
    shape = _mesh_shape(mesh, varies, len(z), penalty)
    sizes = tuple(nodes for nodes in shape if nodes > 1) or (1,)
    roughness = Penalty(penalty, Mesh(sizes, tuple(2 / max(nodes - 1, 1) for nodes in sizes)))

    spread = float(np.ptp(z))
    choice, u = Choice(smoothing or 1.0, ()), np.full(shape, np.average(z, weights=w) if spread else z[0])
    if spread and varies.any():
        with single_threaded_blas():
            problem = Problem((z - z[0]) / spread, w, roughness, roughness.mesh.basis(unit))
            if smoothing is None:
                choice = _cross_validate(problem)
            u = z[0] + spread * problem.solve(choice.smoothing, _TOLERANCE).reshape(shape)
    curve = tuple((tried, score * spread * spread) for tried, score in choice.curve)
    return Spline(tuple(map(np.linspace, low, high, shape)), u, penalty, choice.smoothing, curve)


def _cross_validate(problem: Problem) -> Choice:
    name, weight, count = problem.penalty.name, float(problem.weights.mean()), problem.count
    guess = weight * count**0.3 * (0.003 if name == "biharmonic" else 0.05)
    # By then the fit is a plane or a constant; any stiffer, and rounding would swamp the data.
    most = weight * count * (2 if name == "biharmonic" else 1e3)
    noise = 0.0
    if name == "gradient" and len(problem.penalty.mesh.shape) > 1:
        # Spikes through the samples fool GCV into not smoothing at all, so a well-posed fit tells it the noise.
        well_posed = Penalty("mixed", problem.penalty.mesh)
        noise = _cross_validate(Problem(problem.values, problem.weights, well_posed, problem.basis)).variance
    return choose_smoothing([problem], guess, (1e-8 * weight, most), 100 * _TOLERANCE, (noise, math.inf))


def _checked_samples(
    points: ArrayLike, values: ArrayLike, weights: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    where: np.ndarray = np.ma.asarray(points, float).filled(np.nan)
    z: np.ndarray = np.ma.asarray(values, float).filled(np.nan)
    where = where[:, None] if where.ndim == 1 else where
    w = np.ones_like(z) if weights is None else np.asarray(weights, float)
    if where.ndim != 2 or not where.shape[1] or z.shape != where.shape[:1] or w.shape != z.shape:
        raise InputError(
            f"expected points (n, d) with n values and weights, not {where.shape}, {z.shape} and {w.shape}"
        )
    if not (np.isfinite(w) & (w >= 0)).all():
        raise InputError("weights must be finite and not negative")
    unusable = (w > 0) & ~(np.isfinite(where).all(axis=1) & np.isfinite(z))
    if unusable.any():
        raise InputError(f"sample {unusable.argmax()} is not finite; leave it out or give it weight 0")
    if not w.any():
        raise InputError("there are no samples to fit")
    return where[w > 0], z[w > 0], w[w > 0]


def _check_geometry(unit: np.ndarray, varies: np.ndarray, penalty: str) -> None:
    ndim = int(varies.sum())
    if ndim > _MOST_DIMENSIONS:
        raise InputError(f"{ndim} coordinates are too many for a mesh; at most {_MOST_DIMENSIONS} can vary")
    if not varies.all():
        axes = ", ".join(str(axis + 1) for axis in np.flatnonzero(~varies))
        warnings.warn(f"coordinate {axes} never varies, so the fit does not depend on it", stacklevel=3)
    if ndim > _WELL_POSED_UP_TO.get(penalty, ndim):
        problem = (
            f"the {penalty} penalty is not well posed in {ndim} dimensions: a finer mesh gives spikes at the samples"
        )
        warnings.warn(f"{problem}; the mixed penalty has none", stacklevel=3)
    if penalty == "biharmonic" and ndim > 1 and _breadth(unit) < 1e-5:
        flat = "a line" if ndim == 2 else "a plane"
        raise InputError(
            f"the points lie on {flat}, which leaves the biharmonic slope across it open; use the mixed penalty"
        )


def _breadth(unit: np.ndarray) -> float:
    """The points' standard deviation in the direction where it is least."""
    return math.sqrt(max(np.linalg.eigvalsh(np.atleast_2d(np.cov(unit.T, bias=True)))[0], 0))


def _mesh_shape(mesh: int | Sequence[int] | None, varies: np.ndarray, count: int, penalty: str) -> tuple[int, ...]:
    ndim, reach = max(int(varies.sum()), 1), 2 if penalty == "biharmonic" else 1
    asked = np.atleast_1d(_default_nodes(ndim, count, reach) if mesh is None else mesh)
    if asked.dtype.kind not in "iu" or asked.shape not in ((1,), varies.shape) or (varies & (asked < 2)).any():
        raise InputError(f"the mesh needs one whole number, or {len(varies)}, each at least 2; not {mesh}")
    shape = tuple(np.where(varies, asked, 1).tolist())
    # With room to spare: the matrix, its copies and the coarser levels.
    bytes_per_node = 300 + 70 * 3**ndim * (1 + 2 * ndim / 3 * (reach - 1))
    most_nodes = available_memory() / 2 / bytes_per_node
    if math.prod(shape) > most_nodes:
        size, fits = " x ".join(map(str, shape)), int(most_nodes ** (1 / ndim))
        raise InputError(f"a mesh of {size} nodes is too large for this machine's memory; {fits} per axis would fit")
    return shape


def _default_nodes(ndim: int, count: int, reach: int) -> int:
    """About two nodes for each sample, within what an exact solve does quickly."""
    wanted = max(2 * count, 256 if ndim == 1 else 4096)
    nodes = min(round(wanted ** (1 / ndim)) + 1, 1025 if ndim == 1 else 257)
    while nodes > 3 and nodes**ndim * band_width((nodes,) * ndim, reach) > BAND_ENTRIES / 2:
        nodes -= 1
    return nodes
