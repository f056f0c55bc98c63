class OneAssetPricer:
    """Lands with the one-asset kernels."""
