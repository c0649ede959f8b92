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
        matrix = smoothing * _between(penalty.matrix(weights.dtype.type), nodes) + sparse.diags_array(weights[nodes])
        return cls(nodes, splu(sparse.csc_array(matrix, dtype=float), "MMD_AT_PLUS_A").solve)

    def around(self, elsewhere: Callable[[np.ndarray], np.ndarray], residual: np.ndarray) -> np.ndarray:
        """A preconditioner that leaves all other nodes to the one for `elsewhere`."""
        outside = residual.copy()
        outside[self.nodes] = 0
        correction = elsewhere(outside)
        correction[self.nodes] = self.solve(residual[self.nodes].astype(float))
        return correction


def _between(matrix: sparse.dia_array, nodes: np.ndarray) -> sparse.coo_array:
    """The rows and columns of these nodes, which are in rising order."""
    wanted = nodes - matrix.offsets[:, None]
    rows = np.searchsorted(nodes, wanted).clip(0, len(nodes) - 1)
    diagonals, columns = np.nonzero(nodes[rows] == wanted)
    entries = matrix.data[diagonals, nodes[columns]]
    return sparse.coo_array((entries, (rows[diagonals, columns], columns)), (len(nodes),) * 2)
