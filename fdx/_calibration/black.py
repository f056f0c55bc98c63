"""Black's formula on a forward of 1, in terms of the deviation `vol * sqrt(expiry)`."""

import numpy as np
from scipy.special import ndtr

from fdx._arguments import Array
from fdx._kernels import load


def time_values(strikes: Array, deviations: Array) -> Array:
    distance = abs(np.log(strikes)) / deviations
    nearer, further = ndtr(deviations / 2 - distance), ndtr(-deviations / 2 - distance)
    values: Array = np.minimum(strikes, 1) * nearer - np.maximum(strikes, 1) * further
    return values


def deviations(strikes: Array, time_values: Array) -> Array:
    """Zero for a time value that is not positive."""
    found: Array = load("forward").deviations(strikes=strikes, time_values=time_values)
    return found


def vega(strikes: Array, deviations: Array) -> Array:
    """The slope of the time value in the deviation, kept above zero."""
    exponent = (np.log(strikes) / np.maximum(deviations, 1e-30) - deviations / 2) ** 2 / 2
    slopes: Array = np.exp(-np.minimum(exponent, 200)) / np.sqrt(2 * np.pi)
    return slopes
