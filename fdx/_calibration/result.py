"""What `calibrate` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array, TimeLike
from fdx._calibration.plots import plot_calibration
from fdx._market import Market
from fdx._result import Outputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Calibration(Outputs):
    """A fitted `market`, and how it meets each quote. The arrays have the shape of the quotes.

    price: each option's price in that market, even if its quote was left out. NaN if its terms are invalid.
    miss: `price` less the quote, in the units of the spot. It is zero inside a spread, and else from the nearer end.
    vol_miss: the same in Black's implied volatility, 0.01 for one point. NaN for an exact quote without time value.
    status, reason: a `Status` as a small integer, and a sentence for each that is not `ok`.

    >>> options = fdx.Vanilla("put", [80, 90, 100, 110], 1.0)
    >>> fit = fdx.calibrate(options, fdx.Market(100), vol=[0.26, 0.23, 0.21, np.nan])
    >>> fit.to_columns()["status"].tolist(), fit.reason[3]
    (['ok', 'ok', 'ok', 'invalid-input'], 'the vol is missing')
    """

    _order = ("price", "miss", "vol_miss", "status", "reason")
    market: Market
    price: Array
    miss: Array
    vol_miss: Array
    status: NDArray[np.int8]
    reason: NDArray[np.object_]
    _smiles: dict[str, Array]

    def plot(self, expiries: TimeLike | None = None) -> Figure:
        """A matplotlib figure of the local volatility, and of each smile against its quotes. It needs the `plot` extra.

        expiries: show only the smiles nearest to these, in years or as dates.

        >>> fit = fdx.calibrate(fdx.Vanilla("put", [80, 90, 100], 1.0), fdx.Market(100), vol=[0.26, 0.23, 0.21])
        >>> [axes.get_title() for axes in fit.plot().axes[:2]]
        ['local volatility', '1 year']
        """
        figure: Figure = plot_calibration(self.market, self._smiles, expiries)
        return figure
