"""The shortcuts in the search for strays, against the full formula."""

import numpy as np
import pytest

from splinedenoise.defects.forecast import Forecast
from splinedenoise.defects.strays import find_strays, weigh_strays
from splinedenoise.noise.model import Impulses, NoiseModel
from splinedenoise.noise.variance import Variance


@pytest.mark.parametrize(("stray", "warm"), [(0, 0), (1e-5, 0), (0.004, 0), (1e-5, 0.004), (0.001, -0.002), (0.4, 0)])
def test_no_sample_with_high_odds_is_passed_over(stray, warm):
    rng, impulses = np.random.default_rng(0), Impulses(stray=stray, warm=warm)
    scale = 10 ** rng.uniform(-4, 0, 20_000)
    forecast = Forecast(scale * rng.uniform(-12, 12, scale.size), scale, rng.uniform(0, 24, scale.size))
    np.testing.assert_array_equal(forecast.exceeds(0.02, impulses), forecast.odds_against(impulses) > 0.02)


def calm_plane_with_a_spike(sigma, height):
    values = np.zeros((40, 40), np.float32)
    values[20, 20] = height
    return (
        values,
        np.ones(values.shape, bool),
        NoiseModel(Impulses(stray=1e-4), (Variance.constant(sigma**2),), 1 / 255),
    )


@pytest.mark.parametrize("sigma", [0.14, 0.2, 0.3])
def test_the_search_is_skipped_only_where_it_would_find_nothing(sigma):
    plane = calm_plane_with_a_spike(sigma, 1)
    trust, forecast = find_strays(*plane)
    assert forecast is None
    np.testing.assert_allclose(trust, weigh_strays(*plane)[0], atol=0.1)


@pytest.mark.parametrize(("sigma", "height"), [(0.05, 1), (0.3, 8), (0.3, -8)])
def test_a_spike_that_the_noise_cannot_explain_is_still_found(sigma, height):
    assert find_strays(*calm_plane_with_a_spike(sigma, height))[0][20, 20] < 0.01
