"""Stability, truncation error and convergence of the named schemes."""

from fdx.analysis._two_asset import TwoAssetStencils, two_asset_stencils

__all__ = ["TwoAssetStencils", "two_asset_stencils"]
