"""Small gaps are solved exactly, as subdomains: a lightly smoothed spline would take many steps to fill them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .equations import Equations

# Below this ratio of the penalty's diagonal to the weights, the nodes around a gap hold still while it is solved.
_LIGHT = 1.5
# A node is in a subdomain if trusted neighbours make up less than this share of its stiffness.
_HELD = 0.6
# Above this share of nodes in gaps, the factorisation costs more than the steps that it saves.
_FEW_GAPS = 0.012
# Fewer nodes than this are settled by the usual steps.
_FEWEST_NODES = 9


@dataclass(frozen=True)
class Subdomains:
    """Subdomains hold their `nodes`, those nodes' `rows` and `columns` of the equations, and that block's solver."""

    nodes: np.ndarray
    rows: sparse.csr_array
    columns: sparse.csc_array
    solve: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def find(cls, equations: Equations) -> "Subdomains | None":
        """Find the subdomains, or return None if the weights have no gaps that are worth an exact solve."""
        weights, penalty = equations.weights, equations.penalty
        stiffness, mean = equations.stiffness, equations.mean_weight
        if penalty.mesh.is_stack or stiffness > _LIGHT * mean:
            return None
        gaps = weights < min(stiffness, mean / 2)
        if not _FEWEST_NODES <= np.count_nonzero(gaps) <= _FEW_GAPS * len(gaps):
            return None
        nodes = np.flatnonzero(gaps)
        offsets, stencils = penalty.stencils(nodes)
        neighbours = nodes[:, None] - offsets
        ties = stencils * gaps.take(neighbours, mode="clip")
        is_loose = ties.sum(axis=1) < _HELD * penalty.diagonal
        if np.count_nonzero(is_loose) < _FEWEST_NODES:
            return None
        from scipy.sparse.linalg import splu

        # A subdomain includes the rim of its gap.
        marked = np.zeros_like(gaps)
        marked[neighbours[is_loose][ties[is_loose] != 0]] = True
        nodes, stencils = nodes[marked[nodes]], stencils[marked[nodes]]
        rows = _rows(offsets, equations.smoothing * stencils, weights, nodes)
        # The equations are symmetric, so the transpose only changes the format.
        factors = splu(rows[:, nodes].T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1)
        return cls(nodes, rows, rows.T, factors.solve)

    def around(self, elsewhere: Callable[[np.ndarray], np.ndarray], residual: np.ndarray) -> np.ndarray:
        """Precondition by eliminating the subdomains, and leave all other nodes to the preconditioner `elsewhere`."""
        inside = residual[self.nodes]
        correction = elsewhere(residual - self.columns @ self.solve(inside))
        correction[self.nodes] += self.solve(inside - self.rows @ correction)
        return correction


def _rows(offsets: np.ndarray, stencils: np.ndarray, weights: np.ndarray, nodes: np.ndarray) -> sparse.csr_array:
    """Build these nodes' rows of `W + lambda R`, given their `stencils` in `lambda R`."""
    entries = stencils + weights[nodes, None] * (offsets == 0)
    present = entries != 0
    columns, starts = (nodes[:, None] - offsets)[present], np.r_[0, np.cumsum(present.sum(axis=1))]
    return sparse.csr_array((entries[present].astype(weights.dtype), columns, starts), (len(nodes), len(weights)))
