"""The covariance of the good samples' noise has two parts: a level function for each channel, and one spectrum."""

import numpy as np

from ..filters import window_sum
from . import energies, spectrum
from .blocks import Inpainted, block_means, folded, frequencies
from .energies import FINE, MIDDLE, Blocks, coarse_to_fine
from .level_function import LevelFunction, estimate_level_function
from .model import NoiseModel
from .spectrum import PowerSpectrum, estimate_spectrum

# With fewer good samples than this share, filling mixes the frequencies too much to show a spectrum.
_SHOWS_SPECTRUM = 0.6
# Small blocks confirm grain if their ratio of middle to fine band reaches this power of the large blocks' ratio.
_CONFIRMED = 0.5
# Grain is measured in the middle band if that has this many times the power of the fine one: the first, if the fine one
# shows a deviation under so many levels, and otherwise the second.
_STEEP, _VERY_STEEP, _ROUNDED_STEPS = 3, 25, 2.5
# Large blocks see more of wide grain than small ones, but by no more than this factor; the rest is texture.
_MOST_RAISED = 1.3
# Grain under this share of the picture's spread is what cameras leave, and to mistake texture for it costs little.
_FAINT = 0.025
# A drawing has this share of its good neighbours exactly equal, and they are this share of all neighbours.
_EQUAL_IN_A_DRAWING, _DRAWN_AREA = 0.7, 0.2
# With this share of the samples at an end, highlights are blown. Above this level, a tone curve may then have pressed
# the grain to under so many levels between neighbours.
_BLOWN, _SHOULDER, _PRESSED = 0.01, 0.9, 1.5
# The share of samples above that level from which a picture is a page.
_PAGE = 0.5
# Fewer samples than this tell nothing of their noise.
_FEWEST_SAMPLES = 24
# With fewer of the blocks usable than this share, they are the rim of something, not a sample of the noise.
_FEWEST_USABLE = 0.02


def estimate_covariance(
    values: np.ndarray, good: np.ndarray, blank: np.ndarray, variance_left: np.ndarray, noise: NoiseModel
) -> tuple[tuple[LevelFunction, ...], PowerSpectrum]:
    """Estimate the level functions and the spectrum from the `good` samples, away from `blank` areas.

    Samples are shaped (channel, patch, row, column).
    Clipping left the share `variance_left` of each block's variance.
    """
    side = energies.BLOCK
    if min(values.shape[-2:]) < side:
        if np.count_nonzero(good) < _FEWEST_SAMPLES * len(values):
            return (LevelFunction.constant(0.0),) * len(values), PowerSpectrum()
        variance_left = np.repeat(np.repeat(variance_left, side, -2), side, -1)
        variance_left = variance_left[..., : values.shape[-2], : values.shape[-1]]
        values, good, blank = (folded(field, side) for field in (values, good, blank))
        variance_left = block_means(folded(variance_left, side, "edge"), side)
    levels, blank = block_means(values * good, side), block_means(blank, side)
    lit = (blank == 0) & (levels > min(noise.glare[0], 0)) & (levels < noise.glare[1])
    # A page is mostly white, and all that is not flat on it is print.
    if noise.at_ends > _BLOWN and np.mean(values > _SHOULDER) < _PAGE:
        lit &= ~_on_the_shoulder(values, noise.step)
    # Small blocks are many, so those beside a blank area can be spared too.
    usable = lit & (window_sum(blank, 3) == 0)
    usable &= usable.mean(axis=(1, 2, 3), keepdims=True) > _FEWEST_USABLE
    variance_left = variance_left[..., : usable.shape[-2], : usable.shape[-1]]
    filled = list(map(Inpainted.of, values, good))
    least = max(noise.step, noise.quantum)
    blocks = [Blocks.of(*channel, least) for channel in zip(filled, usable, variance_left, strict=True)]

    def variances_in(band: int, found: PowerSpectrum) -> tuple[LevelFunction, ...]:
        facts = _band_powers(found), noise.step, noise.glare[1], noise.impulses.random_valued
        return tuple(estimate_level_function(part, band, *facts) for part in blocks)

    white = variances_in(FINE, PowerSpectrum())
    found, _ = _spectrum(filled, white, lit, variance_left, noise)
    if found.is_white:
        return white, found
    # Small blocks fit between crowded stars or cells, which large ones take for grain.
    _, middle, fine = _band_powers(found)
    if np.mean([coarse_to_fine(part) for part in blocks]) < min((middle / fine) ** _CONFIRMED, _STEEP):
        return white, PowerSpectrum()
    # The finest band has least of the picture. But of very wide or compressed grain it shows only the rounding, and
    # demosaicing leaves a different share of it in each colour.
    is_rounded = len(white) == 3 or np.mean([part.mean for part in white]) < (_ROUNDED_STEPS * noise.step) ** 2
    variances = variances_in(MIDDLE if middle > (_STEEP if is_rounded else _VERY_STEEP) * fine else FINE, found)
    found, scale = _spectrum(filled, variances, lit, variance_left, noise)
    return tuple(part.times(min(scale, _MOST_RAISED)) for part in variances), found


def _on_the_shoulder(values: np.ndarray, step: float) -> np.ndarray:
    """Flag the blocks so near white, and so flat, that they tell nothing of the grain elsewhere."""
    changes = block_means(np.abs(np.diff(values, append=values[..., -1:])), energies.BLOCK)
    return (block_means(values, energies.BLOCK) > _SHOULDER) & (changes < _PRESSED * step)


def _band_powers(found: PowerSpectrum) -> np.ndarray:
    """Give the spectrum's mean power in the coarse, middle and fine band of a small block."""
    return found.at(np.hypot(*frequencies(energies.BLOCK))) @ energies.BANDS


def _spectrum(
    filled: list[Inpainted],
    variances: tuple[LevelFunction, ...],
    usable: np.ndarray,
    variance_left: np.ndarray,
    noise: NoiseModel,
) -> tuple[PowerSpectrum, float]:
    """Estimate the spectrum in units of these `variances`, and the factor by which they fall short of it."""
    side, ratio = spectrum.BLOCK, spectrum.BLOCK // energies.BLOCK
    planes, good = np.array([part.values for part in filled]), np.array([part.good for part in filled])
    if min(planes.shape[-2:]) < side:
        return PowerSpectrum(), 1.0
    levels = block_means(planes, energies.BLOCK)
    expected = np.array([np.square(v.deviation(level)) for v, level in zip(variances, levels, strict=True)])
    deviations = np.sqrt(block_means(expected * variance_left, ratio) + np.float32(noise.step**2 / 12))
    usable = (block_means(usable, ratio) == 1).all(axis=0) & (block_means(good, side).mean(axis=0) > _SHOWS_SPECTRUM)
    whites = [part.white for part in filled if part.white is not None]
    return estimate_spectrum(planes, np.array(whites) if whites else None, deviations, usable, _FAINT * noise.spread)


def blank_areas(values: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Flag the samples without noise: all of a drawing, whose print may leave no block calm, or else flat areas."""
    pairs = good[..., 1:] & good[..., :-1]
    equal = pairs & (values[..., 1:] == values[..., :-1])
    if np.count_nonzero(equal) > max(_EQUAL_IN_A_DRAWING * np.count_nonzero(pairs), _DRAWN_AREA * pairs.size):
        return np.ones_like(good)
    blank = np.zeros_like(good)
    equal[..., 1:, :] &= values[..., 1:, 1:] == values[..., :-1, 1:]
    blank[..., 1:] = window_sum(equal, energies.BLOCK + 1) == (energies.BLOCK + 1) ** 2
    return blank
