"""The weights and the stability of the explicit schemes for two assets."""

from __future__ import annotations

import numpy as np

from fdx._contracts.two_asset import TwoAsset
from fdx._engine.price import prepare
from fdx._engine.two_asset.explicit import scheme_of
from fdx._engine.two_asset.methods import is_explicit
from fdx._engine.two_asset.stencils import INTERIORS, Offsets, Stencils
from fdx._engine.two_asset.tables import tabulate
from fdx._method import Method
from fdx._terms import cached
from fdx._two_asset_market import TwoAssetMarket

SAMPLE = 15  # nodes a side of the grid whose eigenvalues are taken


class TwoAssetStencils:
    """An explicit scheme on one grid.

    weights: for each part of the grid, the weight before discounting at each offset of its stencil. The parts are
        "interior" and, with a skew boundary, four edges and four corners. They are named by where the two spots are:
        "low, any" is the edge of the lowest first spot, and "low, high" a corner.
    step: the time step that the weights are for, in years.
    fewest_steps: the count that `price` insists on.

    >>> spread, market = fdx.TwoAsset("call", 0, 1.0, "spread"), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
    >>> stencils = fdx.analysis.two_asset_stencils(spread, market, fdx.Method("nine-point", nodes=41))
    >>> stencils.step <= stencils.stable_step
    True
    """

    def __init__(self, stencils: Stencils, steps: int | None) -> None:
        self._stencils = stencils
        self.fewest_steps = stencils.fewest_steps()
        self.step = stencils.expiry / (steps or self.fewest_steps)
        self.weights = {"interior": self._weights(INTERIORS[stencils.scheme.interior])}
        if stencils.scheme.corner:
            for rows, columns, offsets in sorted(stencils.sides(4), key=lambda side: -np.size(side[0])):
                part = ", ".join(("low", "any", "any", "high")[at[0]] for at in (rows, columns))
                self.weights[part] = self._weights(offsets)

    @cached
    def stable_step(self) -> float:
        """The longest step that amplifies no mode which ought to decay.

        A skew boundary's modes are those of a small grid of the same spacing. Longer edges need up to 2% less.
        """
        return self._stencils.stable_step(SAMPLE)

    @property
    def negative(self) -> dict[str, float]:
        """The sum of each part's negative weights."""
        return {part: sum(min(weight, 0.0) for weight in stencil.values()) for part, stencil in self.weights.items()}

    def __repr__(self) -> str:
        lines = [
            f"A step of {self.step:.4g} years; stable up to {self.stable_step:.4g}. Take {self.fewest_steps} or more.",
            f"{'part':<11}{'negative':>9}  weights",
        ]
        for part, negative in self.negative.items():
            weights = "  ".join(f"({i},{j}) {weight:.3f}" for (i, j), weight in self.weights[part].items())
            lines.append(f"{part:<11}{negative:9.3f}  {weights}")
        return "\n".join(lines)

    def _weights(self, offsets: Offsets) -> dict[tuple[int, int], float]:
        return dict(zip(offsets, self._stencils.weights(offsets, self.step).tolist(), strict=True))


def two_asset_stencils(contract: TwoAsset, market: TwoAssetMarket, method: Method) -> TwoAssetStencils:
    """The weights and the stable step of an explicit method with `nodes`, as `TwoAssetStencils`.

    If the method has no `steps`, the weights are for the fewest that are stable.

    >>> spread, market = fdx.TwoAsset("call", 0, 1.0, "spread"), fdx.TwoAssetMarket((100, 95), (0.2, 0.3), 0.5)
    >>> stencils = fdx.analysis.two_asset_stencils(spread, market, fdx.Method("nine-point", nodes=41))
    >>> len(stencils.weights["interior"])
    9
    """
    if not isinstance(contract, TwoAsset):
        raise TypeError(f"contract must be a TwoAsset, got {contract!r:.80}")
    job, _ = prepare(contract, market, None, (), method, "raise")
    if not is_explicit(method) or not isinstance(method.nodes, int):
        raise ValueError(f"method must name an explicit scheme and its nodes, got {method!r}")
    if job._shape or not job.contract.expiry * job.market.vol[0]:
        raise ValueError("contract and market must be one option, with some time left and some volatility")
    return TwoAssetStencils(Stencils(scheme_of(method), tabulate(job)[0], method.nodes), method.steps)
