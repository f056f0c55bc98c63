"""Claims against the reference book."""

import pytest
from reference_books import lines

import fdx


@pytest.mark.parametrize("fraction", [1e-4, 1e-5])
@pytest.mark.parametrize(("claim", "market", "expected", "error"), lines("claim"))
def test_a_reference_claim_is_within_its_estimate(claim, market, expected, error, fraction):
    result = fdx.price(claim, market, tol=fraction * market.spot)
    assert abs(result.price - expected) - error <= result.error <= fraction * market.spot
