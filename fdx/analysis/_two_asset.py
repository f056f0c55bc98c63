"""The weights and the stability of the explicit schemes for two assets."""

from dataclasses import dataclass

import numpy as np

from fdx._contracts.two_asset import TwoAsset
from fdx._engine.price import prepare
from fdx._engine.two_asset.explicit import scheme_of
from fdx._engine.two_asset.methods import is_explicit
from fdx._engine.two_asset.stencils import INTERIORS, Offsets, Stencils
from fdx._engine.two_asset.tables import tabulate
from fdx._method import Method
from fdx._two_asset_market import TwoAssetMarket


@dataclass(frozen=True)
class TwoAssetStencils:
    """An explicit scheme on one grid.

    weights: for each part of the grid, the weight before discounting at each offset of its stencil. The parts are
        "interior" and, with a skew boundary, four edges and four corners. They are named by where the two spots are:
        "low, any" is the edge of the lowest first spot, and "low, high" a corner.
    step: the time step that the weights are for, in years.
    stable_step: the longest step that is stable. `fewest_steps` is the count that `price` insists on.
    """

    weights: dict[str, dict[tuple[int, int], float]]
    step: float
    stable_step: float
    fewest_steps: int

    @property
    def stable(self) -> bool:
        return self.step <= self.stable_step * (1 + 1e-9)

    @property
    def negative(self) -> dict[str, float]:
        """The sum of each part's negative weights."""
        return {part: sum(min(weight, 0.0) for weight in stencil.values()) for part, stencil in self.weights.items()}

    def __repr__(self) -> str:
        lines = [
            f"{'Stable' if self.stable else 'Unstable'}: the step is {self.step:.4g} years, "
            f"and may be {self.stable_step:.4g} ({self.fewest_steps} steps)",
            f"{'part':<11}{'negative':>9}  weights",
        ]
        for part, negative in self.negative.items():
            weights = "  ".join(f"({i},{j}) {weight:.3f}" for (i, j), weight in self.weights[part].items())
            lines.append(f"{part:<11}{negative:9.3f}  {weights}")
        return "\n".join(lines)


def two_asset_stencils(contract: TwoAsset, market: TwoAssetMarket, method: Method) -> TwoAssetStencils:
    """The weights and the stable step of an explicit method with `nodes`. Without `steps`, the step is that one."""
    if not isinstance(contract, TwoAsset):
        raise TypeError(f"contract must be a TwoAsset, got {contract!r:.80}")
    job, _ = prepare(contract, market, None, (), method, "raise")
    if not is_explicit(method) or not isinstance(method.nodes, int):
        raise ValueError(f"method must name an explicit scheme and its nodes, got {method!r}")
    if job._shape or not contract.expiry * market.vol[0]:
        raise ValueError("contract and market must be one option, with some time left and some volatility")
    stencils = Stencils(scheme_of(method), tabulate(job)[0], method.nodes)
    stable_step = stencils.stable_step()
    step = contract.expiry / method.steps if method.steps else stable_step

    def weights(offsets: Offsets) -> dict[tuple[int, int], float]:
        return dict(zip(offsets, stencils.weights(offsets, step).tolist(), strict=True))

    parts = {"interior": weights(INTERIORS[stencils.scheme.interior])}
    if stencils.scheme.corner:
        for rows, columns, offsets in sorted(stencils.sides(4), key=lambda side: -np.size(side[0])):
            parts[", ".join(("low", "any", "any", "high")[at[0]] for at in (rows, columns))] = weights(offsets)
    return TwoAssetStencils(parts, step, stable_step, stencils.fewest_steps())
