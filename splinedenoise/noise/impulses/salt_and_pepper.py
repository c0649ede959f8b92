"""Salt and pepper are told from clipped Gaussian samples by maximum likelihood over small cells.

A cell is taken to be one of many flat patches, each with its own level and spread, or else an edge, which says nothing.
The densities are shared by all cells, and are fitted by EM together with how common each kind of patch is.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, special

from ...filters import cell_sum, window_sum
from ..model import Impulses
from ..samples import Samples

CELL = 8
_MOST_CELLS = 2000
_ROUNDS = 5
_CACHED_CELLS = 128
# A patch that accounts for less than this many cells is dropped.
_FEWEST_CELLS = 0.003
# The spread of the calmest patches, as a share of the range.
_NARROWEST = 0.002
# The patches' spreads: finely spaced where clipping changes fast with them.
_SPREADS = np.r_[np.geomspace(_NARROWEST, 0.08, 9), np.geomspace(0.1, 0.6, 14)]
# Their levels are this many to a spread, and never further apart than this share of the range.
_LEVELS_A_SPREAD, _WIDEST_LEVEL_STEP = 1.5, 0.06
# A patch narrower than this never clips beyond so many spreads from an end, where a wider one can stand in for it.
_NARROW, _CLIPPING_REACH = 0.03, 4
# A level and a spread that give nothing but zeros.
_PURE_BLACK = (-1.0, 0.1)
# How far salt and pepper are expected to differ, where the picture cannot tell.
_IMBALANCE = 0.02
# One kind may be this many times the other without proof from its lone samples.
_LOPSIDED = 1.5
# Standard errors in the bounds that lone samples set.
_CONFIDENCE = 3
# Pixels across a window that holds several dots in all but the palest tones of a dither.
_WIDER_THAN_DITHER = 7
# Patches are calm up to this many times the spread at this quantile, plus this share of the range.
_CALM_FACTOR, _CALM_QUANTILE, _CALM_ALLOWANCE = 1.15, 0.4, 0.02
# The error of a patch's chance of clipping: relative for calm ones and for busy ones, and absolute for all.
_CALM_ERROR, _BUSY_ERROR, _LEAST_ERROR = 0.1, 0.5, 0.002
# The share of the variance that clipping is taken to leave in a cell with an edge.
_LEFT_AT_AN_EDGE = 0.3
# At least this share of the samples is taken to escape clipping, and at most this share to be impulses.
_LEAST_UNCLIPPED, _DENSEST = 0.05, 0.99
# Likelihoods this many factors of e below a cell's best would be subnormal, and slow.
_NEGLIGIBLE_LOG = -40


@dataclass(frozen=True)
class _Patches:
    """The mixture's components have chances of clipping, a quadratic log density, and the variance left by clipping."""

    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray
    quadratic: np.ndarray
    variance_left: np.ndarray


def estimate_densities(samples: Samples, outliers: np.ndarray | None = None) -> tuple[Impulses, np.ndarray]:
    """Estimate the densities, and for each cell the share of the noise's variance that its unclipped samples show."""
    patches = _patches()
    cells = _cell_statistics(samples, outliers)
    every = cells.reshape(-1, 5)
    every = np.column_stack([every, _edge_log_likelihood(every), np.ones(len(every))])
    fitted = every[np.random.default_rng(0).permutation(len(every))[:_MOST_CELLS]]
    pepper = salt = float(np.median(fitted[:, :2].min(axis=1) / (fitted[:, :3].sum(axis=1) + 1))) + 1e-3
    least, most = np.transpose([_lone_share(samples, end) for end in (0, 1)])
    prior = np.full(len(patches.low) + 1, 1 / len(patches.low))
    tallies = np.vstack([fitted[:, :3].T, np.ones(len(fitted))]).astype(np.float32)
    alive = np.arange(len(prior))
    for _ in range(_ROUNDS):
        posterior = _posterior(fitted, prior, alive, pepper, salt)
        # A second step of EM for the prior alone only rescales the posterior's rows and columns.
        columns = (posterior.mean(axis=0) / prior[alive]).astype(np.float32)
        sums = np.zeros((len(tallies), len(prior)))
        sums[:, alive] = (tallies / (posterior @ columns + 1e-30)) @ posterior * columns.astype(float)
        counts, prior = sums[:3, :-1], sums[3] / len(fitted) + 1e-7
        alive = np.flatnonzero(sums[3] > _FEWEST_CELLS)
        found = np.minimum(_unexplained_extremes(counts), most)
        # One kind far outnumbers the other only if its lone samples prove it; white paper is no salt.
        pepper, salt = np.where((found > _LOPSIDED * found[::-1]) & (least <= found[::-1]), found[::-1], found)
    variance_left = np.append(patches.variance_left, _LEFT_AT_AN_EDGE).astype(np.float32)
    left = _posterior(every, prior, alive, pepper, salt) @ variance_left[alive]
    # A cell much calmer than any patch is far from the end in its own terms, however near it is on this scale.
    count = np.maximum(every[:, 2], 1)
    left[every[:, 4] / count - (every[:, 3] / count) ** 2 < (_NARROWEST / 2) ** 2] = 1
    return Impulses(float(pepper), float(salt)), left.reshape(cells.shape[:-1])


def _unexplained_extremes(counts: np.ndarray) -> np.ndarray:
    """Find the shares of low and high samples that clipping does not explain, given each patch's counts.

    Each density is read from the patches that clip least at its end, and that are calm: a busy cell's values stop
    sooner than a normal's tails do. A dark picture has no such patch for pepper, which then follows the salt.
    """
    patches, sizes = _patches(), counts.sum(axis=0) + 1e-9
    typical = np.quantile(patches.spread, _CALM_QUANTILE, weights=sizes, method="inverted_cdf")
    calm = patches.spread <= _CALM_FACTOR * typical + _CALM_ALLOWANCE
    clipped = np.array([patches.low, patches.high])
    doubt = (clipped * np.where(calm, _CALM_ERROR, _BUSY_ERROR)) ** 2 + _LEAST_ERROR**2
    weights = 1 / doubt / ((sizes / doubt).sum(axis=1, keepdims=True))
    seen, expected = (weights * counts[:2]).sum(axis=1), (weights * sizes * clipped).sum(axis=1)
    spared = (1 - seen.sum()) / max(1 - expected.sum(), _LEAST_UNCLIPPED)
    own, variance = seen - spared * expected, (weights * sizes * doubt).sum(axis=1)
    borrowed = variance / (variance.sum() + _IMBALANCE**2)
    densities = np.maximum(own + borrowed**2 * (own[::-1] - own), 1e-12)
    return densities * min(1, _DENSEST / densities.sum())


def _lone_share(samples: Samples, end: int) -> tuple[float, float]:
    """Bound the share of extremes where no neighbour is one, which random impulses cannot exceed."""
    extreme = samples.high if end else samples.low

    def bounds(alike: np.ndarray, unseen: float, side: int = 3) -> tuple[float, float]:
        apart = samples.known & (window_sum(alike, side) == alike)
        lone, places = np.count_nonzero(apart & extreme), np.count_nonzero(apart) + 1
        return (lone - _CONFIDENCE * lone**0.5) / places, (lone + _CONFIDENCE * lone**0.5 + unseen) / places + 1e-12

    # Noise clips a thin stroke here and there, and leaves the rest of it just short of the end.
    (least, most), (clear_least, _) = bounds(extreme, 0), bounds(samples.near(end), 0)
    if not samples.inner.any():
        # A dither is lone dots too, but unlike specks they never have a wide window to themselves.
        most = min(most, bounds(extreme, _CONFIDENCE**2, _WIDER_THAN_DITHER)[1])
    return min(least, clear_least), most


def _cell_statistics(samples: Samples, outliers: np.ndarray | None) -> np.ndarray:
    """Count each cell's low, high and inner samples, and sum the inner ones and their squares."""
    counts = [cell_sum(kind, CELL).astype(float) for kind in (samples.low, samples.high, samples.inner)]
    good = samples.inner if outliers is None else samples.inner & ~outliers
    values = (samples.values * good).astype(float)
    # An outlier still counts as an inner sample, but its value is taken from the rest of the cell.
    kept = cell_sum(good, CELL)
    counts[2] *= kept > 0
    scale = counts[2] / np.maximum(kept, 1)
    return np.stack([*counts, scale * cell_sum(values, CELL), scale * cell_sum(values**2, CELL)], axis=-1)


def _posterior(cells: np.ndarray, prior: np.ndarray, alive: np.ndarray, pepper: float, salt: float) -> np.ndarray:
    """Give each cell the probability of each patch that is `alive`, from its statistics, edge likelihood and 1."""
    patches, spared = _patches(), 1 - pepper - salt
    ends = np.log([pepper + spared * patches.low, salt + spared * patches.high])
    terms = np.vstack([ends, patches.quadratic[0] + np.log(spared), patches.quadratic[1:]])
    # One product gives every logarithm: the edge's likelihood is a last patch, and the prior a last term.
    terms = np.vstack([linalg.block_diag(terms, 1), np.log(prior)])[:, alive]
    posterior = np.empty((len(cells), len(alive)), np.float32)
    for first in range(0, len(cells), _CACHED_CELLS):
        logs = posterior[first : first + _CACHED_CELLS]
        logs[:] = cells[first : first + _CACHED_CELLS] @ terms
        logs -= logs.max(axis=1, keepdims=True)
        np.exp(logs.clip(_NEGLIGIBLE_LOG, 0, out=logs), out=logs)
        logs *= 1 / logs.sum(axis=1, keepdims=True)
    return posterior


def _edge_log_likelihood(cells: np.ndarray) -> np.ndarray:
    """Give each cell's log-likelihood as an edge, where any mix of low, high and uniform inner samples is as likely."""
    counts = cells[:, :3]
    return np.log(2) + special.gammaln(counts + 1).sum(axis=1) - special.gammaln(counts.sum(axis=1) + 3)


@cache
def _patches() -> _Patches:
    grid = [_PURE_BLACK]
    for spread in _SPREADS:
        reach = 0.5 if spread > _NARROW else _CLIPPING_REACH * spread
        levels = np.linspace(0, reach, int(reach / min(spread / _LEVELS_A_SPREAD, _WIDEST_LEVEL_STEP)) + 2)
        grid += [(level, spread) for level in levels]
    level, spread = np.array([*grid, *((1 - level, spread) for level, spread in grid)]).T
    a, b = -level / spread, (1 - level) / spread
    low, high = special.ndtr(a), special.ndtr(-b)
    quadratic = np.array([-(a**2) / 2 - np.log(spread * np.sqrt(2 * np.pi)), level / spread**2, -0.5 / spread**2])
    at_a, at_b = np.exp(-(np.array([a, b]) ** 2) / 2) / np.sqrt(2 * np.pi) / np.maximum(1 - low - high, 1e-3)
    return _Patches(spread, low, high, quadratic, 1 + a * at_a - b * at_b - (at_a - at_b) ** 2)
