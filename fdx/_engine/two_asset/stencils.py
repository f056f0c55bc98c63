"""The textbook explicit schemes on a grid in the logarithms of the spots, with weights from moment equations.

A stencil is the offsets of its nodes. Its weights are those that give a step the right means, variances and covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array
from fdx._engine.two_asset.tables import Indices

Offsets = tuple[tuple[int, int], ...]

INTERIORS: dict[str, Offsets] = {
    "nine-point": tuple((i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)),
    "kamrad-ritchken": ((0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)),
}
# At the lowest first spot, and at the lowest of both. The other edges and corners are their mirror images.
EDGE: Offsets = ((0, 0), (0, -1), (0, 1), (1, -1), (1, 1), (2, 0))
CORNERS: dict[str, Offsets] = {
    "axes": ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)),
    "diagonal": ((0, 0), (1, 0), (0, 1), (1, 1), (2, 1), (1, 2)),
}
REACH = 5  # standard deviations from the spot to an edge, beyond the drift
SAMPLE = 9  # nodes a side: enough to show the modes of edges and corners, and quick
SAMPLE_MARGIN = 0.94  # longer edges have modes that need a shorter step


@dataclass(frozen=True)
class Scheme:
    interior: str
    corner: str | None  # None if the boundary's values are given
    exact_forward: bool


class Stencils:
    """A scheme on the grid of one option. Spacings are in the ratio of the volatilities, as five points require."""

    def __init__(self, scheme: Scheme, option: np.void, nodes: int) -> None:
        self.scheme, self.nodes, self.expiry = scheme, nodes, float(option["expiry"])
        self.vol, self.correlation = option["vol"], option["correlation"]
        self.carry = option["rate"] - option["div_yield"]
        self.drift = self.carry - self.vol**2 / 2
        self.speed = float(abs(self.drift / self.vol).max()) * sqrt(self.expiry)  # in deviations over the life
        self.spacing = 2 * (REACH + self.speed) / (nodes - 1) * self.vol * sqrt(self.expiry)

    def growth(self) -> Array:
        """For each asset, the spots of the nodes over today's."""
        growth: Array = np.exp(np.outer(self.spacing, np.arange(self.nodes) - self.nodes // 2))
        return growth

    def weights(self, offsets: Offsets, dt: float) -> Array:
        """Before discounting. Nine points also have no moments of third or fourth order across the axes."""
        i, j = np.transpose(offsets)
        if self.scheme.exact_forward:
            moves = np.expm1(np.array([i, j]) * self.spacing[:, None]) / self.spacing[:, None]
            means = np.expm1(self.carry * dt) / self.spacing
        else:
            moves, means = np.array([i, j]), self.drift * dt / self.spacing
        variance = dt / self.unit_step
        equations = [(np.ones(len(i)), 1), *zip(moves, means, strict=True), (i * j, self.correlation * variance)]
        equations += [(i * i, variance), (j * j, variance), (i * i * j, 0), (i * j * j, 0), (i * i * j * j, 0)]
        left, right = zip(*equations[: len(offsets)], strict=True)
        return np.linalg.solve(np.array(left), np.array(right))

    @property
    def unit_step(self) -> float:
        """The time in which the variance grows by the square of the spacing."""
        return float(self.spacing[0] / self.vol[0]) ** 2

    def interior(self, dt: float) -> Array:
        """3 x 3 weights."""
        offsets, square = INTERIORS[self.scheme.interior], np.zeros((3, 3))
        square[tuple(np.transpose(offsets) + 1)] = self.weights(offsets, dt)
        return square

    def sides(self, nodes: int) -> Iterator[tuple[Indices, Indices, Offsets]]:
        """The rows and columns of each edge and corner of a grid, and its stencil."""
        assert self.scheme.corner
        between = np.arange(1, nodes - 1)
        for at, inward in ((0, 1), (nodes - 1, -1)):
            yield np.full(nodes - 2, at), between, tuple((inward * i, j) for i, j in EDGE)
            yield between, np.full(nodes - 2, at), tuple((j, inward * i) for i, j in EDGE)
            for column, across in ((0, 1), (nodes - 1, -1)):
                offsets = tuple((inward * i, across * j) for i, j in CORNERS[self.scheme.corner])
                yield np.array([at]), np.array([column]), offsets

    def boundary(self, nodes: int, stride: int, dt: float) -> tuple[Indices, Indices, Array]:
        """Flat indices of the boundary's nodes, and for each the six nodes that it reads and their weights."""
        targets, sources, weights = [], [], []
        for rows, columns, offsets in self.sides(nodes):
            targets.append(rows * stride + columns)
            sources.append(targets[-1][:, None] + np.dot(offsets, (stride, 1)))
            weights.append(np.tile(self.weights(offsets, dt), (len(rows), 1)))
        return np.concatenate(targets), np.concatenate(sources), np.concatenate(weights)

    def growth_rates(self, nodes: int) -> NDArray[np.complex128]:
        """The eigenvalues of L, where a short step on a small grid of this spacing is 1 + dt L."""
        dt, count = self.unit_step / 1000, nodes * nodes
        step = np.zeros((count, count))
        inside = np.arange(count).reshape(nodes, nodes)[1:-1, 1:-1].ravel()
        for (i, j), weight in np.ndenumerate(self.interior(dt)):
            step[inside, inside + (i - 1) * nodes + j - 1] = weight
        targets, sources, weights = self.boundary(nodes, nodes, dt)
        step[targets[:, None], sources] = weights
        return np.linalg.eigvals((step - np.eye(count)) / dt).astype(complex)

    def stable_step(self, sample: int, margin: float = 1) -> float:
        """The longest step that amplifies no mode which ought to decay.

        Inside, that is von Neumann's limit. A skew boundary has modes of its own, found on `sample` nodes a side.
        """
        longest = self.unit_step / (2 if self.scheme.interior == "nine-point" else 1)
        longest = min(longest, self.expiry / max(self.speed**2, 1))  # or the drift outruns the diffusion
        if not self.scheme.corner:
            return longest
        rates = self.growth_rates(min(sample, self.nodes))
        rates = rates[rates.real * self.unit_step < -0.5]
        return float(np.min(-2 * margin * rates.real / abs(rates) ** 2, initial=longest))

    def fewest_steps(self) -> int:
        return max(ceil(self.expiry / self.stable_step(SAMPLE, SAMPLE_MARGIN) - 1e-9), 1)
