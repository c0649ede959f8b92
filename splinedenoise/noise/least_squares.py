"""Least squares with a few amounts that cannot be negative."""

from itertools import product

import numpy as np


def non_negative_fit(terms: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amounts (..., term) and squared misfits (...) for a stack of problems with `terms` (..., point, term).

    Every subset of the terms is tried at once. Importing `scipy.optimize` alone would take longer.
    """
    count = terms.shape[-1]
    subsets = np.array(list(product((0.0, 1.0), repeat=count)))
    norms = np.linalg.norm(terms, axis=-2, keepdims=True) + 1e-300
    chosen = (terms / norms)[..., None, :, :] * subsets[:, None, :]
    amounts = np.linalg.solve(chosen.mT @ chosen + 1e-10 * np.eye(count), (target @ chosen)[..., None])
    misfits = np.square((chosen @ amounts)[..., 0] - target).sum(axis=-1)
    misfits[(amounts < 0).any(axis=(-2, -1))] = np.inf
    best = misfits.argmin(axis=-1)[..., None, None]
    return (np.take_along_axis(amounts[..., 0], best, axis=-2) / norms)[..., 0, :], misfits.min(axis=-1)
