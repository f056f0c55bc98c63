"""Fresh contracts from an hour to 30 years and from 0.1% to 300% volatility, against closed forms."""

import numpy as np
import pytest
from random_contracts import KINDS, ROUNDING, draw

import fdx


@pytest.mark.parametrize("fraction", [1e-3, 1e-5])
@pytest.mark.parametrize("name", KINDS)
def test_price_is_within_tol_and_estimate_covers_the_error(name, fraction):
    contract, market, truth, scale = draw(name, 400, seed=2026)
    result = fdx.price(contract, market, tol=fraction * scale)
    miss = abs(result.price - truth)
    assert (miss <= fraction * scale).all()
    assert np.mean(miss <= result.error + ROUNDING * np.maximum(scale, abs(truth))) >= 0.99
