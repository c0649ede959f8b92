"""The shortcut in the search for strays, against the full formula."""

import numpy as np
import pytest

from splinedenoise.defects.forecast import Forecast
from splinedenoise.noise.model import Impulses


@pytest.mark.parametrize(("stray", "warm"), [(0, 0), (1e-5, 0), (0.004, 0), (1e-5, 0.004), (0.001, -0.002), (0.4, 0)])
def test_no_sample_with_high_odds_is_passed_over(stray, warm):
    rng, impulses = np.random.default_rng(0), Impulses(stray=stray, warm=warm)
    scale = 10 ** rng.uniform(-4, 0, 20_000)
    forecast = Forecast(scale * rng.uniform(-12, 12, scale.size), scale, rng.uniform(1, 8, scale.size))
    np.testing.assert_array_equal(forecast.exceeds(0.02, impulses), forecast.odds_against(impulses) > 0.02)
