"""Which quotes to leave out."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._calibration.bands import Bands
from fdx._calibration.black import deviations
from fdx._status import Status

# Fractions of a quote's implied volatility. Lower ones catch smaller faults, and take more real features for faults.
STALE = 0.02  # beyond a spread
STALE_IF_EXACT = 0.06  # so that a volatility which is bumped by a point is followed
STALE_AT_EDGE = 0.1  # of a smile's two outermost strikes, it is hard to say which is off
ARBITRAGE = 0.003  # a smaller one is shared out among the quotes that make it
UNMET = 0.008  # a close fit that still misses a quote by this much has failed

# Multiples of the typical miss, which raise those limits where all quotes are noisy.
NOISE_FOR_STALE, NOISE_FOR_ARBITRAGE = 8, 50

SMILE = 3  # the fewest quotes by which a whole expiry is judged
FAR = 1e30  # a strike at which a call is worthless, and an expiry after all others


def outliers(bands: Bands, excess: Array, typical: float, exact: bool) -> NDArray[np.int8]:
    """A status for each quote, from the `excess` by which a fit misses it.

    A quote that is far off, and most of the way to an arbitrage, counts as stale: only a spike would meet it.
    """
    stale, arbitrage = max(STALE, NOISE_FOR_STALE * typical), max(ARBITRAGE, NOISE_FOR_ARBITRAGE * typical)
    status, doubted = np.zeros(len(excess), np.int8), excess > min(arbitrage, stale)
    if doubted.any() and not doubted.all():
        suspects, off = bands.where(doubted), excess[doubted]
        breach = _breach(suspects, bands.where(~doubted & (bands.high > 0)).tightest())
        leeway = np.where(_at_edge(suspects, bands), STALE_AT_EDGE, STALE_IF_EXACT * exact)
        far_off = (off > stale) & ((off > leeway) | (breach + off / 2 > arbitrage))
        status[doubted] = np.where(breach > min(arbitrage, stale), Status.ARBITRAGE, far_off * Status.STALE)
    return status


def spoilers(bands: Bands, kept: NDArray[np.bool_], before: Array, after: Array, typical: float) -> NDArray[np.bool_]:
    """The quotes that a fit missed by most `before` it was tightened, in the expiries that it fails `after`."""
    limit = max(UNMET, NOISE_FOR_STALE * typical)
    guilty = np.zeros_like(kept)
    for expiry in np.unique(bands.expiry[kept & (after > limit)]):
        doubts = before * (kept & (bands.expiry == expiry))
        guilty |= doubts > max(doubts.max() / 2, limit)
    return guilty


def stale_expiries(bands: Bands) -> list[float]:
    """Where most of a smile lies under the one before, the expiry that is further from the term structure of the rest.

    A fit could not tell which of the two is wrong, as each has its own quotes to back it. `bands` are in order.
    """
    expiries, starts, counts = np.unique(bands.expiry, return_index=True, return_counts=True)
    smiles = {t: bands.where(slice(i, i + n)) for t, i, n in zip(expiries, starts, counts, strict=True) if n >= SMILE}
    levels, stale = {expiry: np.log(smile.central_vol()) for expiry, smile in smiles.items()}, []
    while pair := next((pair for pair in pairwise(levels) if _falls(*map(smiles.__getitem__, pair))), None):
        rest = {expiry: level for expiry, level in levels.items() if expiry not in pair}
        if rest:
            expected = np.interp(np.log(pair), np.log(list(rest)), list(rest.values()))
            doubts = abs(expected - [levels[expiry] for expiry in pair])
        else:
            doubts = np.array([-len(smiles[expiry].strike) for expiry in pair])
        stale.append(pair[int(doubts[1] >= doubts[0])])
        del levels[stale[-1]]
    return stale


def _falls(earlier: Bands, later: Bands) -> bool:
    """Judged at the strikes of each in turn, since a chord lies above a smile."""
    floor = np.interp(later.strike, earlier.strike, earlier.low, left=np.nan, right=np.nan)
    ceiling = np.interp(earlier.strike, later.strike, later.high, left=np.nan, right=np.nan)
    ratios = [ratio[np.isfinite(ratio)] for ratio in (later.high / floor, ceiling / earlier.low)]
    return all(len(ratio) >= SMILE - 1 and np.median(ratio) < 1 - ARBITRAGE for ratio in ratios)


def _at_edge(some: Bands, bands: Bands) -> NDArray[np.bool_]:
    points = np.unique(bands.points)
    at, expiries = points.searchsorted(some.points), np.pad(points.real, 2)
    outermost: NDArray[np.bool_] = (expiries[at] != some.expiry) | (expiries[at + 4] != some.expiry)
    return outermost


def _breach(suspects: Bands, others: Bands) -> Array:
    """How far each suspect lies outside the prices that the others leave free of arbitrage.

    A call falls with the strike and is convex in it, and on X it rises with the expiry.
    """
    quoted = np.union1d([0, FAR], others.expiry)
    anchors = (np.union1d(quoted, suspects.expiry)[:, None] + 1j * np.array([-1, 0, FAR, 2 * FAR])).ravel()
    points, order = np.unique(np.append(others.points, anchors), return_index=True)
    strikes = points.imag
    bids, asks = (np.pad(x, (0, len(anchors)))[order] + np.maximum(1 - strikes, 0) for x in (others.bid, others.ask))

    def line(near: Array, i: NDArray[np.intp], far: Array, j: NDArray[np.intp]) -> Array:
        """Through the prices at points i and j, at each suspect's strike."""
        share: Array = (suspects.strike - strikes[i]) / (strikes[j] - strikes[i])
        return near[i] + share * (far[j] - near[i])

    def lowest(expiry: Array) -> Array:
        above = points.searchsorted(expiry + 1j * suspects.strike)
        return np.maximum(line(bids, above, asks, above + 1), line(bids, above - 1, asks, above - 2))

    def highest(expiry: Array) -> Array:
        above = points.searchsorted(expiry + 1j * suspects.strike)
        return np.where(expiry < FAR, line(asks, above - 1, asks, above), 1)

    earlier = quoted[quoted.searchsorted(suspects.expiry) - 1]
    later = quoted[quoted.searchsorted(suspects.expiry, side="right")]
    intrinsic = np.maximum(1 - suspects.strike, 0)
    least = deviations(suspects.strike, np.maximum(lowest(suspects.expiry), lowest(earlier)) - intrinsic)
    most = deviations(suspects.strike, np.minimum(highest(suspects.expiry), highest(later)) - intrinsic)
    return np.maximum(least - suspects.high, suspects.low - most) / suspects.scale
