"""An exact solve inside small gaps, which a lightly smoothed spline would otherwise take many steps to fill."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .penalties import Penalty

# Below this ratio of the penalty's diagonal to the weights, the nodes around a gap hold still while it is solved.
_LIGHT = 1.5
# A node is in a pocket if trusted neighbours make up less than this share of its tie.
_HELD = 0.6
# Above this share of nodes in gaps, the factorisation costs more than the steps that it saves.
_FEW_GAPS = 0.012
# Fewer nodes than this are settled by the usual steps.
_FEWEST_NODES = 9


@dataclass(frozen=True)
class Pockets:
    nodes: np.ndarray
    solve: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def find(cls, weights: np.ndarray, penalty: Penalty, smoothing: float) -> "Pockets | None":
        """If the weights, which are flat, have any that are worth it."""
        tie, mean = smoothing * penalty.diagonal, float(weights.mean())
        if penalty.mesh.is_stack or tie > _LIGHT * mean:
            return None
        gaps = weights < min(tie, mean / 2)
        if not _FEWEST_NODES <= np.count_nonzero(gaps) <= _FEW_GAPS * len(gaps):
            return None
        nodes = np.flatnonzero(gaps & (penalty.apply(gaps.astype(weights.dtype)) < _HELD * penalty.diagonal))
        if len(nodes) < _FEWEST_NODES:
            return None
        from scipy.sparse.linalg import splu

        # The rim goes with a pocket.
        marked = np.zeros(len(gaps), weights.dtype)
        marked[nodes] = 1
        nodes = np.flatnonzero(gaps & (penalty.apply(marked) != 0))
        matrix = _equations(penalty.matrix(weights.dtype.type), smoothing, weights, nodes)
        return cls(nodes, splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1).solve)

    def around(self, elsewhere: Callable[[np.ndarray], np.ndarray], residual: np.ndarray) -> np.ndarray:
        """A preconditioner that leaves all other nodes to the one for `elsewhere`."""
        outside = residual.copy()
        outside[self.nodes] = 0
        correction = elsewhere(outside)
        correction[self.nodes] = self.solve(residual[self.nodes].astype(float))
        return correction


def _equations(matrix: sparse.dia_array, smoothing: float, weights: np.ndarray, nodes: np.ndarray) -> sparse.csc_array:
    """The rows and columns of `W + lambda R` for these nodes, which are in rising order."""
    wanted = nodes[:, None] - matrix.offsets
    rows = np.searchsorted(nodes, wanted).clip(0, len(nodes) - 1)
    entries = smoothing * matrix.data[:, nodes].T.astype(float) + weights[nodes, None] * (matrix.offsets == 0)
    present = (nodes[rows] == wanted) & (entries != 0)
    starts = np.r_[0, np.cumsum(present.sum(axis=1))]
    return sparse.csc_array((entries[present], rows[present], starts), (len(nodes),) * 2)
