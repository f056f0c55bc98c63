"""Finds the kinks and jumps of a function that came without a list of them."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from fdx._arguments import Array

SPACING = 1 / 2048  # of the first samples, in the logarithm
ZOOMS, CELLS = 7, 256  # each looks at eight cells of the last, which in the end reaches rounding
MOST_BREAKS = 1000


def find_breaks(function: Callable[[Array], ArrayLike], low: float, high: float) -> tuple[float, ...]:
    """A break is a fourth difference that stands out from those around it, however closely one looks.

    The samples depend on no row, and so neither does the result. They may well be outside the function's domain:
    then nothing is found, and any fault in the function is left for pricing to report.
    """
    points, found = np.exp(np.arange(np.log(low), np.log(high), SPACING))[None], []
    for zoom in range(ZOOMS + 1):
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(function(points.flatten()), float), points.size)
                rows, starts = _peaks(points, values.reshape(points.shape), 0 if zoom else 1e-11)
        except (ArithmeticError, LookupError, TypeError, ValueError):
            return ()
        if zoom >= 4:  # smooth bends have faded by now, and a kink fades only into rounding
            found.append(np.delete(points[:, CELLS // 2], rows))
        points = np.linspace(points[rows, starts - 2], points[rows, starts + 6], CELLS + 1, axis=-1)[:MOST_BREAKS]
        if not rows.size:
            break
    breaks = np.sort(np.concatenate([*found, points[:, CELLS // 2]]))
    return tuple(breaks[np.diff(breaks, prepend=0) > 1e-6 * breaks].tolist())


def _peaks(points: Array, values: Array, least: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The row and the first point of each fourth difference that towers over rounding, and over one six places away."""
    bends = abs(np.diff(values, 4))
    rows, starts = np.nonzero(bends[:, 6:-6] > 100 * np.minimum(bends[:, :-12], bends[:, 12:]) + least)
    starts += 6
    point, spacing = points[rows, starts], points[rows, starts + 1] - points[rows, starts]
    slope = sum(abs(values[rows, starts + k + 1] - values[rows, starts + k]) for k in (-6, 9)) / spacing
    real = bends[rows, starts] > 2e-14 * (abs(values[rows, starts]) + point * (slope + bool(least)))
    real &= sliding_window_view(bends, 9, axis=1)[rows, starts - 4].argmax(axis=-1) == 4
    return rows[real], starts[real]
