"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) solve `(A'WA + lambda R) u = b`."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .banded import Banded, band_width
from .cosine import Cosine
from .equations import Equations
from .multigrid import Multigrid
from .penalties import Penalty
from .separable import Separable
from .stencil import Stencil
from .subdomains import Subdomains

Operator = Callable[[np.ndarray], np.ndarray]

# The most iterations with the fast preconditioner, and then with the robust one that takes over.
_FAST_STEPS = 60
_STURDY_STEPS = 500
# Beyond these ratios of penalty to data, rounding swamps the data in single precision, and then the cosine
# transform's mismatch at the boundary swamps its benefit.
_SINGLE_PRECISION_STIFFNESS = 2e3
_COSINE_STIFFNESS = 2e5
# A hole has about so many nodes, and under this share of the mean weight.
_HOLE_NODES, _EMPTY = 200, 1e-3
# BLAS would share a longer sum among threads, and the same input must give the same output.
_DOT_RUN = 2048
# Scattered data is solved exactly while the factor has at most so many entries, which is 280 MB.
BAND_ENTRIES = 35_000_000


class ConvergenceWarning(UserWarning):
    """The solver stopped before it reached its tolerance."""


class System:
    """A System holds one lambda's equations, ready for any right-hand side.

    `gram` is `A'WA`: a sparse matrix, or just the weights where every sample is a node. A trial of lambda is solved
    only roughly, so it needs a closer preconditioner.
    """

    def __init__(self, gram: np.ndarray | sparse.sparray, penalty: Penalty, smoothing: float, is_trial: bool) -> None:
        # A numpy scalar would turn parts of a single-precision system into double.
        smoothing = float(smoothing)
        self._gram, self._penalty, self._smoothing = gram, penalty, smoothing
        self._fast: Operator | None = None
        if isinstance(gram, np.ndarray) and not has_wide_hole(gram.reshape(penalty.mesh.shape)):
            equations = Equations(gram, penalty, smoothing)
            relative = equations.stiffness / equations.mean_weight
            if 1e-12 < relative < _COSINE_STIFFNESS:
                if relative >= _SINGLE_PRECISION_STIFFNESS:
                    equations = Equations(gram.astype(np.float64, copy=False), penalty, smoothing)
                filters, subdomains = Separable.fitted(equations, is_trial), Subdomains.find(equations)
                even, self._tolerance_share = filters or Cosine(equations), filters.share if filters else 1.0
                self._fast = partial(subdomains.around, even) if subdomains else even
                self._precision = equations.weights.dtype
                self._apply = Stencil(equations) if Stencil.suits(penalty) else equations.apply

    def solve(self, rhs: np.ndarray, start: np.ndarray, tolerance: float, steps: int | None = None) -> np.ndarray:
        """Iterate from `start` until no node's estimated error exceeds `tolerance`.

        Where the fast preconditioner applies, the result after `steps` is taken as it is.
        """
        if self._fast is not None:
            start, limit = start.astype(self._precision), self._tolerance_share * tolerance
            if conjugate_gradients(self._apply, self._fast, rhs, start, limit, steps or _FAST_STEPS) or steps:
                return start
            self._fast = None
        u = start.astype(np.float64)
        if not conjugate_gradients(self._matrix.dot, self._sturdy, rhs, u, tolerance, _STURDY_STEPS):
            message = f"the solver did not converge at lambda {self._smoothing:.3g}; try a less extreme smoothing"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return u

    @cached_property
    def _matrix(self) -> sparse.sparray:
        gram = sparse.diags_array(self._gram, dtype=float) if isinstance(self._gram, np.ndarray) else self._gram
        return gram + self._smoothing * self._penalty.matrix()

    @cached_property
    def _sturdy(self) -> Operator:
        penalty, mesh = self._penalty, self._penalty.mesh
        if isinstance(self._gram, np.ndarray):
            stiffness = max(self._smoothing * penalty.diagonal, 1e-300)
            multigrid = Multigrid(self._matrix, mesh.shape, stiffness / (stiffness + self._gram.astype(float)))
        elif mesh.size * band_width(mesh.shape, penalty.reach) <= BAND_ENTRIES:
            return Banded(self._matrix, mesh.shape)
        else:
            multigrid = Multigrid(self._matrix, mesh.shape)
        if penalty.name != "mixed" or penalty.length <= 2 * min(mesh.steps):
            return multigrid
        # A strong cross term hides from multigrid the errors that are smooth along one axis and rough along another.
        cosine = Cosine(Equations(np.full(mesh.size, self._gram.sum() / mesh.size, float), penalty, self._smoothing))
        return lambda residual: multigrid(residual) + cosine(residual)


def conjugate_gradients(
    apply: Operator, precondition: Operator, b: np.ndarray, x: np.ndarray, tolerance: float, steps: int
) -> bool:
    """Improve `x` in place, and say whether it converged.

    The test is on the preconditioned residual, which estimates the error. The plain residual hides the error in
    holes, where it is scaled by lambda.
    """
    r = b.astype(x.dtype)
    if x.any():
        r -= apply(x)
    p, rz = x, 0.0
    for _ in range(steps):
        z = precondition(r)
        if max(z.max(), -z.min()) <= tolerance:
            x += z
            return True
        rz, previous = dot(r, z), rz
        p = np.add(z, np.multiply(p, rz / previous, out=p), out=z) if previous else z
        q = apply(p)
        curvature = dot(p, q)
        if not (curvature > 0 and rz > 0):
            return False
        r -= np.multiply(q, rz / curvature, out=q)
        x += np.multiply(p, rz / curvature, out=q)
    return False


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Compute the inner product, with the same rounding on any number of threads."""
    whole = len(a) - len(a) % _DOT_RUN
    runs = np.vecdot(a[:whole].reshape(-1, _DOT_RUN), b[:whole].reshape(-1, _DOT_RUN))
    return float(runs.sum() + a[whole:] @ b[whole:])


def has_wide_hole(weights: np.ndarray) -> bool:
    """Say whether some block of about `_HOLE_NODES` nodes holds next to no weight."""
    side = round(_HOLE_NODES ** (1 / max(sum(nodes > 1 for nodes in weights.shape), 1)))
    blocks = weights
    for _ in range(weights.ndim):
        width = min(side, len(blocks))
        whole = blocks[: len(blocks) // width * width]
        blocks = (np.ones(width, whole.dtype) @ whole.reshape(len(whole) // width, width, -1)).T
        blocks = blocks.reshape(*whole.shape[1:], -1)
    return bool(blocks.min() * blocks.size <= _EMPTY * blocks.sum())
