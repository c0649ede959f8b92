"""The posterior variance, against the diagonal of the dense inverse."""

import numpy as np
import pytest

from splinedenoise.spline.mesh import Mesh
from splinedenoise.spline.penalties import PENALTIES, Penalty
from splinedenoise.spline.posterior import effective_weights, leave_one_out_variance

SHAPE = (22, 26)


def over_dense(weights, penalty, smoothing, found):
    dense = np.linalg.inv(np.diag(weights.ravel()) + smoothing * penalty.matrix().toarray())
    return np.sqrt(1 / (1 / found + weights) / np.diag(dense).reshape(weights.shape))


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("smoothing", [0.01, 0.5, 20])
@pytest.mark.parametrize("gaps", ["none", "scattered", "hole"])
def test_the_standard_error_is_near_the_dense_formula(name, smoothing, gaps):
    rows, columns = np.indices(SHAPE)
    kept = {
        "none": rows >= 0,
        "scattered": np.random.default_rng(0).random(SHAPE) > 0.4,
        "hole": np.hypot(rows - 11, columns - 12) > 6,
    }
    weights, penalty = kept[gaps].astype(np.float32), Penalty(name, Mesh.of_pixels(SHAPE))
    found = leave_one_out_variance(effective_weights(weights, penalty, smoothing), penalty, smoothing)
    ratio = over_dense(weights, penalty, smoothing, found)
    assert np.median(ratio) == pytest.approx(1, abs=0.04)
    assert np.quantile(np.abs(ratio - 1)[1:-1, 1:-1], 0.8) < 0.12
    assert 0.55 < ratio.min() <= ratio.max() < 1.7


@pytest.mark.parametrize("weight", [0.2, 8])
def test_each_frame_of_a_stack_is_near_the_dense_formula(weight):
    weights = np.ones((6, 12, 12), np.float32)
    penalty = Penalty("mixed", Mesh.of_pixels(weights.shape, is_stack=True), weights=(weight,))
    found = np.array([leave_one_out_variance(plane, penalty, 0.3, at) for at, plane in enumerate(weights)])
    np.testing.assert_allclose(over_dense(weights, penalty, 0.3, found)[:, 2:-2, 2:-2], 1, atol=0.03)
