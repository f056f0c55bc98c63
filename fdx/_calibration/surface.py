"""The family of local volatilities that the fit chooses from.

Each expiry has a row: a cubic spline for the logarithm of the volatility, which holds from the expiry before. A
straight ramp just after each expiry leads to the next row, so that no quote depends on a later row. The spline's
variable is `asinh(log(spot / forward) / deviation)`, with the deviation at the money.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from fdx._arguments import Array
from fdx._calibration.bands import Bands
from fdx._calibration.carry import Carry
from fdx._calibration.splines import Spline, firmness, roughness, splines_for
from fdx._curves import LocalVol
from fdx._kernels import load
from fdx._market import Market

# A larger table holds finer detail, and costs more to fit and to price on.
MOST_ROWS = 60
COLUMN_SPACING, MOST_COLUMNS = 0.04, 320

RAMP = 0.4  # its length, over the shorter of the two rows' intervals. A longer one is smoother, and blurs the rows.
LOWEST, HIGHEST = (
    0.03,
    20.0,
)  # limits of the volatility, over that at the money. Penny quotes far out would ask for more.


class Surface:
    """Laid out for `bands`, which are in order and have one quote a point.

    Row r ends at `ends[r]`, and has the parameters `edges[r]:edges[r + 1]`, whose first values are in `guess`. The
    table has the columns `spots`, over today's spot, and at `times[i]` the row `rows[i]`. `deviations` are those at
    the money at each end, and `reach` is the range of log(X) that a grid must span.
    """

    def __init__(self, market: Market, bands: Bands) -> None:
        self.ends = _row_ends(bands.expiry)
        groups = [slice(*pair) for pair in pairwise([0, *np.searchsorted(bands.expiry, self.ends, side="right")])]
        carry, margin = Carry.at(market, bands.expiry), np.minimum(bands.middle * (5.5 + bands.middle / 2), 25)
        below, above = np.log(np.minimum(bands.strike, 1)) - margin, np.log(np.maximum(bands.strike, 1)) + margin
        self.reach = np.array([below.min(), above.max()])

        gearing = carry.growth / carry.forward  # cash dividends leave less of X to be volatile
        moneyness = gearing * (bands.strike - carry.paid)
        vols = bands.middle * gearing * np.sqrt(bands.strike / moneyness / bands.expiry)
        central = np.array([bands.where(group).central_vol() * gearing[group].mean() for group in groups])
        self._limits = LOWEST * central.min(), max(HIGHEST * central.max(), 2 * vols.max())
        sparse = len(vols) < 8 * len(np.unique(bands.expiry))  # too few quotes an expiry to trust their differences
        smoothed = median_filter(central, 3, mode="nearest") if sparse else central
        self.deviations = np.maximum.accumulate(smoothed * np.sqrt(self.ends))
        forward_vols = np.sqrt(np.diff(self.deviations**2, prepend=0) / np.diff(self.ends, prepend=0))
        forward_vols = np.clip(forward_vols, central / 5, 4 * central)
        self.times, self.rows = _ramps(self.ends, forward_vols)

        places = [np.arcsinh(np.log(moneyness[g]) / scale) for g, scale in zip(groups, self.deviations, strict=True)]
        splines = splines_for(places)
        self.edges = np.cumsum([0, *(len(spline.places) for spline in splines)])
        self.roughness = roughness(splines, self.edges, self.ends)
        self.firmness = np.concatenate([*map(firmness, splines, places)])
        rows = zip(splines, places, groups, central, np.log(central if sparse else forward_vols), strict=True)
        self.guess = np.concatenate([level + _skew(s, p, vols[group] / vol) for s, p, group, vol, level in rows])
        self._tabulate(splines, np.log(Carry.at(market, self.ends).forward))

    def _tabulate(self, splines: list[Spline], centres: Array) -> None:
        """The kernel takes parameters in whole blocks, so their count is `padded` with some that move nothing."""
        self.spots = _columns(centres, self.deviations, np.array([spline.knots[[0, -1]] for spline in splines]))
        places = np.arcsinh((np.log(self.spots) - centres[:, None]) / self.deviations[:, None])
        bases = [spline(row) for spline, row in zip(splines, places, strict=True)]
        self._bases = [(slice(*own), basis) for own, basis in zip(pairwise(self.edges.tolist()), bases, strict=True)]
        spare = -len(self.guess) % load("forward").PARAMETER_BLOCK
        self.padded = len(self.guess) + spare
        self._owners = np.pad(np.repeat(np.arange(len(splines)), np.diff(self.edges)), (0, spare), mode="edge")
        self._basis = np.hstack([*bases, np.zeros((len(self.spots), spare))])

    def vols(self, parameters: Array) -> Array:
        """Each row at each column."""
        logs = np.array([basis @ parameters[own] for own, basis in self._bases])
        vols: Array = np.exp(np.clip(logs, *np.log(self._limits)))
        return vols

    def moves(self, vols: Array) -> tuple[Array, Array]:
        """How each parameter moves its row at each column, and which row that is."""
        free = np.where((vols > 1.001 * self._limits[0]) & (vols < 0.999 * self._limits[1]), vols, 0)
        return self._basis * free.T.take(self._owners, axis=1), self._owners.astype(float)

    def local_vol(self, spot: float, vols: Array) -> LocalVol:
        return LocalVol.from_table(spot * self.spots, self.times, vols[self.rows])


def _row_ends(expiries: Array) -> Array:
    """Every expiry if there is room. Else those that are close together for their age share a row."""
    ends = np.unique(expiries)
    closest = 1e-3
    while True:
        kept = [ends[-1]]
        for end in ends[-2::-1]:
            if end < kept[-1] * (1 - closest):
                kept.append(end)
        if len(kept) <= MOST_ROWS:
            return np.array(kept[::-1])
        closest *= 1.2


def _ramps(ends: Array, levels: Array) -> tuple[Array, NDArray[np.intp]]:
    """The table's times, and the row at each. A ramp down is shorter, or an event's variance would spill over."""
    if len(ends) == 1:
        return ends, np.zeros(1, np.intp)
    lengths = np.diff(ends, prepend=0)
    ramps = RAMP * np.minimum(lengths[:-1], lengths[1:]) * np.minimum(levels[1:] / levels[:-1], 1) ** 2
    times = np.column_stack((ends[:-1], ends[:-1] + ramps)).ravel()
    return times, np.arange(1, len(times) + 1) // 2


def _columns(centres: Array, deviations: Array, outer_knots: Array) -> Array:
    """Closest near today's spot, and reaching as far as any row has a slope."""
    reach = np.clip(centres[:, None] + deviations[:, None] * np.sinh(outer_knots), -30, 30)
    low, high = np.arcsinh(np.array([reach.min(), reach.max()]) / deviations[0])
    count = min(int((high - low) / COLUMN_SPACING) + 2, MOST_COLUMNS)
    columns: Array = np.exp(deviations[0] * np.sinh(np.linspace(low, high, count)))
    return columns


def _skew(spline: Spline, places: Array, vols: Array) -> Array:
    """Near the money a local volatility has twice the slope of the implied one. Further out it has less."""
    order = np.argsort(places)
    smile = np.interp(spline.places, places[order], median_filter(vols[order], 5, mode="nearest"))
    skew: Array = 1.5 * np.log(smile)
    return skew
