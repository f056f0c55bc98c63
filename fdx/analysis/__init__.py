"""Stability, truncation error and convergence of the named schemes."""

from fdx.analysis._convergence import Convergence, convergence, richardson
from fdx.analysis._differences import difference_weights, oscillations
from fdx.analysis._stencil import Limits, Order, Stencil, limits, order
from fdx.analysis._two_asset import TwoAssetStencils, two_asset_stencils

__all__ = [
    "Convergence",
    "Limits",
    "Order",
    "Stencil",
    "TwoAssetStencils",
    "convergence",
    "difference_weights",
    "limits",
    "order",
    "oscillations",
    "richardson",
    "two_asset_stencils",
]

for _name in __all__:
    globals()[_name].__module__ = __name__
