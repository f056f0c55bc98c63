"""What it costs to miss a quote."""

import numpy as np

from fdx._arguments import Array
from fdx._calibration.bands import Bands

# A fit is drawn gently to the middle of a spread, and meets a wall just inside each end. In half spreads:
WALL = 0.8
WALL_WIDTH = 0.05  # a thinner wall keeps more quotes inside, with a rougher surface
LINEAR_BEYOND = 2.0  # widths. From there on a miss costs in proportion, so that one quote cannot outweigh several.
SHARED = 0.01  # of the volatility. Exact quotes that conflict by less share the miss, and do not leave it all to one.


class Loss:
    """`slack` widens every spread and wall by that fraction of the deviation. `trust` scales each quote's cost.

    It is called with the deviations of the coarse grid, which are `bias` too low.
    """

    def __init__(self, bands: Bands, bias: Array, slack: float, trust: Array) -> None:
        half, floor = (bands.high - bands.low) / 2, slack * bands.scale
        two_sided, trust = bands.low > 0, trust * (bands.high > 0)
        inside = np.where(two_sided, WALL, 0.98) * half
        wall = (half - inside) * WALL_WIDTH / (1 - WALL) + floor
        self._middle, self._inside = bands.middle - bias, (np.where(two_sided, -inside, -np.inf), inside)
        self._stiffness = np.array([trust * two_sided / (half**2 + floor**2), trust / wall**2])
        self._knees = np.array([LINEAR_BEYOND * (half + floor) + SHARED * bands.scale, LINEAR_BEYOND * wall])

    def __call__(self, found: Array) -> tuple[float, Array, Array]:
        """The cost, its slope in each deviation, and the curvature of a parabola that lies above it."""
        miss = found - self._middle
        misses = np.array([miss, miss - np.clip(miss, *self._inside)])
        roots = np.sqrt(1 + (misses / self._knees) ** 2)
        curvatures = self._stiffness * (misses != 0) / roots
        cost = np.sum(self._stiffness * misses**2 / (roots + 1))
        return float(cost), np.sum(curvatures * misses, axis=0), curvatures.sum(axis=0)
