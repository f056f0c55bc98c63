"""Claims against the reference book, and barriers that move against closed forms."""

import numpy as np
import pytest
from closed_forms import barrier
from random_claims import reference_claims

import fdx


@pytest.mark.parametrize("fraction", [1e-4, 1e-5])
@pytest.mark.parametrize(("claim", "market", "expected", "error"), reference_claims())
def test_a_reference_claim_is_within_its_estimate(claim, market, expected, error, fraction):
    result = fdx.price(claim, market, tol=fraction * market.spot)
    assert abs(result.price - expected) - error <= result.error <= fraction * market.spot


@pytest.mark.parametrize("growth", [-0.3, 0.1])
@pytest.mark.parametrize("knock", ["in", "out"])
@pytest.mark.parametrize("levels", [{"lower": 85}, {"upper": 125}, {"lower": 70, "upper": 140}])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_an_exponential_barrier_is_a_fixed_one_on_an_asset_with_a_higher_yield(kind, levels, knock, growth):
    moving = {name: lambda times, level=level: level * np.exp(growth * times) for name, level in levels.items()}
    contract = fdx.Barrier(fdx.Vanilla(kind, 100, 1.0), **moving, knock=knock)
    fixed = barrier(kind, 100 * np.exp(-growth), 1.0, 100, 0.25, 0.05, 0.02 + growth, **levels, knock=knock)
    result = fdx.price(contract, fdx.Market(100, 0.25, 0.05, 0.02))
    assert result.price == pytest.approx(np.exp(growth) * fixed, abs=1e-3)
